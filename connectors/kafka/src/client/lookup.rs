//! Questions about topics: whether they exist, in which life, and how far they reach.

use std::ops::Range;
use std::time::{Duration, Instant};

use rdkafka::Offset;
use rdkafka::client::Client;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode as Code;

use super::events::{self, Events};
use super::ffi::{self, Description};
use super::offsets::{self, Extent, Offsets};
use super::{PATIENCE, TIMEOUT};
use crate::error::Error;
use crate::worker::{Nag, Stop};

/// How long one broker is waited for, where another could answer as well.
const BRIEFLY: Duration = Duration::from_secs(2);
/// One broker is asked for this long, so answers do not go back and forth between two that differ.
const SAME_INFORMANT_FOR: Duration = Duration::from_secs(30);

impl Description {
    pub(crate) fn numbers(&self) -> Range<i32> {
        0..self.partitions.len() as i32
    }

    pub(crate) fn leaderless(&self) -> impl Iterator<Item = i32> {
        self.partitions.iter().filter(|it| it.in_sync == 0).map(|it| it.partition)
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
        match client.fetch_metadata(Some(any_topic), BRIEFLY / 2) {
            Ok(metadata) => {
                let mut ids: Vec<_> = metadata.brokers().iter().map(|it| it.id()).collect();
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
    let ask =
        |broker| ffi::describe_topics(client, broker, &[topic], BRIEFLY, || stop.check().is_err());
    let mut answers = brokers(client, topic, stop)?.into_iter().flat_map(ask).flatten().flatten();
    Ok(answers.all(|it| it.id == id))
}

/// Describes any number of topics in one request.
///
/// Brokers hear of a new topic one by one, so it is missing only if none of them knows it.
pub(crate) fn describe(
    client: &Client<Events>,
    topics: &[impl AsRef<str>],
    stop: &Stop,
) -> Result<Vec<Result<Description, Error>>, Error> {
    let topics: Vec<_> = topics.iter().map(AsRef::as_ref).collect();
    topics.iter().try_for_each(|topic| check_name(topic))?;
    let Some(first) = topics.first() else { return Ok(Vec::new()) };
    let ask = |broker, topics: &[&str]| {
        let timeout = BRIEFLY + Duration::from_millis(5) * topics.len() as u32;
        ffi::describe_topics(client, broker, topics, timeout, || stop.check().is_err())
    };
    let ask_informant = |informant: (i32, Instant)| {
        let found = ask(informant.0, &topics).ok()?;
        client.context().seen().informant = Some(informant);
        Some((informant.0, found))
    };
    let known = client.context().seen().informant.take();
    let mut answer = known.filter(|it| it.1.elapsed() < SAME_INFORMANT_FOR).and_then(ask_informant);
    if answer.is_none() {
        let mut some = brokers(client, first, stop)?.into_iter().take(3);
        answer = some.find_map(|broker| ask_informant((broker, Instant::now())));
    }
    stop.check()?;
    let silence = || Error::Unavailable(format!("no broker answers about topic {first}"));
    let (informant, found) = answer.ok_or_else(silence)?;
    let named = |(topic, found): (&&str, Result<Description, Code>)| match found {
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
        for broker in brokers(client, first, stop)?.into_iter().filter(|it| *it != informant) {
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
fn edges(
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
    let offset = |it: &rdkafka::topic_partition_list::TopicPartitionListElem<'_>| {
        it.error().map_err(failed)?;
        match it.offset() {
            Offset::Offset(offset) => Ok((it.partition(), offset)),
            _ => Err(Error::Unavailable(format!("topic {topic} has a partition with no offsets"))),
        }
    };
    answer.elements().iter().map(offset).collect()
}

pub(super) fn extent(
    client: &BaseConsumer<Events>,
    topic: &str,
    partitions: impl IntoIterator<Item = i32>,
) -> Result<Extent, Error> {
    let partitions: Vec<_> = partitions.into_iter().collect();
    let starts = edges(client, topic, &partitions, Offset::Beginning)?;
    let ends = edges(client, topic, &partitions, Offset::End)?;
    Ok(starts
        .into_iter()
        .zip(ends.into_values())
        .map(|((at, start), end)| (at, start..end))
        .collect())
}

/// Waits until each transaction that has records in `held` is decided, and returns what is stable.
/// Only then does the end of a committed read mean that none of `held` is still to come.
pub(super) fn settle(
    reader: &BaseConsumer<Events>,
    topic: &str,
    held: &Extent,
    stop: &Stop,
) -> Result<Extent, Error> {
    let (start, mut nag) = (Instant::now(), Nag::default());
    loop {
        let stable = extent(reader, topic, held.keys().copied())?;
        if stable.values().zip(held.values()).all(|(stable, held)| stable.end >= held.end) {
            return Ok(stable);
        }
        if start.elapsed() > PATIENCE {
            return Err(Error::Unavailable(format!("topic {topic} has a transaction left open")));
        } else if start.elapsed() > TIMEOUT {
            nag.warn(format_args!("waiting for a transaction on topic {topic} to end or time out"));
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
        producer.flush(PATIENCE).unwrap();
        let client: BaseConsumer<Events> = Config::new(&given, None).unwrap().create().unwrap();
        for _ in 0..50 {
            let failure = RDKafkaRespErr::RD_KAFKA_RESP_ERR_UNKNOWN;
            mock.request_errors(RDKafkaApiKey::ListOffsets, &[failure]);
            assert!(matches!(extent(&client, "t", [0]), Err(Error::Unavailable(_))));
            assert_eq!(extent(&client, "t", [0]).unwrap(), [(0, 0..1)].into());
        }
    }
}
