//! How much a batch may write, going by how fast the last ones were written. Under a quota, a
//! batch that outlasts its transaction would otherwise be tried again at that size for ever.

use std::time::Duration;

const FIRST: usize = 1 << 20;
const LEAST: usize = 4 << 10;
const MOST: usize = 16 << 20;

pub(crate) struct Allowance {
    pub(crate) bytes: usize,
    /// How long writing a batch should take. Brokers throttle in bursts, so it is far from the limit.
    aim: Duration,
}

impl Allowance {
    /// `limit` is when a delivery times out.
    pub(crate) fn new(limit: Duration) -> Self {
        Self { bytes: FIRST, aim: limit / 6 }
    }

    /// Notes that of a batch of `sent` bytes, `written` were acknowledged in this time.
    pub(crate) fn observe(&mut self, sent: usize, written: usize, took: Duration) {
        if took > self.aim {
            let in_time = written as f64 * self.aim.div_duration_f64(took);
            self.bytes = (in_time as usize).clamp(LEAST, self.bytes);
        } else if written == sent && 2 * sent > self.bytes && 2 * took < self.aim {
            self.bytes = (2 * self.bytes).min(MOST);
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
        allowance.observe(FIRST, 400_000, 20 * second);
        assert_eq!(allowance.bytes, 100_000);
        allowance.observe(1000, 1000, second);
        assert_eq!(allowance.bytes, 100_000);
        (0..20).for_each(|_| allowance.observe(allowance.bytes, allowance.bytes, second));
        assert_eq!(allowance.bytes, MOST);
        allowance.observe(MOST, 0, 30 * second);
        assert_eq!(allowance.bytes, LEAST);
    }
}
