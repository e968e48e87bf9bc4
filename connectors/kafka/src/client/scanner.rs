//! Reading a stretch of a topic, outside any group.

use std::time::{Duration, Instant};

use rdkafka::Message;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::message::BorrowedMessage;

use super::{Cluster, Events, Extent, Input, TIMEOUT, create, offset_list, settle};
use crate::error::Error;
use crate::names::{Names, Topic};
use crate::worker::{Closing, Stop};

pub(crate) struct Scanner {
    consumer: Closing<BaseConsumer<Events>>,
    stop: Stop,
}

impl Scanner {
    pub(crate) fn new(cluster: &Cluster, names: &Names, stop: &Stop) -> Result<Self, Error> {
        // librdkafka wants a group even to read without one. Nothing is committed to it.
        let mut config = cluster.config.consumer(&names.with("control"));
        config.set("auto.offset.reset", "earliest").set("fetch.wait.max.ms", "10");
        Ok(Self { consumer: Closing::new(create(&config)?), stop: stop.clone() })
    }

    /// Waits until all of `held` is committed or aborted, and returns what is stable then.
    pub(crate) fn settle(&self, topic: &str, held: &Extent) -> Result<Extent, Error> {
        settle(&self.consumer, topic, held, &self.stop)
    }

    /// Visits each committed record of `wanted`, which must be settled, with its key.
    pub(crate) fn scan(
        &self,
        topic: &Topic,
        wanted: &Extent,
        mut visit: impl FnMut(Input, Option<&[u8]>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let consumer = &self.consumer;
        let failed = |error| Error::kafka(&error, &format!("topic {topic}"));
        let mut left = wanted.clone();
        left.retain(|_, range| !range.is_empty());
        let starts = left.iter().map(|(&partition, range)| (partition, range.start)).collect();
        consumer.assign(&offset_list(topic, &starts)?).map_err(failed)?;
        let mut last_heard = Instant::now();
        let mut step = |left: &mut Extent, polled: Option<Result<BorrowedMessage<'_>, _>>| {
            match polled {
                Some(Ok(message)) => {
                    let end = left.get(&message.partition()).map_or(0, |range| range.end);
                    if message.offset() < end {
                        visit(Input::new(topic, &message), message.key())?;
                    }
                    if message.offset() + 1 >= end {
                        left.remove(&message.partition());
                    }
                    last_heard = Instant::now();
                }
                Some(Err(KafkaError::PartitionEOF(partition))) => drop(left.remove(&partition)),
                Some(Err(KafkaError::MessageConsumption(Code::GroupAuthorizationFailed)))
                | None => {}
                Some(Err(error)) => match failed(error) {
                    Error::Unavailable(_) => {}
                    lasting => return Err(lasting),
                },
            }
            if last_heard.elapsed() > 2 * TIMEOUT {
                return Err(Error::Unavailable(format!("topic {topic} cannot be read")));
            }
            self.stop.check()
        };
        let mut result = Ok(());
        while result.is_ok() && !left.is_empty() {
            result = step(&mut left, consumer.poll(Duration::from_millis(100)));
        }
        result.and(consumer.unassign().map_err(failed))
    }

    /// Serves librdkafka's events, which would otherwise pile up between scans.
    pub(crate) fn rest(&self) {
        super::drain_events(&self.consumer);
    }
}
