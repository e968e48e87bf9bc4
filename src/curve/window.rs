//! Signed windows of a secret scalar, and table look-ups that do not depend on them.

use std::hint::black_box;

use group::Group;
use subtle::{Choice, ConditionallySelectable};
use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

use crate::curve::Scalar;

pub(crate) const BITS: usize = 5;
pub(crate) const WINDOWS: usize = 255usize.div_ceil(BITS);
/// A window's row holds the odd multiples 1, 3, … of its base.
pub(crate) const ROW: usize = 1 << (BITS - 1);
pub(crate) const TABLE_ENTRIES: usize = WINDOWS * ROW;

/// A row for each of the first `windows` windows.
pub(crate) fn multiples_of<G: Group>(mut base: G, windows: usize) -> Vec<G> {
    let mut multiples = Vec::with_capacity(windows * ROW);
    for _ in 0..windows {
        let (step, mut multiple) = (base.double(), base);
        multiples.push(multiple);
        for _ in 1..ROW {
            multiple += step;
            multiples.push(multiple);
        }
        base += multiple;
    }
    multiples
}

/// A scalar as `Σ ±(2·index + 1)·2^(BITS·window)`.
///
/// No digit is zero, so every window costs the same and never adds the identity.
#[derive(Zeroize, ZeroizeOnDrop)]
pub(crate) struct Digits([u8; WINDOWS]);

impl Digits {
    pub(crate) fn new(scalar: &Scalar) -> Self {
        // Only odd numbers have this form. For an even k, take r − k and flip every sign.
        // Half of r − k, rounded down, is half of (−1 − k) mod r, which also holds for k = 0.
        let even = Choice::from(!Zeroizing::new(scalar.to_bytes())[0] & 1);
        let mirrored = Zeroizing::new(-Scalar::one() - scalar);
        let odd = Zeroizing::new(Scalar::conditional_select(scalar, &mirrored, even));
        let mut bytes = Zeroizing::new([0u8; 34]);
        bytes[..32].copy_from_slice(&*Zeroizing::new(odd.to_bytes()));

        // The chunks of ⌊k/2⌋ + 2^(BITS·WINDOWS − 1) are the digits, as 2·chunk − (2^BITS − 1).
        let top = BITS * WINDOWS;
        bytes[top / 8] |= 1 << (top % 8);
        let flip = u8::conditional_select(&0, &u8::MAX, even);
        Self(std::array::from_fn(|window| {
            let bit = 1 + window * BITS;
            let pair = u16::from_le_bytes([bytes[bit / 8], bytes[bit / 8 + 1]]);
            ((pair >> (bit % 8)) as u8 ^ flip) & ((1 << BITS) - 1)
        }))
    }

    /// This window's digit, as `(digit + 2^BITS − 1)/2`.
    pub(crate) fn chunk(&self, window: usize) -> u64 {
        self.0[window].into()
    }

    /// The entry of `row` for this window's digit, and whether the digit is negative.
    /// Every entry is read, so the digit shows in no address.
    #[inline(always)]
    pub(crate) fn look_up<const LIMBS: usize>(
        &self,
        window: usize,
        row: &[[u64; LIMBS]; ROW],
    ) -> ([u64; LIMBS], bool) {
        let chunk = self.chunk(window);
        let negative = (chunk >> (BITS - 1)) ^ 1;
        let index = (chunk ^ negative.wrapping_neg()) & (ROW as u64 - 1);
        let mask_of = |at: usize| ((at as u64 ^ index).wrapping_sub(1) >> 63).wrapping_neg();
        // Hidden from the optimiser, which could turn known masks back into a branch.
        let masks: [u64; ROW] = black_box(std::array::from_fn(mask_of));
        let mut found = [0; LIMBS];
        for (entry, mask) in row.iter().zip(masks) {
            for (out, limb) in found.iter_mut().zip(entry) {
                *out |= limb & mask;
            }
        }
        (found, negative != 0)
    }
}
