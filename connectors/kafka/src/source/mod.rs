//! A topic's records, from a consumer group's committed offsets on.
//!
//! [`Source`] does the I/O. So do `member`, `polling`, `positioning` and `reset`; the other
//! submodules only decide.

mod assignment;
mod backlog;
mod lag;
mod member;
mod polling;
mod positioning;
mod reset;
mod start;
mod topic_watcher;

use std::collections::BTreeSet;
use std::sync::Arc;

use assignment::{Assignment, Event, Mode};
use backlog::Backlog;
use lag::Lag;
use member::Member;
use rdkafka::TopicPartitionList;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerGroupMetadata};
use rdkafka::error::KafkaError;
pub(crate) use reset::reset_offsets;
use topic_watcher::TopicWatcher;

use crate::client::cluster::Cluster;
use crate::client::events::Events;
use crate::client::ffi::TopicDescription;
use crate::client::offsets::{self, Committed, OffsetStore, Offsets};
use crate::client::{RETRY_TIMEOUT, lookup};
use crate::error::Error;
use crate::metrics::Meter;
use crate::names::Topic;
use crate::worker::{self, Closing, ThrottledWarning};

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

    fn offset_store(&self, description: &TopicDescription) -> Result<OffsetStore, Error> {
        let anchor = self.anchor.as_ref().map(|anchor| anchor.topic.clone());
        Ok(OffsetStore::new(self.topic.clone(), self.origin.incarnation_of(description)?, anchor))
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
        let (description, store, end) = worker::retry_for(RETRY_TIMEOUT, &origin.stop, || {
            let description = origin.describe(&topic)?;
            let end = until_end.then(|| origin.watermarks(&topic, description.partition_ids()));
            let (end, fetcher) = (end.transpose()?, separate_fetcher.as_ref());
            if let Some(end) = &end {
                lookup::await_stable(
                    fetcher.unwrap_or(&member.consumer),
                    &topic,
                    end,
                    &origin.stop,
                )?;
            }
            spec.offset_store(&description).map(|store| (description, store, end))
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
            watcher: TopicWatcher::new(description),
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
        tracing::warn!("rejoining the consumer group, to read {}", self.spec.topic);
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

    fn report_loss(&self, cause: impl std::fmt::Display) {
        tracing::warn!("records may have been deleted before they were read: {cause}");
        self.meter.offset_resets(1);
    }
}
