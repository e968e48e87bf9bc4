//! What a check of a subscriber's topic found missing.

use crate::error::Position;

/// How many places of missing records are kept.
const POSITIONS: usize = 20;
/// How surely [`Withheld::detectable`] rows would have been noticed.
const CONFIDENCE: f64 = 0.95;

/// The result of [`find_withheld`](crate::find_withheld).
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Withheld {
    /// The records in the subscriber's topic.
    pub delivered: u64,
    /// The retained records that it lacks, as far as they were sampled.
    pub tested: u64,
    /// Those of them that match.
    pub missing: u64,
    /// Those that are past the budget's `record_bytes`, and so may match unseen.
    pub too_large: u64,
    /// Where the first few missing ones are.
    pub positions: Vec<Position>,
    /// The chance of each record to be tested.
    pub sample: f64,
}

impl Withheld {
    /// The fewest withheld matches of which the sample holds one, 95 times in 100.
    pub fn detectable(&self) -> u64 {
        (((1.0 - CONFIDENCE).ln() / (1.0 - self.sample).ln()).ceil() as u64).max(1)
    }

    /// The draw is fresh and stays in this process, so a selector cannot know what will be tested.
    pub(super) fn samples_next(&self) -> bool {
        rand::random::<f64>() < self.sample
    }

    pub(super) fn note(&mut self, position: &Position) {
        self.missing += 1;
        self.positions.extend((self.positions.len() < POSITIONS).then(|| position.clone()));
    }
}

#[cfg(test)]
#[test]
fn a_smaller_sample_notices_only_more_withholding() {
    let detectable = |sample| Withheld { sample, ..Withheld::default() }.detectable();
    assert_eq!([1.0, 0.5, 0.1, 0.01].map(detectable), [1, 5, 29, 299]);
}
