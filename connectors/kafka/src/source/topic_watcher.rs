//! Noticing that a topic has grown or was recreated. librdkafka would read on at the old offsets.

use std::time::{Duration, Instant};

use crate::client::ffi::TopicDescription;
use crate::error::Error;

const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// How long a deleted topic is waited for, before that ends the role.
const MISSING_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug, PartialEq)]
pub(super) enum Change {
    PartitionsAdded,
    Recreated,
}

pub(super) struct TopicWatcher {
    pub(super) latest: TopicDescription,
    /// A broker with stale metadata may still report one of these.
    former_ids: Vec<Option<u128>>,
    /// `None` once a record was fetched after the last check.
    pub(super) checked_at: Option<Instant>,
    missing_since: Option<Instant>,
}

impl TopicWatcher {
    pub(super) fn new(latest: TopicDescription) -> Self {
        Self { latest, former_ids: Vec::new(), checked_at: None, missing_since: None }
    }

    pub(super) fn is_due(&self, now: Instant) -> bool {
        self.checked_at.is_none_or(|then| now - then >= CHECK_INTERVAL)
    }

    /// Takes one broker's answer. A new topic id is believed only if `brokers_agree` on it, since a
    /// stale broker may also report one from before this process started.
    pub(super) fn observe(
        &mut self,
        topic: &str,
        answer: Result<TopicDescription, Error>,
        brokers_agree: impl FnOnce(Option<u128>) -> Result<bool, Error>,
        now: Instant,
    ) -> Result<Option<Change>, Error> {
        let description = match answer {
            Err(Error::MissingTopic(_))
                if now - *self.missing_since.get_or_insert(now) < MISSING_TIMEOUT =>
            {
                return Err(Error::Unavailable(format!("topic {topic} was deleted")));
            }
            other => other?,
        };
        self.missing_since = None;
        let is_same =
            description.id == self.latest.id || description.id.and(self.latest.id).is_none();
        let growth = description.partitions.len().cmp(&self.latest.partitions.len());
        let is_stale = self.former_ids.contains(&description.id)
            || if is_same { growth.is_lt() } else { !brokers_agree(description.id)? };
        if is_stale {
            return Err(Error::Unavailable(format!(
                "the brokers have different metadata for topic {topic}"
            )));
        }
        let before = std::mem::replace(&mut self.latest, description);
        self.checked_at = Some(now);
        if is_same {
            return Ok(growth.is_gt().then_some(Change::PartitionsAdded));
        }
        self.former_ids.push(before.id);
        Ok(Some(Change::Recreated))
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn topic(id: u128, partitions: usize) -> TopicDescription {
        TopicDescription { id: Some(id), ..TopicDescription::with_in_sync(&vec![3; partitions]) }
    }

    #[test]
    fn stale_answers_never_take_it_back_and_each_change_is_told() {
        for seed in 0..300 {
            let (rng, now) = (&mut StdRng::seed_from_u64(seed), Instant::now());
            let (mut history, mut watcher) = (vec![(1, 3), (2, 1)], TopicWatcher::new(topic(2, 1)));
            let mut known = (2, 1);
            for _ in 0..40 {
                let (id, partitions) = history[history.len() - 1];
                match rng.random_range(0..6) {
                    0 => history.push((id, partitions + 1)),
                    1 => history.push((id + 1, rng.random_range(1..4))),
                    _ => {}
                }
                let (current, answer) = (history[history.len() - 1], *history.choose(rng).unwrap());
                let agree = |id| Ok(id == Some(current.0));
                let change = watcher.observe("t", Ok(topic(answer.0, answer.1)), agree, now);
                let Ok(change) = change else {
                    assert_ne!(answer, current, "seed {seed}");
                    continue;
                };
                let grown = (answer.1 > known.1).then_some(Change::PartitionsAdded);
                assert!(answer >= known, "seed {seed}");
                assert_eq!(change, (answer.0 > known.0).then_some(Change::Recreated).or(grown));
                known = answer;
            }
        }
    }

    #[test]
    fn a_deleted_topic_is_waited_for_and_the_wait_starts_afresh() {
        let (mut watcher, start) = (TopicWatcher::new(topic(1, 1)), Instant::now());
        let mut at = |seconds, answer: Option<_>| {
            let answer = answer.ok_or(Error::MissingTopic("t".into()));
            watcher.observe("t", answer, |_| Ok(true), start + Duration::from_secs(seconds))
        };
        assert!(matches!(at(0, None), Err(Error::Unavailable(_))));
        assert_eq!(at(29, Some(topic(2, 1))).unwrap(), Some(Change::Recreated));
        assert!(matches!(at(31, None), Err(Error::Unavailable(_))));
        assert!(matches!(at(61, None), Err(Error::MissingTopic(_))));
    }
}
