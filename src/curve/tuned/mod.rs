//! The engine that streams use: `blst` with fixed-base tables and one shared Miller loop.

mod encoding;
#[expect(unsafe_code, reason = "the only calls into blst")]
mod ffi;
mod g1;
mod gt;
mod miller;
mod window;

use blst::{blst_fp12, blst_p1_affine, blst_p2_affine};
use blstrs::{G1Projective, G2Projective};
pub(crate) use encoding::{Check, G1_BYTES, G2_BYTES, GT_BYTES};
use group::{Curve, Group};
use zeroize::{DefaultIsZeroes, Zeroizing};

use super::{Arithmetic, Engine, Scalar, Sum};

/// `blst`, with constant-time fixed-base tables and one Miller loop over all pairs.
#[derive(Debug)]
#[non_exhaustive]
pub struct Tuned;

#[derive(Clone, Copy, Default)]
pub struct G1(blst_p1_affine);

#[derive(Clone, Copy, Default)]
pub struct G2(blst_p2_affine);

/// Its default is the identity.
#[derive(Clone, Copy, Default)]
pub struct Gt(blst_fp12);

impl DefaultIsZeroes for G1 {}
impl DefaultIsZeroes for G2 {}
impl DefaultIsZeroes for Gt {}

impl Engine for Tuned {}

impl Arithmetic for Tuned {
    type G1 = G1;
    type G2 = G2;
    type Gt = Gt;
    type G1Base = g1::Base;
    type GtBase = gt::Base;
    type Prepared = miller::Prepared;

    const G1_TABLE_BYTES: usize = window::TABLE_ENTRIES * size_of::<G1>();
    const GT_TABLE_BYTES: usize = window::TABLE_ENTRIES * size_of::<Gt>();
    const PREPARED_POINT_BYTES: usize = miller::POINT_BYTES;

    fn g1(exponent: &Scalar) -> G1 {
        let point = G1Projective::generator() * *native(exponent);
        G1(*point.to_affine().as_ref())
    }

    fn g2(exponent: &Scalar) -> G2 {
        let point = G2Projective::generator() * *native(exponent);
        G2(*point.to_affine().as_ref())
    }

    fn gt(exponent: &Scalar) -> Gt {
        miller::pair(&[Self::g1(exponent)], &[Self::g2(&Scalar::one())])
    }

    fn g1_base(point: &G1, with_table: bool) -> g1::Base {
        g1::Base::new(point, with_table)
    }

    fn g1_sums(sums: &[Sum<'_, Self>]) -> Vec<G1> {
        g1::sums(sums)
    }

    fn gt_base(element: &Gt, with_table: bool) -> gt::Base {
        gt::Base::new(element, with_table)
    }

    fn gt_pow(base: &gt::Base, exponent: &Scalar) -> Gt {
        base.pow(exponent)
    }

    fn gt_mul(left: &Gt, right: &Gt) -> Gt {
        Gt(left.0 * right.0)
    }

    fn gt_div(left: &Gt, right: &Gt) -> Gt {
        Gt(left.0 * gt::invert_if(right.0, true))
    }

    fn gt_is_one(element: &Gt) -> bool {
        element.0 == blst_fp12::default()
    }

    fn pair(left: &[G1], right: &[G2]) -> Gt {
        miller::pair(left, right)
    }

    fn prepare(right: &[G2]) -> miller::Prepared {
        miller::Prepared::new(right)
    }

    fn pair_prepared(left: &[G1], right: &miller::Prepared) -> Gt {
        right.pair(left)
    }
}

fn native(scalar: &Scalar) -> Zeroizing<blstrs::Scalar> {
    let bytes = Zeroizing::new(scalar.to_bytes());
    // Both crates reduce by the same modulus, so the fallback is never taken.
    Zeroizing::new(blstrs::Scalar::from_bytes_le(&bytes).unwrap_or(0.into()))
}
