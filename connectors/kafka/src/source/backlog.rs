//! The records that a member has fetched but not yet finished, and where it is to stop.

use std::collections::BTreeSet;

use crate::client::offsets::{Offsets, Watermarks};
use crate::client::record::Input;
use crate::error::Position;
use crate::names::Topic;

const FULL_BYTES: usize = 8 << 20;

#[derive(Debug, PartialEq)]
pub(super) enum Backpressure {
    Pause,
    Unchanged,
    Resume,
}

pub(crate) struct Backlog {
    topic: Topic,
    pending: Vec<Input>,
    bytes: usize,
    /// For each partition, the offset after the last that was fetched.
    pub(super) fetched: Offsets,
    /// For each partition, the first offset that is not finished.
    pub(super) finished: Offsets,
    /// Nothing past this is kept.
    end: Option<Watermarks>,
    /// The partitions that have been read that far.
    reached: BTreeSet<i32>,
}

impl Backlog {
    pub(super) fn new(topic: Topic, end: Option<Watermarks>) -> Self {
        let (fetched, finished, reached) = Default::default();
        Self { topic, pending: Vec::new(), bytes: 0, fetched, finished, end, reached }
    }

    pub(super) fn is_full(&self) -> bool {
        self.bytes >= FULL_BYTES
    }

    /// Each round polls at least once to stay in the group, so a member that is stuck must pause.
    pub(super) fn backpressure(&self) -> Backpressure {
        match self.bytes / FULL_BYTES {
            0 => Backpressure::Resume,
            1 => Backpressure::Unchanged,
            _ => Backpressure::Pause,
        }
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
        positions.map(|position| (position.partition, position.offset + 1)).collect()
    }

    /// Lets go of the pending records below these offsets.
    pub(crate) fn finish(&mut self, offsets: &Offsets) {
        let is_left =
            |at: &Position| offsets.get(&at.partition).is_none_or(|next| at.offset >= *next);
        self.pending.retain(|input| is_left(&input.position));
        self.bytes = self.pending.iter().map(Input::weight).sum();
        self.finished.extend(offsets);
    }

    /// The partitions that this member has not read to the end, once it has an end and has nothing
    /// pending.
    pub(super) fn unread(&self) -> Option<Watermarks> {
        let mut rest = self.end.clone().filter(|_| self.pending.is_empty())?;
        rest.retain(|partition, held| !held.is_empty() && !self.reached.contains(partition));
        Some(rest)
    }

    pub(super) fn push(&mut self, input: Input) {
        let Position { partition, offset, .. } = input.position;
        if offset >= self.end_of(partition) {
            return self.skip_to(partition, offset + 1);
        }
        self.finished.entry(partition).or_insert(offset);
        self.fetched.insert(partition, offset + 1);
        self.bytes += input.weight();
        self.pending.push(input);
    }

    /// Notes that no record is left below `next`. Committing past transaction markers lets lag
    /// reach zero, and lets others tell that the group has passed a topic's end.
    pub(super) fn skip_to(&mut self, partition: i32, next: i64) {
        self.reach_eof(partition, next, next);
    }

    /// Like [`Self::skip_to`], at a partition EOF. `eof_offset` is the end of the replica that was
    /// read, which may trail the leader.
    pub(super) fn reach_eof(&mut self, partition: i32, next: i64, eof_offset: i64) {
        let (fetched, end) = (self.fetched.get(&partition).copied(), self.end_of(partition));
        if eof_offset >= end {
            self.reached.insert(partition);
        }
        // With nothing fetched below the end, the group may have committed past it already.
        if fetched.map_or((1..=end).contains(&next), |fetched| next.min(end) > fetched) {
            let offset = next.min(end) - 1;
            self.push(Input::gap(Position { topic: self.topic.clone(), partition, offset }));
        }
    }

    fn end_of(&self, partition: i32) -> i64 {
        self.end.as_ref().map_or(i64::MAX, |end| end.get(&partition).map_or(0, |held| held.end))
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::client::record::Body;

    #[test]
    fn commits_pass_markers_but_never_the_end() {
        let mut backlog =
            Backlog::new("t".into(), Some([(0, 0..10), (1, 0..10), (2, 0..10)].into()));
        let at = |partition, offset| Input::gap(Position { topic: "t".into(), partition, offset });
        // Partition 1 starts past the end, where another member has committed.
        [at(0, 7), at(0, 12), at(1, 15)].into_iter().for_each(|input| backlog.push(input));
        let offsets = backlog.offsets_after(usize::MAX);
        assert_eq!((&offsets, backlog.unread()), (&[(0, 10)].into(), None));
        backlog.finish(&offsets);
        assert_eq!(backlog.unread(), Some([(2, 0..10)].into()));
        // A follower that trails does not end the partition.
        backlog.reach_eof(2, 0, 9);
        assert_eq!(backlog.unread(), Some([(2, 0..10)].into()));
        backlog.reach_eof(2, 0, 10);
        assert_eq!(backlog.unread(), Some(Watermarks::new()));
    }

    #[test]
    fn a_slow_stage_gets_each_record_once_and_in_order_within_bounded_memory() {
        let payload: std::sync::Arc<[u8]> = vec![0; 1 << 20].into();
        for seed in 0..50 {
            let (rng, mut backlog) =
                (&mut StdRng::seed_from_u64(seed), Backlog::new("t".into(), None));
            let (mut next, mut committed, mut is_paused) = ([0; 3], [0; 3], false);
            for _ in 0..400 {
                is_paused = match backlog.backpressure() {
                    Backpressure::Unchanged => is_paused,
                    change => change == Backpressure::Pause,
                };
                assert!(!is_paused || backlog.is_full());
                if !is_paused {
                    let at = rng.random_range(0..3);
                    let position =
                        Position { topic: "t".into(), partition: at as i32, offset: next[at] };
                    backlog.push(Input {
                        body: Body::Payload(payload.clone()),
                        ..Input::gap(position)
                    });
                    next[at] += 1;
                }
                assert!(backlog.bytes < 2 * FULL_BYTES + 2 * payload.len(), "seed {seed}");
                match rng.random_range(0..100) {
                    0 => (next, _) = (committed, backlog.clear()),
                    1..8 => {
                        let count = rng.random_range(0..=backlog.pending().len());
                        for input in &backlog.pending()[..count] {
                            let expected = &mut committed[input.position.partition as usize];
                            assert_eq!(input.position.offset, *expected, "seed {seed}");
                            *expected += 1;
                        }
                        backlog.finish(&backlog.offsets_after(count));
                    }
                    _ => {}
                }
            }
        }
    }
}
