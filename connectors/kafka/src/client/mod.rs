//! Thin layers over rdkafka's clients. Everything here blocks.

mod backlog;
mod config;
mod events;
mod record;
mod scanner;
mod source;
mod writer;

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

pub(crate) use config::{Config, RECORD_OVERHEAD};
pub(crate) use events::Events;
use rdkafka::client::Client;
use rdkafka::config::FromClientConfigAndContext;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::{ClientConfig, Offset, TopicPartitionList};
pub(crate) use record::{Body, Input, Output};
pub(crate) use scanner::Scanner;
pub(crate) use source::Source;
pub(crate) use writer::{Fate, Writer};

use crate::error::Error;
use crate::worker::{Nag, Stop};

/// For any one request.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(5);
/// How long a role that is starting, or that has an end, waits for Kafka to come back.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(6);

/// The offsets that each partition of a topic holds.
pub(crate) type Extent = BTreeMap<i32, Range<i64>>;
/// For each partition, the offset to read next.
pub(crate) type Offsets = BTreeMap<i32, i64>;

pub(crate) fn create<T: FromClientConfigAndContext<Events>>(
    config: &ClientConfig,
) -> Result<T, Error> {
    config.create_with_context(Events::default()).map_err(|error| Error::kafka(&error, "client"))
}

/// A checked way into a cluster, and the client that asks it about topics.
pub(crate) struct Cluster {
    pub(crate) config: Config,
    /// It reads uncommitted, so its watermarks count records of open transactions.
    probe: BaseConsumer<Events>,
}

impl Cluster {
    /// Fails within seconds on a wrong address or password, where librdkafka would try for ever.
    pub(crate) fn connect(
        given: &ClientConfig,
        any_topic: &str,
        stop: &Stop,
    ) -> Result<Self, Error> {
        let config = Config::new(given)?;
        let probe: BaseConsumer<Events> =
            create(config.plain().set("isolation.level", "read_uncommitted"))?;
        let cluster = Self { config, probe };
        let start = Instant::now();
        let mut wait = Duration::from_millis(500);
        while cluster.probe.fetch_metadata(Some(any_topic), wait).is_err() {
            stop.check()?;
            drain_events(&cluster.probe);
            let trouble = cluster.probe.context().seen().trouble.clone();
            match trouble.unwrap_or((Code::OperationTimedOut, "no answer".into())) {
                (Code::Authentication | Code::SSL, why) => return Err(Error::Authentication(why)),
                (_, why) if start.elapsed() > CONNECT_TIMEOUT => {
                    return Err(Error::Unreachable(cluster.config.brokers().into(), why));
                }
                _ => wait = (2 * wait).min(CONNECT_TIMEOUT / 3),
            }
        }
        Ok(cluster)
    }

    pub(crate) fn partitions(&self, topic: &str) -> Result<i32, Error> {
        drain_events(&self.probe);
        partitions(self.probe.client(), topic)
    }

    pub(crate) fn topics(&self) -> Result<Vec<String>, Error> {
        let metadata = self.probe.fetch_metadata(None, 2 * TIMEOUT);
        let metadata = metadata.map_err(|error| Error::kafka(&error, "the list of topics"))?;
        Ok(metadata.topics().iter().map(|topic| topic.name().to_owned()).collect())
    }

    /// What the topic holds now, open transactions included.
    pub(crate) fn extent(&self, topic: &str, partitions: i32) -> Result<Extent, Error> {
        drain_events(&self.probe);
        extent(self.probe.client(), topic, partitions)
    }
}

/// Serves the events of a client that is not otherwise polled, so that they do not pile up.
fn drain_events(client: &BaseConsumer<Events>) {
    // A log event also ends a poll, so an empty queue does not show.
    (0..16).for_each(|_| drop(client.poll(Duration::ZERO)));
}

pub(crate) fn partitions(client: &Client<Events>, topic: &str) -> Result<i32, Error> {
    let subject = format!("topic {topic}");
    if topic.is_empty() || topic.contains('\0') {
        return Err(Error::MissingTopic(topic.into()));
    }
    let metadata = client.fetch_metadata(Some(topic), TIMEOUT);
    let metadata = metadata.map_err(|error| Error::kafka(&error, &subject))?;
    let found = metadata.topics().first();
    match found.map(|it| (it.error().map(Code::from), it.partitions().len())) {
        Some((None, count @ 1..)) => Ok(count as i32),
        Some((Some(Code::UnknownTopicOrPartition), _)) => Err(Error::MissingTopic(topic.into())),
        Some((Some(code), _)) => Err(Error::of_code(code, &code.to_string(), &subject)),
        _ => Err(Error::Unavailable(format!("{subject} has no partitions yet"))),
    }
}

fn extent(client: &Client<Events>, topic: &str, partitions: i32) -> Result<Extent, Error> {
    let range = |partition| match client.fetch_watermarks(topic, partition, TIMEOUT) {
        Ok((low, high)) => Ok((partition, low..high)),
        // Here it means only that the broker's answer left the partition out.
        Err(error) if error.rdkafka_error_code() == Some(Code::BadMessage) => {
            Err(Error::Unavailable(format!("topic {topic}: {error}")))
        }
        Err(error) => Err(Error::kafka(&error, &format!("topic {topic}"))),
    };
    (0..partitions).map(range).collect()
}

/// Waits until each transaction that has records in `held` is decided, and returns what is stable.
/// Only then does the end of a committed read mean that none of `held` is still to come.
fn settle(
    reader: &BaseConsumer<Events>,
    topic: &str,
    held: &Extent,
    stop: &Stop,
) -> Result<Extent, Error> {
    let (start, mut nag) = (Instant::now(), Nag::default());
    loop {
        let stable = extent(reader.client(), topic, held.len() as i32)?;
        if stable.values().zip(held.values()).all(|(stable, held)| stable.end >= held.end) {
            return Ok(stable);
        }
        if start.elapsed() > PATIENCE {
            return Err(Error::Unavailable(format!("topic {topic} has a transaction left open")));
        } else if start.elapsed() > TIMEOUT {
            nag.warn(format_args!("waiting for a transaction on topic {topic} to end or time out"));
        }
        stop.sleep(start.elapsed().as_millis().clamp(2, 200) as u64)?;
    }
}

pub(crate) fn offset_list(topic: &str, offsets: &Offsets) -> Result<TopicPartitionList, Error> {
    let mut list = TopicPartitionList::new();
    for (&partition, &offset) in offsets {
        list.add_partition_offset(topic, partition, Offset::Offset(offset))
            .map_err(|error| Error::Kafka(error.to_string()))?;
    }
    Ok(list)
}

/// What the consumer's group has committed. It waits for transactions that are committing more.
pub(crate) fn committed(
    consumer: &BaseConsumer<Events>,
    topic: &str,
    partitions: impl IntoIterator<Item = i32>,
) -> Result<Offsets, Error> {
    let failed = |error| Error::kafka(&error, &format!("the group that reads {topic}"));
    let list =
        offset_list(topic, &partitions.into_iter().map(|partition| (partition, 0)).collect())?;
    let mut offsets = Offsets::new();
    if list.count() > 0 {
        for element in consumer.committed_offsets(list, TIMEOUT).map_err(failed)?.elements() {
            element.error().map_err(failed)?;
            if let Offset::Offset(offset) = element.offset() {
                offsets.insert(element.partition(), offset);
            }
        }
    }
    Ok(offsets)
}

/// Whether a group that has committed `offsets` is past the end of each of the ranges.
pub(crate) fn has_passed(offsets: &Offsets, extent: &Extent) -> bool {
    extent
        .iter()
        .all(|(partition, held)| held.is_empty() || offsets.get(partition) >= Some(&held.end))
}
