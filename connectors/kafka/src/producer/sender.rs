//! The idempotent Kafka producer behind [`Producer`](super::Producer), kept current as partitions
//! are added and credentials change.

use std::time::{Duration, Instant};

use rdkafka::error::RDKafkaErrorCode as Code;

use crate::client::config::Config;
use crate::client::record::Output;
use crate::client::writer::{DeliveryReport, Writer};
use crate::error::Error;
use crate::names::Topic;
use crate::worker::{self, Stop, ThrottledWarning};

/// How long a producer waits for Kafka to come back, as `message.timeout.ms` does by default.
pub(super) const OUTAGE_TIMEOUT: Duration = Duration::from_secs(300);
/// How long it waits for a deleted topic to be recreated.
const MISSING_TIMEOUT: Duration = Duration::from_secs(30);
const RENEWAL_INTERVAL: Duration = Duration::from_secs(1);
/// Trying credentials that the brokers do not take yet holds up the rows for some seconds.
const RENEWAL_BACKOFF: Duration = Duration::from_secs(60);
const UNSENT: DeliveryReport = Some(Err(Code::PurgeQueue));

pub(super) struct Sender {
    writer: Writer,
    config: Config,
    topic: Topic,
    /// When to look for new credentials next.
    renew_at: Instant,
    missing_since: Option<Instant>,
    stop: Stop,
}

impl Sender {
    pub(super) fn new(config: Config, topic: Topic, stop: Stop) -> Result<Self, Error> {
        let (writer, renew_at) = (Writer::new(&config)?, Instant::now());
        Ok(Self { writer, config, topic, renew_at, missing_since: None, stop })
    }

    /// Picks up added partitions, and new credentials as soon as they work. Waiting for the old
    /// ones to fail could leave a batch in doubt, which no other producer can safely send again.
    pub(super) fn refresh(&mut self) -> Result<(), Error> {
        let load = |writer: &mut Writer| {
            let refused = writer.load_metadata([&self.topic], &self.stop)?;
            refused.into_iter().try_for_each(|(_, error)| Err(error))
        };
        let must_renew = self.writer.needs_new_credentials();
        if must_renew || Instant::now() >= self.renew_at {
            self.renew_at = Instant::now() + RENEWAL_INTERVAL;
            if self.writer.has_old_credentials() {
                match Writer::new(&self.config).and_then(|mut new| load(&mut new).map(|()| new)) {
                    Ok(new) => self.writer = new,
                    Err(error) if must_renew => return Err(error),
                    Err(_) => self.renew_at = Instant::now() + RENEWAL_BACKOFF,
                }
            }
        }
        let loaded = load(&mut self.writer);
        let is_missing = matches!(loaded, Err(Error::MissingTopic(_)));
        self.missing_since = is_missing.then(|| self.missing_since.unwrap_or_else(Instant::now));
        match self.missing_since.is_some_and(|since| since.elapsed() < MISSING_TIMEOUT) {
            true => Err(Error::Unavailable(format!("topic {} was deleted", self.topic))),
            false => loaded,
        }
    }

    /// Records that are stuck behind outdated credentials go out again through a new producer, if
    /// none of them can have been written.
    pub(super) fn send(&mut self, outputs: &[Output]) -> Vec<DeliveryReport> {
        let (mut reports, stop) = (vec![UNSENT; outputs.len()], self.stop.clone());
        let (mut stopping_for, mut warning) = (0, ThrottledWarning::default());
        loop {
            let unsent: Vec<_> = (0..outputs.len()).filter(|at| reports[*at] == UNSENT).collect();
            let records: Vec<_> = unsent.iter().map(|at| &outputs[*at]).collect();
            let sent = self.writer.deliver(&records, |_| {
                warning.warn("waiting for Kafka to acknowledge rows");
                if self.writer.needs_new_credentials() {
                    self.writer.purge();
                }
                stopping_for += u32::from(stop.check().is_err());
                stopping_for > 3
            });
            unsent.into_iter().zip(sent).for_each(|(at, report)| reports[at] = report);
            let is_certain = |report: &DeliveryReport| [UNSENT, Some(Ok(()))].contains(report);
            if !reports.contains(&UNSENT)
                || !reports.iter().all(is_certain)
                || worker::retry_for(OUTAGE_TIMEOUT, &stop, || self.refresh()).is_err()
            {
                return reports;
            }
        }
    }
}
