//! Sending records, and collecting their delivery reports.

use std::collections::HashMap;
use std::sync::PoisonError;
use std::time::{Duration, Instant};

use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::metadata::Metadata;
use rdkafka::producer::{BaseRecord, Producer, ThreadedProducer};

use super::config::Config;
use super::events::Events;
use super::record::Output;
use super::{TIMEOUT, lookup};
use crate::error::Error;
use crate::names::Topic;
use crate::worker::{Closing, Stop};

/// Past this many topics, one list of them all is cheaper than a request for each.
const SINGLE_LOOKUPS: usize = 8;

/// `None` while a record is unacknowledged.
pub(crate) type DeliveryReport = Option<Result<(), Code>>;

pub(crate) struct Writer {
    pub(crate) producer: Closing<ThreadedProducer<Events>>,
    partitions: HashMap<Topic, usize>,
}

impl Writer {
    pub(crate) fn new(config: &Config) -> Result<Self, Error> {
        Ok(Self { producer: config.create()?, partitions: HashMap::new() })
    }

    /// Looks each topic up once, and returns those that are missing or denied. A send to a missing
    /// one would stall for half a minute.
    pub(crate) fn load_metadata<'a>(
        &mut self,
        topics: impl IntoIterator<Item = &'a Topic>,
        stop: &Stop,
    ) -> Result<Vec<(Topic, Error)>, Error> {
        let mut new: Vec<_> = topics.into_iter().cloned().collect();
        new.retain(|topic| !self.partitions.contains_key(topic));
        // Topics that were looked for in vain come again and again, and cost only this request.
        let found = lookup::describe(self.producer.client(), &new, stop)?;
        let (mut present, mut refused) = (Vec::new(), Vec::new());
        for (topic, found) in new.into_iter().zip(found) {
            match found {
                Ok(_) => present.push(topic),
                Err(error @ (Error::MissingTopic(_) | Error::Denied(_))) => {
                    refused.push((topic, error));
                }
                Err(other) => return Err(other),
            }
        }
        // Unlike a description, metadata also tells librdkafka where to send.
        if !present.is_empty() && self.partitions.len() + present.len() > SINGLE_LOOKUPS {
            self.cache_partition_counts(&self.metadata(None)?);
        }
        for topic in present {
            if !self.partitions.contains_key(&topic) {
                self.cache_partition_counts(&self.metadata(Some(&topic))?);
            }
            if !self.partitions.contains_key(&topic) {
                return Err(Error::Unavailable(format!("only some brokers know topic {topic}")));
            }
        }
        Ok(refused)
    }

    fn metadata(&self, topic: Option<&str>) -> Result<Metadata, Error> {
        let timeout = if topic.is_some() { TIMEOUT } else { 4 * TIMEOUT };
        let subject = topic.map_or("all topics".into(), |topic| format!("topic {topic}"));
        tracing::debug!("looking up {subject}");
        let metadata = self.producer.client().fetch_metadata(topic, timeout);
        metadata.map_err(|error| Error::kafka(&error, &subject))
    }

    fn cache_partition_counts(&mut self, metadata: &Metadata) {
        for topic in metadata.topics().iter().filter(|topic| topic.error().is_none()) {
            if let count @ 1.. = topic.partitions().len() {
                self.partitions.entry(topic.name().into()).or_insert(count);
            }
        }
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
        record.payload = output.payload.as_deref();
        let hash_and_count = output.partition_hash.zip(self.partitions.get(&output.topic));
        record.partition = hash_and_count.map(|(hash, &count)| (hash % count as u64) as i32);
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
