//! A test engine whose group elements are their exponents, for generic-group arguments.

use zeroize::Zeroizing;

use super::backend::Backend;
use super::{Arithmetic, Scalar, Sum};

pub(crate) struct Exponent;

impl Arithmetic for Exponent {
    type G1 = Scalar;
    type G2 = Scalar;
    type Gt = Scalar;
    type G1Base = Scalar;
    type GtBase = Scalar;

    fn g1(exponent: &Scalar) -> Scalar {
        *exponent
    }

    fn g2(exponent: &Scalar) -> Scalar {
        *exponent
    }

    fn gt(exponent: &Scalar) -> Scalar {
        *exponent
    }

    fn g1_total(points: impl Iterator<Item = Scalar>) -> Scalar {
        points.sum()
    }

    fn g1_base(point: &Scalar, _with_table: bool, _: Backend) -> Scalar {
        *point
    }

    fn g1_sums(sums: &[Sum<'_, Self>]) -> Vec<Scalar> {
        let add_up = |sum: &Sum<'_, Self>| sum.iter().map(|(base, by)| *base * **by).sum();
        sums.iter().map(add_up).collect()
    }

    fn gt_base(element: &Scalar, _with_table: bool, _: Backend) -> Scalar {
        *element
    }

    fn gt_powers(powers: &[(&Scalar, &Scalar)]) -> Zeroizing<Box<[Scalar]>> {
        Zeroizing::new(powers.iter().map(|&(base, exponent)| base * exponent).collect())
    }

    fn gt_mul(left: &Scalar, right: &Scalar) -> Scalar {
        left + right
    }

    fn gt_div(left: &Scalar, right: &Scalar) -> Scalar {
        left - right
    }

    fn gt_is_one(element: &Scalar) -> bool {
        *element == Scalar::zero()
    }

    fn pair(left: &[Scalar], right: &[Scalar]) -> Scalar {
        left.iter().zip(right).map(|(a, b)| a * b).sum()
    }
}
