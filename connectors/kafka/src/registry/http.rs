//! Calls to a registry. One that is down or throttling is left alone for a while.

use std::fs;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use blindsieve::Suggestion;
use serde_json::Value;
use ureq::http::{Request, Uri};
use ureq::tls::{
    self, Certificate, ClientCert, PemItem, PrivateKey, RootCerts, TlsConfig, TlsProvider,
};
use zeroize::Zeroizing;

use crate::error::Error;
use crate::login::Login;
use crate::options::SchemaRegistry;

/// Less than a role has to stop in.
const TIMEOUT: Duration = Duration::from_secs(6);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);
const LONGEST_PAUSE_ASKED_FOR: Duration = Duration::from_secs(300);
const ANSWER_BYTES: u64 = 4 << 20;
const MEDIA_TYPE: &str = "application/vnd.schemaregistry.v1+json";

const USER: &str = "basic.auth.user.info";
const TOKEN: &str = "bearer.auth.token";
const CLUSTER: &str = "bearer.auth.logical.cluster";
const POOL: &str = "bearer.auth.identity.pool.id";
const AUTHORITY: &str = "ssl.ca.location";
const CERTIFICATE: &str = "ssl.certificate.location";
const KEY: &str = "ssl.key.location";
const SETTINGS: [&str; 7] = [USER, TOKEN, CLUSTER, POOL, AUTHORITY, CERTIFICATE, KEY];

pub(super) struct Http {
    agent: ureq::Agent,
    /// The first is the one in use.
    urls: Vec<String>,
    headers: Vec<(&'static str, Zeroizing<String>)>,
    login: Option<Login>,
    /// Until when no request is sent, and the error that caused that.
    backoff: Option<(Instant, Error)>,
    pause: Duration,
}

fn mistake(setting: &str, why: impl ToString) -> Error {
    Error::RegistrySetting(setting.into(), why.to_string())
}

impl Http {
    pub(super) fn new(registry: &SchemaRegistry) -> Result<Self, Error> {
        if let Some(key) = registry.settings.keys().find(|key| !SETTINGS.contains(&&key[..])) {
            return Err(mistake(key, format!("there is none{}", Suggestion::new(key, SETTINGS))));
        }
        let get = |key| registry.settings.get(key);
        let headers = [
            get(USER)
                .map(|user| ("Authorization", format!("Basic {}", BASE64_STANDARD.encode(user)))),
            get(TOKEN).map(|token| ("Authorization", format!("Bearer {}", token.trim()))),
            get(CLUSTER).map(|cluster| ("target-sr-cluster", cluster.clone())),
            get(POOL).map(|pool| ("Confluent-Identity-Pool-Id", pool.clone())),
        ];
        if headers[..2].iter().flatten().count() + registry.login.iter().count() > 1 {
            return Err(mistake(
                TOKEN,
                "give only one of a user, a token and a command for tokens",
            ));
        }
        let config = ureq::Agent::config_builder()
            .tls_config(tls_config(registry)?)
            .timeout_global(Some(TIMEOUT))
            .http_status_as_error(false)
            .max_redirects(0);
        Ok(Self {
            agent: config.build().into(),
            urls: registry.url.split(',').map(base_url).collect::<Result<_, _>>()?,
            headers: headers
                .into_iter()
                .flatten()
                .map(|(name, value)| (name, value.into()))
                .collect(),
            login: registry.login.clone(),
            backoff: None,
            pause: FIRST_PAUSE,
        })
    }

    /// Fails with the last error until its backoff is over.
    pub(super) fn check_backoff(&self) -> Result<(), Error> {
        let backoff = self.backoff.as_ref().filter(|(until, _)| Instant::now() < *until);
        backoff.map_or(Ok(()), |(_, why)| Err(why.clone()))
    }

    /// A POST if it has a body. `None` if the registry says that it has no such schema.
    pub(super) fn call(
        &mut self,
        path: &str,
        body: Option<&Value>,
    ) -> Result<Option<Value>, Error> {
        self.check_backoff()?;
        let mut request = Request::builder()
            .method(if body.is_some() { "POST" } else { "GET" })
            .uri(format!("{}/{path}", self.urls[0]))
            .header("Accept", format!("{MEDIA_TYPE}, application/json"))
            .header("Content-Type", MEDIA_TYPE);
        for (name, value) in &self.headers {
            request = request.header(*name, &value[..]);
        }
        if let Some(token) = self.login.as_ref().map(Login::token) {
            let token = token.map_err(|why| self.back_off(why, None))?;
            request = request.header("Authorization", format!("Bearer {}", *token.value));
        }
        let invalid = |_| mistake("credentials", "they have a character that HTTP does not allow");
        let sent = match body {
            Some(body) => self.agent.run(request.body(body.to_string()).map_err(invalid)?),
            None => self.agent.run(request.body(()).map_err(invalid)?),
        };
        let mut response = sent.map_err(|error| self.failure(&error))?;
        let text = response.body_mut().with_config().limit(ANSWER_BYTES).read_to_vec();
        let json: Value = serde_json::from_slice(&text.map_err(|error| self.failure(&error))?)
            .unwrap_or_default();
        let status = response.status();
        if status.is_server_error() || [408, 425, 429].contains(&status.as_u16()) {
            let asked = response
                .headers()
                .get("Retry-After")
                .and_then(|header| header.to_str().ok()?.parse().ok());
            return Err(
                self.back_off(format!("it answers {status}"), asked.map(Duration::from_secs))
            );
        }
        self.pause = FIRST_PAUSE;
        let why = match (status.as_u16(), json["error_code"].as_u64(), json["message"].as_str()) {
            (200, ..) if json.is_object() => return Ok(Some(json)),
            (404, Some(40401..=40403), _) => return Ok(None),
            (401 | 403, ..) => "check the credentials and their permissions".into(),
            (409 | 422, _, Some(message)) => format!("{:.500}", message.escape_debug().to_string()),
            _ => {
                "is this the base URL of Confluent's API, and is the registry recent enough?".into()
            }
        };
        Err(self.refusal(format!("it answers {status} to /{path}: {why}")))
    }

    pub(super) fn refusal(&self, why: impl Into<String>) -> Error {
        Error::Registry(self.urls[0].clone(), why.into())
    }

    fn failure(&mut self, error: &ureq::Error) -> Error {
        // A handshake also fails while a registry restarts, so only this much is taken to last.
        let is_untrusted = error.to_string().contains("certificate verify failed");
        match is_untrusted || matches!(error, ureq::Error::BodyExceedsLimit(_)) {
            true => self.refusal(error.to_string()),
            false => self.back_off(error.to_string(), None),
        }
    }

    pub(super) fn back_off(&mut self, why: String, asked: Option<Duration>) -> Error {
        let error = Error::RegistryUnavailable(self.urls[0].clone(), why);
        let pause = self.pause.max(asked.unwrap_or_default().min(LONGEST_PAUSE_ASKED_FOR));
        self.backoff = Some((Instant::now() + pause, error.clone()));
        self.pause = LONGEST_PAUSE.min(2 * self.pause);
        self.urls.rotate_left(1);
        error
    }
}

/// The text is not repeated, since it may hold a password.
fn base_url(text: &str) -> Result<String, Error> {
    let text = text.trim().trim_end_matches('/');
    match text.parse::<Uri>() {
        _ if text.contains('@') => Err(mistake("URL", format!("give the credentials as {USER}"))),
        Ok(url) if matches!(url.scheme_str(), Some("http" | "https")) => Ok(text.into()),
        _ => Err(mistake("URL", "expected one such as https://HOST:PORT")),
    }
}

/// A subject or version, as one step of a path.
pub(super) fn step(text: &str) -> String {
    let escape = |byte: u8| match byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    text.bytes().map(escape).collect()
}

fn tls_config(registry: &SchemaRegistry) -> Result<TlsConfig, Error> {
    let read = |key| {
        let read = |path| fs::read(path).map_err(|error| mistake(key, format!("{path}: {error}")));
        registry.settings.get(key).map(|path| read(path).map(Zeroizing::new)).transpose()
    };
    let certificates = |key, pem: &[u8]| {
        let all = tls::parse_pem(pem).filter_map(|item| match item {
            Ok(PemItem::Certificate(certificate)) => Some(certificate),
            _ => None,
        });
        let all = Some(all.collect::<Vec<Certificate<'static>>>())
            .filter(|certificates| !certificates.is_empty());
        all.ok_or_else(|| mistake(key, "the file holds no certificate in PEM"))
    };
    let roots = match read(AUTHORITY)? {
        Some(pem) => RootCerts::new_with_certs(&certificates(AUTHORITY, &pem)?),
        None => RootCerts::PlatformVerifier,
    };
    let client = match (read(CERTIFICATE)?, read(KEY)?) {
        (Some(chain), Some(key)) => {
            let is_pkcs8 = str::from_utf8(&key).is_ok_and(|pem| pem.contains("BEGIN PRIVATE KEY"));
            let key = PrivateKey::from_pem(&key).ok().filter(|_| is_pkcs8);
            let key =
                key.ok_or_else(|| mistake(KEY, "expected an unencrypted PKCS#8 key in PEM"))?;
            Some(ClientCert::new_with_certs(&certificates(CERTIFICATE, &chain)?, key))
        }
        (None, None) => None,
        _ => return Err(mistake(KEY, format!("give both it and {CERTIFICATE}, or neither"))),
    };
    let config = TlsConfig::builder().provider(TlsProvider::NativeTls);
    Ok(config.root_certs(roots).client_cert(client).build())
}
