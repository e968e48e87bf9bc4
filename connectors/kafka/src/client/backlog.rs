//! The records that a member has taken but not yet finished, and where it is to stop.

use std::collections::BTreeSet;

use super::offsets::{Extent, Offsets};
use super::record::Input;
use crate::error::Position;
use crate::names::Topic;

pub(crate) struct Backlog {
    topic: Topic,
    pending: Vec<Input>,
    pub(super) bytes: usize,
    /// For each partition, the offset after the last that was taken.
    pub(super) taken: Offsets,
    /// For each partition, the first offset that is not finished.
    pub(super) finished: Offsets,
    /// Nothing past this is taken.
    end: Option<Extent>,
    /// The partitions that have been read that far.
    reached: BTreeSet<i32>,
}

impl Backlog {
    pub(super) fn new(topic: Topic, end: Option<Extent>) -> Self {
        let (taken, finished, reached) = Default::default();
        Self { topic, pending: Vec::new(), bytes: 0, taken, finished, end, reached }
    }

    /// After a rebalance, the partitions' next owners read it all again.
    pub(super) fn clear(&mut self) {
        *self = Self::new(self.topic.clone(), self.end.take());
    }

    pub(crate) fn pending(&self) -> &[Input] {
        &self.pending
    }

    pub(super) fn has_end(&self) -> bool {
        self.end.is_some()
    }

    /// The offsets to commit for the first `count` pending records.
    pub(crate) fn offsets_after(&self, count: usize) -> Offsets {
        let positions = self.pending.iter().take(count).map(|input| &input.position);
        positions.fold(Offsets::new(), |mut offsets, position| {
            offsets.insert(position.partition, position.offset + 1);
            offsets
        })
    }

    /// Lets go of the pending records below these offsets.
    pub(crate) fn finish(&mut self, offsets: &Offsets) {
        let is_left =
            |it: &Position| offsets.get(&it.partition).is_none_or(|next| it.offset >= *next);
        self.pending.retain(|input| is_left(&input.position));
        self.bytes = self.pending.iter().map(Input::weight).sum();
        self.finished.extend(offsets);
    }

    /// What this member has not read of the stretch up to the end, once it has an end and has
    /// nothing pending.
    pub(super) fn unread(&self) -> Option<Extent> {
        let mut rest = self.end.clone().filter(|_| self.pending.is_empty())?;
        rest.retain(|partition, held| !held.is_empty() && !self.reached.contains(partition));
        Some(rest)
    }

    pub(super) fn take(&mut self, input: Input) {
        let Position { partition, offset, .. } = input.position;
        if offset >= self.end_of(partition) {
            return self.take_gap(partition, offset + 1, offset + 1);
        }
        self.finished.entry(partition).or_insert(offset);
        self.taken.insert(partition, offset + 1);
        self.bytes += input.weight();
        self.pending.push(input);
    }

    /// Nothing is left below `next`. Committing past markers lets lag reach zero, and lets others
    /// tell that the group has passed a topic's end.
    ///
    /// The broker that was read has nothing from `its_end` on, but it may trail the leader.
    pub(super) fn take_gap(&mut self, partition: i32, next: i64, its_end: i64) {
        let (taken, end) = (self.taken.get(&partition).copied(), self.end_of(partition));
        if its_end >= end {
            self.reached.insert(partition);
        }
        // With nothing taken below the end, the group may have committed past it already.
        if taken.map_or((1..=end).contains(&next), |taken| next.min(end) > taken) {
            let offset = next.min(end) - 1;
            self.take(Input::gap(Position { topic: self.topic.clone(), partition, offset }));
        }
    }

    fn end_of(&self, partition: i32) -> i64 {
        self.end.as_ref().map_or(i64::MAX, |end| end.get(&partition).map_or(0, |held| held.end))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commits_pass_markers_but_never_the_end() {
        let mut backlog =
            Backlog::new("t".into(), Some([(0, 0..10), (1, 0..10), (2, 0..10)].into()));
        let at = |partition, offset| Input::gap(Position { topic: "t".into(), partition, offset });
        // Partition 1 starts past the end, where another member has committed.
        [at(0, 7), at(0, 12), at(1, 15)].into_iter().for_each(|input| backlog.take(input));
        let offsets = backlog.offsets_after(usize::MAX);
        assert_eq!((&offsets, backlog.unread()), (&[(0, 10)].into(), None));
        backlog.finish(&offsets);
        assert_eq!(backlog.unread(), Some([(2, 0..10)].into()));
        // A follower that trails does not end the partition.
        backlog.take_gap(2, 0, 9);
        assert_eq!(backlog.unread(), Some([(2, 0..10)].into()));
        backlog.take_gap(2, 0, 10);
        assert_eq!(backlog.unread(), Some(Extent::new()));
    }
}
