//! Creating a stream's topics.

use std::collections::BTreeMap;
use std::time::Instant;

use futures::executor::block_on;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::error::RDKafkaErrorCode as Code;

use crate::client::RETRY_TIMEOUT;
use crate::client::cluster::Cluster;
use crate::client::events::Events;
use crate::client::ffi::TopicDescription;
use crate::error::Error;
use crate::hint::Hint;
use crate::names::Topic;
use crate::worker;

/// Kafka refuses a whole request that would make more than 10,000.
const PARTITIONS_AT_ONCE: usize = 2000;

pub(super) type Settings = BTreeMap<String, String>;

/// Those of the topics that exist.
pub(super) fn existing(
    cluster: &Cluster,
    topics: &[Topic],
) -> Result<BTreeMap<Topic, TopicDescription>, Error> {
    worker::retry_for(RETRY_TIMEOUT, &cluster.stop, || {
        let found = topics.iter().zip(cluster.describe_all(topics)?);
        let present = found.filter(|(_, found)| !matches!(found, Err(Error::MissingTopic(_))));
        present.map(|(topic, found)| Ok((topic.clone(), found?))).collect()
    })
}

/// Creates each topic with its number of partitions, and waits until the brokers know them.
/// Returns those that nobody else was first to create.
pub(super) fn create(
    cluster: &Cluster,
    mut wanted: &[(Topic, u16)],
    replicas: Option<u16>,
    settings: &Settings,
) -> Result<Vec<String>, Error> {
    let mut created = Vec::new();
    while !wanted.is_empty() {
        let mut partitions = 0;
        let fitting = wanted.iter().take_while(|(_, count)| {
            partitions += usize::from(*count);
            partitions <= PARTITIONS_AT_ONCE
        });
        let (chunk, rest) = wanted.split_at(fitting.count().max(1));
        created.extend(create_at_once(cluster, chunk, replicas, settings)?);
        // Brokers learn of a topic a moment after the controller has made it.
        let (start, names) =
            (Instant::now(), chunk.iter().map(|(topic, _)| topic.clone()).collect::<Vec<_>>());
        while let Err(error) = all_known(cluster, &names) {
            if start.elapsed() > 2 * RETRY_TIMEOUT {
                return Err(error);
            }
            cluster.stop.sleep(start.elapsed().as_millis().clamp(20, 500) as u64)?;
        }
        wanted = rest;
    }
    Ok(created)
}

fn all_known(cluster: &Cluster, topics: &[Topic]) -> Result<(), Error> {
    cluster.describe_all(topics)?.into_iter().try_for_each(|found| found.map(drop))
}

fn create_at_once(
    cluster: &Cluster,
    topics: &[(Topic, u16)],
    replicas: Option<u16>,
    settings: &Settings,
) -> Result<Vec<String>, Error> {
    let admin = cluster.config.create::<AdminClient<Events>>()?;
    let new = topics.iter().map(|(topic, partitions)| {
        // -1 leaves the number of replicas to the broker's default.
        let replicas = TopicReplication::Fixed(replicas.map_or(-1, i32::from));
        let topic = NewTopic::new(topic, (*partitions).into(), replicas);
        settings.iter().fold(topic, |topic, (key, value)| topic.set(key, value))
    });
    let options = AdminOptions::new().operation_timeout(Some(RETRY_TIMEOUT / 2));
    let results = block_on(admin.create_topics(&new.collect::<Vec<_>>(), &options));
    let mut created = Vec::new();
    for result in results.map_err(|error| Error::kafka(&error, "creating topics"))? {
        let (topic, code) = match result {
            Ok(topic) => {
                created.push(topic);
                continue;
            }
            Err(failure) => failure,
        };
        let what = format!("creating topic {topic}: {code}");
        match code {
            Code::TopicAlreadyExists => {}
            Code::TopicAuthorizationFailed => return Err(Error::Denied(what)),
            Code::InvalidConfig => {
                let option = (cluster.option_name)(Hint::TopicConfig);
                return Err(Error::Kafka(format!("{what}; see {option}")));
            }
            Code::InvalidReplicationFactor => {
                return Err(Error::Kafka(format!(
                    "{what}; there must be a broker for each replica"
                )));
            }
            _ => return Err(Error::Kafka(what)),
        }
    }
    Ok(created)
}
