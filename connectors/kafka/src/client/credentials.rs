//! Noticing new passwords and certificates. librdkafka reads them once for each client, so using
//! them takes a new client.

use std::collections::BTreeMap;
use std::fs;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rdkafka::ClientConfig;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::login::Reload;
use crate::setting_names::canonical_setting;

const SYSTEM_AUTHORITIES: &str = "/etc/ssl/certs";

/// A digest of the settings, and of the files that they name.
pub(super) type Fingerprint = [u8; 32];
type Settings = BTreeMap<String, Zeroizing<String>>;

/// The `sasl.*` and `ssl.*` settings for one cluster, which all its clients share.
pub(super) struct Credentials {
    settings: Mutex<Settings>,
    /// Those at the start, which the clients' base configuration still has.
    first_keys: Vec<String>,
    reload: Option<Reload>,
}

impl Credentials {
    pub(super) fn new(config: &ClientConfig, reload: Option<Reload>) -> Self {
        let settings = credentials_in(config);
        Self { first_keys: settings.keys().cloned().collect(), settings: settings.into(), reload }
    }

    /// Asks the caller for its settings again.
    pub(super) fn reload(&self) {
        match self.reload.as_ref().map(Reload::call) {
            Some(Ok(config)) => *self.lock() = credentials_in(&config),
            Some(Err(error)) => tracing::warn!("{error}; keeping the credentials read before"),
            None => {}
        }
    }

    pub(super) fn apply_to(&self, config: &mut ClientConfig) {
        self.first_keys.iter().for_each(|key| _ = config.remove(key));
        self.lock().iter().for_each(|(key, value)| _ = config.set(key, &**value));
    }

    pub(super) fn fingerprint(&self) -> Fingerprint {
        let (settings, mut digest) = (self.lock(), Sha256::new());
        for (key, value) in settings.iter() {
            [key.as_bytes(), value.as_bytes(), b"\0"].iter().for_each(|part| digest.update(part));
        }
        let files = settings.iter().filter(|(key, _)| key.ends_with(".location"));
        let system = (!settings.contains_key("ssl.ca.location")).then_some(SYSTEM_AUTHORITIES);
        for path in files.map(|(_, path)| &path[..]).chain(system) {
            match fs::metadata(path) {
                Ok(file) if file.is_file() => {
                    digest.update(Zeroizing::new(fs::read(path).unwrap_or_default()))
                }
                other => {
                    digest.update(format!("{:?}", other.and_then(|file| file.modified()).ok()))
                }
            }
        }
        digest.finalize().into()
    }

    fn lock(&self) -> MutexGuard<'_, Settings> {
        self.settings.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn credentials_in(config: &ClientConfig) -> Settings {
    // `config_map` hides the values of passwords.
    let keys = config.config_map().into_keys();
    let keys = keys.filter(|key| key.starts_with("sasl.") || key.starts_with("ssl."));
    let value = |key| Zeroizing::new(config.get(key).unwrap_or_default().to_owned());
    keys.map(|key| (canonical_setting(key).to_owned(), value(key))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_file_or_a_new_or_removed_credential_shows_and_no_other_setting_is_taken() {
        let authority = tempfile::NamedTempFile::new().unwrap();
        let mut config = ClientConfig::new();
        config
            .set("ssl.ca.location", authority.path().to_str().unwrap())
            .set("sasl.password", "old");
        let reload = Reload::new(|| {
            Ok(ClientConfig::new().set("sasl.password", "new").set("acks", "0").clone())
        });
        let credentials = Credentials::new(&config, Some(reload));
        let first = credentials.fingerprint();
        assert_eq!(credentials.fingerprint(), first);
        fs::write(authority.path(), "renewed").unwrap();
        let second = credentials.fingerprint();
        credentials.reload();
        assert!(first != second && second != credentials.fingerprint());
        credentials.apply_to(&mut config);
        assert_eq!([config.get("sasl.password"), config.get("acks")], [Some("new"), None]);
        assert_eq!(config.get("ssl.ca.location"), None);
    }
}
