//! Groups whose elements can only be added, scaled, paired and compared, and DDH challenges in them.
//!
//! An element's logarithm is private to this file, so a reduction cannot look inside its challenge.

use std::iter::Sum;
use std::ops::{Add, Mul, Sub};

use zeroize::{DefaultIsZeroes, Zeroizing};

use crate::curve::backend::Backend;
use crate::curve::{self, Arithmetic, Scalar};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Element<const GROUP: char>(Scalar);

pub(super) type G1 = Element<'1'>;
pub(super) type G2 = Element<'2'>;
pub(super) type Gt = Element<'T'>;

impl<const GROUP: char> Element<GROUP> {
    /// The generator times a scalar that the caller knows.
    pub(super) fn of(scalar: Scalar) -> Self {
        Self(scalar)
    }
}

impl<const GROUP: char> DefaultIsZeroes for Element<GROUP> {}

impl<const GROUP: char> Add for Element<GROUP> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl<const GROUP: char> Sub for Element<GROUP> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl<const GROUP: char> Mul<Scalar> for Element<GROUP> {
    type Output = Self;

    fn mul(self, scalar: Scalar) -> Self {
        Self(self.0 * scalar)
    }
}

impl<const GROUP: char> Sum for Element<GROUP> {
    fn sum<I: Iterator<Item = Self>>(elements: I) -> Self {
        elements.fold(Self::default(), Self::add)
    }
}

/// Lets the product's code run on these groups.
pub(super) struct Opaque;

impl Arithmetic for Opaque {
    type G1 = G1;
    type G2 = G2;
    type Gt = Gt;
    type G1Base = G1;
    type GtBase = Gt;

    fn g1(exponent: &Scalar) -> G1 {
        Element(*exponent)
    }

    fn g2(exponent: &Scalar) -> G2 {
        Element(*exponent)
    }

    fn gt(exponent: &Scalar) -> Gt {
        Element(*exponent)
    }

    fn g1_total(points: impl Iterator<Item = G1>) -> G1 {
        points.sum()
    }

    fn g1_base(point: &G1, _with_table: bool, _: Backend) -> G1 {
        *point
    }

    fn g1_sums(sums: &[curve::Sum<'_, Self>]) -> Vec<G1> {
        sums.iter().map(|terms| terms.iter().map(|(base, by)| **base * **by).sum()).collect()
    }

    fn gt_base(element: &Gt, _with_table: bool, _: Backend) -> Gt {
        *element
    }

    fn gt_powers(powers: &[(&Gt, &Scalar)]) -> Zeroizing<Box<[Gt]>> {
        Zeroizing::new(powers.iter().map(|&(base, exponent)| *base * *exponent).collect())
    }

    fn gt_mul(left: &Gt, right: &Gt) -> Gt {
        *left + *right
    }

    fn gt_div(left: &Gt, right: &Gt) -> Gt {
        *left - *right
    }

    fn gt_is_one(element: &Gt) -> bool {
        *element == Gt::default()
    }

    fn pair(left: &[G1], right: &[G2]) -> Gt {
        left.iter().zip(right).map(|(a, b)| Element(a.0 * b.0)).sum()
    }
}
