//! A topic's records, from a consumer group's committed offsets on.
//!
//! [`Source`] does the I/O. Its submodules only decide, but for `member` and `reset`.

mod assignment;
mod backlog;
mod lag;
mod member;
mod reset;
mod start;
mod topic_watcher;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use assignment::{Action, Assignment, Event, Mode};
use backlog::{Backlog, Backpressure};
use lag::Lag;
use member::Member;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerGroupMetadata};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::{Offset, TopicPartitionList};
pub(crate) use reset::reset_offsets;
use start::Start;
use topic_watcher::{Change, TopicWatcher};

use crate::client::cluster::Cluster;
use crate::client::events::Events;
use crate::client::ffi::TopicDescription;
use crate::client::offsets::{self, Committed, OffsetStore, Offsets, Watermarks};
use crate::client::record::Input;
use crate::client::{RETRY_TIMEOUT, lookup};
use crate::error::Error;
use crate::metrics::Meter;
use crate::names::Topic;
use crate::worker::{self, Closing, ThrottledWarning};

/// The brokers' default `offset.metadata.max.bytes`.
const DEFAULT_METADATA_BYTES: usize = 4096;

type Client = Closing<BaseConsumer<Events>>;

/// What is read, and by which consumer group.
pub(crate) struct SourceSpec {
    pub(crate) origin: Arc<Cluster>,
    pub(crate) topic: Topic,
    pub(crate) is_plaintext: bool,
    pub(crate) group: String,
    pub(crate) anchor: Option<Anchor>,
}

/// The topic that a bridge writes to on another cluster. The group lives there, so that its offsets
/// and the rows share a transaction.
pub(crate) struct Anchor {
    pub(crate) cluster: Arc<Cluster>,
    pub(crate) topic: Topic,
}

impl SourceSpec {
    /// The cluster of the group, and so of the transactions.
    pub(crate) fn group_cluster(&self) -> &Cluster {
        self.anchor.as_ref().map_or(&self.origin, |anchor| &anchor.cluster)
    }

    fn offset_store(&self, found: &TopicDescription) -> Result<OffsetStore, Error> {
        let anchor = self.anchor.as_ref().map(|anchor| anchor.topic.clone());
        Ok(OffsetStore::new(self.topic.clone(), self.origin.incarnation_of(found)?, anchor))
    }

    /// A consumer on the source's cluster, if the group's member is on another.
    fn separate_fetcher(&self) -> Result<Option<Client>, Error> {
        let create = |_| self.origin.config.source(&self.group).create();
        self.anchor.as_ref().map(create).transpose()
    }
}

pub(crate) struct Source {
    member: Member,
    separate_fetcher: Option<Client>,
    spec: SourceSpec,
    store: OffsetStore,
    watcher: TopicWatcher,
    anchor_watcher: Option<TopicWatcher>,
    assignment: Assignment,
    pub(crate) backlog: Backlog,
    paused: Option<TopicPartitionList>,
    /// The last try at replacing the consumers failed.
    must_rejoin: bool,
    /// Each loss is reported once. It is known by its partition, and the group's offset if it had one.
    reported: BTreeSet<(i32, Option<i64>)>,
    lag: Lag,
    meter: Meter,
    warning: ThrottledWarning,
}

impl Source {
    pub(crate) fn join(
        spec: SourceSpec,
        instance: Option<&str>,
        until_end: bool,
        meter: Meter,
    ) -> Result<Self, Error> {
        let (origin, topic) = (&spec.origin, spec.topic.clone());
        let (mode, config, subscribed) = match &spec.anchor {
            None => (Mode::Subscribed, origin.config.clone(), topic.clone()),
            // The anchor's own offsets mean nothing, so their absence must stop nobody.
            Some(Anchor { cluster, topic }) => {
                let config = cluster.config.clone().with("auto.offset.reset", "earliest");
                (Mode::Anchored, config, topic.clone())
            }
        };
        let member = Member::new(&config, subscribed, &spec.group, instance)?;
        let separate_fetcher = spec.separate_fetcher()?;
        let (found, store, end) = worker::retry_for(RETRY_TIMEOUT, &origin.stop, || {
            let found = origin.describe(&topic)?;
            let end = until_end.then(|| origin.watermarks(&topic, found.partition_ids()));
            let (end, fetcher) = (end.transpose()?, separate_fetcher.as_ref());
            if let Some(end) = &end {
                lookup::await_stable(
                    fetcher.unwrap_or(&member.consumer),
                    &topic,
                    end,
                    &origin.stop,
                )?;
            }
            spec.offset_store(&found).map(|store| (found, store, end))
        })?;
        let watch = |anchor: &Anchor| {
            let describe = || anchor.cluster.describe(&anchor.topic);
            worker::retry_for(RETRY_TIMEOUT, &origin.stop, describe).map(TopicWatcher::new)
        };
        let anchor_watcher = spec.anchor.as_ref().map(watch).transpose()?;
        member.subscribe()?;
        Ok(Self {
            member,
            separate_fetcher,
            spec,
            watcher: TopicWatcher::new(found),
            assignment: Assignment::new(mode, instance.is_some()),
            backlog: Backlog::new(topic.clone(), end),
            lag: Lag::new(topic.clone(), meter.clone()),
            store,
            anchor_watcher,
            paused: None,
            must_rejoin: false,
            reported: BTreeSet::new(),
            meter,
            warning: ThrottledWarning::default(),
        })
    }

    /// Rises at each rebalance, which voids the records fetched before it.
    pub(crate) fn epoch(&self) -> u64 {
        self.assignment.epoch
    }

    /// Takes what has arrived, waiting briefly if nothing is pending. It always polls, so that a
    /// busy or waiting member stays in its group. Nothing is to be used before [`Self::verify`].
    pub(crate) fn fill(&mut self) -> Result<(), Error> {
        self.apply_backpressure()?;
        let is_usable =
            (self.separate_fetcher.is_none() || self.poll(false)?) && self.poll(true)?;
        let is_outdated = |client: &Client| client.context().needs_new_credentials();
        if is_outdated(&self.member.consumer) || is_outdated(self.fetcher()) {
            tracing::info!("authentication has failed; trying the new credentials");
            return self.rejoin();
        }
        if is_usable && !self.must_rejoin { Ok(()) } else { self.rejoin() }
    }

    /// Makes sure that the pending records follow on from the group's offsets, in the same
    /// incarnation of the topic, and that no partition goes unread. If not, it drops them.
    pub(crate) fn verify(&mut self) -> Result<(), Error> {
        if let Some((anchor, watcher)) = self.spec.anchor.as_ref().zip(self.anchor_watcher.as_mut())
            && check_topic(watcher, &anchor.cluster, &anchor.topic)? == Some(Change::Recreated)
        {
            // Kafka has deleted the group's offsets with it.
            tracing::warn!(
                "topic {} was recreated, and is filled from the source's start",
                anchor.topic
            );
            self.rejoin()?;
        }
        match check_topic(&mut self.watcher, &self.spec.origin, &self.spec.topic)? {
            Some(Change::Recreated) => self.restart_on_recreated_topic()?,
            Some(Change::PartitionsAdded) => self.apply(Event::PartitionsAdded),
            None => {}
        }
        match self.assignment.next_action(self.watcher.latest.partition_ids()) {
            Some(Action::ForceRebalance) => {
                self.apply(Event::Revoked);
                self.member.subscribe()
            }
            Some(Action::Position(partitions)) => self.position(partitions),
            None => Ok(()),
        }
    }

    /// Whether finding no record means that there is none.
    pub(crate) fn is_connected(&mut self) -> bool {
        let reading = self.assignment.reading().unwrap_or_default();
        let offline =
            self.watcher.latest.leaderless().find(|partition| reading.contains(partition));
        if let Some(partition) = offline {
            let topic = &self.spec.topic;
            self.warning.warn(format_args!("topic {topic}, partition {partition} has no leader"));
        }
        self.assignment.is_member() && offline.is_none()
    }

    /// Starts again with new consumers, from the group's committed offsets.
    pub(crate) fn rejoin(&mut self) -> Result<(), Error> {
        tracing::warn!("joining the group afresh, to read {}", self.spec.topic);
        self.apply(Event::NewConsumer);
        self.must_rejoin = true;
        (self.paused, self.separate_fetcher) = (None, self.spec.separate_fetcher()?);
        self.member.rejoin()?;
        self.must_rejoin = false;
        Ok(())
    }

    /// After a transaction whose outcome is unknown, lets go of whatever it did commit.
    pub(crate) fn finish_committed(&mut self) -> Result<(), Error> {
        let committed = self.committed(self.backlog.fetched.keys())?;
        self.backlog.finish(&committed.offsets);
        Ok(())
    }

    /// What a transaction needs to commit these offsets.
    pub(crate) fn consumed(
        &self,
        offsets: &Offsets,
    ) -> Result<(TopicPartitionList, ConsumerGroupMetadata), Error> {
        Ok((self.store.entries(&self.backlog.finished, offsets)?, self.member.group_metadata()?))
    }

    pub(crate) fn commit(&self, offsets: &Offsets) -> Result<(), Error> {
        let entries = self.store.entries(&self.backlog.finished, offsets)?;
        let consumer = self.member.consumer.shared();
        let commit = move || consumer.commit(&entries, CommitMode::Sync);
        worker::until_stopped(&self.spec.origin.stop, commit)?.map_err(|error| self.error(&error))
    }

    /// Whether this member or another has done all that the topic held at the start.
    pub(crate) fn has_ended(&self) -> Result<bool, Error> {
        match (self.backlog.unread(), self.assignment.reading()) {
            (Some(rest), Some(own))
                if !own.iter().any(|partition| rest.contains_key(partition)) =>
            {
                Ok(offsets::has_passed(&self.committed(rest.keys())?.offsets, &rest))
            }
            _ => Ok(false),
        }
    }

    fn fetcher(&self) -> &Client {
        self.separate_fetcher.as_ref().unwrap_or(&self.member.consumer)
    }

    fn error(&self, error: &KafkaError) -> Error {
        Error::kafka(error, &self.member.subject)
    }

    fn committed<'a>(&self, partitions: impl Iterator<Item = &'a i32>) -> Result<Committed, Error> {
        self.store.read(&self.member.consumer, partitions.copied())
    }

    fn apply(&mut self, event: Event) {
        let epoch = self.epoch();
        self.assignment.apply(event);
        if self.epoch() != epoch {
            self.separate_fetcher.iter().for_each(|fetcher| drop(fetcher.unassign()));
            self.recheck_topics();
            self.lag = Lag::new(self.spec.topic.clone(), self.meter.clone());
            self.backlog.clear();
        }
        self.meter.ready(self.assignment.reading().is_some());
    }

    fn recheck_topics(&mut self) {
        self.anchor_watcher
            .iter_mut()
            .chain([&mut self.watcher])
            .for_each(|topic| topic.checked_at = None);
    }

    fn restart_on_recreated_topic(&mut self) -> Result<(), Error> {
        let topic = self.spec.topic.clone();
        if self.backlog.has_end() || self.spec.origin.config.forbids_offset_reset() {
            return Err(Error::Remade(topic.to_string()));
        }
        self.report_loss(format_args!("topic {topic} was made again, and is read from its start"));
        self.reported =
            self.watcher.latest.partition_ids().map(|partition| (partition, None)).collect();
        self.store.incarnation.topic_id = self.watcher.latest.id;
        self.rejoin()?;
        self.store.incarnation = self.spec.origin.incarnation_of(&self.watcher.latest)?;
        Ok(())
    }

    /// Checks where these partitions start, and seeks there unless librdkafka has.
    fn position(&mut self, partitions: Vec<i32>) -> Result<(), Error> {
        let (origin, topic) = (self.spec.origin.clone(), self.spec.topic.clone());
        let committed = self.committed(partitions.iter())?;
        let mut offsets = committed.offsets.clone();
        offsets.retain(|partition, _| partitions.contains(partition));
        // One partition's outage must not hold up the others. librdkafka checks its offset later.
        let offline: Vec<_> = self.watcher.latest.leaderless().collect();
        let asked =
            partitions.iter().filter(|at| !offsets.contains_key(at) || !offline.contains(at));
        let (watermarks, mut skipped) =
            (origin.watermarks(&topic, asked.copied())?, Offsets::new());
        for (&partition, held) in &watermarks {
            let start = Start::of(partition, &committed, held);
            let (place, loss) =
                (format!("topic {topic}, partition {partition}"), start.loss(&self.spec.group));
            if matches!(start, Start::Reset(..)) && origin.config.forbids_offset_reset() {
                let why = loss.filter(|_| start.expired_offset().is_some());
                let why = why.map_or("no offset".into(), |loss| format!("it {loss}"));
                return Err(Error::Kafka(format!("{place}: {why}, and auto.offset.reset=error")));
            }
            if let Some(loss) = loss {
                if self.reported.insert((partition, start.expired_offset())) {
                    self.report_loss(format_args!("{place} {loss}"));
                }
                skipped.insert(partition, start.offset());
            }
            offsets.insert(partition, start.offset());
        }
        if self.assignment.mode == Mode::Anchored || !skipped.is_empty() {
            let starts = offsets::list(&topic, offsets::at(&offsets))?;
            self.fetcher().assign(&starts).map_err(|error| self.error(&error))?;
            self.backlog.clear();
        }
        // Committing past the loss keeps an empty partition from being reported at every start.
        skipped
            .iter()
            .for_each(|(&partition, &start)| self.backlog.skip_to(partition, start, start));
        if self.assignment.mode == Mode::Anchored {
            self.reserve_metadata(&watermarks);
        }
        self.backlog.finished.extend(offsets);
        self.apply(Event::Positioned(partitions));
        Ok(())
    }

    fn reserve_metadata(&mut self, watermarks: &Watermarks) {
        let bytes = self.store.reserve(watermarks);
        // Each offset gains a digit when its partition has grown tenfold.
        if bytes + watermarks.len() > DEFAULT_METADATA_BYTES {
            tracing::warn!(
                "the offsets of topic {} take {bytes} bytes, and will grow; check that \
                 offset.metadata.max.bytes is well above that on the brokers that are written to",
                self.spec.topic
            );
        }
    }

    fn report_loss(&self, cause: impl std::fmt::Display) {
        tracing::warn!("records may have been deleted before they were read: {cause}");
        self.meter.offset_resets(1);
    }

    /// Empties the queue of the fetcher, or else of the member. False after a fatal error. Other
    /// errors do not end it, since an outage leaves hundreds of them ahead of the next rebalance.
    fn poll(&mut self, is_fetcher: bool) -> Result<bool, Error> {
        let consumer = if is_fetcher { self.fetcher() } else { &self.member.consumer }.shared();
        let is_idle = is_fetcher && self.backlog.pending().is_empty();
        let mut wait = Duration::from_millis(if is_idle { 50 } else { 0 });
        loop {
            let polled = consumer.poll(std::mem::take(&mut wait));
            self.handle_callbacks()?;
            let is_wanted = is_fetcher && self.assignment.accepts_records();
            match polled {
                Some(Ok(_) | Err(KafkaError::PartitionEOF(_))) if !is_wanted => continue,
                Some(Ok(message)) => self.backlog.push(Input::new(
                    &self.spec.topic,
                    &message,
                    self.spec.is_plaintext,
                )),
                Some(Err(KafkaError::PartitionEOF(partition))) => self.reach_end_of(partition),
                Some(Err(KafkaError::MessageConsumptionFatal(code))) => {
                    self.apply(Event::Revoked);
                    return self.member.check_fatal(code).map(|()| false);
                }
                // librdkafka looks for a coordinator even for a consumer that joins no group.
                Some(Err(KafkaError::MessageConsumption(Code::GroupAuthorizationFailed)))
                    if is_fetcher && self.separate_fetcher.is_some() => {}
                Some(Err(error)) => {
                    match self.error(&error) {
                        transient @ Error::Unavailable(_) => self.warning.warn(transient),
                        permanent => return Err(permanent),
                    }
                    continue;
                }
                // A log event also ends a poll, and in an outage every other event is one.
                None if std::mem::take(&mut consumer.context().recorded().has_logged) => continue,
                None => return Ok(true),
            }
            self.recheck_topics();
            if self.backlog.is_full() {
                return Ok(true);
            }
        }
    }

    fn reach_end_of(&mut self, partition: i32) {
        let positions = self.fetcher().position().unwrap_or_default();
        let position = positions.find_partition(&self.spec.topic, partition);
        let next = match position.map(|position| position.offset()) {
            Some(Offset::Offset(next)) => next,
            _ => 0,
        };
        let eof_offset = self.fetcher().context().recorded().eof_offset;
        self.backlog.skip_to(partition, next, eof_offset);
    }

    fn apply_backpressure(&mut self) -> Result<(), Error> {
        let fetcher = self.fetcher().shared();
        let result = match self.backlog.backpressure() {
            Backpressure::Pause if self.paused.is_none() => {
                fetcher.assignment().and_then(|all| fetcher.pause(self.paused.insert(all)))
            }
            Backpressure::Resume => self.paused.take().map_or(Ok(()), |all| fetcher.resume(&all)),
            _ => Ok(()),
        };
        result.map_err(|error| Error::Kafka(error.to_string()))
    }

    fn handle_callbacks(&mut self) -> Result<(), Error> {
        if let Some(event) = self.member.take_rebalance() {
            self.apply(event);
            if self.assignment.mode == Mode::Anchored {
                // The anchor is only assigned, never read.
                let member = &self.member.consumer;
                let paused = member.assignment().and_then(|all| member.pause(&all));
                paused.map_err(|error| self.error(&error))?;
            }
        }
        let mut log = self.fetcher().context().recorded();
        let (resets, ends) = (std::mem::take(&mut log.resets), std::mem::take(&mut log.ends));
        drop(log);
        for reset in resets {
            let place = reset.partition_and_offset();
            if place
                .is_none_or(|(partition, offset)| self.reported.insert((partition, Some(offset))))
            {
                self.report_loss(reset.message);
            }
        }
        for ends in ends.iter().filter(|_| self.assignment.reading().is_some()) {
            if let Some(finished) = self.backlog.finished.get(&ends.partition) {
                self.lag.update(ends, *finished, Instant::now());
            }
        }
        Ok(())
    }
}

/// Describes the topic, unless that was done just now.
fn check_topic(
    watcher: &mut TopicWatcher,
    cluster: &Cluster,
    topic: &str,
) -> Result<Option<Change>, Error> {
    if !watcher.is_due(Instant::now()) {
        return Ok(None);
    }
    let brokers_agree = |id| lookup::is_agreed(&cluster.client(), topic, id, &cluster.stop);
    watcher.observe(topic, cluster.describe(topic), brokers_agree, Instant::now())
}
