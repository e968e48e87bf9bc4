//! What is known of a value for every input. The real engine knows nothing, at no cost. Its portable
//! form works out each value's worst case, so that one run checks the bounds for all inputs.

use super::vector::LANES;

/// Each method is one operation of `limbs`, and may panic where that could go wrong for some input.
#[allow(unused_variables, reason = "the defaults track nothing")]
pub(super) trait Bound: Copy + Send + Sync {
    const ZERO: Self;

    /// A carried number from 0 to `times·p`.
    fn at_most(times: u64) -> Self {
        Self::ZERO
    }

    fn require_at_most(self, times: u64) {}

    fn add(self, other: Self) -> Self {
        self
    }

    fn sub(self, other: Self) -> Self {
        self
    }

    /// Of a value that is one of the two.
    fn either(self, other: Self) -> Self {
        self
    }

    fn plus_p(self, times: u64) -> Self {
        self
    }

    /// Of the wide product of two carried numbers.
    fn times(self, other: Self) -> Self {
        self
    }

    /// Of a wide value after Montgomery's reduction.
    fn over_r(self) -> Self {
        self
    }

    /// Of a carried number times one limb, over 2⁵².
    fn times_limb(self) -> Self {
        self
    }

    /// The top limb is that of the value itself, which must lie within the bound.
    fn carried(self, top_limb: impl FnOnce() -> [u64; LANES]) -> Self {
        self
    }

    /// Of a loose value less the multiple of `p` that its top limb suggests, plus `p`.
    fn shrunk(self) -> Self {
        self
    }
}

impl Bound for () {
    const ZERO: Self = ();
}
