//! Moving on to a spare transactional id while the usual one is stuck.
//!
//! An id cannot be initialised until its last transaction has a marker in each of its partitions,
//! unavailable ones too. Going on under another is safe: the group's offsets cannot be read while
//! that transaction may still change them.

use std::time::{Duration, Instant};

pub(super) struct TransactionalId {
    base: String,
    /// 0 for the base id itself.
    spare: u32,
    /// How long an id is waited for, if not for ever.
    limit: Option<Duration>,
    /// When the transaction began that has not been ended yet.
    open_since: Option<Instant>,
    has_failed_init: bool,
}

impl TransactionalId {
    pub(super) fn new(base: String, limit: Option<Duration>) -> Self {
        Self { base, spare: 0, limit, open_since: None, has_failed_init: false }
    }

    pub(super) fn name(&self) -> String {
        match self.spare {
            0 => self.base.clone(),
            spare => format!("{}.spare-{spare}", self.base),
        }
    }

    /// Call it before each try at initialising. True if it has moved on to a spare.
    pub(super) fn prepare_init(&mut self, now: Instant) -> bool {
        let waited = now - *self.open_since.get_or_insert(now);
        let is_stuck = self.has_failed_init && self.limit.is_some_and(|limit| waited >= limit);
        if is_stuck {
            (self.spare, self.open_since) = (self.spare + 1, Some(now));
        }
        self.has_failed_init = true;
        is_stuck
    }

    pub(super) fn transaction_began(&mut self, now: Instant) {
        self.open_since = Some(now);
    }

    /// An initialisation or a commit has succeeded.
    pub(super) fn transaction_ended(&mut self) {
        (self.open_since, self.has_failed_init) = (None, false);
    }
}
