//! A group's offsets, each with metadata that names the incarnation of the topic.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::{Offset, TopicPartitionList};

use super::events::Events;
use super::{TIMEOUT, ffi};
use crate::error::Error;
use crate::names::Topic;

/// The offsets that each partition of a topic holds.
pub(crate) type Watermarks = BTreeMap<i32, Range<i64>>;
/// For each partition, the offset to read next.
pub(crate) type Offsets = BTreeMap<i32, i64>;

const METADATA_PREFIX: &str = "blindsieve";

/// A topic from its creation to its deletion.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Incarnation {
    pub(crate) cluster: String,
    pub(crate) topic_id: Option<u128>,
}

impl Incarnation {
    fn metadata(&self) -> String {
        format!("{METADATA_PREFIX} {} {:032x}", self.cluster, self.topic_id.unwrap_or(0))
    }

    /// Also gives the words that follow.
    fn from_metadata(metadata: &str) -> Option<(Self, Vec<&str>)> {
        let mut words = metadata.split(' ');
        words.next().filter(|first| *first == METADATA_PREFIX)?;
        let cluster = words.next()?.to_owned();
        let topic_id = Some(u128::from_str_radix(words.next()?, 16).ok()?).filter(|id| *id != 0);
        Some((Self { cluster, topic_id }, words.collect()))
    }

    /// A mirror that copies a group translates its offsets, so another cluster's are taken as good.
    fn has_replaced(&self, other: &Self) -> bool {
        self.cluster == other.cluster
            && self.topic_id.zip(other.topic_id).is_some_and(|(a, b)| a != b)
    }
}

/// What a group has committed for a topic.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Committed {
    pub(crate) offsets: Offsets,
    /// The partitions whose offsets are for an earlier incarnation of the topic, and so are left out.
    pub(crate) outdated: BTreeSet<i32>,
}

/// Reads and writes a group's offsets for one incarnation of a topic.
pub(crate) struct OffsetStore {
    pub(crate) topic: Topic,
    pub(crate) incarnation: Incarnation,
    /// Kafka takes offsets only for its own topics. Those of another cluster's topic go into the
    /// metadata of partition 0 of this one.
    pub(crate) anchor: Option<Topic>,
    /// The anchor's metadata is padded to this length.
    reserved: usize,
}

impl OffsetStore {
    pub(crate) fn new(topic: Topic, incarnation: Incarnation, anchor: Option<Topic>) -> Self {
        Self { topic, incarnation, anchor, reserved: 0 }
    }

    /// Makes each commit as long as it will be at the source's present end, so that a broker which
    /// would refuse that one refuses the first. Returns that length.
    pub(crate) fn reserve(&mut self, watermarks: &Watermarks) -> usize {
        let ends = watermarks.iter().map(|(partition, held)| (*partition, held.end)).collect();
        self.reserved = self.anchor_metadata(&ends).len();
        self.reserved
    }

    /// What to commit to move on from `before` to `reached`.
    pub(crate) fn entries(
        &self,
        before: &Offsets,
        reached: &Offsets,
    ) -> Result<TopicPartitionList, Error> {
        let (entries, metadata) = match &self.anchor {
            None => (list(&self.topic, at(reached))?, self.incarnation.metadata()),
            Some(anchor) => {
                let all: Offsets = before.iter().chain(reached).map(|(a, b)| (*a, *b)).collect();
                (list(anchor, [(0, Offset::Offset(0))])?, self.anchor_metadata(&all))
            }
        };
        entries.elements().iter_mut().for_each(|entry| entry.set_metadata(&metadata));
        Ok(entries)
    }

    /// It waits for transactions that are committing more.
    pub(crate) fn read(
        &self,
        consumer: &BaseConsumer<Events>,
        partitions: impl IntoIterator<Item = i32>,
    ) -> Result<Committed, Error> {
        if let Some(anchor) = &self.anchor {
            return match fetch_committed(consumer, anchor, [0])?.pop() {
                Some((_, _, metadata)) => self.read_anchor_metadata(&metadata),
                None => Ok(Committed::default()),
            };
        }
        let mut committed = Committed::default();
        for (partition, offset, metadata) in fetch_committed(consumer, &self.topic, partitions)? {
            match Incarnation::from_metadata(&metadata)
                .is_some_and(|(then, _)| self.incarnation.has_replaced(&then))
            {
                true => _ = committed.outdated.insert(partition),
                false => _ = committed.offsets.insert(partition, offset),
            }
        }
        Ok(committed)
    }

    fn anchor_metadata(&self, offsets: &Offsets) -> String {
        let last = offsets.keys().next_back().copied().unwrap_or(0);
        let each = (0..=last).map(|at| offsets.get(&at).map(i64::to_string).unwrap_or_default());
        let each = each.collect::<Vec<_>>().join(",");
        let metadata = format!("{} {} {each}", self.incarnation.metadata(), self.topic);
        let padding = ",".repeat(self.reserved.saturating_sub(metadata.len()));
        metadata + &padding
    }

    fn read_anchor_metadata(&self, metadata: &str) -> Result<Committed, Error> {
        if metadata.is_empty() {
            return Err(Error::OffsetsLost(self.topic.to_string()));
        }
        let foreign = || {
            let why = format!(
                "this group's offsets are not for topic {} of cluster {}; to read that from its \
                 start, name a new group",
                self.topic, self.incarnation.cluster
            );
            Error::Setting("group.id".into(), why)
        };
        let (then, words) = Incarnation::from_metadata(metadata).ok_or_else(foreign)?;
        let offsets = match words[..] {
            [topic, offsets]
                if *topic == *self.topic && then.cluster == self.incarnation.cluster =>
            {
                offsets
            }
            _ => return Err(foreign()),
        };
        let given = (0..).zip(offsets.split(',')).filter(|(_, offset)| !offset.is_empty());
        let parsed = given.map(|(at, offset)| Ok((at, offset.parse().map_err(|_| foreign())?)));
        let offsets = parsed.collect::<Result<Offsets, Error>>()?;
        Ok(match self.incarnation.has_replaced(&then) {
            true => Committed { outdated: offsets.into_keys().collect(), offsets: Offsets::new() },
            false => Committed { offsets, outdated: BTreeSet::new() },
        })
    }
}

fn fetch_committed(
    consumer: &BaseConsumer<Events>,
    topic: &str,
    partitions: impl IntoIterator<Item = i32>,
) -> Result<Vec<(i32, i64, String)>, Error> {
    let failed = |error| Error::kafka(&error, &format!("the group that reads {topic}"));
    let asked = list(topic, partitions.into_iter().map(|at| (at, Offset::Invalid)))?;
    let mut found = Vec::new();
    if asked.count() > 0 {
        let answer = consumer.committed_offsets(asked, TIMEOUT).map_err(failed)?;
        for (entry, metadata) in answer.elements().iter().zip(ffi::offset_metadata(&answer)) {
            entry.error().map_err(failed)?;
            if let Offset::Offset(offset) = entry.offset() {
                found.push((entry.partition(), offset, metadata));
            }
        }
    }
    Ok(found)
}

pub(crate) fn at(offsets: &Offsets) -> impl Iterator<Item = (i32, Offset)> {
    offsets.iter().map(|(partition, offset)| (*partition, Offset::Offset(*offset)))
}

pub(crate) fn list(
    topic: &str,
    offsets: impl IntoIterator<Item = (i32, Offset)>,
) -> Result<TopicPartitionList, Error> {
    let mut list = TopicPartitionList::new();
    for (partition, offset) in offsets {
        let added = list.add_partition_offset(topic, partition, offset);
        added.map_err(|error| Error::Kafka(error.to_string()))?;
    }
    Ok(list)
}

/// Whether a group that has committed `offsets` is past the end of each of the ranges.
pub(crate) fn has_passed(offsets: &Offsets, watermarks: &Watermarks) -> bool {
    watermarks
        .iter()
        .all(|(partition, held)| held.is_empty() || offsets.get(partition) >= Some(&held.end))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn store(cluster: &str, topic: &str, id: u128) -> OffsetStore {
        let incarnation = Incarnation { cluster: cluster.into(), topic_id: Some(id) };
        OffsetStore::new(topic.into(), incarnation, Some("target".into()))
    }

    #[test]
    fn an_anchor_s_offsets_count_only_for_their_own_topic_incarnation_and_cluster() {
        let offsets = Offsets::from([(0, 7), (2, 90)]);
        let metadata = store("a", "t", 1).anchor_metadata(&offsets);
        assert_eq!(store("a", "t", 1).read_anchor_metadata(&metadata).unwrap().offsets, offsets);
        let remade = store("a", "t", 2).read_anchor_metadata(&metadata).unwrap();
        assert_eq!(remade, Committed { offsets: Offsets::new(), outdated: [0, 2].into() });
        assert!(store("b", "t", 1).read_anchor_metadata(&metadata).is_err());
        assert!(store("a", "u", 1).read_anchor_metadata(&metadata).is_err());
        assert!(store("a", "t", 1).read_anchor_metadata(&format!("{metadata}x")).is_err());
    }

    #[test]
    fn padding_changes_no_offset_and_dropped_metadata_is_no_fresh_start() {
        let (mut store, offsets) = (store("a", "t", 1), Offsets::from([(0, 7)]));
        let length = store.reserve(&[(0, 0..1_000_000), (70_000, 0..500)].into());
        let metadata = store.anchor_metadata(&offsets);
        assert_eq!(
            (metadata.len(), store.read_anchor_metadata(&metadata).unwrap().offsets),
            (length, offsets)
        );
        assert!(matches!(store.read_anchor_metadata(""), Err(Error::OffsetsLost(_))));
    }

    #[test]
    fn offsets_that_a_mirror_brought_along_stay_good() {
        let [here, earlier, there] =
            [("a", 1), ("a", 2), ("b", 2)].map(|(cluster, id)| store(cluster, "t", id));
        assert!(
            here.incarnation.has_replaced(&earlier.incarnation)
                && !here.incarnation.has_replaced(&there.incarnation)
        );
    }
}
