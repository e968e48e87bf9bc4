//! What librdkafka reports by callback, kept for the thread that owns the client.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{DeliveryResult, ProducerContext};
use rdkafka::{ClientContext, Statistics};

#[derive(Default)]
pub(crate) struct Events {
    seen: Mutex<Seen>,
    pub(super) delivered: Condvar,
}

#[derive(Default)]
pub(crate) struct Seen {
    /// The latest trouble with a connection.
    pub(super) trouble: Option<(Code, String)>,
    /// The partitions owned after the latest rebalance; `None` inside while there are none to be.
    pub(super) rebalance: Option<Option<Vec<i32>>>,
    /// Each partition's last stable offset.
    pub(super) ends: Vec<(i32, i64)>,
    pub(super) offset_resets: u64,
    pub(super) has_logged: bool,
    /// When the group's coordinator was last found to be out of reach.
    pub(super) lost_touch: Option<Instant>,
    /// For each record that was reported on, its index and how it fared.
    pub(super) reports: Vec<(usize, Result<(), Code>)>,
}

impl Events {
    pub(super) fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ClientContext for Events {
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        self.seen().has_logged = true;
        if matches!(facility, "SESSTMOUT" | "MAXPOLL") {
            self.seen().lost_touch = Some(Instant::now());
        }
        // The only sign that retention has deleted records before they were read.
        if facility == "OFFSET" && message.contains("out of range") {
            self.seen().offset_resets += 1;
            tracing::warn!("records may have been deleted before they were read: {message}");
        } else {
            tracing::debug!(target: "librdkafka", "{facility} {message}");
        }
    }

    fn stats(&self, statistics: Statistics) {
        let partitions = statistics.topics.values().flat_map(|topic| topic.partitions.values());
        self.seen().ends = partitions.map(|it| (it.partition, it.ls_offset)).collect();
    }

    fn error(&self, error: KafkaError, reason: &str) {
        tracing::debug!(target: "librdkafka", "{error}: {reason}");
        let code = error.rdkafka_error_code().filter(|code| *code != Code::AllBrokersDown);
        if let Some(code) = code {
            self.seen().trouble = Some((code, reason.to_owned()));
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
