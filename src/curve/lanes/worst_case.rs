//! Interval arithmetic on the values that a number can have, and on the size of its limbs.
//!
//! No branch of the engine depends on a value, but the one in `final_exp`, whose tests take both
//! ways. So what holds of these bounds in one run holds for every input.

use super::bound::Bound;
use super::modulus::{LIMBS, P};
use super::vector::LANES;

/// Values are in units of `p`, or of `p²` if they are wide, with so many bits after the point.
const FRACTION: u32 = 32;
const ONE: i128 = 1 << FRACTION;
/// `R/p` is a little more than 2 to this power.
const HEADROOM: u32 = 35;

/// Limbs are in units of 2⁵². This leaves one unit below 2⁶³, for a carry.
const LARGEST_LIMB: u64 = 2047;
/// A limb of a product gains eight low halves and eight high ones.
const LIMB_OF_PRODUCT: u64 = 2 * LIMBS as u64;

#[derive(Clone, Copy, Debug)]
pub(super) struct WorstCase {
    least: i128,
    most: i128,
    /// No limb is larger in size.
    limb: u64,
}

impl WorstCase {
    fn new(least: i128, most: i128, limb: u64) -> Self {
        assert!(limb <= LARGEST_LIMB, "a limb can overflow");
        Self { least, most, limb }
    }
}

fn shift_up(value: i128, bits: u32) -> i128 {
    -(-value >> bits)
}

impl Bound for WorstCase {
    const ZERO: Self = Self { least: 0, most: 0, limb: 0 };

    fn at_most(times: u64) -> Self {
        Self::new(0, i128::from(times) * ONE, 1)
    }

    fn require_at_most(self, times: u64) {
        assert!(self.most <= i128::from(times) * ONE, "{self:?} can be more than {times}p");
    }

    fn add(self, other: Self) -> Self {
        Self::new(self.least + other.least, self.most + other.most, self.limb + other.limb)
    }

    fn sub(self, other: Self) -> Self {
        self.add(Self { least: -other.most, most: -other.least, ..other })
    }

    fn either(self, other: Self) -> Self {
        Self::new(self.least.min(other.least), self.most.max(other.most), self.limb.max(other.limb))
    }

    fn plus_p(self, times: u64) -> Self {
        let multiple = i128::from(times) * ONE;
        self.add(Self::new(multiple, multiple, times))
    }

    fn times(self, other: Self) -> Self {
        assert!(self.limb <= 1 && other.limb <= 1, "a factor was not carried");
        Self::new(0, shift_up(self.most * other.most, FRACTION), LIMB_OF_PRODUCT)
    }

    /// The reduction adds less than `R·p`, and to each limb a product's worth and a carry.
    fn over_r(self) -> Self {
        let (least, most) = (self.least.min(0) >> HEADROOM, shift_up(self.most.max(0), HEADROOM));
        Self::new(least, most + ONE, self.limb + LIMB_OF_PRODUCT + 2)
    }

    fn times_limb(self) -> Self {
        Self::new(0, self.most, 2)
    }

    fn carried(self, top_limb: impl FnOnce() -> [u64; LANES]) -> Self {
        assert!(self.least >= 0, "{self:?} can be negative");
        self.require_at_most(1 << HEADROOM);
        let top = i128::from(P[LIMBS - 1]);
        let possible = (self.least * top) >> FRACTION..=shift_up(self.most * (top + 1), FRACTION);
        let is_possible = |limb: &u64| possible.contains(&i128::from(*limb));
        assert!(top_limb().iter().all(is_possible), "a value is outside {self:?}");
        Self { limb: 1, ..self }
    }

    /// The top limb of `p` is over 2¹⁶, and the carries that the value's lacks are below 2¹¹. So
    /// that limb is not negative, and the quotient is at most 1/32 too high and 1.3 too low.
    fn shrunk(self) -> Self {
        assert!(self.least >= ONE / 2, "{self:?} can be less than p/2");
        self.require_at_most(1 << 14);
        Self::new(0, 3 * ONE, self.limb + 3)
    }
}
