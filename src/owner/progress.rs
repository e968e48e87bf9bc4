//! How far the making of tokens has come, for a progress bar on another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Counts an owner's tokens. Its clones share the counts.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct TokenProgress(Arc<[AtomicU64; 2]>);

impl TokenProgress {
    /// The tokens made so far, and those known to be still to make.
    pub fn made_and_left(&self) -> (u64, u64) {
        let [made, planned] = self.0.each_ref().map(|count| count.load(Ordering::Relaxed));
        (made, planned.saturating_sub(made))
    }

    pub(super) fn plan(&self, tokens: usize) {
        self.0[1].fetch_add(tokens as u64, Ordering::Relaxed);
    }

    pub(super) fn count_one(&self) {
        self.0[0].fetch_add(1, Ordering::Relaxed);
    }
}
