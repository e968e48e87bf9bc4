//! Giving up on a subscriber's topic that stays unavailable, so that the others can go on.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::client::ffi::TopicDescription;
use crate::error::Error;
use crate::names::{self, Topic};

/// A topic may be fixed without a replica's return, but each retry can hold everyone up again.
const MIN_RETRY_AFTER: Duration = Duration::from_secs(300);
const RETRY_AFTER_LIMITS: u32 = 10;

pub(crate) struct UnavailableTopics {
    pub(super) limit: Duration,
    /// What the user calls that limit.
    limit_name: &'static str,
    outages: HashMap<Topic, Outage>,
}

/// How far a topic's records have got in the current transaction.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Progress {
    Unsent,
    /// Sent, but no record of this transaction is acknowledged yet.
    NoneAcknowledged,
    /// Sent and unacknowledged, although other records of this transaction are acknowledged.
    OthersAcknowledged,
}

struct Outage {
    since: Instant,
    /// The size of its ISRs together, once it is given up. With more replicas, it is tried again.
    given_up_at: Option<usize>,
}

impl UnavailableTopics {
    pub(crate) fn new(limit: Duration, limit_name: &'static str) -> Self {
        Self { limit, limit_name, outages: HashMap::new() }
    }

    /// Fails with [`Error::Refused`] once the limit is over, and before that if sending is in vain.
    ///
    /// Metadata does not show `min.insync.replicas`. So an under-replicated topic is blamed only
    /// while its records wait, and if it has no majority in sync or they alone wait.
    pub(super) fn check(
        &mut self,
        topic: &Topic,
        found: &TopicDescription,
        progress: Progress,
        now: Instant,
    ) -> Result<(), Error> {
        let partitions = || found.partitions.iter();
        let is_replicated = partitions().all(|partition| partition.in_sync >= partition.replicas);
        if is_replicated || !names::is_subscriber_topic(topic) {
            self.mark_healthy(topic);
            return Ok(());
        }
        let in_sync = partitions().map(|partition| partition.in_sync).sum();
        let lacks_leader = found.leaderless().count() > 0;
        let retry_after = self.limit.saturating_mul(RETRY_AFTER_LIMITS).max(MIN_RETRY_AFTER);
        let is_due =
            |outage: &Outage| outage.given_up_at.is_some() && now - outage.since >= retry_after;
        if !lacks_leader && self.outages.get(topic).is_some_and(is_due) {
            self.mark_healthy(topic);
        }
        let is_to_blame = match progress {
            Progress::Unsent => {
                self.outages.get(topic).is_some_and(|outage| outage.given_up_at >= Some(in_sync))
            }
            Progress::NoneAcknowledged => {
                partitions().any(|partition| 2 * partition.in_sync <= partition.replicas)
            }
            Progress::OthersAcknowledged => true,
        };
        if !lacks_leader && !is_to_blame {
            return Ok(());
        }
        let new = Outage { since: now, given_up_at: None };
        let outage = self.outages.entry(topic.clone()).or_insert(new);
        let why =
            if lacks_leader { "a partition has no leader" } else { "it has too few replicas" };
        if now - outage.since >= self.limit {
            outage.given_up_at = Some(in_sync);
            let why = format!("{why}, past {}", self.limit_name);
            return Err(Error::Refused(topic.to_string(), why));
        }
        match progress {
            Progress::Unsent => Err(Error::Unavailable(format!("topic {topic}: {why}"))),
            _ => Ok(()),
        }
    }

    /// Notes that the topic has taken its records.
    pub(super) fn mark_healthy(&mut self, topic: &Topic) {
        self.outages.remove(topic);
    }
}

#[cfg(test)]
mod tests {
    use super::Progress::*;
    use super::*;

    #[test]
    fn missing_replicas_count_only_with_evidence_and_until_one_returns() {
        let (mut topics, now) = (UnavailableTopics::new(Duration::ZERO, ""), Instant::now());
        let mut refuses = |topic: &str, in_sync, progress| {
            let found = TopicDescription::with_in_sync(&[in_sync]);
            matches!(topics.check(&topic.into(), &found, progress, now), Err(Error::Refused(..)))
        };
        assert!(!refuses("s.to.a", 3, OthersAcknowledged));
        assert!(!refuses("s.to.a", 2, NoneAcknowledged));
        assert!(!refuses("s.to.a", 1, Unsent));
        assert!(refuses("s.to.a", 1, NoneAcknowledged));
        assert!(refuses("s.to.a", 1, Unsent));
        assert!(!refuses("s.to.a", 2, Unsent));
        assert!(refuses("s.to.b", 2, OthersAcknowledged));
        assert!(!refuses("s.dead", 0, OthersAcknowledged));
    }

    #[test]
    fn a_topic_that_was_given_up_gets_a_real_try_after_a_rest() {
        let (mut topics, topic) = (UnavailableTopics::new(Duration::ZERO, ""), "s.to.a".into());
        let (found, now) = (TopicDescription::with_in_sync(&[1]), Instant::now());
        assert!(topics.check(&topic, &found, NoneAcknowledged, now).is_err());
        assert!(topics.check(&topic, &found, Unsent, now).is_err());
        assert!(topics.check(&topic, &found, Unsent, now + MIN_RETRY_AFTER).is_ok());
    }
}
