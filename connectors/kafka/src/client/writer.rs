//! Sending records, and collecting their delivery reports.

use std::collections::HashMap;
use std::sync::PoisonError;
use std::time::{Duration, Instant};

use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseRecord, Producer, PurgeConfig, ThreadedProducer};

use super::config::Config;
use super::events::Events;
use super::record::Output;
use super::{TIMEOUT, lookup};
use crate::error::Error;
use crate::names::Topic;
use crate::worker::{Closing, Stop};

/// Past this many topics, one list of them all is cheaper than a request for each.
const SINGLE_LOOKUPS: usize = 8;
/// How soon added partitions are used. With more topics than that, it takes 30 times as long.
const METADATA_MAX_AGE: Duration = Duration::from_secs(1);

/// `None` while a record is unacknowledged.
pub(crate) type DeliveryReport = Option<Result<(), Code>>;

pub(crate) struct Writer {
    pub(crate) producer: Closing<ThreadedProducer<Events>>,
    /// For each topic that has been looked up, how many partitions it has.
    partitions: HashMap<Topic, PartitionCount>,
}

struct PartitionCount {
    count: usize,
    topic_id: Option<u128>,
    checked_at: Instant,
}

impl Writer {
    pub(crate) fn new(config: &Config) -> Result<Self, Error> {
        Ok(Self { producer: config.create()?, partitions: HashMap::new() })
    }

    pub(crate) fn needs_new_credentials(&self) -> bool {
        self.producer.context().needs_new_credentials()
    }

    pub(crate) fn has_old_credentials(&self) -> bool {
        self.producer.context().has_old_credentials()
    }

    /// Looks up topics that are new or may have gained partitions, and returns those that are
    /// missing or denied. A send to a missing one would stall for half a minute.
    pub(crate) fn load_metadata<'a>(
        &mut self,
        topics: impl IntoIterator<Item = &'a Topic>,
        stop: &Stop,
    ) -> Result<Vec<(Topic, Error)>, Error> {
        let mut due: Vec<_> = topics.into_iter().cloned().collect();
        let max_age =
            METADATA_MAX_AGE * if self.partitions.len() > SINGLE_LOOKUPS { 30 } else { 1 };
        due.retain(|topic| {
            self.partitions.get(topic).is_none_or(|known| known.checked_at.elapsed() > max_age)
        });
        // Missing topics are asked about again and again, and cost only this request.
        let found = match lookup::describe(self.producer.client(), &due, stop) {
            Err(error @ Error::Unavailable(_)) => vec![Err(error); due.len()],
            other => other?,
        };
        let (mut changed, mut refused) = (Vec::new(), Vec::new());
        for (topic, found) in due.into_iter().zip(found) {
            match (found, self.partitions.get_mut(&topic)) {
                // A broker with stale metadata may report fewer partitions.
                (Ok(now), Some(known))
                    if now.id == known.topic_id && now.partitions.len() <= known.count =>
                {
                    known.checked_at = Instant::now();
                }
                // One that throttles this producer may not answer in time.
                (Err(Error::Unavailable(_)), Some(known)) => known.checked_at = Instant::now(),
                (Ok(now), _) => changed.push((topic, now)),
                (Err(error @ (Error::MissingTopic(_) | Error::Denied(_))), _) => {
                    refused.push((topic, error))
                }
                (Err(other), _) => return Err(other),
            }
        }
        // Unlike a description, metadata also tells librdkafka where to send.
        let all =
            (changed.len() > SINGLE_LOOKUPS).then(|| self.partition_counts(None)).transpose()?;
        for (topic, now) in changed {
            let count = match all.as_ref().and_then(|all| all.get(&*topic)) {
                Some(count) => Some(*count),
                None => self.partition_counts(Some(&topic))?.remove(&*topic),
            };
            let lagging = || {
                Error::Unavailable(format!("the brokers have different metadata for topic {topic}"))
            };
            let count = count.filter(|count| *count >= now.partitions.len()).ok_or_else(lagging)?;
            let known = PartitionCount { count, topic_id: now.id, checked_at: Instant::now() };
            self.partitions.insert(topic, known);
        }
        Ok(refused)
    }

    fn partition_counts(&self, topic: Option<&str>) -> Result<HashMap<String, usize>, Error> {
        let timeout = if topic.is_some() { TIMEOUT } else { 4 * TIMEOUT };
        let subject = topic.map_or("all topics".into(), |topic| format!("topic {topic}"));
        tracing::debug!("looking up {subject}");
        let metadata = self.producer.client().fetch_metadata(topic, timeout);
        let metadata = metadata.map_err(|error| Error::kafka(&error, &subject))?;
        let known = metadata.topics().iter().filter(|topic| topic.error().is_none());
        Ok(known.map(|topic| (topic.name().into(), topic.partitions().len())).collect())
    }

    /// Fails all unacknowledged records: with `PurgeQueue` those that no broker can have written.
    pub(crate) fn purge(&self) {
        self.producer.purge(PurgeConfig::default().queue().inflight());
    }

    /// Sends the records, waiting whenever the queue is full, and returns each one's report.
    ///
    /// Each second it asks `should_give_up`, with the reports so far. If it does give up, some records
    /// may still be under way, and the writer must not be used again.
    pub(crate) fn deliver(
        &self,
        outputs: &[&Output],
        mut should_give_up: impl FnMut(&[DeliveryReport]) -> bool,
    ) -> Vec<DeliveryReport> {
        let events = self.producer.context();
        let mut reports = vec![None; outputs.len()];
        let (mut sent, mut reported, mut asked) = (0, 0, Instant::now());
        while reported < outputs.len() {
            while let Some(output) = outputs.get(sent) {
                // A record keeps its place in the queue for a moment after its report.
                let may_get_room = self.producer.in_flight_count() > 0;
                match self.send(sent, output) {
                    Err(Code::QueueFull) if may_get_room => break,
                    // A failed send does not fail a transaction, so it must count as a report.
                    Err(code) => events.recorded().reports.push((sent, Err(code))),
                    Ok(()) => {}
                }
                sent += 1;
            }
            let waited = (events.delivered).wait_timeout_while(
                events.recorded(),
                Duration::from_millis(if sent > reported { 100 } else { 1 }),
                |log| log.reports.is_empty(),
            );
            for (at, report) in waited.unwrap_or_else(PoisonError::into_inner).0.reports.drain(..) {
                reports[at] = Some(report);
                reported += 1;
            }
            if asked.elapsed() >= Duration::from_secs(1) && reported < outputs.len() {
                if should_give_up(&reports) {
                    break;
                }
                asked = Instant::now();
            }
        }
        reports
    }

    fn send(&self, index: usize, output: &Output) -> Result<(), Code> {
        let mut record = BaseRecord::<str, [u8], usize>::with_opaque_to(&output.topic, index);
        record.key = output.key.as_deref();
        record.timestamp = output.timestamp;
        record.payload = output.payload.as_deref();
        let hash_and_count = output.partition_hash.zip(self.partitions.get(&output.topic));
        record.partition = hash_and_count.map(|(hash, known)| (hash % known.count as u64) as i32);
        record.headers = (!output.headers.is_empty()).then(|| {
            output.headers.iter().fold(OwnedHeaders::new(), |headers, (key, value)| {
                headers.insert(Header { key, value: Some(value) })
            })
        });
        self.producer
            .send(record)
            .map_err(|(error, _)| error.rdkafka_error_code().unwrap_or(Code::Fail))
    }
}
