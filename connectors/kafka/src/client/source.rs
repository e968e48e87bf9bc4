//! A topic's records, from where a group has got to.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerGroupMetadata};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::{Offset, TopicPartitionList};

use super::backlog::Backlog;
use super::cluster::Cluster;
use super::events::Events;
use super::lag::Lag;
use super::member::Member;
use super::offsets::{self, Bookmark, Committed, Offsets};
use super::record::Input;
use super::watch::{Change, Watch};
use super::{PATIENCE, lookup};
use crate::error::Error;
use crate::metrics::Meter;
use crate::names::Topic;
use crate::worker::{self, Closing, Nag};

const PENDING_BYTES: usize = 8 << 20;

/// What is read, and where the group is that keeps its offsets.
pub(crate) struct Route {
    pub(crate) origin: Arc<Cluster>,
    pub(crate) topic: Topic,
    pub(crate) is_plaintext: bool,
    pub(crate) group: String,
    /// The group's cluster and one of its topics, if that is not the origin. The group then deals
    /// out that topic, and whoever gets its partition 0 reads all of the source.
    pub(crate) anchor: Option<(Arc<Cluster>, Topic)>,
}

impl Route {
    /// The cluster of the group, and so of the transactions.
    pub(crate) fn home(&self) -> &Cluster {
        self.anchor.as_ref().map_or(&self.origin, |(cluster, _)| cluster)
    }

    fn remote_reader(&self) -> Result<Option<Closing<BaseConsumer<Events>>>, Error> {
        let create = |_| self.origin.config.source(&self.group).create().map(Closing::new);
        self.anchor.as_ref().map(create).transpose()
    }
}

pub(crate) struct Source {
    member: Member,
    /// Reads the topic where the member cannot, since it is on another cluster.
    remote: Option<Closing<BaseConsumer<Events>>>,
    route: Route,
    bookmark: Bookmark,
    watch: Watch,
    /// Counts rebalances.
    pub(crate) epoch: u64,
    /// This member's share of the topic that the group deals out.
    share: Option<Vec<i32>>,
    /// The source's partitions that it reads, once their starting offsets are checked.
    owned: Option<Vec<i32>>,
    pub(crate) backlog: Backlog,
    paused: Option<TopicPartitionList>,
    /// Partitions whose start was reported as lost. That is said once.
    reported: BTreeSet<i32>,
    lag: Lag,
    meter: Meter,
    nag: Nag,
}

impl Source {
    pub(crate) fn join(
        route: Route,
        instance: Option<String>,
        until_end: bool,
        meter: Meter,
    ) -> Result<Self, Error> {
        let (origin, topic) = (&route.origin, route.topic.clone());
        let anchor = route.anchor.as_ref().map(|(_, topic)| topic.clone());
        let dealt = anchor.clone().unwrap_or(topic.clone());
        let member = Member::new(&route.home().config, dealt, &route.group, instance)?;
        let remote = route.remote_reader()?;
        let (description, life, end) = worker::persist(PATIENCE, &origin.stop, || {
            let description = origin.describe(&topic)?;
            let end =
                until_end.then(|| origin.extent(&topic, description.numbers())).transpose()?;
            if let Some(end) = &end {
                let reader = remote.as_ref().unwrap_or(&member.consumer);
                lookup::settle(reader, &topic, end, &origin.stop)?;
            }
            origin.life_of(&description).map(|life| (description, life, end))
        })?;
        member.subscribe()?;
        Ok(Self {
            member,
            remote,
            route,
            watch: Watch::new(description),
            backlog: Backlog::new(topic.clone(), end),
            lag: Lag::new(topic.clone(), meter.clone()),
            bookmark: Bookmark { topic, life, anchor },
            epoch: 0,
            share: None,
            owned: None,
            paused: None,
            reported: BTreeSet::new(),
            meter,
            nag: Nag::default(),
        })
    }

    /// Takes what has arrived, waiting briefly if nothing is pending. It always polls, so that a
    /// busy or waiting member stays in its group. Nothing is to be used before [`Self::verify`].
    pub(crate) fn fill(&mut self) -> Result<(), Error> {
        self.hold_back()?;
        let is_usable = (self.remote.is_none() || self.poll_all(false)?) && self.poll_all(true)?;
        if is_usable { Ok(()) } else { self.rejoin() }
    }

    /// Makes sure that the pending records follow on from the group's offsets, in the life of the
    /// topic that those count in, and that no partition goes unread. If not, it drops them.
    pub(crate) fn verify(&mut self) -> Result<(), Error> {
        match self.watch.look(&self.route.origin, &self.route.topic)? {
            Some(Change::Remade) => self.start_new_life()?,
            Some(Change::Grown) if self.remote.is_some() => self.reassign(self.share.clone()),
            Some(Change::Grown) => self.member.may_be_outdated = true,
            None => {}
        }
        let Some(share) = self.share.clone() else { return Ok(()) };
        let all: Vec<_> = self.watch.latest.numbers().collect();
        let may_be_outdated = std::mem::take(&mut self.member.may_be_outdated);
        if may_be_outdated && self.remote.is_none() && share.len() < all.len() {
            self.reassign(None);
            return self.member.subscribe();
        }
        match &self.remote {
            _ if self.owned.is_some() => Ok(()),
            Some(_) => self.place(if share.contains(&0) { all } else { Vec::new() }),
            None => self.place(share),
        }
    }

    /// Whether finding no record means that there is none.
    pub(crate) fn is_in_touch(&mut self) -> bool {
        // A standby has an empty share. With none, the group's own cluster may be gone.
        if self.share.is_none() {
            return false;
        }
        let is_owned = |partition: &i32| self.owned.iter().flatten().any(|it| it == partition);
        let Some(partition) = self.watch.latest.leaderless().find(is_owned) else { return true };
        self.nag
            .warn(format_args!("topic {}, partition {partition} has no leader", self.route.topic));
        false
    }

    /// Starts again with new clients, from the group's committed offsets.
    pub(crate) fn rejoin(&mut self) -> Result<(), Error> {
        tracing::warn!("joining the group afresh, to read {}", self.route.topic);
        self.reassign(None);
        self.paused = None;
        self.remote = self.route.remote_reader()?;
        self.member.rejoin()
    }

    /// After a transaction whose outcome is unknown, lets go of whatever it did commit.
    pub(crate) fn finish_committed(&mut self) -> Result<(), Error> {
        let committed = self.committed(self.backlog.taken.keys().copied().collect())?;
        self.backlog.finish(&committed.offsets);
        Ok(())
    }

    /// What a transaction needs to commit these offsets.
    pub(crate) fn consumed(
        &self,
        offsets: &Offsets,
    ) -> Result<(TopicPartitionList, ConsumerGroupMetadata), Error> {
        Ok((self.bookmark.entries(&self.backlog.finished, offsets)?, self.member.proof()?))
    }

    pub(crate) fn commit(&self, offsets: &Offsets) -> Result<(), Error> {
        let entries = self.bookmark.entries(&self.backlog.finished, offsets)?;
        let consumer = self.member.consumer.shared();
        let commit = move || consumer.commit(&entries, CommitMode::Sync);
        let result = worker::until_stopped(&self.route.origin.stop, commit)?;
        result.map_err(|error| Error::kafka(&error, &self.member.subject))
    }

    /// Whether this member or another has done all that the topic held at the start.
    pub(crate) fn has_ended(&self) -> Result<bool, Error> {
        let (Some(rest), Some(owned)) = (self.backlog.unread(), &self.owned) else {
            return Ok(false);
        };
        if owned.iter().any(|partition| rest.contains_key(partition)) {
            return Ok(false);
        }
        Ok(offsets::has_passed(&self.committed(rest.keys().copied().collect())?.offsets, &rest))
    }

    fn reader(&self) -> &Closing<BaseConsumer<Events>> {
        self.remote.as_ref().unwrap_or(&self.member.consumer)
    }

    fn committed(&self, partitions: Vec<i32>) -> Result<Committed, Error> {
        self.bookmark.read(&self.member.consumer, partitions)
    }

    fn start_new_life(&mut self) -> Result<(), Error> {
        let topic = self.route.topic.clone();
        if self.backlog.has_end() || self.route.origin.config.stops_at_lost_offsets() {
            return Err(Error::Remade(topic.to_string()));
        }
        self.report_loss(format_args!("topic {topic} was made again, and is read from its start"));
        self.reported = self.watch.latest.numbers().collect();
        self.bookmark.life.topic = self.watch.latest.id;
        self.rejoin()?;
        self.bookmark.life = self.route.origin.life_of(&self.watch.latest)?;
        Ok(())
    }

    /// Checks where these partitions start, and moves the reader there unless librdkafka has.
    fn place(&mut self, partitions: Vec<i32>) -> Result<(), Error> {
        let (origin, topic) = (self.route.origin.clone(), self.route.topic.clone());
        let Committed { mut offsets, outlived } = self.committed(partitions.clone())?;
        let unknown = partitions.iter().copied().filter(|it| !offsets.contains_key(it));
        for (partition, held) in origin.extent(&topic, unknown.collect::<Vec<_>>())? {
            let is_remade = outlived.contains(&partition);
            let place = format!("topic {topic}, partition {partition}");
            if origin.config.stops_at_lost_offsets() {
                return Err(Error::Kafka(format!(
                    "{place}: no offset, and auto.offset.reset=error"
                )));
            } else if is_remade && self.reported.insert(partition) {
                self.report_loss(format_args!(
                    "{place} was made again, and is read from its start"
                ));
            } else if held.start > 0 && self.reported.insert(partition) {
                // Offsets expire too, and librdkafka then starts over without a word.
                self.report_loss(format_args!(
                    "{place} starts at offset {}, and group {} has no offset there",
                    held.start, self.route.group
                ));
            }
            offsets.insert(partition, held.start);
        }
        offsets.retain(|partition, _| partitions.contains(partition));
        if self.remote.is_some() || !outlived.is_empty() {
            let starts = offsets::list(&topic, offsets::at(&offsets))?;
            self.reader()
                .assign(&starts)
                .map_err(|error| Error::kafka(&error, &self.member.subject))?;
            self.backlog.clear();
        }
        self.backlog.finished.extend(offsets);
        self.owned = Some(partitions);
        self.meter.ready(true);
        Ok(())
    }

    fn report_loss(&self, cause: impl std::fmt::Display) {
        tracing::warn!("records may have been deleted before they were read: {cause}");
        self.meter.offset_resets(1);
    }

    /// False if the client is of no more use. Errors do not end the poll, since an outage leaves
    /// hundreds of them ahead of the rebalance that follows it.
    fn poll_all(&mut self, is_reader: bool) -> Result<bool, Error> {
        let consumer = if is_reader { self.reader() } else { &self.member.consumer }.shared();
        let is_remote = is_reader && self.remote.is_some();
        let is_idle = is_reader && self.backlog.pending().is_empty();
        let mut wait = Duration::from_millis(if is_idle { 50 } else { 0 });
        loop {
            let polled = consumer.poll(std::mem::take(&mut wait));
            self.follow_events()?;
            let is_wanted =
                is_reader && if is_remote { &self.owned } else { &self.share }.is_some();
            match polled {
                Some(Ok(_) | Err(KafkaError::PartitionEOF(_))) if !is_wanted => continue,
                Some(Ok(message)) => self.backlog.take(Input::new(
                    &self.route.topic,
                    &message,
                    self.route.is_plaintext,
                )),
                Some(Err(KafkaError::PartitionEOF(partition))) => self.take_end_of(partition),
                Some(Err(KafkaError::MessageConsumptionFatal(code))) => {
                    self.reassign(None);
                    return self.member.judge_fatal(code).map(|()| false);
                }
                // librdkafka wants a group even to read without one.
                Some(Err(KafkaError::MessageConsumption(Code::GroupAuthorizationFailed)))
                    if is_remote => {}
                Some(Err(error)) => {
                    match Error::kafka(&error, &self.member.subject) {
                        passing @ Error::Unavailable(_) => self.nag.warn(passing),
                        lasting => return Err(lasting),
                    }
                    continue;
                }
                // A log event also ends a poll, and in an outage every other event is one.
                None if std::mem::take(&mut consumer.context().seen().has_logged) => continue,
                None => return Ok(true),
            }
            self.watch.doubt();
            if self.backlog.bytes >= PENDING_BYTES {
                return Ok(true);
            }
        }
    }

    fn take_end_of(&mut self, partition: i32) {
        let positions = self.reader().position().unwrap_or_default();
        let next =
            match positions.find_partition(&self.route.topic, partition).map(|it| it.offset()) {
                Some(Offset::Offset(next)) => next,
                _ => 0,
            };
        let end = self.reader().context().seen().read_up_to;
        self.backlog.take_gap(partition, next, end);
    }

    /// Each round polls at least once, so a member that makes no progress must pause.
    fn hold_back(&mut self) -> Result<(), Error> {
        let failed = |error: KafkaError| Error::Kafka(error.to_string());
        let reader = self.reader().shared();
        if let Some(paused) = self.paused.take_if(|_| self.backlog.bytes < PENDING_BYTES) {
            reader.resume(&paused).map_err(failed)?;
        } else if self.paused.is_none() && self.backlog.bytes > 2 * PENDING_BYTES {
            reader
                .pause(self.paused.insert(reader.assignment().map_err(failed)?))
                .map_err(failed)?;
        }
        Ok(())
    }

    fn follow_events(&mut self) -> Result<(), Error> {
        if let Some(share) = self.member.take_rebalance() {
            self.reassign(share);
            if self.remote.is_some() {
                // The anchor is only dealt out, never read.
                let member = &self.member.consumer;
                let paused = member.assignment().and_then(|all| member.pause(&all));
                paused.map_err(|error| Error::kafka(&error, &self.member.subject))?;
            }
        }
        let mut seen = self.reader().context().seen();
        let (resets, ends) = (std::mem::take(&mut seen.resets), std::mem::take(&mut seen.ends));
        drop(seen);
        resets.iter().for_each(|cause| self.report_loss(cause));
        for ends in ends.iter().filter(|_| self.owned.is_some()) {
            if let Some(finished) = self.backlog.finished.get(&ends.partition) {
                self.lag.show(ends, *finished);
            }
        }
        Ok(())
    }

    fn reassign(&mut self, share: Option<Vec<i32>>) {
        self.remote.iter().for_each(|reader| drop(reader.unassign()));
        (self.share, self.owned, self.epoch) = (share, None, self.epoch + 1);
        self.meter.ready(false);
        self.watch.doubt();
        self.lag.clear();
        self.backlog.clear();
    }
}
