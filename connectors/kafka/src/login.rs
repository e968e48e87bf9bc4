//! Bearer tokens for SASL/OAUTHBEARER, from wherever the caller gets them.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use rdkafka::ClientConfig;
use rdkafka::client::OAuthToken;
use zeroize::Zeroizing;

type Fetch = dyn FnMut() -> Result<BearerToken, Box<dyn std::error::Error + Send + Sync>> + Send;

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
}

impl fmt::Debug for BearerToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BearerToken").field("expires", &self.expires).finish_non_exhaustive()
    }
}

/// Where bearer tokens come from. Clones share the latest one.
#[derive(Clone)]
pub struct Login(Arc<Mutex<TokenCache>>);

struct TokenCache {
    fetch: Box<Fetch>,
    /// With the time at which half of its lifetime is over.
    latest: Option<(BearerToken, SystemTime)>,
}

impl Login {
    /// `fetch` is called at the start, and again before each token expires. It runs on a thread of
    /// the role, and may block. If the first call fails, so does the role; later ones are repeated.
    pub fn new(
        fetch: impl FnMut() -> Result<BearerToken, Box<dyn std::error::Error + Send + Sync>>
        + Send
        + 'static,
    ) -> Self {
        Self(Arc::new(Mutex::new(TokenCache { fetch: Box::new(fetch), latest: None })))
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

    /// The token as rdkafka takes it. Brokers go by the token alone, whatever its name.
    #[doc(hidden)]
    pub fn oauth_token(&self) -> Result<OAuthToken, String> {
        let token = self.token()?;
        let expires = token.expires.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        Ok(OAuthToken {
            token: token.value.to_string(),
            principal_name: "blindsieve".into(),
            // librdkafka goes on to count in microseconds.
            lifetime_ms: expires.as_millis().min(i64::MAX as u128 / 2000) as i64,
        })
    }

    /// A role has several clients, and each asks for itself.
    pub(crate) fn token(&self) -> Result<BearerToken, String> {
        let mut cache = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((token, _)) = cache.latest.as_ref().filter(|(_, due)| SystemTime::now() < *due)
        {
            return Ok(token.clone());
        }
        let token = (cache.fetch)().map_err(|error| format!("no bearer token: {error}"))?;
        let now = SystemTime::now();
        let lifetime =
            token.expires.duration_since(now).map_err(|_| "the bearer token has expired")?;
        cache.latest = Some((token.clone(), now + lifetime / 2));
        Ok(token)
    }
}

impl fmt::Debug for Login {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Login").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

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
}
