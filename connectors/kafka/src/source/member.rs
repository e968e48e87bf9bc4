//! Membership of a consumer group.

use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerGroupMetadata};
use rdkafka::error::RDKafkaErrorCode as Code;

use super::assignment::Event;
use crate::client::config::Config;
use crate::client::events::{Events, Rebalanced};
use crate::client::ffi;
use crate::error::Error;
use crate::names::Topic;
use crate::worker::{self, Closing};

/// A static member that is fenced twice within this time has a duplicate.
const FENCING_WINDOW: Duration = Duration::from_secs(60);
const LEAVE_TIMEOUT: Duration = Duration::from_secs(3);

pub(super) struct Member {
    pub(super) consumer: Closing<BaseConsumer<Events>>,
    config: Config,
    topic: Topic,
    /// What errors are said to be about.
    pub(super) subject: String,
    fencing: Fencing,
}

impl Member {
    /// With an instance id it is static: a restart takes over at once, and a duplicate is fenced.
    pub(super) fn new(
        config: &Config,
        topic: Topic,
        group: &str,
        instance: Option<&str>,
    ) -> Result<Self, Error> {
        let with_id = |config: Config, id| config.with("group.instance.id", id);
        let config = instance.into_iter().fold(config.source(group), with_id);
        Ok(Self {
            consumer: config.create()?,
            config,
            subject: format!("topic {topic} or group {group}"),
            topic,
            fencing: Fencing::default(),
        })
    }

    /// Joins the group. From the group's leader, a second call forces a rebalance.
    pub(super) fn subscribe(&self) -> Result<(), Error> {
        self.consumer.subscribe(&[&self.topic]).map_err(|error| Error::kafka(&error, &self.subject))
    }

    /// Starts again with a new consumer.
    pub(super) fn rejoin(&mut self) -> Result<(), Error> {
        self.consumer = self.config.create()?;
        self.subscribe()
    }

    /// The latest rebalance callback since the last call.
    pub(super) fn take_rebalance(&mut self) -> Option<Event> {
        let rebalance = self.consumer.context().recorded().rebalance.take()?;
        Some(match rebalance {
            Rebalanced::Assigned(partitions) => Event::Assigned(partitions),
            Rebalanced::Revoked => Event::Revoked,
        })
    }

    /// For a transaction's offsets. The broker checks it against the group's generation, which
    /// cannot move on until the next poll unless the assignment is lost.
    pub(super) fn group_metadata(&self) -> Result<ConsumerGroupMetadata, Error> {
        let metadata = self.consumer.group_metadata().filter(|_| !self.consumer.assignment_lost());
        metadata.ok_or_else(|| Error::Unavailable("this member has lost its partitions".into()))
    }

    /// Succeeds if a new consumer may take over after this fatal error.
    pub(super) fn check_fatal(&mut self, reported: Code) -> Result<(), Error> {
        let fatal = self.consumer.client().fatal_error();
        let session_lost_at = self.consumer.context().recorded().session_lost_at;
        let (code, why) = fatal.unwrap_or((reported, reported.to_string()));
        match self.config.get("group.instance.id").filter(|_| code == Code::FencedInstanceId) {
            Some(id) if self.fencing.is_by_duplicate(session_lost_at, Instant::now()) => {
                Err(Error::DuplicateInstance(id.into()))
            }
            Some(_) => Ok(()),
            None => Err(Error::Kafka(why)),
        }
    }
}

impl Drop for Member {
    /// A static member that merely closes keeps its partitions until its session times out.
    /// librdkafka sends its LeaveGroup only once an unsubscription has run its course before the
    /// close, and puts that off during a rebalance.
    fn drop(&mut self) {
        let (consumer, start) = (self.consumer.shared(), Instant::now());
        worker::within(LEAVE_TIMEOUT, move || {
            let poll_until_joined = |is_joined: bool| {
                let may_wait =
                    || start.elapsed() < LEAVE_TIMEOUT && consumer.client().fatal_error().is_none();
                while may_wait() && ffi::has_member_id(consumer.client()) != is_joined {
                    // Fetched records may be queued ahead of the rebalance.
                    while consumer.poll(Duration::from_millis(5)).is_some() && may_wait() {}
                }
            };
            // The broker may have its first JoinGroup already, and leaving takes the answer.
            if consumer.subscription().is_ok_and(|topics| topics.count() > 0) {
                poll_until_joined(true);
                consumer.unsubscribe();
                poll_until_joined(false);
            }
        });
    }
}

/// A static member can be fenced by its own earlier self: after its session timed out, or when a
/// slow broker gets to a dead process's JoinGroup. Only a duplicate fences it again.
#[derive(Default)]
struct Fencing {
    last: Option<Instant>,
}

impl Fencing {
    fn is_by_duplicate(&mut self, session_lost_at: Option<Instant>, now: Instant) -> bool {
        let is_recent = |time: Option<Instant>| time.is_some_and(|at| now - at < FENCING_WINDOW);
        !is_recent(session_lost_at) && is_recent(self.last.replace(now))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_second_fencing_with_no_lost_session_means_a_duplicate() {
        let (mut fencing, start) = (Fencing::default(), Instant::now());
        let at = |seconds| start + Duration::from_secs(seconds);
        assert!(!fencing.is_by_duplicate(None, at(0)));
        assert!(!fencing.is_by_duplicate(Some(at(5)), at(10)));
        assert!(!fencing.is_by_duplicate(Some(at(5)), at(70)));
        assert!(fencing.is_by_duplicate(Some(at(5)), at(75)));
    }
}
