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
    log: Mutex<EventLog>,
    pub(super) delivered: Condvar,
    login: Option<Login>,
}

pub(crate) struct PartitionEnds {
    pub(crate) partition: i32,
    pub(crate) last_stable: i64,
    pub(crate) high_watermark: i64,
}

pub(crate) enum Rebalanced {
    Assigned(Vec<i32>),
    Revoked,
}

#[derive(Default)]
pub(crate) struct EventLog {
    pub(super) connection_error: Option<(Code, String)>,
    pub(crate) rebalance: Option<Rebalanced>,
    pub(crate) ends: Vec<PartitionEnds>,
    /// The offset of the latest `PartitionEOF`.
    pub(crate) eof_offset: i64,
    /// librdkafka's message for each offset that was out of range.
    pub(crate) resets: Vec<String>,
    /// The broker that is asked about topics, and since when.
    pub(super) metadata_broker: Option<(i32, Instant)>,
    pub(crate) has_logged: bool,
    /// When the session or the poll interval last timed out.
    pub(crate) session_lost_at: Option<Instant>,
    /// Delivery reports, each with its record's index.
    pub(super) reports: Vec<(usize, Result<(), Code>)>,
}

impl Events {
    pub(super) fn new(login: Option<Login>) -> Self {
        Self { log: Mutex::default(), delivered: Condvar::new(), login }
    }

    pub(crate) fn recorded(&self) -> MutexGuard<'_, EventLog> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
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
        let token = self.login.as_ref().ok_or("nothing supplies bearer tokens")?.oauth_token();
        Ok(token.inspect_err(|why| tracing::warn!("{why}; trying again"))?)
    }

    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        self.recorded().has_logged = true;
        if matches!(facility, "SESSTMOUT" | "MAXPOLL") {
            self.recorded().session_lost_at = Some(Instant::now());
        }
        // The only sign that retention has deleted records before they were read.
        if facility == "OFFSET" && message.contains("out of range") {
            self.recorded().resets.push(message.to_owned());
        }
        tracing::debug!(target: "librdkafka", "{facility} {message}");
    }

    fn stats(&self, statistics: Statistics) {
        let partitions = statistics.topics.values().flat_map(|topic| topic.partitions.values());
        let ends = partitions.map(|stats| PartitionEnds {
            partition: stats.partition,
            last_stable: stats.ls_offset,
            high_watermark: stats.hi_offset,
        });
        self.recorded().ends = ends.collect();
    }

    fn error(&self, error: KafkaError, reason: &str) {
        tracing::debug!(target: "librdkafka", "{error}: {reason}");
        match error.rdkafka_error_code() {
            // rdkafka drops the offset of this event, which is left only in its text.
            Some(Code::PartitionEOF) => {
                let offset =
                    reason.split("at offset ").nth(1).and_then(|rest| rest.split(' ').next());
                self.recorded().eof_offset = offset.and_then(|text| text.parse().ok()).unwrap_or(0);
            }
            Some(Code::AllBrokersDown) | None => {}
            Some(code) => self.recorded().connection_error = Some((code, reason.to_owned())),
        }
    }
}

impl ConsumerContext for Events {
    fn post_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        self.recorded().rebalance = Some(match rebalance {
            Rebalance::Assign(list) => Rebalanced::Assigned(
                list.elements().iter().map(|entry| entry.partition()).collect(),
            ),
            _ => Rebalanced::Revoked,
        });
    }
}

impl ProducerContext for Events {
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, index: usize) {
        let code = |(error, _): &(KafkaError, _)| error.rdkafka_error_code().unwrap_or(Code::Fail);
        self.recorded().reports.push((index, result.as_ref().map(drop).map_err(code)));
        self.delivered.notify_one();
    }
}
