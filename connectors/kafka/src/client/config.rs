//! librdkafka settings: those that the guarantees rest on, and defaults that callers may change.

use std::ffi::CString;
use std::sync::Arc;
use std::time::Duration;

use rdkafka::ClientConfig;
use rdkafka::admin::AdminClient;
use rdkafka::client::Client;
use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::producer::{Producer, ThreadedProducer};

use super::credentials::{Credentials, Fingerprint};
use super::events::Events;
use super::ffi;
use crate::error::Error;
use crate::login::{BearerToken, Login, Reload};
use crate::setting_names::canonical_setting;
use crate::worker::{self, Closing};

/// Room in a Kafka record for its headers and framing.
pub(crate) const RECORD_OVERHEAD: usize = 48 << 10;

const EXTENSIONS: &str = "sasl.oauthbearer.extensions";
/// librdkafka's default `batch.size`.
const MAX_BATCH_BYTES: usize = 1_000_000;

/// A setting, the values that it may have, and what any other would do.
const GUARDED: [(&str, &[&str], &str); 14] = [
    ("enable.auto.commit", &["false"], "commit rows before they are done"),
    ("enable.auto.offset.store", &["false"], "commit rows before they are done"),
    ("auto.offset.reset", &["earliest", "smallest", "beginning", "error"], "skip rows"),
    ("isolation.level", &["read_committed"], "deliver aborted rows"),
    ("enable.idempotence", &["true"], "repeat or reorder rows"),
    ("acks", &["all", "-1"], "lose acknowledged rows"),
    ("delivery.report.only.error", &["false"], "hide acknowledgements"),
    ("allow.auto.create.topics", &["false"], "send rows to topics that nobody reads"),
    ("group.protocol", &["classic"], "repeat rows after a rebalance"),
    ("partition.assignment.strategy", &["range", "roundrobin"], "lose rows in a rebalance"),
    ("transactional.id", &[], "defeat fencing"),
    ("group.instance.id", &[], "defeat fencing"),
    ("enable.partition.eof", &[], "hide the end of a topic"),
    ("test.mock.num.brokers", &[], "send rows to a mock cluster"),
];

type Defaults<'a> = [(&'a str, &'a str)];

const COMMON: &Defaults = &[
    ("client.id", "blindsieve"),
    ("allow.auto.create.topics", "false"),
    ("reconnect.backoff.max.ms", "2000"),
    ("socket.nagle.disable", "true"),
    ("socket.keepalive.enable", "true"),
];

const CONSUMER: &Defaults = &[
    ("enable.auto.commit", "false"),
    ("enable.auto.offset.store", "false"),
    ("enable.partition.eof", "true"),
    ("auto.offset.reset", "earliest"),
    ("isolation.level", "read_committed"),
    ("group.protocol", "classic"),
    ("partition.assignment.strategy", "range"),
    ("session.timeout.ms", "15000"),
    ("heartbeat.interval.ms", "500"),
    ("queued.max.messages.kbytes", "8192"),
    ("fetch.queue.backoff.ms", "10"),
    ("fetch.wait.max.ms", "100"),
];

const PRODUCER: &Defaults = &[
    ("enable.idempotence", "true"),
    ("linger.ms", "1"),
    ("queue.buffering.max.kbytes", "65536"),
    // Records with a key then go where Java's producers would put them.
    ("partitioner", "murmur2_random"),
];

/// Any of rdkafka's clients.
pub(crate) trait KafkaClient:
    FromClientConfigAndContext<Events> + Send + Sync + 'static
{
    fn base(&self) -> &Client<Events>;
}

impl KafkaClient for BaseConsumer<Events> {
    fn base(&self) -> &Client<Events> {
        self.client()
    }
}

impl KafkaClient for ThreadedProducer<Events> {
    fn base(&self) -> &Client<Events> {
        self.client()
    }
}

impl KafkaClient for AdminClient<Events> {
    fn base(&self) -> &Client<Events> {
        self.inner()
    }
}

/// A caller's settings, checked, and each under its canonical name.
#[derive(Clone)]
pub(crate) struct Config {
    settings: ClientConfig,
    pub(super) login: Option<Login>,
    credentials: Arc<Credentials>,
    /// That of the credentials at the start.
    first_fingerprint: Fingerprint,
}

impl Config {
    pub(crate) fn new(
        given: &ClientConfig,
        login: Option<&Login>,
        reload: Option<&Reload>,
    ) -> Result<Self, Error> {
        let mut settings = ClientConfig::new();
        for key in given.config_map().into_keys() {
            let (name, value) = (canonical_setting(key), given.get(key).unwrap_or_default());
            let refused = |why| Err(Error::Setting(key.into(), why));
            let is_among = |allowed: &[&str]| {
                value.split(',').all(|part| allowed.contains(&&*part.trim().to_lowercase()))
            };
            let rule = GUARDED.iter().find(|(guarded, ..)| *guarded == name);
            if let Some((_, _, harm)) = rule.filter(|(_, allowed, _)| !is_among(allowed)) {
                return refused(format!("{value:?} is refused: it could {harm}"));
            } else if settings.get(name).is_some_and(|other| other != value) {
                return refused("it has another value under another of its names".into());
            }
            settings.set(name, value);
        }
        login.iter().for_each(|login| login.set_defaults(&mut settings));
        let is_debugging = settings.get("debug").is_some();
        let level = if is_debugging { RDKafkaLogLevel::Debug } else { RDKafkaLogLevel::Warning };
        settings.remove("group.id").set_log_level(level);
        let reload = reload.map(|reload| reload.with_defaults_of(login));
        let credentials = Arc::new(Credentials::new(&settings, reload));
        let (login, first_fingerprint) = (login.cloned(), credentials.fingerprint());
        let config = Self { settings, login, credentials, first_fingerprint }.with_defaults(COMMON);
        if config.brokers().is_empty() {
            return Err(Error::Setting("bootstrap.servers".into(), "no broker is given".into()));
        }
        Ok(config)
    }

    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        self.settings.get(key)
    }

    pub(crate) fn brokers(&self) -> &str {
        self.get("bootstrap.servers").unwrap_or_default()
    }

    /// Whether OAUTHBEARER is chosen, and nothing supplies its tokens.
    pub(super) fn lacks_login(&self) -> bool {
        let is = |key, value| self.get(key).is_some_and(|set| set.eq_ignore_ascii_case(value));
        is("sasl.mechanism", "OAUTHBEARER")
            && !(is("sasl.oauthbearer.method", "oidc") || self.login.is_some())
            && !is("enable.sasl.oauthbearer.unsecure.jwt", "true")
            && (is("security.protocol", "sasl_ssl") || is("security.protocol", "sasl_plaintext"))
    }

    pub(crate) fn forbids_offset_reset(&self) -> bool {
        self.get("auto.offset.reset")
            .is_some_and(|policy| policy.trim().eq_ignore_ascii_case("error"))
    }

    pub(crate) fn with(mut self, key: &str, value: &str) -> Self {
        self.settings.set(key, value);
        self
    }

    pub(crate) fn consumer(&self, group: &str) -> Self {
        self.clone().with_defaults(CONSUMER).with("group.id", group)
    }

    /// For a consumer that follows a topic indefinitely, and reports its lag.
    pub(crate) fn source(&self, group: &str) -> Self {
        let config = self.consumer(group).with("statistics.interval.ms", "1000");
        config.with_defaults(&[("topic.metadata.refresh.interval.ms", "30000")])
    }

    pub(crate) fn producer(&self, record_bytes: usize, is_transactional: bool) -> Self {
        let largest = record_bytes.saturating_add(RECORD_OVERHEAD).min(1_000_000_000).to_string();
        let config = self.clone().with_defaults(PRODUCER);
        // A topic's `max.message.bytes` limits a batch. One record may still exceed `batch.size`.
        let batch = record_bytes.clamp(1, MAX_BATCH_BYTES).to_string();
        let config =
            config.with_defaults(&[("message.max.bytes", &largest), ("batch.size", &batch)]);
        // Work is done before a transaction begins, so one is open only briefly. This bounds how
        // long a crashed one holds up readers.
        let timeout: &Defaults = &[("transaction.timeout.ms", "30000")];
        config.with_defaults(if is_transactional { timeout } else { &[] })
    }

    /// How long a producer may take over one batch.
    pub(crate) fn delivery_timeout(&self) -> Duration {
        let keys = ["transaction.timeout.ms", "message.timeout.ms"];
        let given = keys.iter().filter_map(|key| self.get(key)?.trim().parse().ok());
        Duration::from_millis(given.filter(|millis| *millis > 0).fold(60_000, u64::min))
    }

    /// A new client, with the latest credentials.
    pub(crate) fn create<T: KafkaClient>(&self) -> Result<Closing<T>, Error> {
        ffi::keep_openssl_past_exit();
        // The fingerprint comes first, so a file that changes meanwhile counts as newer.
        let (fingerprint, mut settings) = (self.credentials.fingerprint(), self.settings.clone());
        self.credentials.apply_to(&mut settings);
        let client = settings.create_with_context(Events::new(&self.credentials, fingerprint));
        let client =
            Closing::new(client.map_err(|error| match Error::kafka(&error, "client") {
                mistake if fingerprint == self.first_fingerprint => mistake,
                // A certificate and its key are not replaced in one step, and the settings may
                // have been read while they were being written.
                error => {
                    self.credentials.reload();
                    Error::Unavailable(format!("the new credentials cannot be used: {error}"))
                }
            })?);
        self.login.iter().try_for_each(|login| self.supply_tokens(login, &client))?;
        Ok(client)
    }

    fn supply_tokens<T: KafkaClient>(
        &self,
        login: &Login,
        client: &Closing<T>,
    ) -> Result<(), Error> {
        let pairs = self.get(EXTENSIONS).into_iter().flat_map(|list| list.split(','));
        let parse = |pair: &str| {
            let (key, value) = pair.split_once('=')?;
            Some([CString::new(key.trim()).ok()?, CString::new(value.trim()).ok()?])
        };
        let malformed = || Error::Setting(EXTENSIONS.into(), "expected KEY=VALUE,KEY=VALUE".into());
        let extensions =
            pairs.map(parse).collect::<Option<Vec<_>>>().ok_or_else(malformed)?.concat();
        let set = move |client: &T, token: &BearerToken| {
            ffi::set_bearer_token(client.base(), token.for_rdkafka(), &extensions)
        };
        let (weak, set_later) = (Arc::downgrade(&client.shared()), set.clone());
        login.listen(move |token| {
            let Some(client) = weak.upgrade() else { return false };
            set_later(&client, token).unwrap_or_else(|why| tracing::warn!("{why}"));
            // This may have become the last reference, and closing a client can hang.
            let _ = worker::spawn(move || drop(client));
            true
        });
        login
            .valid_token()
            .map_or(Ok(()), |token| set(client, &token))
            .map_err(Error::Authentication)
    }

    fn with_defaults(mut self, defaults: &Defaults) -> Self {
        for (name, value) in defaults {
            if self.get(name).is_none() {
                self.settings.set(*name, *value);
            }
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(key: &str, value: &str) -> Result<Config, Error> {
        Config::new(
            ClientConfig::new().set("bootstrap.servers", "127.0.0.1:1").set(key, value),
            None,
            None,
        )
    }

    #[test]
    fn settings_that_void_a_guarantee_are_refused_under_any_name() {
        for (key, value) in [
            ("enable.auto.commit", "true"),
            ("topic.auto.offset.reset", "latest"),
            ("request.required.acks", "1"),
            ("partition.assignment.strategy", "range,cooperative-sticky"),
            ("transactional.id", ""),
        ] {
            assert!(matches!(check(key, value), Err(Error::Setting(named, _)) if named == key));
        }
        assert!(check("acks", "ALL").is_ok());
    }

    #[test]
    fn a_default_gives_way_to_its_alias() {
        let producer = check("queue.buffering.max.ms", "9").unwrap().producer(1, false);
        assert_eq!(
            ["linger.ms", "queue.buffering.max.ms"].map(|name| producer.get(name)),
            [Some("9"), None]
        );
        let consumer = check("topic.auto.offset.reset", "error").unwrap().consumer("g");
        assert!(
            consumer.forbids_offset_reset() && consumer.get("topic.auto.offset.reset").is_none()
        );
        assert!(matches!(check("metadata.broker.list", "127.0.0.1:2"), Err(Error::Setting(..))));
        assert_eq!(producer.get("enable.idempotence"), Some("true"));
    }
}
