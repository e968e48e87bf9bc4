//! Which partitions of the source this member reads, as its consumer group rebalances.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mode {
    /// The group assigns the source's own partitions, and librdkafka starts fetching them.
    Subscribed,
    /// The source is on another cluster, so the group assigns an anchor topic instead. Whoever gets
    /// its partition 0 reads all of the source, and the other members stand by.
    Anchored,
}

#[derive(Clone, Debug)]
pub(super) enum Event {
    Assigned(Vec<i32>),
    Revoked,
    /// The consumer was replaced, and joins the group again.
    NewConsumer,
    PartitionsAdded,
    /// The starting offsets of these partitions have been checked.
    Positioned(Vec<i32>),
}

#[derive(Debug, PartialEq)]
pub(super) enum Action {
    ForceRebalance,
    Position(Vec<i32>),
}

pub(super) struct Assignment {
    pub(super) mode: Mode,
    /// Rises whenever the records fetched so far are void.
    pub(super) epoch: u64,
    /// What the group has assigned; `None` during a rebalance.
    assigned: Option<Vec<i32>>,
    /// The source's partitions that this member reads, once they are positioned.
    reading: Option<Vec<i32>>,
    is_static: bool,
    /// The group may have assigned the topic when it had fewer partitions. A static member that
    /// returns within its session gets its old assignment, with no rebalance (KAFKA-13435).
    may_be_stale: bool,
}

impl Assignment {
    pub(super) fn new(mode: Mode, is_static: bool) -> Self {
        Self { mode, epoch: 0, assigned: None, reading: None, is_static, may_be_stale: is_static }
    }

    pub(super) fn apply(&mut self, event: Event) {
        match (event, self.mode) {
            (Event::Assigned(partitions), _) => self.reset(Some(partitions)),
            (Event::Revoked, _) => self.reset(None),
            (Event::NewConsumer, _) => {
                self.may_be_stale = self.is_static;
                self.reset(None);
            }
            (Event::PartitionsAdded, Mode::Subscribed) => self.may_be_stale = true,
            (Event::PartitionsAdded, Mode::Anchored) => self.reset(self.assigned.clone()),
            (Event::Positioned(partitions), _) => self.reading = Some(partitions),
        }
    }

    /// What must happen before fetched records may be used. `all` are the source's partitions.
    pub(super) fn next_action(&mut self, all: Range<i32>) -> Option<Action> {
        let assigned = self.assigned.as_ref()?;
        let may_leave_gaps = std::mem::take(&mut self.may_be_stale) && assigned.len() < all.len();
        Some(match self.mode {
            Mode::Subscribed if may_leave_gaps => Action::ForceRebalance,
            _ if self.reading.is_some() => return None,
            Mode::Subscribed => Action::Position(assigned.clone()),
            Mode::Anchored => Action::Position(all.filter(|_| assigned.contains(&0)).collect()),
        })
    }

    /// Whether a record that is polled now belongs to the current epoch.
    pub(super) fn accepts_records(&self) -> bool {
        self.reading.is_some() || self.mode == Mode::Subscribed && self.is_member()
    }

    /// A standby is a member too, with an empty assignment.
    pub(super) fn is_member(&self) -> bool {
        self.assigned.is_some()
    }

    pub(super) fn reading(&self) -> Option<&[i32]> {
        self.reading.as_deref()
    }

    fn reset(&mut self, assigned: Option<Vec<i32>>) {
        (self.assigned, self.reading, self.epoch) = (assigned, None, self.epoch + 1);
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// A group of one static member, whose coordinator rebalances only when it is made to.
    struct Group {
        member: Assignment,
        partitions: i32,
        /// What the member last saw of the topic, and what the last rebalance assigned.
        seen: i32,
        assigned: i32,
    }

    impl Group {
        fn hand_back_assignment(&mut self) {
            let count = if self.member.mode == Mode::Anchored { 1 } else { self.assigned };
            self.member.apply(Event::Assigned((0..count).collect()));
        }

        fn act(&mut self) {
            if std::mem::replace(&mut self.seen, self.partitions) < self.partitions {
                self.member.apply(Event::PartitionsAdded);
            }
            match self.member.next_action(0..self.seen) {
                Some(Action::ForceRebalance) => {
                    self.member.apply(Event::Revoked);
                    self.assigned = self.partitions;
                }
                Some(Action::Position(all)) => self.member.apply(Event::Positioned(all)),
                None => {}
            }
        }
    }

    #[test]
    fn every_partition_is_read_in_the_end_and_no_record_outlives_its_assignment() {
        for seed in 0..500 {
            let rng = &mut StdRng::seed_from_u64(seed);
            let mode = if seed % 2 == 0 { Mode::Subscribed } else { Mode::Anchored };
            let member = Assignment::new(mode, true);
            let mut group = Group { member, partitions: 1, seen: 1, assigned: 1 };
            for _ in 0..rng.random_range(0..30) {
                let (epoch, reading) = (group.member.epoch, group.member.reading.clone());
                match rng.random_range(0..6) {
                    0 => group.partitions += 1,
                    1 => group.member.apply(Event::Revoked),
                    2 => {
                        // A restart sees the topic afresh, so it is never told of the growth.
                        group.seen = group.partitions;
                        group.member.apply(Event::NewConsumer);
                    }
                    3 => group.hand_back_assignment(),
                    _ => group.act(),
                }
                let member = &group.member;
                assert!(reading.is_none() || member.reading == reading || member.epoch > epoch);
                assert!(member.is_member() || !member.accepts_records(), "seed {seed}");
            }
            for _ in 0..3 {
                if !group.member.is_member() {
                    group.hand_back_assignment();
                }
                group.act();
            }
            let all: Vec<_> = (0..group.partitions).collect();
            assert_eq!(group.member.reading(), Some(&all[..]), "seed {seed}");
        }
    }

    #[test]
    fn a_standby_reads_nothing_and_the_active_member_only_once_positioned() {
        let mut member = Assignment::new(Mode::Anchored, true);
        member.apply(Event::Assigned(vec![1, 2]));
        assert_eq!(member.next_action(0..2), Some(Action::Position(vec![])));
        member.apply(Event::Assigned(vec![0]));
        assert!(!member.accepts_records());
        assert_eq!(member.next_action(0..2), Some(Action::Position(vec![0, 1])));
    }
}
