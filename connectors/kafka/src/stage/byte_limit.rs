//! How much a batch may write, going by how fast the last ones were written. Under a quota, a
//! batch that outlasts its transaction would otherwise be tried again at that size for ever.

use std::time::Duration;

const INITIAL: usize = 1 << 20;
const MIN: usize = 4 << 10;
const MAX: usize = 16 << 20;
/// Each topic of a batch costs time whatever its bytes, so with this many, small batches do not pay.
const MANY_TOPICS: usize = 100;
/// For that many topics. It is what the producer's queue holds.
const MAX_FOR_MANY: usize = 64 << 20;
const MAX_GROWTH: f64 = 8.0;

pub(crate) struct BatchByteLimit {
    pub(crate) bytes: usize,
    /// Of a delivery.
    timeout: Duration,
}

impl BatchByteLimit {
    pub(crate) fn new(timeout: Duration) -> Self {
        Self { bytes: INITIAL, timeout }
    }

    /// Notes that of `sent` bytes for some `topics`, `written` were acknowledged in this time.
    pub(crate) fn observe(&mut self, sent: usize, topics: usize, written: usize, took: Duration) {
        // Brokers throttle in bursts, so the target is far from the timeout.
        let target = self.timeout / if topics < MANY_TOPICS { 6 } else { 2 };
        if took > target {
            let in_time = written as f64 * target.div_duration_f64(took);
            self.bytes = (in_time as usize).clamp(MIN, self.bytes);
        } else if written == sent && topics >= MANY_TOPICS {
            // At worst, time grows in step with bytes.
            let in_time = sent as f64 * target.div_duration_f64(took).min(MAX_GROWTH);
            self.bytes = (in_time as usize).clamp(self.bytes, MAX_FOR_MANY);
        } else if written == sent && 2 * took < target {
            self.bytes = (2 * sent).min(MAX).max(self.bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_shrinks_to_what_is_written_in_time_and_grows_only_when_used() {
        let (mut byte_limit, second) =
            (BatchByteLimit::new(Duration::from_secs(30)), Duration::from_secs(1));
        byte_limit.observe(INITIAL, 1, 400_000, 20 * second);
        assert_eq!(byte_limit.bytes, 100_000);
        byte_limit.observe(1000, 1, 1000, second);
        assert_eq!(byte_limit.bytes, 100_000);
        (0..20).for_each(|_| byte_limit.observe(byte_limit.bytes, 1, byte_limit.bytes, second));
        assert_eq!(byte_limit.bytes, MAX);
        byte_limit.observe(MAX, 1, 0, 30 * second);
        assert_eq!(byte_limit.bytes, MIN);
        // One row for a crowd is slow for its topics, and the next batch takes what fits in time.
        byte_limit.observe(INITIAL, 800, INITIAL, 6 * second);
        assert_eq!(byte_limit.bytes, 5 * INITIAL / 2);
        (0..2).for_each(|_| byte_limit.observe(byte_limit.bytes, 800, byte_limit.bytes, second));
        assert_eq!(byte_limit.bytes, MAX_FOR_MANY);
    }
}
