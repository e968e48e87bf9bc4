//! Questions about topics: whether they exist, under which id, and how far they reach.

use std::ops::Range;
use std::time::{Duration, Instant};

use rdkafka::Offset;
use rdkafka::client::Client;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode as Code;

use super::events::{self, Events};
use super::ffi::{self, TopicDescription};
use super::offsets::{self, Offsets, Watermarks};
use super::{RETRY_TIMEOUT, TIMEOUT};
use crate::error::Error;
use crate::worker::{Stop, ThrottledWarning};

/// How long one broker is waited for, where another could answer as well.
const SHORT_TIMEOUT: Duration = Duration::from_secs(2);
/// One broker is asked for this long, so answers do not go back and forth between two that differ.
const METADATA_BROKER_LIFETIME: Duration = Duration::from_secs(30);

impl TopicDescription {
    pub(crate) fn partition_ids(&self) -> Range<i32> {
        0..self.partitions.len() as i32
    }

    pub(crate) fn is_under_replicated(&self) -> bool {
        self.partitions.iter().any(|state| state.in_sync < state.replicas)
    }

    pub(crate) fn leaderless(&self) -> impl Iterator<Item = i32> {
        self.partitions.iter().filter(|state| state.in_sync == 0).map(|state| state.partition)
    }

    /// A topic whose partitions have three replicas each, and this many in sync.
    #[cfg(test)]
    pub(crate) fn with_in_sync(in_sync: &[usize]) -> Self {
        let state = |(partition, &in_sync)| ffi::Replication { partition, replicas: 3, in_sync };
        Self { id: None, partitions: (0..).zip(in_sync).map(state).collect() }
    }
}

/// rdkafka panics on a NUL.
pub(super) fn check_name(topic: &str) -> Result<(), Error> {
    match topic.is_empty() || topic.contains('\0') {
        true => Err(Error::MissingTopic(topic.into())),
        false => Ok(()),
    }
}

fn topic_error(topic: &str, code: Code) -> Error {
    match code {
        Code::UnknownTopicOrPartition => Error::MissingTopic(topic.into()),
        _ => Error::of_code(code, &code.to_string(), &format!("topic {topic}")),
    }
}

/// The ids of the live brokers. One that has just answered comes first, if that is known.
pub(crate) fn brokers(
    client: &Client<Events>,
    any_topic: &str,
    stop: &Stop,
) -> Result<Vec<i32>, Error> {
    let start = Instant::now();
    loop {
        stop.check()?;
        match client.fetch_metadata(Some(any_topic), SHORT_TIMEOUT / 2) {
            Ok(metadata) => {
                let mut ids: Vec<_> = metadata.brokers().iter().map(|broker| broker.id()).collect();
                ids.sort_by_key(|id| *id != metadata.orig_broker_id());
                return Ok(ids);
            }
            Err(_) if start.elapsed() < TIMEOUT => stop.sleep(20)?,
            Err(error) => return Err(Error::kafka(&error, &format!("topic {any_topic}"))),
        }
    }
}

/// Whether no broker that answers knows the topic by another id.
pub(crate) fn is_agreed(
    client: &Client<Events>,
    topic: &str,
    id: Option<u128>,
    stop: &Stop,
) -> Result<bool, Error> {
    let ask = |broker| {
        ffi::describe_topics(client, broker, &[topic], SHORT_TIMEOUT, || stop.check().is_err())
    };
    let mut answers = brokers(client, topic, stop)?.into_iter().flat_map(ask).flatten().flatten();
    Ok(answers.all(|found| found.id == id))
}

/// Describes any number of topics in one request.
///
/// Brokers hear of a new topic one by one, so it is missing only if none of them knows it.
pub(crate) fn describe(
    client: &Client<Events>,
    topics: &[impl AsRef<str>],
    stop: &Stop,
) -> Result<Vec<Result<TopicDescription, Error>>, Error> {
    let topics: Vec<_> = topics.iter().map(AsRef::as_ref).collect();
    topics.iter().try_for_each(|topic| check_name(topic))?;
    let Some(first) = topics.first() else { return Ok(Vec::new()) };
    let ask = |broker, topics: &[&str]| {
        let timeout = SHORT_TIMEOUT + Duration::from_millis(5) * topics.len() as u32;
        ffi::describe_topics(client, broker, topics, timeout, || stop.check().is_err())
    };
    let ask_broker = |(broker, since): (i32, Instant)| {
        let found = ask(broker, &topics).ok()?;
        client.context().recorded().metadata_broker = Some((broker, since));
        Some((broker, found))
    };
    let known = client.context().recorded().metadata_broker.take();
    let mut answer =
        known.filter(|(_, since)| since.elapsed() < METADATA_BROKER_LIFETIME).and_then(ask_broker);
    if answer.is_none() {
        let mut some = brokers(client, first, stop)?.into_iter().take(3);
        answer = some.find_map(|broker| ask_broker((broker, Instant::now())));
    }
    stop.check()?;
    let silence = || Error::Unavailable(format!("no broker answers about topic {first}"));
    let (metadata_broker, found) = answer.ok_or_else(silence)?;
    let named = |(topic, found): (&&str, Result<TopicDescription, Code>)| match found {
        Ok(found) if found.partitions.is_empty() => {
            Err(Error::Unavailable(format!("topic {topic} has no partitions yet")))
        }
        other => other.map_err(|code| topic_error(topic, code)),
    };
    let mut found: Vec<_> = topics.iter().zip(found).map(named).collect();

    let is_missing = |at: &usize| matches!(found[*at], Err(Error::MissingTopic(_)));
    let places: Vec<_> = (0..topics.len()).filter(is_missing).collect();
    let missing: Vec<_> = places.iter().map(|at| topics[*at]).collect();
    if !missing.is_empty() {
        for broker in brokers(client, first, stop)?.into_iter().filter(|id| *id != metadata_broker)
        {
            let others = places.iter().zip(ask(broker, &missing).unwrap_or_default());
            for (&at, _) in others.filter(|(_, found)| found.is_ok()) {
                let why = format!("only some brokers know topic {}", topics[at]);
                found[at] = Err(Error::Unavailable(why));
            }
        }
    }
    Ok(found)
}

/// Each partition's first offset or its end, from its leader.
///
/// librdkafka's watermark query is not used. It sends two requests, forgets the failure of the
/// first if the second's answer is there already, and then calls the partition empty.
fn list_offsets(
    client: &BaseConsumer<Events>,
    topic: &str,
    partitions: &[i32],
    edge: Offset,
) -> Result<Offsets, Error> {
    if partitions.is_empty() {
        return Ok(Offsets::new());
    }
    let failed = |error| Error::kafka(&error, &format!("topic {topic}"));
    let asked = offsets::list(topic, partitions.iter().map(|partition| (*partition, edge)))?;
    let answer = client.offsets_for_times(asked, TIMEOUT).map_err(failed)?;
    let offset = |entry: &rdkafka::topic_partition_list::TopicPartitionListElem<'_>| {
        entry.error().map_err(failed)?;
        match entry.offset() {
            Offset::Offset(offset) => Ok((entry.partition(), offset)),
            _ => Err(Error::Unavailable(format!("topic {topic} has a partition with no offsets"))),
        }
    };
    answer.elements().iter().map(offset).collect()
}

pub(super) fn watermarks(
    client: &BaseConsumer<Events>,
    topic: &str,
    partitions: impl IntoIterator<Item = i32>,
) -> Result<Watermarks, Error> {
    let partitions: Vec<_> = partitions.into_iter().collect();
    let starts = list_offsets(client, topic, &partitions, Offset::Beginning)?;
    let ends = list_offsets(client, topic, &partitions, Offset::End)?;
    Ok(starts
        .into_iter()
        .zip(ends.into_values())
        .map(|((at, start), end)| (at, start..end))
        .collect())
}

/// Waits until each transaction that has records in `held` is decided, and returns what is stable.
/// Only then does the end of a committed read mean that none of `held` is still to come.
pub(crate) fn await_stable(
    reader: &BaseConsumer<Events>,
    topic: &str,
    held: &Watermarks,
    stop: &Stop,
) -> Result<Watermarks, Error> {
    let (start, mut warning) = (Instant::now(), ThrottledWarning::default());
    loop {
        let stable = watermarks(reader, topic, held.keys().copied())?;
        if stable.values().zip(held.values()).all(|(stable, held)| stable.end >= held.end) {
            return Ok(stable);
        }
        if start.elapsed() > RETRY_TIMEOUT {
            return Err(Error::Unavailable(format!("topic {topic} has a transaction left open")));
        } else if start.elapsed() > TIMEOUT {
            warning.warn(format_args!(
                "waiting for a transaction on topic {topic} to end or time out"
            ));
        }
        stop.sleep(start.elapsed().as_millis().clamp(2, 200) as u64)?;
        events::drain(reader);
    }
}

#[cfg(test)]
mod tests {
    use rdkafka::ClientConfig;
    use rdkafka::mocking::MockCluster;
    use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
    use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};

    use super::*;
    use crate::client::config::Config;

    /// Only the mock can be told to fail one chosen request.
    #[test]
    fn a_failed_reply_never_makes_a_partition_look_empty() {
        let mock = MockCluster::new(1).unwrap();
        mock.create_topic("t", 1, 1).unwrap();
        let mut given = ClientConfig::new();
        given.set("bootstrap.servers", mock.bootstrap_servers());
        let producer: BaseProducer = given.create().unwrap();
        producer.send(BaseRecord::<(), _>::to("t").payload("row")).unwrap();
        producer.flush(RETRY_TIMEOUT).unwrap();
        let client =
            Config::new(&given, None, None).unwrap().create::<BaseConsumer<Events>>().unwrap();
        for _ in 0..50 {
            let failure = RDKafkaRespErr::RD_KAFKA_RESP_ERR_UNKNOWN;
            mock.request_errors(RDKafkaApiKey::ListOffsets, &[failure]);
            assert!(matches!(watermarks(&client, "t", [0]), Err(Error::Unavailable(_))));
            assert_eq!(watermarks(&client, "t", [0]).unwrap(), [(0, 0..1)].into());
        }
    }
}
