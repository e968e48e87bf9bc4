//! The engine that streams use: `blst` with fixed-base tables and one shared Miller loop. It hands
//! batches to the lane engine where the [`Backend`] has one.

mod adder;
mod batch;
mod encoding;
mod g1;
mod g2;
mod gt;
mod miller;

pub(crate) use batch::Product;
use blst::{blst_fp12, blst_p1_affine, blst_p2_affine};
use blstrs::{G1Projective, G2Affine};
pub(crate) use encoding::{Check, G1_BYTES, G2_BYTES, GT_BYTES};
use group::{Curve, CurveAffine, Group};
pub(crate) use miller::prepare;
use zeroize::{DefaultIsZeroes, Zeroizing};

use super::backend::Backend;
use super::lanes::{G1Table, GtTable};
use super::window::TABLE_ENTRIES;
use super::{Arithmetic, Engine, Scalar, Sum};

/// `blst`, with constant-time fixed-base tables and one Miller loop over all pairs. It encrypts
/// on the [`Backend`] that is current when the keys are made.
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

    fn table_bytes(backend: Backend) -> [usize; 2] {
        match backend.0 {
            Some(_) => [G1Table::BYTES, GtTable::BYTES],
            None => [size_of::<G1>(), size_of::<Gt>()].map(|entry| TABLE_ENTRIES * entry),
        }
    }

    fn g1(exponent: &Scalar) -> G1 {
        let point = G1Projective::generator() * *native(exponent);
        G1(*point.to_affine().as_ref())
    }

    fn g2(exponent: &Scalar) -> G2 {
        g2::multiples(std::slice::from_ref(exponent))[0]
    }

    fn g2_all(exponents: &[Scalar]) -> Zeroizing<Vec<G2>> {
        g2::multiples(exponents)
    }

    fn gt(exponent: &Scalar) -> Gt {
        miller::pair(&[Self::g1(exponent)], &[G2(*G2Affine::generator().as_ref())])
    }

    fn g1_total(points: impl Iterator<Item = G1>) -> G1 {
        G1::totals([points])[0].unwrap_or_default()
    }

    fn g1_base(point: &G1, with_table: bool, backend: Backend) -> g1::Base {
        g1::Base::new(point, with_table, backend)
    }

    fn g1_sums(sums: &[Sum<'_, Self>]) -> Vec<G1> {
        g1::sums(sums)
    }

    fn gt_base(element: &Gt, with_table: bool, backend: Backend) -> gt::Base {
        gt::Base::new(element, with_table, backend)
    }

    fn gt_powers(powers: &[(&gt::Base, &Scalar)]) -> Zeroizing<Box<[Gt]>> {
        gt::powers(powers)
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
}

fn native(scalar: &Scalar) -> Zeroizing<blstrs::Scalar> {
    let bytes = Zeroizing::new(scalar.to_bytes());
    // Both crates reduce by the same modulus, so the fallback is never taken.
    Zeroizing::new(blstrs::Scalar::from_bytes_le(&bytes).unwrap_or(0.into()))
}
