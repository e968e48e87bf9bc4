//! The field's prime `p`, and the constants that follow from it, in limbs of 52 bits.

pub(super) const LIMBS: usize = 8;
pub(super) const LIMB_BITS: u32 = 52;
pub(super) const LIMB_MASK: u64 = (1 << LIMB_BITS) - 1;
/// Montgomery's `R` is 2⁴¹⁶, which is over 2³⁵·p.
pub(super) const R_BITS: u32 = LIMBS as u32 * LIMB_BITS;
/// `blst`'s is 2³⁸⁴.
pub(super) const BLST_R_BITS: u32 = 384;

/// A number as `blst` holds it: least significant word first.
pub(super) type Words = [u64; 6];
pub(super) type Constant = [u64; LIMBS];

pub(super) const P_WORDS: Words = [
    0xb9fe_ffff_ffff_aaab,
    0x1eab_fffe_b153_ffff,
    0x6730_d2a0_f6b0_f624,
    0x6477_4b84_f385_12bf,
    0x4b1b_a7b6_434b_acd7,
    0x1a01_11ea_397f_e69a,
];

pub(super) const P: Constant = {
    let (mut limbs, mut bit) = ([0; LIMBS], 0);
    while bit < 384 {
        limbs[bit / 52] |= (P_WORDS[bit / 64] >> (bit % 64) & 1) << (bit % 52);
        bit += 1;
    }
    limbs
};

/// `−1/p` modulo 2⁵², by Newton's iteration, which doubles the right bits each time.
pub(super) const MINUS_P_INVERSE: u64 = {
    let mut inverse = 1u64;
    while inverse.wrapping_mul(P[0]) != 1 {
        inverse = inverse.wrapping_mul(2u64.wrapping_sub(inverse.wrapping_mul(P[0])));
    }
    inverse.wrapping_neg() & LIMB_MASK
};

/// `2^exponent` modulo `p`.
pub(super) const fn power_of_two(exponent: u32) -> Constant {
    let mut power = [1, 0, 0, 0, 0, 0, 0, 0];
    let mut done = 0;
    while done < exponent {
        power = match twice_less_p(&power, 1) {
            (_, true) => twice_less_p(&power, 0).0,
            (reduced, false) => reduced,
        };
        done += 1;
    }
    power
}

/// `2·number − times·p`, and whether that is negative.
const fn twice_less_p(number: &Constant, times: i64) -> (Constant, bool) {
    let (mut limbs, mut carry, mut at) = ([0; LIMBS], 0, 0);
    while at < LIMBS {
        carry += 2 * number[at] as i64 - times * P[at] as i64;
        limbs[at] = carry as u64 & LIMB_MASK;
        carry >>= LIMB_BITS;
        at += 1;
    }
    (limbs, carry < 0)
}
