//! Credentials that change: bearer tokens for SASL/OAUTHBEARER, and reloaded settings.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, SystemTime};

use rdkafka::ClientConfig;
use rdkafka::client::OAuthToken;
use zeroize::Zeroizing;

use crate::worker;

/// How often the refreshing thread looks at the clock, and whether its login is still in use.
const TICK: Duration = Duration::from_millis(200);
const MIN_REFRESH_INTERVAL: Duration = Duration::from_secs(1);
const MAX_BACKOFF: Duration = Duration::from_secs(10);

type AnyError = Box<dyn std::error::Error + Send + Sync>;
type Fetch = dyn FnMut() -> Result<BearerToken, AnyError> + Send;
/// Hands a token to one client. False once that client is gone.
type Listener = dyn Fn(&BearerToken) -> bool + Send;

/// A token that brokers accept until it expires.
#[derive(Clone)]
pub struct BearerToken {
    pub(crate) value: Zeroizing<String>,
    expires: SystemTime,
}

impl BearerToken {
    /// `value` is sent to the brokers as it is.
    pub fn new(value: String, expires: SystemTime) -> Self {
        Self { value: Zeroizing::new(value), expires }
    }

    /// Brokers go by the token alone, whatever its principal's name.
    pub(crate) fn for_rdkafka(&self) -> OAuthToken {
        let expires = self.expires.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        OAuthToken {
            token: self.value.to_string(),
            principal_name: "blindsieve".into(),
            // librdkafka goes on to count in microseconds.
            lifetime_ms: expires.as_millis().min(i64::MAX as u128 / 2000) as i64,
        }
    }
}

impl fmt::Debug for BearerToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BearerToken").field("expires", &self.expires).finish_non_exhaustive()
    }
}

/// Where bearer tokens come from. Clones share the latest one.
#[derive(Clone)]
pub struct Login(Arc<Shared>);

struct Shared {
    /// Held during a fetch. The cache is not, so a slow fetch blocks nobody while a token is valid.
    fetch: Mutex<Box<Fetch>>,
    cache: Mutex<TokenCache>,
}

#[derive(Default)]
struct TokenCache {
    latest: Option<BearerToken>,
    /// `None` until the first token, which starts the refreshing thread.
    refresh_at: Option<SystemTime>,
    listeners: Vec<Box<Listener>>,
}

impl Login {
    /// `fetch` is called at the start, and then on a thread of its own halfway through each token's
    /// lifetime, until the login is dropped. It may block. If the first call fails, so does the role;
    /// later ones are repeated, while the last token stays in use.
    ///
    /// SASL extensions go in the Kafka setting `sasl.oauthbearer.extensions`.
    pub fn new(
        fetch: impl FnMut() -> Result<BearerToken, Box<dyn std::error::Error + Send + Sync>>
        + Send
        + 'static,
    ) -> Self {
        Self(Arc::new(Shared { fetch: Mutex::new(Box::new(fetch)), cache: Mutex::default() }))
    }

    /// Chooses `sasl_ssl` and `OAUTHBEARER`, unless something else is chosen.
    #[doc(hidden)]
    pub fn set_defaults(&self, config: &mut ClientConfig) {
        if config.get("sasl.mechanism").or(config.get("sasl.mechanisms")).is_none() {
            config.set("sasl.mechanism", "OAUTHBEARER");
        }
        if config.get("security.protocol").is_none() {
            config.set("security.protocol", "sasl_ssl");
        }
    }

    /// The token as rdkafka takes it.
    #[doc(hidden)]
    pub fn oauth_token(&self) -> Result<OAuthToken, String> {
        Ok(self.token()?.for_rdkafka())
    }

    /// It waits for a fetch only if no token is valid.
    pub(crate) fn token(&self) -> Result<BearerToken, String> {
        self.valid_token().map_or_else(|| self.fetch(), Ok)
    }

    pub(crate) fn valid_token(&self) -> Option<BearerToken> {
        lock(&self.0.cache).latest.clone().filter(|token| SystemTime::now() < token.expires)
    }

    /// Calls `listener` with each later token, until it returns false.
    pub(crate) fn listen(&self, listener: impl Fn(&BearerToken) -> bool + Send + 'static) {
        lock(&self.0.cache).listeners.push(Box::new(listener));
    }

    fn fetch(&self) -> Result<BearerToken, String> {
        let mut fetch = lock(&self.0.fetch);
        let token = catch_unwind(AssertUnwindSafe(&mut *fetch));
        let token = token.unwrap_or_else(|_| Err("its callback panicked".into()));
        let token = token.map_err(|error| format!("no bearer token: {error}"))?;
        let now = SystemTime::now();
        let left = token.expires.duration_since(now).map_err(|_| "the bearer token has expired")?;
        let mut cache = lock(&self.0.cache);
        if cache.refresh_at.is_none() {
            let shared = Arc::downgrade(&self.0);
            worker::spawn(move || keep_fresh(&shared)).map_err(|error| error.to_string())?;
        }
        cache.refresh_at = Some(now + MIN_REFRESH_INTERVAL.max(left / 2));
        cache.latest = Some(token.clone());
        cache.listeners.retain(|listener| listener(&token));
        Ok(token)
    }
}

fn keep_fresh(shared: &Weak<Shared>) {
    let mut backoff = MIN_REFRESH_INTERVAL;
    while let Some(login) = shared.upgrade().map(Login) {
        if lock(&login.0.cache).refresh_at <= Some(SystemTime::now()) {
            backoff = match login.fetch() {
                Ok(_) => MIN_REFRESH_INTERVAL,
                Err(why) => {
                    tracing::warn!("{why}; trying again");
                    lock(&login.0.cache).refresh_at = Some(SystemTime::now() + backoff);
                    MAX_BACKOFF.min(2 * backoff)
                }
            };
        }
        drop(login);
        std::thread::sleep(TICK);
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Reads a cluster's Kafka settings again, after authentication has failed.
///
/// Its `sasl.*` and `ssl.*` settings replace all the earlier ones, and the rest is ignored. Files
/// that those name are read again without it.
// The wrapper keeps `OtherCluster` unwind safe, as it was released.
pub struct Reload(AssertUnwindSafe<Arc<ReadSettings>>);

type ReadSettings = dyn Fn() -> Result<ClientConfig, AnyError> + Send + Sync;

impl Clone for Reload {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(Arc::clone(&self.0)))
    }
}

impl Reload {
    /// `read` runs on a thread of the role, about once a second for each client that fails.
    pub fn new(
        read: impl Fn() -> Result<ClientConfig, Box<dyn std::error::Error + Send + Sync>>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self(AssertUnwindSafe(Arc::new(read)))
    }

    pub(crate) fn with_defaults_of(&self, login: Option<&Login>) -> Self {
        let (reload, login) = (self.clone(), login.cloned());
        Self::new(move || {
            let mut config = reload.call()?;
            login.iter().for_each(|login| login.set_defaults(&mut config));
            Ok(config)
        })
    }

    pub(crate) fn call(&self) -> Result<ClientConfig, AnyError> {
        self.0.0()
    }
}

impl fmt::Debug for Reload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reload").finish_non_exhaustive()
    }
}

impl fmt::Debug for Login {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Login").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_token_is_shared_hidden_and_never_used_expired() {
        let (mut calls, hour) = (0, Duration::from_secs(3600));
        let login = Login::new(move || {
            calls += 1;
            let expires =
                if calls == 1 { SystemTime::UNIX_EPOCH } else { SystemTime::now() + hour };
            Ok(BearerToken::new(format!("secret-{calls}"), expires))
        });
        assert_eq!(login.token().unwrap_err(), "the bearer token has expired");
        for login in [&login, &login.clone()] {
            assert_eq!(*login.token().unwrap().value, "secret-2");
            assert!(!format!("{login:?} {:?}", login.token()).contains("secret"));
        }
    }

    #[test]
    fn a_slow_or_failing_fetch_leaves_the_valid_token_in_use() {
        let deadline = Duration::from_secs(60);
        let ((called, calls), (answer, answers)) =
            (mpsc::channel(), mpsc::channel::<Option<&str>>());
        let login = Login::new(move || {
            called.send(())?;
            let value = answers.recv_timeout(deadline)?.ok_or("it failed")?;
            Ok(BearerToken::new(value.into(), SystemTime::now() + 60 * deadline))
        });
        answer.send(Some("first")).unwrap();
        assert_eq!(*login.token().unwrap().value, "first");
        calls.recv_timeout(deadline).unwrap();
        let (pushed, tokens) = mpsc::channel();
        login.listen(move |token| pushed.send(token.value.to_string()).is_ok());
        lock(&login.0.cache).refresh_at = Some(SystemTime::UNIX_EPOCH);
        for outcome in [None, Some("second")] {
            calls.recv_timeout(deadline).unwrap();
            assert_eq!(*login.token().unwrap().value, "first");
            answer.send(outcome).unwrap();
        }
        assert_eq!(tokens.recv_timeout(deadline).unwrap(), "second");
    }
}
