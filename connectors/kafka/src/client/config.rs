//! librdkafka settings: those that the guarantees rest on, and defaults that callers may change.

use std::time::Duration;

use rdkafka::ClientConfig;
use rdkafka::admin::AdminClient;
use rdkafka::client::Client;
use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::producer::{Producer, ThreadedProducer};

use super::events::Events;
use super::ffi;
use crate::error::Error;
use crate::login::Login;
use crate::worker::Closing;

/// Room in a Kafka record for its headers and framing.
pub(crate) const RECORD_OVERHEAD: usize = 48 << 10;

/// A setting's names, the values that it may have, and what any other would do.
const GUARDED: [(&[&str], &[&str], &str); 13] = [
    (&["enable.auto.commit", "auto.commit.enable"], &["false"], "commit rows before they are done"),
    (&["enable.auto.offset.store"], &["false"], "commit rows before they are done"),
    (&["auto.offset.reset"], &["earliest", "smallest", "beginning", "error"], "skip rows"),
    (&["isolation.level"], &["read_committed"], "deliver aborted rows"),
    (&["enable.idempotence"], &["true"], "repeat or reorder rows"),
    (&["acks", "request.required.acks"], &["all", "-1"], "lose acknowledged rows"),
    (&["delivery.report.only.error"], &["false"], "hide acknowledgements"),
    (&["allow.auto.create.topics"], &["false"], "send rows to topics that nobody reads"),
    (&["group.protocol"], &["classic"], "repeat rows after a rebalance"),
    (&["partition.assignment.strategy"], &["range", "roundrobin"], "lose rows in a rebalance"),
    (&["transactional.id", "group.instance.id"], &[], "defeat fencing"),
    (&["enable.partition.eof"], &[], "hide the end of a topic"),
    (&["test.mock.num.brokers"], &[], "send rows to a mock cluster"),
];

/// Each has its aliases after it, since setting two names of one setting picks either.
type Defaults<'a> = [(&'a [&'a str], &'a str)];

const COMMON: &Defaults = &[
    (&["client.id"], "blindsieve"),
    (&["allow.auto.create.topics"], "false"),
    (&["reconnect.backoff.max.ms"], "2000"),
    (&["socket.nagle.disable"], "true"),
    (&["socket.keepalive.enable"], "true"),
];

const CONSUMER: &Defaults = &[
    (&["enable.auto.commit"], "false"),
    (&["enable.auto.offset.store"], "false"),
    (&["enable.partition.eof"], "true"),
    (&["auto.offset.reset"], "earliest"),
    (&["isolation.level"], "read_committed"),
    (&["group.protocol"], "classic"),
    (&["partition.assignment.strategy"], "range"),
    (&["session.timeout.ms"], "15000"),
    (&["heartbeat.interval.ms"], "500"),
    (&["queued.max.messages.kbytes"], "8192"),
    (&["fetch.queue.backoff.ms"], "10"),
    (&["fetch.wait.max.ms"], "100"),
];

const PRODUCER: &Defaults = &[
    (&["enable.idempotence"], "true"),
    (&["linger.ms", "queue.buffering.max.ms"], "1"),
    (&["queue.buffering.max.kbytes"], "65536"),
    // Records with a key then go where Java's producers would put them.
    (&["partitioner", "topic.partitioner"], "murmur2_random"),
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

/// A caller's settings, checked.
#[derive(Clone)]
pub(crate) struct Config {
    settings: ClientConfig,
    login: Option<Login>,
}

impl Config {
    pub(crate) fn new(given: &ClientConfig, login: Option<&Login>) -> Result<Self, Error> {
        for (key, value) in given.config_map() {
            let name = key.strip_prefix("topic.").unwrap_or(key);
            let rule = GUARDED.iter().find(|(names, ..)| names.contains(&name));
            let is_among = |allowed: &[&str]| {
                value.split(',').all(|part| allowed.contains(&&*part.trim().to_lowercase()))
            };
            if let Some((_, _, harm)) = rule.filter(|(_, allowed, _)| !is_among(allowed)) {
                return Err(Error::Setting(
                    key.into(),
                    format!("{value:?} is refused: it could {harm}"),
                ));
            }
        }
        let mut config =
            Self { settings: given.clone(), login: login.cloned() }.with_defaults(COMMON);
        login.iter().for_each(|login| login.set_defaults(&mut config.settings));
        if config.brokers().is_empty() {
            return Err(Error::Setting("bootstrap.servers".into(), "no broker is given".into()));
        }
        config.settings.remove("group.id").set_log_level(RDKafkaLogLevel::Warning);
        Ok(config)
    }

    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        self.settings.get(key)
    }

    pub(crate) fn brokers(&self) -> &str {
        self.get("bootstrap.servers").or(self.get("metadata.broker.list")).unwrap_or_default()
    }

    /// Whether OAUTHBEARER is chosen, and nothing supplies its tokens.
    pub(super) fn lacks_login(&self) -> bool {
        let is = |key, value| self.get(key).is_some_and(|set| set.eq_ignore_ascii_case(value));
        (is("sasl.mechanism", "OAUTHBEARER") || is("sasl.mechanisms", "OAUTHBEARER"))
            && !(is("sasl.oauthbearer.method", "oidc") || self.login.is_some())
            && !is("enable.sasl.oauthbearer.unsecure.jwt", "true")
            && (is("security.protocol", "sasl_ssl") || is("security.protocol", "sasl_plaintext"))
    }

    pub(crate) fn forbids_offset_reset(&self) -> bool {
        let policy = self.get("auto.offset.reset").or(self.get("topic.auto.offset.reset"));
        policy.is_some_and(|policy| policy.trim().eq_ignore_ascii_case("error"))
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
        config.with_defaults(&[(&["topic.metadata.refresh.interval.ms"], "30000")])
    }

    pub(crate) fn producer(&self, record_bytes: usize, is_transactional: bool) -> Self {
        let largest = record_bytes.saturating_add(RECORD_OVERHEAD).min(1_000_000_000).to_string();
        let config = self.clone().with_defaults(PRODUCER);
        let config = config.with_defaults(&[(&["message.max.bytes"], &largest)]);
        // Work is done before a transaction begins, so one is open only briefly. This bounds how
        // long a crashed one holds up readers.
        let timeout: &Defaults = &[(&["transaction.timeout.ms"], "30000")];
        config.with_defaults(if is_transactional { timeout } else { &[] })
    }

    /// How long a producer may take over one batch.
    pub(crate) fn delivery_timeout(&self) -> Duration {
        let keys = ["transaction.timeout.ms", "message.timeout.ms", "delivery.timeout.ms"];
        let given = keys.iter().filter_map(|key| self.get(key)?.trim().parse().ok());
        Duration::from_millis(given.filter(|millis| *millis > 0).fold(60_000, u64::min))
    }

    pub(crate) fn create<T: KafkaClient>(&self) -> Result<Closing<T>, Error> {
        ffi::keep_openssl_past_exit();
        let client: T = (self.settings.create_with_context(Events::new(self.login.clone())))
            .map_err(|error| Error::kafka(&error, "client"))?;
        // Without a token now, the client asks for one when it is polled.
        if let Some(Ok(token)) = self.login.as_ref().map(Login::oauth_token) {
            ffi::set_bearer_token(client.base(), token).map_err(Error::Authentication)?;
        }
        Ok(Closing::new(client))
    }

    fn with_defaults(mut self, defaults: &Defaults) -> Self {
        for (names, value) in defaults {
            if names.iter().all(|name| self.get(name).is_none()) {
                self.settings.set(names[0], *value);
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
        assert_eq!(producer.get("linger.ms"), None);
        assert_eq!(producer.get("enable.idempotence"), Some("true"));
    }
}
