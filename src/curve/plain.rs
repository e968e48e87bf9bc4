use bls12_381::{G1Affine, G1Projective, G2Affine, G2Prepared, Gt, multi_miller_loop};
use group::Group;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::backend::Backend;
use super::{Arithmetic, Engine, Scalar, Sum};

/// The `bls12_381` crate as it comes: pure Rust and no tables. It cross-checks [`Tuned`].
///
/// [`Tuned`]: super::Tuned
#[derive(Debug)]
#[non_exhaustive]
pub struct Plain;

impl Engine for Plain {}

impl Arithmetic for Plain {
    type G1 = G1Affine;
    type G2 = G2Affine;
    type Gt = Gt;
    type G1Base = G1Affine;
    type GtBase = Gt;

    fn g1(exponent: &Scalar) -> G1Affine {
        (G1Affine::generator() * exponent).into()
    }

    fn g2(exponent: &Scalar) -> G2Affine {
        (G2Affine::generator() * exponent).into()
    }

    fn gt(exponent: &Scalar) -> Gt {
        Gt::generator() * exponent
    }

    fn g1_total(points: impl Iterator<Item = G1Affine>) -> G1Affine {
        points.map(G1Projective::from).sum::<G1Projective>().into()
    }

    fn g1_base(point: &G1Affine, _with_table: bool, _: Backend) -> G1Affine {
        *point
    }

    fn g1_sums(sums: &[Sum<'_, Self>]) -> Vec<G1Affine> {
        let add_up = |sum: &Sum<'_, Self>| -> G1Projective {
            sum.iter().map(|(base, scalar)| *base * **scalar).sum()
        };
        sums.iter().map(|sum| add_up(sum).into()).collect()
    }

    fn gt_base(element: &Gt, _with_table: bool, _: Backend) -> Gt {
        *element
    }

    fn gt_powers(powers: &[(&Gt, &Scalar)]) -> Zeroizing<Box<[Gt]>> {
        Zeroizing::new(powers.iter().map(|&(base, exponent)| base * exponent).collect())
    }

    fn gt_mul(left: &Gt, right: &Gt) -> Gt {
        left + right
    }

    fn gt_div(left: &Gt, right: &Gt) -> Gt {
        left - right
    }

    fn gt_is_one(element: &Gt) -> bool {
        element.ct_eq(&Gt::identity()).into()
    }

    fn pair(left: &[G1Affine], right: &[G2Affine]) -> Gt {
        let lines: Vec<_> = right.iter().copied().map(G2Prepared::from).collect();
        let terms: Vec<_> = left.iter().zip(&lines).collect();
        multi_miller_loop(&terms).final_exponentiation()
    }
}
