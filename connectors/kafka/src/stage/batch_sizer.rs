//! Batches that are sized by time, whatever a row costs.

use std::time::{Duration, Instant};

use blindsieve::Backend;

/// Long enough to spread a transaction's cost, short enough to answer a rebalance or a signal.
const BATCH_TIME: Duration = Duration::from_millis(400);
/// Where transactions are slow, as with thousands of topics, a batch may take as long as one does.
const MAX_BATCH_TIME: Duration = Duration::from_secs(3);
/// Miller-loop pairs that one thread gets through in about a quarter of that time.
const PAIRS_AT_ONCE: usize = 1024;
const MAX_SLICE: usize = 256;
/// The lane engine works on this many rows in a pass, on each thread.
const LANES: usize = 8;
const LANE_SPEEDUP: usize = 4;
/// With many policies it fills its lanes only from hundreds of rows, which seldom cost their worst.
/// So a slice may be this much larger: should they all, the batch takes about three seconds.
const LANE_OVERCOMMIT: usize = 32;
const MAX_LANE_SLICE: usize = 1024;

/// A batch is worked on in slices, each small enough that it overruns only a little.
pub(crate) struct BatchSizer {
    threads: usize,
    has_lanes: bool,
    start: Instant,
    batch_time: Duration,
    pairs_per_row: usize,
    /// The batch ends once it has made this many bytes.
    room: usize,
    /// When the latest slice was handed out.
    handed_out: Checkpoint,
    /// In the latest slice that was finished.
    bytes_per_row: usize,
    time_per_row: Option<Duration>,
}

#[derive(Default)]
struct Checkpoint {
    done: usize,
    made: usize,
    spent: Duration,
}

impl BatchSizer {
    pub(crate) fn new() -> Self {
        Self {
            threads: rayon::current_num_threads(),
            has_lanes: Backend::current().name() == "lanes",
            start: Instant::now(),
            batch_time: BATCH_TIME,
            pairs_per_row: 1,
            room: 0,
            handed_out: Default::default(),
            bytes_per_row: 0,
            time_per_row: None,
        }
    }

    /// Starts a batch of rows that cost `pairs_per_row` at worst, with `room` for what they give.
    pub(crate) fn begin(&mut self, pairs_per_row: usize, room: usize) {
        (self.start, self.handed_out) = (Instant::now(), Default::default());
        (self.pairs_per_row, self.room) = (pairs_per_row.max(1), room);
    }

    pub(super) fn observe_commit(&mut self, took: Duration) {
        self.batch_time = took.clamp(BATCH_TIME, MAX_BATCH_TIME);
    }

    /// One row can give a record for each subscriber, so a slice may have to be cut short.
    pub(crate) fn has_room(&self, made: usize) -> bool {
        made < self.room
    }

    /// How many more rows to take, unless the batch is full with `done` rows and `made` bytes.
    pub(crate) fn slice(&mut self, done: usize, made: usize) -> Option<usize> {
        self.slice_after(done, made, self.start.elapsed())
    }

    fn slice_after(&mut self, done: usize, made: usize, spent: Duration) -> Option<usize> {
        let before = std::mem::replace(&mut self.handed_out, Checkpoint { done, made, spent });
        let (took, left) =
            (spent.saturating_sub(before.spent), self.batch_time.saturating_sub(spent));
        if let rows @ 1.. = done.saturating_sub(before.done) {
            self.bytes_per_row = (made - before.made) / rows;
            self.time_per_row = Some(took.div_f64(rows as f64));
        }
        // A small slice at the end would leave lanes empty, so its rows go into the next batch.
        let is_over = left.is_zero() || self.has_lanes && left < took / 2;
        if done > 0 && (is_over || !self.has_room(made)) {
            return None;
        }
        let (unit, each) = match self.has_lanes {
            true => (LANES, self.rows_in_lanes(left)),
            false => (1, (PAIRS_AT_ONCE / self.pairs_per_row).min(MAX_SLICE)),
        };
        let fitting = self.room.saturating_sub(made).div_ceil(self.bytes_per_row.max(1));
        Some((each.min(fitting.div_ceil(self.threads)) / unit).max(1) * unit * self.threads)
    }

    /// How many rows one thread is likely to get through in this time.
    fn rows_in_lanes(&self, time: Duration) -> usize {
        let at_worst =
            |overcommit: usize| overcommit * LANE_SPEEDUP * PAIRS_AT_ONCE / self.pairs_per_row;
        let measured =
            self.time_per_row.map(|each| time.div_duration_f64(each) as usize / self.threads);
        measured.unwrap_or(at_worst(1)).min(at_worst(LANE_OVERCOMMIT)).min(MAX_LANE_SLICE)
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

#[cfg(test)]
mod tests {
    use super::*;

    fn begun(has_lanes: bool, pairs_per_row: usize, room: usize) -> BatchSizer {
        let mut sizer = BatchSizer { threads: 2, has_lanes, ..BatchSizer::new() };
        sizer.begin(pairs_per_row, room);
        sizer
    }

    #[test]
    fn lanes_get_whole_passes_that_grow_with_the_measured_speed() {
        let (mut sizer, millis) = (begun(true, 300, usize::MAX), Duration::from_millis);
        assert_eq!(sizer.slice_after(0, 0, millis(0)), Some(16));
        assert_eq!(sizer.slice_after(16, 0, millis(16)), Some(384));
        assert_eq!(sizer.slice_after(400, 0, millis(350)), None);
        // However fast the last rows were, the next may all cost their worst.
        sizer.begin(300, usize::MAX);
        assert_eq!(sizer.slice_after(1000, 0, millis(1)), Some(864));
        // It never waits for a whole pass.
        assert_eq!(sizer.next(&[(); 3], 0, 0).map(<[()]>::len), Some(3));
    }

    #[test]
    fn a_batch_lasts_as_long_as_a_slow_transaction_within_a_bound() {
        let (mut sizer, seconds) = (begun(false, 1, usize::MAX), Duration::from_secs);
        assert_eq!(sizer.slice_after(10, 0, seconds(2)), None);
        sizer.observe_commit(seconds(20));
        assert!(sizer.slice_after(10, 0, seconds(2)).is_some());
        assert_eq!(sizer.slice_after(20, 0, seconds(3)), None);
    }

    #[test]
    fn slices_shrink_to_the_room_that_is_left() {
        let mut sizer = begun(false, 1, 600_000);
        assert_eq!(sizer.slice_after(0, 0, Duration::ZERO), Some(512));
        assert_eq!(sizer.slice_after(512, 512_000, Duration::ZERO), Some(88));
        assert_eq!(sizer.slice_after(600, 600_000, Duration::ZERO), None);
    }
}
