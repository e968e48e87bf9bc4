//! Giving up on a subscriber's topic that stays unavailable, so that the others can go on.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::client::ffi::Description;
use crate::error::Error;
use crate::names::{self, Topic};

/// A topic may be mended without a replica's return, but each try can hold everyone up again.
const LEAST_REST: Duration = Duration::from_secs(300);
const LIMITS_OF_REST: u32 = 10;

pub(super) struct Patience {
    pub(super) limit: Duration,
    least_rest: Duration,
    ailing: HashMap<Topic, Ailment>,
}

/// What the records for a topic are doing.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Records {
    Unsent,
    /// So are all the others, so the fault may lie with the transaction.
    Waiting,
    /// Others of their transaction were acknowledged.
    LeftBehind,
}

struct Ailment {
    since: Instant,
    /// Its replicas in sync over all partitions, once it is given up. With more, it is tried again.
    given_up_at: Option<usize>,
}

impl Patience {
    pub(super) fn new(limit: Duration) -> Self {
        Self { limit, least_rest: LEAST_REST, ailing: HashMap::new() }
    }

    /// Fails with [`Error::Refused`] once the limit is over, and before that if sending is in vain.
    ///
    /// Clients are not told how many replicas a topic demands. So one that lacks some is blamed
    /// only while its records wait, and if it has no majority or they alone wait.
    pub(super) fn judge(
        &mut self,
        topic: &Topic,
        now: &Description,
        records: Records,
    ) -> Result<(), Error> {
        let partitions = || now.partitions.iter();
        if !names::is_subscriber_topic(topic) || partitions().all(|it| it.in_sync >= it.replicas) {
            self.acquit(topic);
            return Ok(());
        }
        let rest = self.limit.saturating_mul(LIMITS_OF_REST).max(self.least_rest);
        let has_rested = |it: &Ailment| it.given_up_at.is_some() && it.since.elapsed() >= rest;
        if now.leaderless().count() == 0 && self.ailing.get(topic).is_some_and(has_rested) {
            self.acquit(topic);
        }
        let (in_sync, lacks_leader) =
            (partitions().map(|it| it.in_sync).sum(), now.leaderless().count() > 0);
        let is_to_blame = match records {
            Records::Unsent => {
                self.ailing.get(topic).is_some_and(|it| it.given_up_at >= Some(in_sync))
            }
            Records::Waiting => partitions().any(|it| 2 * it.in_sync <= it.replicas),
            Records::LeftBehind => true,
        };
        if !lacks_leader && !is_to_blame {
            return Ok(());
        }
        let new = Ailment { since: Instant::now(), given_up_at: None };
        let ailment = self.ailing.entry(topic.clone()).or_insert(new);
        let why =
            if lacks_leader { "a partition has no leader" } else { "it has too few replicas" };
        if ailment.since.elapsed() >= self.limit {
            ailment.given_up_at = Some(in_sync);
            return Err(Error::Refused(topic.to_string(), format!("{why}, past --give-up-after")));
        }
        match records {
            Records::Unsent => Err(Error::Unavailable(format!("topic {topic}: {why}"))),
            _ => Ok(()),
        }
    }

    /// Notes that the topic has taken its records.
    pub(super) fn acquit(&mut self, topic: &Topic) {
        self.ailing.remove(topic);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::client::ffi::Replication;

    fn with(in_sync: usize) -> Description {
        Description {
            id: None,
            partitions: vec![Replication { partition: 0, replicas: 3, in_sync }],
        }
    }

    #[test]
    fn missing_replicas_count_only_with_evidence_and_until_one_returns() {
        let mut patience = Patience::new(Duration::ZERO);
        let mut refuses = |topic: &str, in_sync, records| {
            matches!(
                patience.judge(&topic.into(), &with(in_sync), records),
                Err(Error::Refused(..))
            )
        };
        assert!(!refuses("s.to.a", 3, Records::LeftBehind));
        assert!(!refuses("s.to.a", 2, Records::Waiting));
        assert!(!refuses("s.to.a", 1, Records::Unsent));
        assert!(refuses("s.to.a", 1, Records::Waiting));
        assert!(refuses("s.to.a", 1, Records::Unsent));
        assert!(!refuses("s.to.a", 2, Records::Unsent));
        assert!(refuses("s.to.b", 2, Records::LeftBehind));
        assert!(!refuses("s.dead", 0, Records::LeftBehind));
    }

    #[test]
    fn a_topic_that_was_given_up_gets_a_real_try_after_a_rest() {
        let (mut patience, topic) = (Patience::new(Duration::ZERO), "s.to.a".into());
        assert!(patience.judge(&topic, &with(1), Records::Waiting).is_err());
        assert!(patience.judge(&topic, &with(1), Records::Unsent).is_err());
        patience.least_rest = Duration::ZERO;
        assert!(patience.judge(&topic, &with(1), Records::Unsent).is_ok());
    }
}
