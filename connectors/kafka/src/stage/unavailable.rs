//! Giving up on a subscriber's topic that stays unavailable, so that the others can go on.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::client::ffi::TopicDescription;
use crate::error::Error;
use crate::names::{self, Topic};

/// A topic may be fixed without a replica's return, but each retry can hold everyone up again.
const MIN_RETRY_AFTER: Duration = Duration::from_secs(300);
/// A topic is retried after this many times the limit, if that is longer.
const RETRY_AFTER_FACTOR: u32 = 10;
/// Records that wait for less may only be slow.
const BLAME_AFTER: Duration = Duration::from_secs(5);

pub(crate) struct UnavailableTopics {
    pub(super) limit: Duration,
    /// What the user calls that limit.
    limit_name: &'static str,
    /// Whether a topic that was blamed may be sent records again, to see if it is fixed.
    pub(super) may_retry: bool,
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
    /// The size of its ISRs together, once records have waited for it long enough to blame it.
    /// Nothing more is sent until that grows, since each failed transaction can cost an id.
    blamed_isr_size: Option<usize>,
}

impl UnavailableTopics {
    pub(crate) fn new(limit: Duration, limit_name: &'static str) -> Self {
        Self { limit, limit_name, may_retry: true, outages: HashMap::new() }
    }

    /// Updates the topic's outage from its description. Fails with [`Error::Refused`] once that has
    /// lasted for the limit, and before that with [`Error::Unavailable`] if sending is in vain.
    ///
    /// If its `min_isr` is unknown, an under-replicated topic is blamed only while its records
    /// wait, and if it has no majority in sync or they alone wait.
    pub(super) fn observe(
        &mut self,
        topic: &Topic,
        description: &TopicDescription,
        min_isr: Option<usize>,
        progress: Progress,
        now: Instant,
    ) -> Result<(), Error> {
        let partitions = || description.partitions.iter();
        let lacks_leader = description.leaderless().count() > 0;
        let is_below =
            |min: usize| partitions().any(|state| state.in_sync < min.min(state.replicas));
        let is_down = if lacks_leader { Some(true) } else { min_isr.map(is_below) };
        if !description.is_under_replicated()
            || is_down == Some(false)
            || !names::is_subscriber_topic(topic)
        {
            self.mark_healthy(topic);
            return Ok(());
        }
        let in_sync = partitions().map(|partition| partition.in_sync).sum();
        let retry_after = self.limit.saturating_mul(RETRY_AFTER_FACTOR).max(MIN_RETRY_AFTER);
        let is_due = |outage: &Outage| now - outage.since >= retry_after;
        if is_down.is_none() && self.may_retry && self.outages.get(topic).is_some_and(is_due) {
            self.mark_healthy(topic);
        }
        let is_suspect = match progress {
            Progress::Unsent => self
                .outages
                .get(topic)
                .is_some_and(|outage| outage.blamed_isr_size >= Some(in_sync)),
            Progress::NoneAcknowledged => {
                partitions().any(|partition| 2 * partition.in_sync <= partition.replicas)
            }
            Progress::OthersAcknowledged => true,
        };
        if !is_down.unwrap_or(is_suspect) {
            return Ok(());
        }
        let outage = self
            .outages
            .entry(topic.clone())
            .or_insert(Outage { since: now, blamed_isr_size: None });
        if now - outage.since >= self.limit.min(BLAME_AFTER) {
            outage.blamed_isr_size = Some(in_sync);
        }
        let why = if lacks_leader {
            "a partition has no leader"
        } else {
            "it has too few in-sync replicas"
        };
        if now - outage.since >= self.limit {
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

    pub(super) fn has_outages(&self) -> bool {
        !self.outages.is_empty()
    }

    /// Forgets the topics of subscribers that are gone.
    pub(super) fn keep_only(&mut self, topics: &[Topic]) {
        self.outages.retain(|topic, _| topics.contains(topic));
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
            let description = TopicDescription::with_in_sync(&[in_sync]);
            matches!(
                topics.observe(&topic.into(), &description, None, progress, now),
                Err(Error::Refused(..))
            )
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
    fn a_topic_that_was_given_up_gets_a_retry_after_its_backoff() {
        let (mut topics, topic) = (UnavailableTopics::new(Duration::ZERO, ""), "s.to.a".into());
        let (description, now) = (TopicDescription::with_in_sync(&[1]), Instant::now());
        assert!(topics.observe(&topic, &description, None, NoneAcknowledged, now).is_err());
        assert!(topics.observe(&topic, &description, None, Unsent, now).is_err());
        topics.may_retry = false;
        assert!(topics.observe(&topic, &description, None, Unsent, now + MIN_RETRY_AFTER).is_err());
        topics.may_retry = true;
        assert!(topics.observe(&topic, &description, None, Unsent, now + MIN_RETRY_AFTER).is_ok());
    }

    #[test]
    fn a_topic_below_its_minimum_costs_at_most_one_transaction_and_none_if_that_is_known() {
        let (description, start) = (TopicDescription::with_in_sync(&[2]), Instant::now());
        for (limit, min_isr) in
            [3, 30, 120].into_iter().flat_map(|limit| [(limit, None), (limit, Some(3))])
        {
            let mut topics = UnavailableTopics::new(Duration::from_secs(limit), "");
            // A transaction whose records are not acknowledged fails after 30 seconds.
            let (mut transactions, mut open_until) = (0, 0);
            let given_up_at = (0..200).find(|&second| {
                let progress = if second < open_until { OthersAcknowledged } else { Unsent };
                let now = start + Duration::from_secs(second);
                assert!(
                    topics.observe(&"s.to.ok".into(), &description, Some(2), progress, now).is_ok()
                );
                let verdict =
                    topics.observe(&"s.to.a".into(), &description, min_isr, progress, now);
                if verdict.is_ok() && progress == Unsent {
                    (transactions, open_until) = (transactions + 1, second + 30);
                }
                matches!(verdict, Err(Error::Refused(..)))
            });
            let expected = u64::from(min_isr.is_none());
            assert_eq!((transactions, given_up_at), (expected, Some(limit + expected)));
        }
    }
}
