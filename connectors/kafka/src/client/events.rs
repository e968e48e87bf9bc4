//! What librdkafka reports by callback, kept for the thread that owns the client.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{DeliveryResult, ProducerContext};
use rdkafka::{ClientContext, Statistics};

use super::credentials::{Credentials, Fingerprint};
use super::ffi;

/// librdkafka repeats an error that lasts only every 30 seconds.
const FAILURE_LIFETIME: Duration = Duration::from_secs(60);
const RELOAD_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Events {
    log: Mutex<EventLog>,
    pub(super) delivered: Condvar,
    credentials: Arc<Credentials>,
    /// That of the credentials that the client was made with.
    fingerprint: Fingerprint,
}

/// librdkafka has found a fetch offset out of range, and reset it.
pub(crate) struct OffsetOutOfRange {
    pub(crate) message: String,
}

impl OffsetOutOfRange {
    /// These are only in the text.
    pub(crate) fn partition_and_offset(&self) -> Option<(i32, i64)> {
        number_after(&self.message, " [").zip(number_after(&self.message, "at offset "))
    }
}

fn number_after<T: std::str::FromStr>(text: &str, before: &str) -> Option<T> {
    text.split_once(before)?.1.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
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
    authentication_failed_at: Option<Instant>,
    reloaded_at: Option<Instant>,
    is_outdated: bool,
    pub(crate) rebalance: Option<Rebalanced>,
    pub(crate) ends: Vec<PartitionEnds>,
    /// The offset of the latest `PartitionEOF`.
    pub(crate) eof_offset: i64,
    pub(crate) resets: Vec<OffsetOutOfRange>,
    /// The broker that is asked about topics, and since when.
    pub(super) metadata_broker: Option<(i32, Instant)>,
    pub(crate) has_logged: bool,
    /// When the session or the poll interval last timed out.
    pub(crate) session_lost_at: Option<Instant>,
    /// Delivery reports, each with its record's index.
    pub(super) reports: Vec<(usize, Result<(), Code>)>,
}

impl Events {
    pub(super) fn new(credentials: &Arc<Credentials>, fingerprint: Fingerprint) -> Self {
        let (log, delivered) = Default::default();
        Self { log, delivered, credentials: credentials.clone(), fingerprint }
    }

    /// Whether authentication has failed lately, and there are other credentials by now. A broker's
    /// restart can fail a handshake too, so a failure alone replaces no client.
    pub(crate) fn needs_new_credentials(&self) -> bool {
        let mut log = self.recorded();
        let is_within = |time: Option<Instant>, limit| time.is_some_and(|at| at.elapsed() < limit);
        if is_within(log.authentication_failed_at, FAILURE_LIFETIME)
            && !is_within(log.reloaded_at, RELOAD_INTERVAL)
        {
            self.credentials.reload();
            (log.reloaded_at, log.is_outdated) = (Some(Instant::now()), self.has_old_credentials());
        }
        log.is_outdated
    }

    pub(super) fn has_old_credentials(&self) -> bool {
        self.credentials.fingerprint() != self.fingerprint
    }

    pub(crate) fn recorded(&self) -> MutexGuard<'_, EventLog> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Serves the events of a client that is not otherwise polled, or they would pile up.
pub(crate) fn drain(client: &BaseConsumer<Events>) {
    // A log event also ends a poll, so an empty queue does not show.
    let has_logged = || std::mem::take(&mut client.context().recorded().has_logged);
    while client.poll(Duration::ZERO).is_some() | has_logged() {}
}

impl ClientContext for Events {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.recorded().has_logged = true;
        // These come only if the setting `debug` asks for them.
        if let RDKafkaLogLevel::Debug = level {
            return tracing::info!(target: "librdkafka", "{facility} {message}");
        }
        if matches!(facility, "SESSTMOUT" | "MAXPOLL") {
            self.recorded().session_lost_at = Some(Instant::now());
        }
        // The only sign that retention has overtaken a running consumer.
        if facility == "OFFSET" && message.contains("out of range") {
            self.recorded().resets.push(OffsetOutOfRange { message: message.into() });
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
                self.recorded().eof_offset = number_after(reason, "at offset ").unwrap_or(0);
            }
            Some(Code::AllBrokersDown) | None => {}
            Some(code) => {
                let mut log = self.recorded();
                // With TLS 1.3, a refused client certificate shows only as a failed read.
                if matches!(code, Code::Authentication | Code::SSL) || reason.contains("SSL") {
                    log.authentication_failed_at = Some(Instant::now());
                }
                log.connection_error = Some((code, reason.to_owned()));
            }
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
        let code = |(error, message): &(KafkaError, _)| match error.rdkafka_error_code() {
            // A record that awaits a retry is in the queue too.
            Some(Code::PurgeQueue) if ffi::may_be_persisted(message) => Code::PurgeInflight,
            code => code.unwrap_or(Code::Fail),
        };
        self.recorded().reports.push((index, result.as_ref().map(drop).map_err(code)));
        self.delivered.notify_one();
    }
}
