//! Sending records, and learning how each one fared.

use std::collections::HashMap;
use std::sync::PoisonError;
use std::time::{Duration, Instant};

use rdkafka::ClientConfig;
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseRecord, Producer, ThreadedProducer};

use super::{Events, Output};
use crate::error::Error;
use crate::names::Topic;
use crate::worker::Closing;

/// How a record fared. A record with no report yet has `None`.
pub(crate) type Fate = Option<Result<(), Code>>;

pub(crate) struct Writer {
    pub(crate) producer: Closing<ThreadedProducer<Events>>,
    partitions: HashMap<Topic, i32>,
}

impl Writer {
    pub(crate) fn new(config: &ClientConfig) -> Result<Self, Error> {
        Ok(Self { producer: Closing::new(super::create(config)?), partitions: HashMap::new() })
    }

    /// Looks a topic up once. A send to a missing one would stall for half a minute.
    pub(crate) fn learn(&mut self, topic: &Topic) -> Result<(), Error> {
        if !self.partitions.contains_key(topic) {
            self.partitions
                .insert(topic.clone(), super::partitions(self.producer.client(), topic)?);
        }
        Ok(())
    }

    /// Sends the records, waiting whenever the queue is full, and returns each one's fate.
    ///
    /// Each second it asks `gives_up`, with the fates so far. If it does give up, some records
    /// may still be under way, and the writer must not be used again.
    pub(crate) fn deliver(
        &self,
        outputs: &[&Output],
        mut gives_up: impl FnMut(&[Fate]) -> bool,
    ) -> Vec<Fate> {
        let events = self.producer.context();
        let mut fates = vec![None; outputs.len()];
        let (mut sent, mut reported, mut asked) = (0, 0, Instant::now());
        while reported < outputs.len() {
            while let Some(output) = outputs.get(sent) {
                // A record keeps its place in the queue for a moment after its report.
                let may_get_room = self.producer.in_flight_count() > 0;
                match self.send(sent, output) {
                    Err(Code::QueueFull) if may_get_room => break,
                    // A failed send does not fail a transaction, so it must count as a report.
                    Err(code) => events.seen().reports.push((sent, Err(code))),
                    Ok(()) => {}
                }
                sent += 1;
            }
            let waited = (events.delivered).wait_timeout_while(
                events.seen(),
                Duration::from_millis(if sent > reported { 100 } else { 1 }),
                |seen| seen.reports.is_empty(),
            );
            for (at, fate) in waited.unwrap_or_else(PoisonError::into_inner).0.reports.drain(..) {
                fates[at] = Some(fate);
                reported += 1;
            }
            if asked.elapsed() >= Duration::from_secs(1) && reported < outputs.len() {
                if gives_up(&fates) {
                    break;
                }
                asked = Instant::now();
            }
        }
        fates
    }

    fn send(&self, index: usize, output: &Output) -> Result<(), Code> {
        let mut record = BaseRecord::<str, [u8], usize>::with_opaque_to(&output.topic, index);
        record.key = output.key.as_deref();
        record.payload = output.payload.as_deref();
        let lane = output.lane.zip(self.partitions.get(&output.topic));
        record.partition = lane.map(|(lane, &count)| (lane % count as u64) as i32);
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
