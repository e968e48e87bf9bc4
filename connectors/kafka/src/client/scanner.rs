//! Reading a range of offsets, outside any group.

use std::time::{Duration, Instant};

use rdkafka::consumer::Consumer;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::message::BorrowedMessage;
use rdkafka::{Message, Offset};

use super::cluster::Cluster;
use super::offsets::{self, Watermarks};
use super::record::Input;
use super::renewing::RenewingConsumer;
use super::{TIMEOUT, lookup};
use crate::error::Error;
use crate::names::{Names, Topic};
use crate::worker::Stop;

pub(crate) struct Scanner {
    consumer: RenewingConsumer,
    stop: Stop,
    is_plaintext: bool,
}

impl Scanner {
    pub(crate) fn new(cluster: &Cluster, names: &Names) -> Result<Self, Error> {
        // librdkafka wants a group even to read without one. Nothing is committed to it.
        let config = cluster.config.consumer(&names.with("control"));
        let config = config.with("auto.offset.reset", "earliest").with("fetch.wait.max.ms", "10");
        Ok(Self {
            consumer: RenewingConsumer::new(config)?,
            stop: cluster.stop.clone(),
            is_plaintext: false,
        })
    }

    pub(crate) fn of_plaintext(self) -> Self {
        Self { is_plaintext: true, ..self }
    }

    /// Waits until all of `held` is committed or aborted, and returns what is stable then.
    pub(crate) fn await_stable(&self, topic: &str, held: &Watermarks) -> Result<Watermarks, Error> {
        lookup::await_stable(&self.consumer.get(), topic, held, &self.stop)
    }

    /// Visits each committed record of `wanted`, which must be stable, with its key.
    pub(crate) fn scan(
        &self,
        topic: &Topic,
        wanted: &Watermarks,
        mut visit: impl FnMut(Input, Option<&[u8]>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let consumer = &self.consumer.get();
        let failed = |error| Error::kafka(&error, &format!("topic {topic}"));
        let mut left = wanted.clone();
        left.retain(|_, range| !range.is_empty());
        let starts =
            left.iter().map(|(&partition, range)| (partition, Offset::Offset(range.start)));
        consumer.assign(&offsets::list(topic, starts)?).map_err(failed)?;
        let mut last_heard = Instant::now();
        let mut step = |left: &mut Watermarks, polled: Option<Result<BorrowedMessage<'_>, _>>| {
            match polled {
                Some(Ok(message)) => {
                    let end = left.get(&message.partition()).map_or(0, |range| range.end);
                    if message.offset() < end {
                        visit(Input::new(topic, &message, self.is_plaintext), message.key())?;
                    }
                    if message.offset() + 1 >= end {
                        left.remove(&message.partition());
                    }
                    last_heard = Instant::now();
                }
                // With `client.rack` it is a follower that ends, and that may trail the leader.
                Some(Err(KafkaError::PartitionEOF(partition))) => {
                    let end = consumer.context().recorded().eof_offset;
                    left.retain(|at, range| *at != partition || end < range.end);
                    if left.contains_key(&partition) {
                        tracing::debug!("{topic}: a trailing replica ends at {end}; reading on");
                    }
                }
                Some(Err(KafkaError::MessageConsumption(Code::GroupAuthorizationFailed)))
                | None => {}
                Some(Err(error)) => match failed(error) {
                    Error::Unavailable(_) => {}
                    permanent => return Err(permanent),
                },
            }
            if last_heard.elapsed() > 2 * TIMEOUT {
                return Err(Error::Unavailable(format!("topic {topic} cannot be read")));
            }
            for reset in std::mem::take(&mut consumer.context().recorded().resets) {
                tracing::warn!(
                    "records may have been deleted before they were read: {}",
                    reset.message
                );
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
    pub(crate) fn drain_events(&self) {
        self.consumer.get();
    }
}
