//! How far behind a member is in each of its partitions.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::client::events::PartitionEnds;
use crate::metrics::Meter;
use crate::names::Topic;

pub(super) struct Lag {
    topic: Topic,
    meter: Meter,
    partitions: BTreeMap<i32, Blocked>,
}

/// Since when an open transaction has pinned the last stable offset.
struct Blocked {
    last_stable: i64,
    since: Instant,
}

impl Lag {
    pub(super) fn new(topic: Topic, meter: Meter) -> Self {
        Self { topic, meter, partitions: BTreeMap::new() }
    }

    /// Sets the gauges, and returns how long the partition has been blocked. Records behind an open
    /// transaction count as lag, although they cannot be read yet.
    pub(super) fn update(&mut self, ends: &PartitionEnds, finished: i64, now: Instant) -> Duration {
        let &PartitionEnds { partition, last_stable, high_watermark } = ends;
        let fresh = || Blocked { last_stable, since: now };
        let blocked = self.partitions.entry(partition).or_insert_with(fresh);
        // A member that is behind for another reason may not be fetching, and so sees old ends.
        let is_waiting = finished >= last_stable && last_stable < high_watermark;
        if !is_waiting || blocked.last_stable != last_stable {
            *blocked = fresh();
        }
        let held_up = Duration::from_secs((now - blocked.since).as_secs());
        self.meter.lag(&self.topic, partition, Some((high_watermark - finished).max(0)));
        self.meter.held_up(&self.topic, partition, Some(held_up));
        held_up
    }
}

impl Drop for Lag {
    fn drop(&mut self) {
        for &partition in self.partitions.keys() {
            self.meter.lag(&self.topic, partition, None);
            self.meter.held_up(&self.topic, partition, None);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::metrics::Role;

    #[test]
    fn only_time_spent_at_one_open_transaction_counts() {
        let meter = Meter::new(None, &"s".parse().unwrap(), Role::Selector);
        let (mut lag, start) = (Lag::new("t".into(), meter), Instant::now());
        let mut at = |seconds, finished, last_stable| {
            let ends = PartitionEnds { partition: 0, last_stable, high_watermark: 20 };
            lag.update(&ends, finished, start + Duration::from_secs(seconds)).as_secs()
        };
        let held_up = [at(0, 3, 10), at(5, 3, 10), at(9, 10, 10), at(12, 15, 15), at(30, 20, 20)];
        assert_eq!(held_up, [0, 0, 4, 0, 0]);
    }
}
