//! A member of a consumer group.

use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerGroupMetadata};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::{ClientConfig, Offset, TopicPartitionList};

use super::backlog::Backlog;
use super::{Cluster, Events, Input, Offsets, PATIENCE};
use crate::error::Error;
use crate::metrics::Meter;
use crate::names::Topic;
use crate::worker::{self, Closing, Nag, Stop};

const PENDING_BYTES: usize = 8 << 20;

pub(crate) struct Source {
    consumer: Closing<BaseConsumer<Events>>,
    config: ClientConfig,
    pub(crate) topic: Topic,
    subject: String,
    instance: Option<String>,
    meter: Meter,
    /// Counts rebalances.
    pub(crate) epoch: u64,
    owned: Option<Vec<i32>>,
    pub(crate) backlog: Backlog,
    paused: Option<TopicPartitionList>,
    nag: Nag,
}

impl Source {
    /// With an instance name, a restart takes over at once, and a duplicate is fenced.
    pub(crate) fn join(
        cluster: &Cluster,
        topic: Topic,
        (group, instance): (&str, Option<String>),
        until_end: bool,
        meter: Meter,
        stop: &Stop,
    ) -> Result<Self, Error> {
        let mut config = cluster.config.consumer(group);
        config.set("statistics.interval.ms", "1000");
        instance.iter().for_each(|name| _ = config.set("group.instance.id", name));
        let consumer = Closing::new(super::create::<BaseConsumer<_>>(&config)?);
        let end = worker::persist(PATIENCE, stop, || {
            let partitions = cluster.partitions(&topic)?;
            let extent = until_end.then(|| cluster.extent(&topic, partitions)).transpose()?;
            extent
                .iter()
                .try_for_each(|it| super::settle(&consumer, &topic, it, stop).map(drop))?;
            Ok(extent)
        })?;
        let subject = format!("topic {topic} or group {group}");
        consumer.subscribe(&[&topic]).map_err(|error| Error::kafka(&error, &subject))?;
        Ok(Self {
            consumer,
            config,
            backlog: Backlog::new(topic.clone(), end),
            topic,
            subject,
            instance,
            meter,
            epoch: 0,
            owned: None,
            paused: None,
            nag: Nag::default(),
        })
    }

    /// Takes what has arrived, waiting briefly if nothing is pending. It always polls, so that a
    /// busy or waiting member stays in its group.
    pub(crate) fn fill(&mut self, cluster: &Cluster) -> Result<(), Error> {
        self.hold_back()?;
        if self.poll_all(cluster)? { Ok(()) } else { self.rejoin() }
    }

    /// Starts again with a new client, from the group's committed offsets.
    pub(crate) fn rejoin(&mut self) -> Result<(), Error> {
        tracing::warn!("joining the group afresh, to read {}", self.topic);
        self.consumer = Closing::new(super::create(&self.config)?);
        self.paused = None;
        self.reassign(None);
        self.consumer.subscribe(&[&self.topic]).map_err(|error| Error::kafka(&error, &self.subject))
    }

    /// False if the client is of no more use. Errors do not end the poll, since an outage leaves
    /// hundreds of them ahead of the rebalance that follows it.
    fn poll_all(&mut self, cluster: &Cluster) -> Result<bool, Error> {
        let consumer = self.consumer.shared();
        let mut wait =
            Duration::from_millis(if self.backlog.pending().is_empty() { 50 } else { 0 });
        loop {
            let polled = consumer.poll(std::mem::take(&mut wait));
            self.follow_events();
            match polled {
                Some(Ok(message)) => self.backlog.take(Input::new(&self.topic, &message)),
                Some(Err(KafkaError::PartitionEOF(partition))) => self.take_end_of(partition),
                Some(Err(KafkaError::MessageConsumptionFatal(code))) => {
                    // librdkafka gives up the partitions without telling.
                    self.reassign(None);
                    return self.judge_fatal(code).map(|()| false);
                }
                Some(Err(error)) => {
                    self.judge(&error, cluster)?;
                    continue;
                }
                // A log event also ends a poll, and in an outage every other event is one.
                None if std::mem::take(&mut consumer.context().seen().has_logged) => continue,
                None => return Ok(true),
            }
            if self.backlog.bytes >= PENDING_BYTES {
                return Ok(true);
            }
        }
    }

    /// After a transaction whose outcome is unknown, lets go of whatever it did commit.
    pub(crate) fn finish_committed(&mut self) -> Result<(), Error> {
        let offsets =
            super::committed(&self.consumer, &self.topic, self.backlog.taken.keys().copied())?;
        self.backlog.finish(&offsets);
        Ok(())
    }

    /// Proof of membership for a transaction. The broker checks it against the group's
    /// generation, which cannot move on until the next poll unless the assignment is lost.
    pub(crate) fn membership(&self) -> Result<ConsumerGroupMetadata, Error> {
        let metadata = self.consumer.group_metadata().filter(|_| !self.consumer.assignment_lost());
        metadata.ok_or_else(|| Error::Unavailable("this member has lost its partitions".into()))
    }

    pub(crate) fn commit(&self, offsets: &Offsets) -> Result<(), Error> {
        let list = super::offset_list(&self.topic, offsets)?;
        self.consumer.commit(&list, CommitMode::Sync).map_err(|it| Error::kafka(&it, &self.subject))
    }

    /// Whether this member or another has done all that the topic held at the start.
    pub(crate) fn has_ended(&self) -> Result<bool, Error> {
        let (Some(rest), Some(owned)) = (self.backlog.unread(), &self.owned) else {
            return Ok(false);
        };
        if owned.iter().any(|partition| rest.contains_key(partition)) {
            return Ok(false);
        }
        Ok(super::has_passed(
            &super::committed(&self.consumer, &self.topic, rest.keys().copied())?,
            &rest,
        ))
    }

    fn take_end_of(&mut self, partition: i32) {
        let positions = self.consumer.position().unwrap_or_default();
        let next = match positions.find_partition(&self.topic, partition).map(|it| it.offset()) {
            Some(Offset::Offset(next)) => next,
            _ => 0,
        };
        self.backlog.take_gap(partition, next);
    }

    /// Each round polls at least once, so a member that makes no progress must pause.
    fn hold_back(&mut self) -> Result<(), Error> {
        let failed = |error: KafkaError| Error::Kafka(error.to_string());
        if let Some(paused) = self.paused.take_if(|_| self.backlog.bytes < PENDING_BYTES) {
            self.consumer.resume(&paused).map_err(failed)?;
        } else if self.paused.is_none() && self.backlog.bytes > 2 * PENDING_BYTES {
            let owned = self.consumer.assignment().map_err(failed)?;
            self.consumer.pause(self.paused.insert(owned)).map_err(failed)?;
        }
        Ok(())
    }

    fn follow_events(&mut self) {
        let mut seen = self.consumer.context().seen();
        self.meter.offset_resets(std::mem::take(&mut seen.offset_resets));
        let (rebalance, ends) = (seen.rebalance.take(), std::mem::take(&mut seen.ends));
        drop(seen);
        rebalance.into_iter().for_each(|owned| self.reassign(owned));
        for (partition, end) in ends {
            if self.owned.iter().flatten().any(|owned| *owned == partition) {
                let lag =
                    self.backlog.finished.get(&partition).map_or(0, |next| (end - next).max(0));
                self.meter.lag(&self.topic, partition, Some(lag));
            }
        }
    }

    fn reassign(&mut self, owned: Option<Vec<i32>>) {
        self.owned.iter().flatten().for_each(|&it| self.meter.lag(&self.topic, it, None));
        self.meter.ready(owned.is_some());
        (self.owned, self.epoch) = (owned, self.epoch + 1);
        self.backlog.clear();
    }

    /// A named member whose session timed out can be fenced by its own earlier self. Only without
    /// such a cause does fencing mean a duplicate.
    fn judge_fatal(&self, reported: Code) -> Result<(), Error> {
        let fatal = self.consumer.client().fatal_error();
        let lost_touch = self.consumer.context().seen().lost_touch;
        match (fatal.unwrap_or((reported, reported.to_string())), &self.instance) {
            ((Code::FencedInstanceId, _), _)
                if lost_touch.is_some_and(|it| it.elapsed() < PATIENCE) =>
            {
                Ok(())
            }
            ((Code::FencedInstanceId, _), Some(name)) => {
                Err(Error::DuplicateInstance(name.clone()))
            }
            ((_, why), _) => Err(Error::Kafka(why)),
        }
    }

    fn judge(&mut self, error: &KafkaError, cluster: &Cluster) -> Result<(), Error> {
        // Offsets mean nothing in a topic that is made again, so a deleted one ends the role.
        let checked = match error.rdkafka_error_code() {
            Some(Code::UnknownTopicOrPartition | Code::UnknownPartition | Code::UnknownTopic) => {
                cluster.partitions(&self.topic).map(drop)
            }
            _ => Err(Error::kafka(error, &self.subject)),
        };
        match checked {
            Err(passing @ Error::Unavailable(_)) => self.nag.warn(passing),
            other => other?,
        }
        Ok(())
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        self.owned.iter().flatten().for_each(|&it| self.meter.lag(&self.topic, it, None));
        // A named member that merely closes keeps its partitions until its session times out.
        self.consumer.unsubscribe();
        let start = Instant::now();
        while self.owned.is_some() && start.elapsed() < Duration::from_millis(500) {
            drop(self.consumer.poll(Duration::from_millis(10)));
            self.follow_events();
        }
    }
}
