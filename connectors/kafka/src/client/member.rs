//! Membership of a consumer group.

use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerGroupMetadata};
use rdkafka::error::RDKafkaErrorCode as Code;

use super::PATIENCE;
use super::config::Config;
use super::events::Events;
use crate::error::Error;
use crate::names::Topic;
use crate::worker::Closing;

pub(super) struct Member {
    pub(super) consumer: Closing<BaseConsumer<Events>>,
    config: Config,
    topic: Topic,
    pub(super) subject: String,
    instance: Option<String>,
    /// The group may have dealt out the partitions when the topic had fewer. A named member that
    /// comes back in time is handed its old share, and Kafka leaves the rest unread.
    pub(super) may_be_outdated: bool,
    has_share: bool,
    last_fenced: Option<Instant>,
}

impl Member {
    /// With an instance name, a restart takes over at once, and a duplicate is fenced.
    pub(super) fn new(
        config: &Config,
        topic: Topic,
        group: &str,
        instance: Option<String>,
    ) -> Result<Self, Error> {
        let config = instance
            .iter()
            .fold(config.source(group), |config, name| config.with("group.instance.id", name));
        Ok(Self {
            consumer: Closing::new(config.create()?),
            config,
            subject: format!("topic {topic} or group {group}"),
            topic,
            may_be_outdated: instance.is_some(),
            instance,
            has_share: false,
            last_fenced: None,
        })
    }

    /// Joins the group. From its leader, a second call has the partitions dealt out again.
    pub(super) fn subscribe(&self) -> Result<(), Error> {
        self.consumer.subscribe(&[&self.topic]).map_err(|error| Error::kafka(&error, &self.subject))
    }

    /// Starts again with a new client.
    pub(super) fn rejoin(&mut self) -> Result<(), Error> {
        self.consumer = Closing::new(self.config.create()?);
        (self.may_be_outdated, self.has_share) = (self.instance.is_some(), false);
        self.subscribe()
    }

    /// The partitions owned after a rebalance, if there was one; `None` inside during one.
    pub(super) fn take_rebalance(&mut self) -> Option<Option<Vec<i32>>> {
        let share = self.consumer.context().seen().rebalance.take()?;
        self.has_share = share.is_some();
        Some(share)
    }

    /// Proof of membership for a transaction. The broker checks it against the group's
    /// generation, which cannot move on until the next poll unless the assignment is lost.
    pub(super) fn proof(&self) -> Result<ConsumerGroupMetadata, Error> {
        let metadata = self.consumer.group_metadata().filter(|_| !self.consumer.assignment_lost());
        metadata.ok_or_else(|| Error::Unavailable("this member has lost its partitions".into()))
    }

    /// A named member can be fenced by its own earlier self: after its session timed out, or when a
    /// slow broker gets to a dead process's request to join. Only a duplicate does so again.
    pub(super) fn judge_fatal(&mut self, reported: Code) -> Result<(), Error> {
        // librdkafka gives up the partitions without telling.
        self.has_share = false;
        let fatal = self.consumer.client().fatal_error();
        let lost_touch = self.consumer.context().seen().lost_touch;
        let is_recent = |time: Option<Instant>| time.is_some_and(|it| it.elapsed() < PATIENCE);
        match (fatal.unwrap_or((reported, reported.to_string())), &self.instance) {
            ((Code::FencedInstanceId, _), _) if is_recent(lost_touch) => Ok(()),
            ((Code::FencedInstanceId, _), Some(name)) => {
                match is_recent(self.last_fenced.replace(Instant::now())) {
                    true => Err(Error::DuplicateInstance(name.clone())),
                    false => Ok(()),
                }
            }
            ((_, why), _) => Err(Error::Kafka(why)),
        }
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        // A named member that merely closes keeps its partitions until its session times out.
        self.consumer.unsubscribe();
        let start = Instant::now();
        while self.has_share && start.elapsed() < Duration::from_millis(500) {
            drop(self.consumer.poll(Duration::from_millis(10)));
            self.take_rebalance();
        }
    }
}
