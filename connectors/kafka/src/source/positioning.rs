//! Keeping a source at the group's offsets, through rebalances, retention and recreated topics.

use std::time::Instant;

use rdkafka::consumer::Consumer;

use super::Source;
use super::assignment::{Action, Event, Mode};
use super::start::Start;
use super::topic_watcher::{Change, TopicWatcher};
use crate::client::cluster::Cluster;
use crate::client::lookup;
use crate::client::offsets::{self, Offsets, Watermarks};
use crate::error::Error;

/// The brokers' default `offset.metadata.max.bytes`.
const DEFAULT_METADATA_BYTES: usize = 4096;

impl Source {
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

    fn restart_on_recreated_topic(&mut self) -> Result<(), Error> {
        let topic = self.spec.topic.clone();
        if self.backlog.has_end() || self.spec.origin.config.forbids_offset_reset() {
            return Err(Error::Remade(topic.to_string()));
        }
        self.report_loss(format_args!("topic {topic} was recreated, and is read from its start"));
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
        skipped.iter().for_each(|(&partition, &start)| self.backlog.skip_to(partition, start));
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
