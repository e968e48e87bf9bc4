//! How far behind a member is in each of its partitions.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::events::Ends;
use crate::metrics::Meter;
use crate::names::Topic;

pub(super) struct Lag {
    topic: Topic,
    meter: Meter,
    /// For each partition that is shown, its last stable offset and since when that is in the way.
    shown: BTreeMap<i32, (i64, Instant)>,
}

impl Lag {
    pub(super) fn new(topic: Topic, meter: Meter) -> Self {
        Self { topic, meter, shown: BTreeMap::new() }
    }

    /// Records behind an open transaction count, although they cannot be read yet.
    pub(super) fn show(&mut self, ends: &Ends, finished: i64) {
        let now = (ends.stable, Instant::now());
        let held = self.shown.entry(ends.partition).or_insert(now);
        // A member that is behind for another reason may not be fetching, and so sees old ends.
        if held.0 != ends.stable || ends.stable >= ends.written || finished < ends.stable {
            *held = now;
        }
        let held_up = Duration::from_secs(held.1.elapsed().as_secs());
        self.meter.lag(&self.topic, ends.partition, Some((ends.written - finished).max(0)));
        self.meter.held_up(&self.topic, ends.partition, Some(held_up));
    }

    pub(super) fn clear(&mut self) {
        for partition in std::mem::take(&mut self.shown).into_keys() {
            self.meter.lag(&self.topic, partition, None);
            self.meter.held_up(&self.topic, partition, None);
        }
    }
}

impl Drop for Lag {
    fn drop(&mut self) {
        self.clear();
    }
}
