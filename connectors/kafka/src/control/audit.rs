//! Checking the settings of a stream's topics, which others may have made or changed.

use std::collections::BTreeMap;

use futures::executor::block_on;
use rdkafka::admin::{
    AdminClient, AdminOptions, AlterConfig, ConfigResource, ConfigSource, OwnedResourceSpecifier,
    ResourceSpecifier,
};

use super::topics::Settings;
use crate::client::cluster::Cluster;
use crate::client::config::RECORD_OVERHEAD;
use crate::client::events::Events;
use crate::client::ffi::TopicDescription;
use crate::client::{RETRY_TIMEOUT, lookup};
use crate::error::Error;
use crate::hint::Hint;
use crate::names::Topic;
use crate::stage::failure::Failure;
use crate::worker::Closing;

pub(super) const CLEANUP_POLICY: &str = "cleanup.policy";
pub(super) const MAX_MESSAGE_BYTES: &str = "max.message.bytes";
/// librdkafka's default for a batch of several records.
pub(super) const BATCH_BYTES: usize = 1_000_000;
const MOST_WARNINGS: usize = 12;
const TOPICS_AT_ONCE: usize = 500;

pub(super) struct Audit<'a> {
    cluster: &'a Cluster,
    admin: Closing<AdminClient<Events>>,
    brokers: Vec<i32>,
    warnings: Vec<String>,
    /// Topics whose settings Kafka would not show.
    unseen: Vec<Topic>,
    /// One of those, and a batch for it that is over the brokers' usual limit.
    oversized: Option<(Topic, usize)>,
}

impl<'a> Audit<'a> {
    pub(super) fn new(cluster: &'a Cluster, any_topic: &str) -> Result<Self, Error> {
        let brokers = lookup::brokers(&cluster.client(), any_topic, &cluster.stop)?;
        let admin = cluster.config.create()?;
        Ok(Self {
            cluster,
            admin,
            brokers,
            warnings: Vec::new(),
            unseen: Vec::new(),
            oversized: None,
        })
    }

    /// A control topic must keep its entries, and take a batch of `needed` bytes. That limit is
    /// raised here, since entries grow with each generation.
    pub(super) fn check_control(
        &mut self,
        topic: &Topic,
        needed: usize,
        wanted: &Settings,
    ) -> Result<(), Error> {
        let Some(found) = self.settings_of(std::slice::from_ref(topic)).remove(topic) else {
            if needed > BATCH_BYTES {
                self.oversized = Some((topic.clone(), needed));
            }
            return Ok(());
        };
        let is_bounded =
            ["retention.ms", "retention.bytes"].iter().any(|key| value(&found, key) != "-1");
        if value(&found, CLEANUP_POLICY).contains("delete") && is_bounded {
            let harm = "lets the owner's entries expire, and no role can start after that";
            self.warn(topic, harm, CLEANUP_POLICY, "compact");
        }
        self.compare(topic, &found, wanted);
        if value(&found, MAX_MESSAGE_BYTES).parse().is_ok_and(|limit: usize| limit < needed) {
            let needed = needed.to_string();
            self.change(topic, &found, MAX_MESSAGE_BYTES, &needed).map_err(|why| {
                let command = self.command(topic, MAX_MESSAGE_BYTES, &needed);
                let why = format!(
                    "the entries outgrow {MAX_MESSAGE_BYTES}, which cannot be raised ({why}). Run: {command}"
                );
                Error::Refused(topic.to_string(), why)
            })?;
        }
        Ok(())
    }

    /// Adds the likely remedy to a refusal of entries whose topic's limit could not be seen.
    pub(super) fn explain(&self, failure: Failure) -> Error {
        match (&self.oversized, failure) {
            (Some((topic, needed)), failure @ (Failure::Refused(_) | Failure::Retriable(_))) => {
                let command = self.command(topic, MAX_MESSAGE_BYTES, &needed.to_string());
                let why = format!(
                    "the entries may outgrow {MAX_MESSAGE_BYTES}, and raising it takes the ACLs \
                     DescribeConfigs and AlterConfigs ({}). Run: {command}",
                    Error::from(failure)
                );
                Error::Refused(topic.to_string(), why)
            }
            (_, failure) => failure.into(),
        }
    }

    /// These must take records of `record_bytes`, which have no key.
    pub(super) fn check_data(&mut self, topics: &[Topic], record_bytes: usize, wanted: &Settings) {
        for chunk in topics.chunks(TOPICS_AT_ONCE) {
            for (topic, found) in self.settings_of(chunk) {
                if value(&found, CLEANUP_POLICY).contains("compact") {
                    self.warn(
                        &topic,
                        "is compacted, and so refuses every row",
                        CLEANUP_POLICY,
                        "delete",
                    );
                }
                if value(&found, MAX_MESSAGE_BYTES)
                    .parse()
                    .is_ok_and(|limit: usize| limit < record_bytes)
                {
                    let needed = record_bytes.saturating_add(RECORD_OVERHEAD);
                    let harm = &format!(
                        "refuses some rows that {} allows",
                        self.option(Hint::RecordBytes)
                    );
                    self.warn(&topic, harm, MAX_MESSAGE_BYTES, &needed.to_string());
                }
                self.compare(&topic, &found, wanted);
            }
        }
    }

    pub(super) fn check_replicas(&mut self, topics: &BTreeMap<Topic, TopicDescription>) {
        let is_single =
            |found: &TopicDescription| found.partitions.iter().any(|state| state.replicas == 1);
        let single: Vec<_> = topics
            .iter()
            .filter(|(_, found)| is_single(found))
            .map(|(topic, _)| topic.clone())
            .collect();
        if self.brokers.len() > 1 && !single.is_empty() {
            self.warnings.insert(0, format!(
                "{} only one replica among {} brokers, so one lost disk loses records. Add more \
                 with kafka-reassign-partitions.sh, and give {} for new topics",
                subject(&single),
                self.brokers.len(),
                self.option(Hint::Replicas)
            ));
        }
    }

    pub(super) fn into_warnings(mut self) -> Vec<String> {
        if let left @ 1.. = self.warnings.len().saturating_sub(MOST_WARNINGS) {
            self.warnings.truncate(MOST_WARNINGS);
            self.warnings.push(format!("{left} more warnings are left out"));
        }
        if !self.unseen.is_empty() {
            let topics = subject(&self.unseen);
            self.warnings.push(format!(
                "{topics} settings that could not be checked; that takes the ACL DescribeConfigs"
            ));
        }
        self.warnings
    }

    fn compare(&mut self, topic: &Topic, found: &ConfigResource, wanted: &Settings) {
        for (key, wanted) in wanted.iter().filter(|(key, wanted)| value(found, key) != *wanted) {
            let (found, option) = (value(found, key), self.option(Hint::TopicConfig));
            let harm = format!("exists with {key}={found}, and {option} is for new topics");
            self.warn(topic, &harm, key, wanted);
        }
    }

    fn option(&self, hint: Hint) -> &'static str {
        (self.cluster.option_name)(hint)
    }

    fn warn(&mut self, topic: &Topic, harm: &str, key: &str, value: &str) {
        self.warnings
            .push(format!("topic {topic} {harm}. Run: {}", self.command(topic, key, value)));
    }

    fn command(&self, topic: &Topic, key: &str, value: &str) -> String {
        let brokers = self.cluster.config.brokers();
        format!(
            "kafka-configs.sh --bootstrap-server {brokers} --alter --topic {topic} --add-config {key}={value}"
        )
    }

    fn options(&self) -> AdminOptions {
        AdminOptions::new()
            .broker_id(self.brokers.first().copied())
            .request_timeout(Some(RETRY_TIMEOUT / 4))
    }

    /// rdkafka gives a topic that is denied as one with no settings.
    fn settings_of(&mut self, topics: &[Topic]) -> BTreeMap<Topic, ConfigResource> {
        let asked: Vec<_> = topics.iter().map(|topic| ResourceSpecifier::Topic(topic)).collect();
        let answer = block_on(self.admin.describe_configs(&asked, &self.options()));
        let answer =
            answer.inspect_err(|error| tracing::debug!("reading topics' settings: {error}"));
        let shown =
            answer.into_iter().flatten().flatten().filter(|config| !config.entries.is_empty());
        let found: BTreeMap<_, _> = shown
            .filter_map(|config| match &config.specifier {
                OwnedResourceSpecifier::Topic(topic) => Some((Topic::from(&topic[..]), config)),
                _ => None,
            })
            .collect();
        self.unseen.extend(topics.iter().filter(|topic| !found.contains_key(*topic)).cloned());
        found
    }

    /// This request replaces all of a topic's own settings, so the others are sent along.
    fn change(
        &self,
        topic: &Topic,
        found: &ConfigResource,
        key: &str,
        new: &str,
    ) -> Result<(), String> {
        let own = found.entries.iter().filter(|entry| entry.source == ConfigSource::DynamicTopic);
        let kept = own.filter_map(|entry| Some((&entry.name[..], entry.value.as_deref()?)));
        let change = AlterConfig::new(ResourceSpecifier::Topic(topic));
        let change = kept.fold(change, |change, (key, value)| change.set(key, value)).set(key, new);
        block_on(self.admin.alter_configs([&change], &self.options()))
            .map_err(|error| error.to_string())?;
        // rdkafka hides a refusal, and the brokers take a moment, so the outcome is read back.
        let asked = [&ResourceSpecifier::Topic(topic)];
        for _ in 0..25 {
            self.cluster.stop.sleep(200).map_err(|error| error.to_string())?;
            let answer = block_on(self.admin.describe_configs(asked, &self.options()));
            if answer.iter().flatten().flatten().any(|now| value(now, key) == new) {
                return self.cluster.stop.sleep(500).map_err(|error| error.to_string());
            }
        }
        Err("that takes the ACL AlterConfigs, and a cluster that allows the size".into())
    }
}

fn value<'a>(settings: &'a ConfigResource, key: &str) -> &'a str {
    settings.get(key).and_then(|entry| entry.value.as_deref()).unwrap_or_default()
}

/// The start of a sentence about these topics, up to its verb.
fn subject(topics: &[Topic]) -> String {
    match topics {
        [only] => format!("topic {only} has"),
        _ if topics.len() <= 3 => format!("topics {} have", topics.join(", ")),
        _ => format!("topics {} and {} more have", topics[..3].join(", "), topics.len() - 3),
    }
}
