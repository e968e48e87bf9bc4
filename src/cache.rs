//! The bounded cache of headers that each role keeps, and what the roles count.

use std::num::NonZeroUsize;
use std::sync::Arc;

use lru::LruCache;

/// What a role did since its counts were last taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Tokens applied: each is one product of pairings.
    pub token_tests: u64,
    /// Rows whose reusable header was at hand, from this batch or an earlier one.
    pub cache_hits: u64,
    /// Rows whose reusable header was not.
    pub cache_misses: u64,
}

/// Rows with the same hash share one value, which the first to need it fills in.
pub(crate) struct HeaderCache<V>(LruCache<[u8; 32], Arc<V>>);

impl<V> HeaderCache<V> {
    pub(crate) fn new(budget: usize, value_bytes: usize) -> Self {
        const ENTRY_OVERHEAD: usize = 160;
        let capacity = NonZeroUsize::new(budget / (value_bytes + ENTRY_OVERHEAD));
        Self(LruCache::sparse(capacity.unwrap_or(NonZeroUsize::MIN)))
    }

    /// The value kept for `hash`, if `is_fresh` accepts it; or else a new one.
    pub(crate) fn share(
        &mut self,
        hash: [u8; 32],
        counts: &mut Counts,
        is_fresh: impl FnOnce(&V) -> bool,
        new: impl FnOnce() -> V,
    ) -> Arc<V> {
        if let Some(kept) = self.0.get(&hash).filter(|kept| is_fresh(kept)) {
            counts.cache_hits += 1;
            return kept.clone();
        }
        counts.cache_misses += 1;
        let value = Arc::new(new());
        self.0.put(hash, value.clone());
        value
    }

    /// Drops the least recently used values for as long as they are stale.
    pub(crate) fn expire(&mut self, is_fresh: impl Fn(&V) -> bool) {
        while self.0.peek_lru().is_some_and(|(_, value)| !is_fresh(value)) {
            self.0.pop_lru();
        }
    }
}
