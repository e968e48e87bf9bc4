//! Finding the topic that failed a transaction, from delivery reports alone.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use rdkafka::error::RDKafkaErrorCode as Code;

use super::failure::Failure;
use crate::client::record::Output;
use crate::client::writer::DeliveryReport;
use crate::error::Error;
use crate::names::Topic;

/// Suspects are split into this many waves, so few retries single one out.
const WAVES: usize = 16;
/// How long a topic that refused a batch for its size gets records one by one.
const UNBATCHED_FOR: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Diagnosis {
    /// Kafka does not say which topic of a transaction was denied. It is one of these.
    suspects: BTreeSet<Topic>,
    /// `max.message.bytes` limits a batch, so only a record sent alone is known to be too large.
    unbatched_since: BTreeMap<Topic, Instant>,
}

impl Diagnosis {
    /// Each wave is to be acknowledged before the next is sent. Usually there is one. Suspects
    /// go first, or a second denied topic among the others would undo the narrowing.
    pub(super) fn waves<'a>(&self, outputs: &'a [Output]) -> Vec<Vec<&'a Output>> {
        let wave_of: BTreeMap<_, _> = self.suspects.iter().zip((0..WAVES).cycle()).collect();
        let mut waves = vec![Vec::new(); 1 + WAVES];
        for output in outputs {
            match self.unbatched_since.contains_key(&output.topic) {
                true => waves.push(vec![output]),
                false => waves[wave_of.get(&output.topic).copied().unwrap_or(WAVES)].push(output),
            }
        }
        waves.retain(|wave| !wave.is_empty());
        waves
    }

    /// The most inputs to put in a batch, which must be few while records go one by one.
    pub(super) fn max_inputs(&self) -> usize {
        if self.unbatched_since.is_empty() { usize::MAX } else { 64 }
    }

    /// What a wave that was not fully acknowledged shows, if anything. A denial may fail the
    /// transaction without showing in any report, so `is_denied` is asked too.
    pub(super) fn explain(
        &mut self,
        wave: &[&Output],
        reports: &[DeliveryReport],
        is_denied: impl FnOnce() -> bool,
        now: Instant,
    ) -> Option<Failure> {
        for (output, report) in wave.iter().zip(reports) {
            let Some(Err(code)) = report else { continue };
            let refused = || Error::Refused(output.topic.to_string(), code.to_string());
            return Some(match code {
                Code::MessageSizeTooLarge | Code::MessageBatchTooLarge if wave.len() > 1 => {
                    self.unbatched_since.insert(output.topic.clone(), now);
                    Failure::Retriable(Error::Unavailable(refused().to_string()))
                }
                Code::MessageSizeTooLarge | Code::MessageBatchTooLarge => {
                    Failure::refused(&output.topic, output.size(), refused())
                }
                Code::InvalidRecord
                | Code::InvalidMessage
                | Code::InvalidTimestamp
                | Code::PolicyViolation => Failure::refused(&output.topic, 0, refused()),
                _ => continue,
            });
        }
        if !reports.contains(&Some(Err(Code::TopicAuthorizationFailed))) && !is_denied() {
            return None;
        }
        self.suspects = wave.iter().map(|output| output.topic.clone()).collect();
        let topic = self.suspects.first().filter(|_| self.suspects.len() == 1)?;
        Some(Failure::refused(topic, 0, Error::Denied(format!("topic {topic}"))))
    }

    pub(super) fn committed(&mut self) {
        self.suspects.clear();
    }

    /// Lets topics whose size limit may have been raised by now get batches again.
    pub(super) fn expire_size_limits(&mut self, now: Instant) {
        self.unbatched_since.retain(|_, since| now - *since < UNBATCHED_FOR);
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    const LIMIT: usize = 100;

    /// A broker on which a denied topic fails the whole wave, and `small` limits its batches.
    fn reports(wave: &[&Output], denied: &BTreeSet<Topic>, small: &Topic) -> Vec<DeliveryReport> {
        let batch = wave.iter().filter(|output| output.topic == *small);
        let is_too_large = batch.map(|output| output.size()).sum::<usize>() > LIMIT;
        let is_denied = wave.iter().any(|output| denied.contains(&output.topic));
        let report = |output: &&Output| match is_too_large && output.topic == *small {
            _ if is_denied => Err(Code::TopicAuthorizationFailed),
            true => Err(Code::MessageSizeTooLarge),
            false => Ok(()),
        };
        wave.iter().map(report).map(Some).collect()
    }

    #[test]
    fn exactly_the_records_that_kafka_refuses_are_given_up_within_a_few_tries() {
        for seed in 0..200 {
            let (rng, now) = (&mut StdRng::seed_from_u64(seed), Instant::now());
            let topics: Vec<Topic> =
                (0..rng.random_range(2..300)).map(|at| format!("t{at}").into()).collect();
            let denied: BTreeSet<_> = (0..rng.random_range(0..4))
                .map(|_| topics[rng.random_range(1..topics.len())].clone())
                .collect();
            let mut record = |topic: &Topic| {
                Output::new(topic.clone(), Some(vec![0; rng.random_range(1..2 * LIMIT)].into()))
            };
            let mut outputs: Vec<_> = [&topics; 3].into_iter().flatten().map(&mut record).collect();
            let is_taken = |output: &&Output| {
                !denied.contains(&output.topic)
                    && (output.topic != topics[0] || output.size() <= LIMIT)
            };
            let expected = outputs.iter().filter(is_taken).count();

            let (mut diagnosis, mut tries) = (Diagnosis::default(), 0);
            while let Some(failure) = diagnosis.waves(&outputs).iter().find_map(|wave| {
                let reports = reports(wave, &denied, &topics[0]);
                let has_failed = reports.iter().flatten().any(Result::is_err);
                has_failed.then(|| diagnosis.explain(wave, &reports, || false, now))
            }) {
                tries += 1;
                assert!(tries <= 4 * denied.len() + 4, "seed {seed}");
                if let Some(Failure::Refused(refusals)) = failure {
                    let refusal = &refusals[0];
                    outputs
                        .retain(|left| left.topic != refusal.topic || left.size() < refusal.size);
                }
            }
            assert_eq!(outputs.len(), expected, "seed {seed}");
            diagnosis.committed();
            diagnosis.expire_size_limits(now + UNBATCHED_FOR);
            assert!(diagnosis.waves(&outputs).len() <= 1);
        }
    }
}
