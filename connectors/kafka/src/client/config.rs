//! librdkafka settings: those that the guarantees rest on, and defaults that callers may change.

use rdkafka::ClientConfig;
use rdkafka::config::RDKafkaLogLevel;

use crate::error::Error;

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
    (&["transactional.id", "group.instance.id"], &[], "defeat fencing; use --instance"),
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
];

/// A caller's settings, checked.
#[derive(Clone)]
pub(crate) struct Config(ClientConfig);

impl Config {
    pub(crate) fn new(given: &ClientConfig) -> Result<Self, Error> {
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
        let mut config = Self(given.clone()).with_defaults(COMMON);
        if config.brokers().is_empty() {
            return Err(Error::Setting("bootstrap.servers".into(), "no broker is given".into()));
        }
        config.0.remove("group.id").set_log_level(RDKafkaLogLevel::Warning);
        Ok(config)
    }

    pub(crate) fn brokers(&self) -> &str {
        self.0.get("bootstrap.servers").or(self.0.get("metadata.broker.list")).unwrap_or_default()
    }

    pub(crate) fn plain(&self) -> ClientConfig {
        self.0.clone()
    }

    pub(crate) fn consumer(&self, group: &str) -> ClientConfig {
        let mut config = self.clone().with_defaults(CONSUMER).0;
        config.set("group.id", group);
        config
    }

    pub(crate) fn producer(
        &self,
        record_bytes: usize,
        transactional_id: Option<&str>,
    ) -> ClientConfig {
        let largest = record_bytes.saturating_add(RECORD_OVERHEAD).min(1_000_000_000).to_string();
        let config = self.clone().with_defaults(PRODUCER);
        let config = config.with_defaults(&[(&["message.max.bytes"], &largest)]);
        let Some(id) = transactional_id else { return config.0 };
        // Work is done before a transaction begins, so one is open only briefly. This bounds how
        // long a crashed one holds up readers.
        let mut config = config.with_defaults(&[(&["transaction.timeout.ms"], "30000")]).0;
        config.set("transactional.id", id);
        config
    }

    fn with_defaults(mut self, defaults: &Defaults) -> Self {
        for (names, value) in defaults {
            if names.iter().all(|name| self.0.get(name).is_none()) {
                self.0.set(names[0], *value);
            }
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(key: &str, value: &str) -> Result<Config, Error> {
        Config::new(ClientConfig::new().set("bootstrap.servers", "127.0.0.1:1").set(key, value))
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
        let producer = check("queue.buffering.max.ms", "9").unwrap().producer(1, None);
        assert_eq!(producer.get("linger.ms"), None);
        assert_eq!(producer.get("enable.idempotence"), Some("true"));
    }
}
