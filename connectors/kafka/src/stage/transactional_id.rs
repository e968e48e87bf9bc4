//! Moving on to a spare transactional id while the usual one is stuck.
//!
//! An id cannot be initialised until its last transaction has a marker in each of its partitions,
//! unavailable ones too. Going on under another is safe: the group's offsets cannot be read while
//! that transaction may still change them.

use std::ops::Range;
use std::time::{Duration, Instant};

/// Nothing records which id a dead process had, so there are few, and a restart fences them all.
const POOL: usize = 16;

pub(super) struct TransactionalIds {
    base: String,
    /// 0 is the base id, and the others are spares. `None` until one is initialised.
    current: Option<usize>,
    /// How many could be initialised when all were last tried.
    usable: usize,
    /// How long an id is waited for. With `None` it is for ever, and there are no spares.
    limit: Option<Duration>,
    /// When the transaction began that has not been ended yet.
    open_since: Option<Instant>,
    has_failed_init: bool,
}

impl TransactionalIds {
    pub(super) fn new(base: String, limit: Option<Duration>) -> Self {
        Self { base, current: None, usable: POOL, limit, open_since: None, has_failed_init: false }
    }

    pub(super) fn name_of(&self, index: usize) -> String {
        match index {
            0 => self.base.clone(),
            spare => format!("{}.spare-{spare}", self.base),
        }
    }

    pub(super) fn current(&self) -> usize {
        self.current.unwrap_or(0)
    }

    /// The ids to initialise now, side by side.
    pub(super) fn candidates(&mut self, now: Instant) -> Range<usize> {
        let waited = now - *self.open_since.get_or_insert(now);
        let has_failed = std::mem::replace(&mut self.has_failed_init, true);
        match (self.limit, self.current) {
            (None, _) => 0..1,
            (Some(limit), Some(current)) if !has_failed || waited < limit => current..current + 1,
            _ => 0..POOL,
        }
    }

    /// Of `tried` candidates, `usable` could be initialised, and `chosen` is the first of those.
    pub(super) fn initialised(&mut self, chosen: usize, usable: usize, tried: usize) {
        self.current = Some(chosen);
        if tried == POOL {
            self.usable = usable;
        }
        self.transaction_ended();
    }

    /// Whether an id may be risked on a topic that was given up.
    pub(super) fn has_many_left(&self) -> bool {
        self.usable > POOL / 2
    }

    pub(super) fn transaction_began(&mut self, now: Instant) {
        self.open_since = Some(now);
    }

    pub(super) fn transaction_ended(&mut self) {
        (self.open_since, self.has_failed_init) = (None, false);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    const LIMIT: Duration = Duration::from_secs(30);
    const TRY: Duration = Duration::from_secs(5);

    /// Initialises until an id works, and returns all that were tried.
    fn start(ids: &mut TransactionalIds, stuck: &BTreeSet<usize>, now: &mut Instant) -> Vec<usize> {
        let mut tried = Vec::new();
        loop {
            let candidates = ids.candidates(*now);
            tried.extend(candidates.clone());
            *now += TRY;
            let usable: Vec<_> = candidates.clone().filter(|id| !stuck.contains(id)).collect();
            if let Some(chosen) = usable.first() {
                ids.initialised(*chosen, usable.len(), candidates.len());
                return tried;
            }
        }
    }

    #[test]
    fn a_restart_takes_one_try_and_fences_the_id_in_use_whatever_went_before() {
        for seed in 0..200 {
            let (rng, mut now) = (&mut StdRng::seed_from_u64(seed), Instant::now());
            let (mut ids, mut stuck) =
                (TransactionalIds::new("t".into(), Some(LIMIT)), BTreeSet::new());
            start(&mut ids, &stuck, &mut now);
            for _ in 0..40 {
                let (before, in_use) = (now, ids.current());
                match rng.random_range(0..8) {
                    0 => stuck.retain(|_| rng.random()),
                    1..4 if stuck.len() < POOL - 1 => {
                        ids.transaction_began(now);
                        stuck.insert(in_use);
                        start(&mut ids, &stuck, &mut now);
                        assert!((LIMIT..=LIMIT + 2 * TRY).contains(&(now - before)), "seed {seed}");
                        assert_eq!(ids.has_many_left(), stuck.len() < POOL / 2);
                    }
                    4 => assert_eq!(start(&mut ids, &stuck, &mut now), [in_use]),
                    _ => {
                        ids = TransactionalIds::new("t".into(), Some(LIMIT));
                        assert!(start(&mut ids, &stuck, &mut now).contains(&in_use));
                        assert_eq!(now - before, TRY, "seed {seed}");
                    }
                }
                assert!(!stuck.contains(&ids.current()));
            }
        }
    }
}
