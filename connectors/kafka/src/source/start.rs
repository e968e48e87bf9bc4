//! Where a partition is read from, and whether records before that were lost.

use std::ops::Range;

use crate::client::offsets::Committed;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Start {
    Committed(i64),
    /// From the log start offset, as `auto.offset.reset=earliest` would.
    Reset(i64, ResetCause),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ResetCause {
    /// The group is new, or its offsets have expired.
    NoOffset,
    /// The group's offset is for an earlier incarnation of the topic.
    Recreated,
    /// Retention has passed this offset of the group.
    Expired(i64),
}

impl Start {
    /// `held` are the partition's watermarks.
    pub(super) fn of(partition: i32, committed: &Committed, held: &Range<i64>) -> Self {
        match committed.offsets.get(&partition) {
            Some(&offset) if offset < held.start => {
                Self::Reset(held.start, ResetCause::Expired(offset))
            }
            Some(&offset) => Self::Committed(offset),
            None if committed.outdated.contains(&partition) => {
                Self::Reset(held.start, ResetCause::Recreated)
            }
            None => Self::Reset(held.start, ResetCause::NoOffset),
        }
    }

    pub(super) fn offset(self) -> i64 {
        let (Self::Committed(offset) | Self::Reset(offset, _)) = self;
        offset
    }

    /// The group's offset, if retention has passed it.
    pub(super) fn expired_offset(self) -> Option<i64> {
        if let Self::Reset(_, ResetCause::Expired(offset)) = self { Some(offset) } else { None }
    }

    /// What to say of the partition, if records may be gone that the group never read.
    pub(super) fn loss(self, group: &str) -> Option<String> {
        match self {
            Self::Committed(_) | Self::Reset(0, ResetCause::NoOffset) => None,
            Self::Reset(start, ResetCause::NoOffset) => {
                Some(format!("starts at offset {start}, and group {group} has no offset there"))
            }
            Self::Reset(start, ResetCause::Expired(offset)) => {
                Some(format!("starts at offset {start}, and group {group} was at {offset}"))
            }
            Self::Reset(_, ResetCause::Recreated) => {
                Some("was recreated, and is read from its start".into())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_group_that_can_have_missed_nothing_starts_in_silence() {
        let committed = Committed { offsets: [(0, 7)].into(), outdated: [1].into() };
        let start = |partition, held| {
            let start = Start::of(partition, &committed, &held);
            (start.offset(), start.loss("g").is_some())
        };
        assert_eq!(start(0, 7..9), (7, false));
        assert_eq!(start(0, 8..9), (8, true));
        assert_eq!(start(0, 9..9), (9, true));
        // A deposed leader may report an old end, which must not send the group back.
        assert_eq!(start(0, 0..5), (7, false));
        assert_eq!(start(1, 0..9), (0, true));
        assert_eq!(start(2, 0..9), (0, false));
        assert_eq!(start(2, 4..9), (4, true));
    }
}
