//! Batches that are sized by time, whatever a row costs.

use std::time::{Duration, Instant};

/// Long enough to spread a transaction's cost, short enough to answer a rebalance or a signal.
const BATCH_TIME: Duration = Duration::from_millis(400);
/// A batch ends once it has made this much.
const BATCH_BYTES: usize = 16 << 20;
/// Miller-loop pairs that one thread gets through in about a quarter of that time.
const PAIRS_AT_ONCE: usize = 1024;
const MOST_AT_ONCE: usize = 256;

/// A batch is worked on in slices, each small enough that its worst case overruns only a little.
pub(crate) struct Pace {
    start: Instant,
    slice: usize,
}

impl Pace {
    pub(crate) fn new(pairs_per_row: usize) -> Self {
        let each = (PAIRS_AT_ONCE / pairs_per_row.max(1)).clamp(1, MOST_AT_ONCE);
        Self { start: Instant::now(), slice: each * rayon::current_num_threads() }
    }

    /// How many more rows to take, unless the batch is full with `done` rows and `made` bytes.
    pub(crate) fn slice(&self, done: usize, made: usize) -> Option<usize> {
        let is_full = done > 0 && (self.start.elapsed() >= BATCH_TIME || made >= BATCH_BYTES);
        (!is_full).then_some(self.slice)
    }

    /// The slice of `all` that follows the first `done`.
    pub(crate) fn next<'a, T>(&self, all: &'a [T], done: usize, made: usize) -> Option<&'a [T]> {
        all.get(done..)?.chunks(self.slice(done, made)?).next()
    }
}
