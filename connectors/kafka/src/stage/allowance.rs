//! How much a batch may write, going by how fast the last ones were written. Under a quota, a
//! batch that outlasts its transaction would otherwise be tried again at that size for ever.

use std::time::Duration;

const FIRST: usize = 1 << 20;
const LEAST: usize = 4 << 10;
const MOST: usize = 16 << 20;
/// Each topic of a batch costs time whatever its bytes, so with this many, small batches do not pay.
const MANY_TOPICS: usize = 100;

pub(crate) struct Allowance {
    pub(crate) bytes: usize,
    /// When a delivery times out.
    limit: Duration,
}

impl Allowance {
    pub(crate) fn new(limit: Duration) -> Self {
        Self { bytes: FIRST, limit }
    }

    /// Notes that of `sent` bytes for some `topics`, `written` were acknowledged in this time.
    pub(crate) fn observe(
        &mut self,
        (sent, topics): (usize, usize),
        written: usize,
        took: Duration,
    ) {
        // Brokers throttle in bursts, so the aim is far from the limit.
        let aim = self.limit / if topics < MANY_TOPICS { 6 } else { 2 };
        if took > aim {
            let in_time = written as f64 * aim.div_duration_f64(took);
            self.bytes = (in_time as usize).clamp(LEAST, self.bytes);
        } else if written == sent && 2 * took < aim {
            self.bytes = (2 * sent).clamp(self.bytes, MOST);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_shrinks_to_what_is_written_in_time_and_grows_only_when_used() {
        let (mut allowance, second) =
            (Allowance::new(Duration::from_secs(30)), Duration::from_secs(1));
        allowance.observe((FIRST, 1), 400_000, 20 * second);
        assert_eq!(allowance.bytes, 100_000);
        allowance.observe((1000, 1), 1000, second);
        assert_eq!(allowance.bytes, 100_000);
        (0..20).for_each(|_| allowance.observe((allowance.bytes, 1), allowance.bytes, second));
        assert_eq!(allowance.bytes, MOST);
        allowance.observe((MOST, 1), 0, 30 * second);
        assert_eq!(allowance.bytes, LEAST);
        // One row for a crowd is slow for its topics, and the next batch takes two.
        allowance.observe((FIRST, 800), FIRST, 6 * second);
        assert_eq!(allowance.bytes, 2 * FIRST);
    }
}
