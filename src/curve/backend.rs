//! The choice between the lane engine and the scalar one.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

use super::lanes::{self, LANES, Lanes};

static IS_SCALAR_FORCED: AtomicBool = AtomicBool::new(false);

/// The arithmetic that rows are worked on with. Both kinds give the same results.
///
/// `lanes` works on eight values at once, and needs a processor with AVX-512 IFMA. `scalar` is
/// `blst` alone. A sealer, selector or opener keeps the one that was current when it was made.
#[derive(Clone, Copy)]
pub struct Backend(pub(crate) Option<&'static dyn Lanes>);

impl Backend {
    #[cfg(test)]
    pub(crate) const SCALAR: Self = Self(None);

    /// The faster that this processor allows, unless [`Backend::force_scalar`] was called.
    /// A build of this crate with `opt-level = 0` always gets `scalar`.
    pub fn current() -> Self {
        let is_allowed = !cfg!(unoptimised) && !IS_SCALAR_FORCED.load(Ordering::Relaxed);
        Self(lanes::native().filter(|_| is_allowed))
    }

    /// Makes `scalar` current in all of this process, from now on.
    pub fn force_scalar() {
        IS_SCALAR_FORCED.store(true, Ordering::Relaxed);
    }

    /// `lanes` or `scalar`.
    pub fn name(self) -> &'static str {
        if self.0.is_some() { "lanes" } else { "scalar" }
    }

    /// How many values one thread works on at once.
    pub(crate) fn width(self) -> usize {
        if self.0.is_some() { LANES } else { 1 }
    }

    /// The scalar engine, the lane engine in its portable form, and in its native one if it runs.
    #[cfg(test)]
    pub(crate) fn all() -> Vec<Self> {
        let lanes = [lanes::portable()].into_iter().chain(lanes::native());
        [None].into_iter().chain(lanes.map(Some)).map(Self).collect()
    }
}

impl fmt::Debug for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
