//! What librdkafka reports by callback, kept for the thread that owns the client.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rdkafka::client::OAuthToken;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{DeliveryResult, ProducerContext};
use rdkafka::{ClientContext, Statistics};

use crate::login::Login;

pub(crate) struct Events {
    seen: Mutex<Seen>,
    pub(super) delivered: Condvar,
    login: Option<Login>,
}

/// How far a partition reaches.
pub(super) struct Ends {
    pub(super) partition: i32,
    /// Below this, no transaction is open.
    pub(super) stable: i64,
    pub(super) written: i64,
}

#[derive(Default)]
pub(crate) struct Seen {
    /// The latest trouble with a connection.
    pub(super) trouble: Option<(Code, String)>,
    /// The partitions owned after the latest rebalance; `None` inside while there are none to be.
    pub(super) rebalance: Option<Option<Vec<i32>>>,
    pub(super) ends: Vec<Ends>,
    /// The offset at which the latest end of a partition was met.
    pub(super) read_up_to: i64,
    /// What was said each time that the next offset to read was gone.
    pub(super) resets: Vec<String>,
    /// The broker that is asked about topics, and since when.
    pub(super) informant: Option<(i32, Instant)>,
    pub(super) has_logged: bool,
    /// When the group's coordinator was last found to be out of reach.
    pub(super) lost_touch: Option<Instant>,
    /// For each record that was reported on, its index and how it fared.
    pub(super) reports: Vec<(usize, Result<(), Code>)>,
}

impl Events {
    pub(super) fn new(login: Option<Login>) -> Self {
        Self { seen: Mutex::default(), delivered: Condvar::new(), login }
    }

    pub(super) fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Serves the events of a client that is not otherwise polled. They would pile up, and its bearer
/// token would run out.
pub(crate) fn drain(client: &BaseConsumer<Events>) {
    // A log event also ends a poll, so an empty queue does not show.
    (0..16).for_each(|_| drop(client.poll(Duration::ZERO)));
}

impl ClientContext for Events {
    const ENABLE_REFRESH_OAUTH_TOKEN: bool = true;

    fn generate_oauth_token(
        &self,
        _: Option<&str>,
    ) -> Result<OAuthToken, Box<dyn std::error::Error>> {
        let why = "OAUTHBEARER needs --oauth-command or sasl.oauthbearer.method=oidc";
        let token = self.login.as_ref().ok_or(why)?.oauth_token();
        Ok(token.inspect_err(|why| tracing::warn!("{why}; trying again"))?)
    }

    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        self.seen().has_logged = true;
        if matches!(facility, "SESSTMOUT" | "MAXPOLL") {
            self.seen().lost_touch = Some(Instant::now());
        }
        // The only sign that retention has deleted records before they were read.
        if facility == "OFFSET" && message.contains("out of range") {
            self.seen().resets.push(message.to_owned());
        }
        tracing::debug!(target: "librdkafka", "{facility} {message}");
    }

    fn stats(&self, statistics: Statistics) {
        let partitions = statistics.topics.values().flat_map(|topic| topic.partitions.values());
        let ends = partitions.map(|it| Ends {
            partition: it.partition,
            stable: it.ls_offset,
            written: it.hi_offset,
        });
        self.seen().ends = ends.collect();
    }

    fn error(&self, error: KafkaError, reason: &str) {
        tracing::debug!(target: "librdkafka", "{error}: {reason}");
        match error.rdkafka_error_code() {
            // rdkafka drops the offset of this event, which is left only in its text.
            Some(Code::PartitionEOF) => {
                let offset = reason.split("at offset ").nth(1).and_then(|it| it.split(' ').next());
                self.seen().read_up_to = offset.and_then(|it| it.parse().ok()).unwrap_or(0);
            }
            Some(Code::AllBrokersDown) | None => {}
            Some(code) => self.seen().trouble = Some((code, reason.to_owned())),
        }
    }
}

impl ConsumerContext for Events {
    fn post_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        self.seen().rebalance = Some(match rebalance {
            Rebalance::Assign(list) => {
                Some(list.elements().iter().map(|it| it.partition()).collect())
            }
            _ => None,
        });
    }
}

impl ProducerContext for Events {
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, index: usize) {
        let code = |(error, _): &(KafkaError, _)| error.rdkafka_error_code().unwrap_or(Code::Fail);
        self.seen().reports.push((index, result.as_ref().map(drop).map_err(code)));
        self.delivered.notify_one();
    }
}
