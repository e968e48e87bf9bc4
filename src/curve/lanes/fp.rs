//! The base field. An element `a` is any [`Number`] congruent to `a·R`.
//!
//! Results are not brought below `p`. Instead each function states its bounds as multiples of `p`.

use blst::blst_fp;
use zeroize::{DefaultIsZeroes, Zeroizing};

use super::bound::Bound;
use super::limbs::Number;
use super::modulus::{
    BLST_R_BITS, Constant, LIMB_BITS, LIMB_MASK, LIMBS, P_WORDS, R_BITS, Words, power_of_two,
};
use super::vector::{LANES, Vector, for_each_limb, kernel};
use crate::curve::ffi;
use crate::curve::inverse::{Wiped, invert_all};

pub(super) type Fp<V> = Number<V>;

impl<V: Vector> Default for Fp<V> {
    fn default() -> Self {
        Self::ZERO
    }
}

impl<V: Vector> DefaultIsZeroes for Fp<V> {}

impl<V: Vector> Fp<V> {
    /// Below p.
    #[inline(always)]
    pub(super) fn one() -> Self {
        Self::splat(&const { power_of_two(R_BITS) })
    }

    /// Below 2p, from factors below 2¹⁷·p.
    pub(super) fn mul(&self, other: &Self) -> Self {
        kernel!(self.times(other).over_r().carry())
    }

    /// Below 2p, from a value below 2¹⁷·p.
    pub(super) fn square(&self) -> Self {
        kernel!(self.squared().over_r().carry())
    }

    /// At most `bound·p`, from a value that is.
    #[inline(always)]
    pub(super) fn negated(self, bound: u64) -> Self {
        (Self::ZERO - self).plus_p(bound).carry()
    }

    /// All ones in the lanes that are zero in the field. The value must be below 2¹⁷·p.
    pub(super) fn zero_mask(&self) -> V {
        kernel! {
            let number = self.canonical_times(&const { power_of_two(0) });
            let mut total = V::splat(u64::MAX);
            for_each_limb!(i => total = total.add(number.0[i]));
            total.shift_right_signed(63)
        }
    }

    /// Below 2p, from a value below 2¹⁷·p. Zero gives zero, and changes no other lane.
    ///
    /// One of `blst`'s inversions, shared by the lanes, is several times as fast as a power.
    pub(super) fn invert(&self) -> Self {
        kernel! {
            let is_zero = self.zero_mask();
            let lanes = self.replaced_where(is_zero, &Self::one()).to_blst();
            let mut lanes = Zeroizing::new(lanes.map(Wiped));
            invert_all(&mut *lanes, ffi::fp_mul, ffi::fp_inverse);
            Self::from_blst(lanes.each_ref().map(|it| &it.0)).replaced_where(is_zero, &Self::ZERO)
        }
    }

    /// A square root, where there is one: the power `(p + 1)/4`. Below 2p, from below 2¹⁷·p.
    pub(super) fn root(&self) -> Self {
        const WINDOW: usize = 5;
        let (square, mut odd_powers) = (self.square(), [*self; 1 << (WINDOW - 1)]);
        for at in 1..odd_powers.len() {
            odd_powers[at] = odd_powers[at - 1].mul(&square);
        }
        // p ends in the bits 011, so the exponent is p without its last two bits, plus one.
        let mut exponent = P_WORDS;
        exponent[0] += 1;
        let bit = |at: usize| (exponent[(at + 2) / 64] >> ((at + 2) % 64) & 1) as usize;
        let (mut power, mut left) = (Self::one(), 379usize);
        while left > 0 {
            let widest = if bit(left - 1) == 1 { WINDOW } else { 1 };
            let end = (left.saturating_sub(widest)..left).find(|&at| bit(at) == 1);
            let mut window = 0;
            for at in (end.unwrap_or(left - 1)..left).rev() {
                (power, window, left) = (power.square(), 2 * window + bit(at), at);
            }
            if window > 0 {
                power = power.mul(&odd_powers[window / 2]);
            }
        }
        power
    }

    /// `self·factor/R`, below p.
    #[inline(always)]
    fn canonical_times(&self, factor: &Constant) -> Self {
        self.mul(&Self::splat(factor)).canonical()
    }
}

/// Conversions. What comes in is below 2p, and what goes out must be below 2¹⁷·p.
impl<V: Vector> Fp<V> {
    pub(super) fn from_blst(lanes: [&blst_fp; LANES]) -> Self {
        let factor = &const { power_of_two(2 * R_BITS - BLST_R_BITS) };
        kernel!(Self::gather(lanes.map(|it| &it.l)).mul(&Self::splat(factor)))
    }

    pub(super) fn to_blst(self) -> [blst_fp; LANES] {
        let factor = &const { power_of_two(BLST_R_BITS) };
        kernel!(self.canonical_times(factor).scatter().map(|l| blst_fp { l }))
    }

    pub(super) fn from_integers(lanes: [&Words; LANES]) -> Self {
        kernel!(Self::gather(lanes).mul(&Self::splat(&const { power_of_two(2 * R_BITS) })))
    }

    pub(super) fn to_integers(self) -> [Words; LANES] {
        kernel!(self.canonical_times(&const { power_of_two(0) }).scatter())
    }

    /// The same numbers, in limbs.
    #[inline(always)]
    pub(super) fn gather(lanes: [&Words; LANES]) -> Self {
        let mut words = [V::ZERO; 6];
        for (at, word) in words.iter_mut().enumerate() {
            *word = V::load(&lanes.map(|lane| lane[at]));
        }
        Self::from_words(&words)
    }

    /// The same number in every lane, in limbs.
    #[inline(always)]
    pub(super) fn broadcast(number: &Words) -> Self {
        let mut words = [V::ZERO; 6];
        for (word, value) in words.iter_mut().zip(number) {
            *word = V::splat(*value);
        }
        Self::from_words(&words)
    }

    /// Any six words are below 10p.
    #[inline(always)]
    fn from_words(words: &[V; 6]) -> Self {
        let mut number = Self::at_most(10);
        for_each_limb!(i => {
            let (word, shift) = (i * 52 / 64, (i * 52 % 64) as u32);
            let mut limb = words[word].shift_right(shift);
            if shift + LIMB_BITS > 64 && word < 5 {
                limb = limb.xor(words[word + 1].shift_left(64 - shift));
            }
            number.0[i] = limb.and(V::splat(LIMB_MASK));
        });
        number
    }

    /// The number must be at most p.
    #[inline(always)]
    fn scatter(&self) -> [Words; LANES] {
        self.1.require_at_most(1);
        let mut words = [V::ZERO; 6];
        for_each_limb!(i => {
            let (word, shift) = (i * 52 / 64, (i * 52 % 64) as u32);
            words[word] = words[word].xor(self.0[i].shift_left(shift));
            if shift + LIMB_BITS > 64 && word < 5 {
                words[word + 1] = self.0[i].shift_right(64 - shift);
            }
        });
        let words = words.map(V::store);
        std::array::from_fn(|lane| words.map(|word| word[lane]))
    }
}

/// An element that many of `blst`'s elements will be multiplied by. It is kept already shifted
/// for each of their limbs, so a product needs one step of reduction where it would need eight.
pub(super) struct Multiplier<V: Vector>([Fp<V>; LIMBS]);

impl<V: Vector> Multiplier<V> {
    /// The value must be below 2¹⁷·p.
    pub(super) fn new(value: &Fp<V>) -> Self {
        const FIRST: Constant = power_of_two(R_BITS - BLST_R_BITS + LIMB_BITS);
        const NEXT: Constant = power_of_two(R_BITS + LIMB_BITS);
        kernel! {
            let mut shifted = [value.mul(&Fp::splat(&FIRST)); LIMBS];
            for at in 1..LIMBS {
                shifted[at] = shifted[at - 1].mul(&Fp::splat(&NEXT));
            }
            Self(shifted)
        }
    }

    /// Below 16p. `other` holds the unchanged words of one of `blst`'s elements.
    #[inline(always)]
    pub(super) fn mul(&self, other: &Number<V>) -> Fp<V> {
        other.limbs_times(&self.0)
    }
}
