//! A group's offsets, each noted with the life of the topic that it counts in.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::{Offset, TopicPartitionList};

use super::TIMEOUT;
use super::events::Events;
use crate::error::Error;
use crate::names::Topic;

/// The offsets that each partition of a topic holds.
pub(crate) type Extent = BTreeMap<i32, Range<i64>>;
/// For each partition, the offset to read next.
pub(crate) type Offsets = BTreeMap<i32, i64>;

const NOTE_START: &str = "blindsieve";

/// One life of a topic, from its creation to its deletion.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Life {
    pub(crate) cluster: String,
    pub(crate) topic: Option<u128>,
}

impl Life {
    fn note(&self) -> String {
        format!("{NOTE_START} {} {:032x}", self.cluster, self.topic.unwrap_or(0))
    }

    /// Also gives the words that follow.
    fn from_note(note: &str) -> Option<(Self, Vec<&str>)> {
        let mut words = note.split(' ');
        words.next().filter(|first| *first == NOTE_START)?;
        let cluster = words.next()?.to_owned();
        let topic = Some(u128::from_str_radix(words.next()?, 16).ok()?).filter(|id| *id != 0);
        Some((Self { cluster, topic }, words.collect()))
    }

    /// A mirror that copies a group translates its offsets, so another cluster's are taken as good.
    fn has_replaced(&self, other: &Self) -> bool {
        self.cluster == other.cluster && self.topic.zip(other.topic).is_some_and(|(a, b)| a != b)
    }
}

/// What a group has committed for a topic.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Committed {
    pub(crate) offsets: Offsets,
    /// The partitions whose offsets count in an earlier life of the topic, and so are left out.
    pub(super) outlived: BTreeSet<i32>,
}

/// How a group keeps its place in one life of a topic.
pub(crate) struct Bookmark {
    pub(crate) topic: Topic,
    pub(crate) life: Life,
    /// Kafka takes offsets only for its own topics. Those of another cluster's topic go into the
    /// note on partition 0 of this one.
    pub(crate) anchor: Option<Topic>,
}

impl Bookmark {
    /// What to commit to move on from `before` to `reached`.
    pub(super) fn entries(
        &self,
        before: &Offsets,
        reached: &Offsets,
    ) -> Result<TopicPartitionList, Error> {
        let (entries, note) = match &self.anchor {
            None => (list(&self.topic, at(reached))?, self.life.note()),
            Some(anchor) => {
                let all: Offsets = before.iter().chain(reached).map(|(a, b)| (*a, *b)).collect();
                (list(anchor, [(0, Offset::Offset(0))])?, self.anchor_note(&all))
            }
        };
        entries.elements().iter_mut().for_each(|entry| entry.set_metadata(&note));
        Ok(entries)
    }

    /// It waits for transactions that are committing more.
    pub(crate) fn read(
        &self,
        consumer: &BaseConsumer<Events>,
        partitions: impl IntoIterator<Item = i32>,
    ) -> Result<Committed, Error> {
        if let Some(anchor) = &self.anchor {
            let note = noted_offsets(consumer, anchor, [0])?.pop().map(|(_, _, note)| note);
            return self.read_anchor_note(&note.unwrap_or_default());
        }
        let mut committed = Committed::default();
        for (partition, offset, note) in noted_offsets(consumer, &self.topic, partitions)? {
            match Life::from_note(&note).is_some_and(|(then, _)| self.life.has_replaced(&then)) {
                true => _ = committed.outlived.insert(partition),
                false => _ = committed.offsets.insert(partition, offset),
            }
        }
        Ok(committed)
    }

    fn anchor_note(&self, offsets: &Offsets) -> String {
        let last = offsets.keys().next_back().copied().unwrap_or(0);
        let each = (0..=last).map(|at| offsets.get(&at).map(i64::to_string).unwrap_or_default());
        format!("{} {} {}", self.life.note(), self.topic, each.collect::<Vec<_>>().join(","))
    }

    fn read_anchor_note(&self, note: &str) -> Result<Committed, Error> {
        if note.is_empty() {
            return Ok(Committed::default());
        }
        let foreign = || {
            let why = format!(
                "this group's offsets are not for topic {} of cluster {}; to read that from its \
                 start, name a new group",
                self.topic, self.life.cluster
            );
            Error::Setting("group.id".into(), why)
        };
        let (then, words) = Life::from_note(note).ok_or_else(foreign)?;
        let offsets = match words[..] {
            [topic, offsets] if *topic == *self.topic && then.cluster == self.life.cluster => {
                offsets
            }
            _ => return Err(foreign()),
        };
        let given = (0..).zip(offsets.split(',')).filter(|(_, offset)| !offset.is_empty());
        let parsed = given.map(|(at, offset)| Ok((at, offset.parse().map_err(|_| foreign())?)));
        let offsets = parsed.collect::<Result<Offsets, Error>>()?;
        Ok(match self.life.has_replaced(&then) {
            true => Committed { outlived: offsets.into_keys().collect(), offsets: Offsets::new() },
            false => Committed { offsets, outlived: BTreeSet::new() },
        })
    }
}

fn noted_offsets(
    consumer: &BaseConsumer<Events>,
    topic: &str,
    partitions: impl IntoIterator<Item = i32>,
) -> Result<Vec<(i32, i64, String)>, Error> {
    let failed = |error| Error::kafka(&error, &format!("the group that reads {topic}"));
    let asked = list(topic, partitions.into_iter().map(|at| (at, Offset::Invalid)))?;
    let mut found = Vec::new();
    if asked.count() > 0 {
        for entry in consumer.committed_offsets(asked, TIMEOUT).map_err(failed)?.elements() {
            entry.error().map_err(failed)?;
            if let Offset::Offset(offset) = entry.offset() {
                // rdkafka panics on a note that is not UTF-8, and has no call that does not.
                let note = catch_unwind(AssertUnwindSafe(|| entry.metadata().to_owned()));
                found.push((entry.partition(), offset, note.unwrap_or_default()));
            }
        }
    }
    Ok(found)
}

pub(super) fn at(offsets: &Offsets) -> impl Iterator<Item = (i32, Offset)> {
    offsets.iter().map(|(partition, offset)| (*partition, Offset::Offset(*offset)))
}

pub(super) fn list(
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
pub(crate) fn has_passed(offsets: &Offsets, extent: &Extent) -> bool {
    extent
        .iter()
        .all(|(partition, held)| held.is_empty() || offsets.get(partition) >= Some(&held.end))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bookmark(cluster: &str, topic: &str, id: u128) -> Bookmark {
        let life = Life { cluster: cluster.into(), topic: Some(id) };
        Bookmark { topic: topic.into(), life, anchor: Some("target".into()) }
    }

    #[test]
    fn an_anchor_s_note_counts_only_for_its_own_topic_life_and_cluster() {
        let offsets = Offsets::from([(0, 7), (2, 90)]);
        let note = bookmark("a", "t", 1).anchor_note(&offsets);
        assert_eq!(bookmark("a", "t", 1).read_anchor_note(&note).unwrap().offsets, offsets);
        let remade = bookmark("a", "t", 2).read_anchor_note(&note).unwrap();
        assert_eq!(remade, Committed { offsets: Offsets::new(), outlived: [0, 2].into() });
        assert!(bookmark("b", "t", 1).read_anchor_note(&note).is_err());
        assert!(bookmark("a", "u", 1).read_anchor_note(&note).is_err());
        assert!(bookmark("a", "t", 1).read_anchor_note(&format!("{note}x")).is_err());
    }

    #[test]
    fn offsets_that_a_mirror_brought_along_stay_good() {
        let [here, earlier, there] =
            [("a", 1), ("a", 2), ("b", 2)].map(|it| bookmark(it.0, "t", it.1));
        assert!(here.life.has_replaced(&earlier.life) && !here.life.has_replaced(&there.life));
    }
}
