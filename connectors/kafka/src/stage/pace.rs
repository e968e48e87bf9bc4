//! Batches that are sized by time, whatever a row costs.

use std::time::{Duration, Instant};

/// Long enough to spread a transaction's cost, short enough to answer a rebalance or a signal.
const BATCH_TIME: Duration = Duration::from_millis(400);
/// Miller-loop pairs that one thread gets through in about a quarter of that time.
const PAIRS_AT_ONCE: usize = 1024;
const MOST_AT_ONCE: usize = 256;

/// A batch is worked on in slices, each small enough that its worst case overruns only a little.
pub(crate) struct Pace {
    threads: usize,
    start: Instant,
    pairs_per_row: usize,
    /// The batch ends once it has made this many bytes.
    room: usize,
    /// The rows done and the bytes made when the latest slice was handed out.
    handed_out: (usize, usize),
    /// In the latest slice that was finished.
    bytes_per_row: usize,
}

impl Pace {
    pub(crate) fn new() -> Self {
        Self {
            threads: rayon::current_num_threads(),
            start: Instant::now(),
            pairs_per_row: 1,
            room: 0,
            handed_out: (0, 0),
            bytes_per_row: 0,
        }
    }

    /// Starts a batch of rows that cost `pairs_per_row` at worst, with `room` for what they give.
    pub(crate) fn begin(&mut self, pairs_per_row: usize, room: usize) {
        (self.start, self.handed_out) = (Instant::now(), (0, 0));
        (self.pairs_per_row, self.room) = (pairs_per_row.max(1), room);
    }

    /// One row can give a record for each subscriber, so a slice may have to be cut short.
    pub(crate) fn has_room(&self, made: usize) -> bool {
        made < self.room
    }

    /// How many more rows to take, unless the batch is full with `done` rows and `made` bytes.
    pub(crate) fn slice(&mut self, done: usize, made: usize) -> Option<usize> {
        let before = std::mem::replace(&mut self.handed_out, (done, made));
        if done > before.0 {
            self.bytes_per_row = (made - before.1) / (done - before.0);
        }
        if done > 0 && (self.start.elapsed() >= BATCH_TIME || !self.has_room(made)) {
            return None;
        }
        let fitting = self.room.saturating_sub(made).div_ceil(self.bytes_per_row.max(1));
        let each = (PAIRS_AT_ONCE / self.pairs_per_row).min(MOST_AT_ONCE);
        Some(each.min(fitting.div_ceil(self.threads)).max(1) * self.threads)
    }

    /// The slice of `all` that follows the first `done`.
    pub(crate) fn next<'a, T>(
        &mut self,
        all: &'a [T],
        done: usize,
        made: usize,
    ) -> Option<&'a [T]> {
        let count = self.slice(done, made)?;
        all.get(done..)?.chunks(count).next()
    }
}
