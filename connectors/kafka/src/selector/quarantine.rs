//! Topics that refuse records are left alone for a while, so that the others keep flowing.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::error::Error;
use crate::names::Topic;

/// A failed retry costs everyone a transaction, so they grow rarer.
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(16);

#[derive(Default)]
pub(super) struct Quarantine(HashMap<Topic, Suspension>);

struct Suspension {
    /// Records of this size or more are held back.
    size: usize,
    why: String,
    since: Instant,
    pause: Duration,
    is_due: bool,
}

impl Quarantine {
    pub(super) fn add(&mut self, topic: &Topic, size: usize, error: &Error) {
        let pause = self.0.get(topic).map_or(FIRST_PAUSE, |suspension| match suspension.is_due {
            true => (2 * suspension.pause).min(LONGEST_PAUSE),
            false => suspension.pause,
        });
        let suspension = Suspension {
            size,
            why: error.to_string(),
            since: Instant::now(),
            pause,
            is_due: false,
        };
        self.0.insert(topic.clone(), suspension);
    }

    /// Lets topics whose pause is over be tried again. It is never called between the tries of one
    /// batch, so broken topics cannot take turns at failing it for ever.
    pub(super) fn review(&mut self) {
        // With many broken topics, the retries must not crowd out the work.
        let crowding = self.0.len().div_ceil(4) as u32;
        for suspension in self.0.values_mut() {
            suspension.is_due |= suspension.since.elapsed() >= suspension.pause * crowding;
        }
    }

    /// Why a record of this size is not to be sent there now.
    pub(super) fn blocks(&self, topic: &Topic, size: usize) -> Option<&str> {
        let suspension =
            self.0.get(topic).filter(|suspension| !suspension.is_due && size >= suspension.size)?;
        Some(&suspension.why)
    }

    /// Notes that the topic has taken records, and tells whether that ends its suspension.
    pub(super) fn mark_healthy(&mut self, topic: &Topic) -> bool {
        self.0.get(topic).is_some_and(|suspension| suspension.is_due)
            && self.0.remove(topic).is_some()
    }

    /// Forgets the topics of subscribers that are gone.
    pub(super) fn keep_only(&mut self, topics: &[Topic]) {
        self.0.retain(|topic, _| topics.contains(topic));
    }

    pub(super) fn holds(&self, topic: &Topic) -> bool {
        self.0.contains_key(topic)
    }
}
