//! BLS12-381 behind one small trait, so that the scheme is written once.

pub(crate) mod backend;
#[cfg(test)]
pub(crate) mod exponent;
#[expect(unsafe_code, reason = "the only calls into blst")]
mod ffi;
mod inverse;
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "it has no form there"))]
pub(crate) mod lanes;
pub(crate) mod lines;
mod plain;
pub(crate) mod probes;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod tuned;
mod window;

use backend::Backend;
pub(crate) use bls12_381::Scalar;
pub use plain::Plain;
pub use tuned::Tuned;
use zeroize::{Zeroize, Zeroizing};

/// An implementation of BLS12-381: [`Plain`] or [`Tuned`]. No other crate can add one.
pub trait Engine: Arithmetic {}

/// Fixed bases, each with the secret scalar to multiply it by, to be added up.
pub(crate) type Sum<'a, E> = Vec<(&'a <E as Arithmetic>::G1Base, Zeroizing<Scalar>)>;

/// What the scheme needs of a curve. Every scalar, G2 point and GT element may be secret.
#[doc(hidden)]
pub trait Arithmetic: Sized + Send + Sync + 'static {
    type G1: Copy + Send + Sync;
    type G2: Copy + Send + Sync + Zeroize;
    type Gt: Copy + Send + Sync + Zeroize;
    /// A public point, ready to be multiplied many times.
    type G1Base: Send + Sync;
    /// A public GT element, ready to be raised many times.
    type GtBase: Send + Sync;

    /// The size of a table in G1, and of one in GT.
    fn table_bytes(_: Backend) -> [usize; 2] {
        [1; 2]
    }

    fn g1(exponent: &Scalar) -> Self::G1;
    fn g2(exponent: &Scalar) -> Self::G2;
    fn gt(exponent: &Scalar) -> Self::Gt;

    fn g2_all(exponents: &[Scalar]) -> Zeroizing<Vec<Self::G2>> {
        Zeroizing::new(exponents.iter().map(Self::g2).collect())
    }

    /// The sum of public points.
    fn g1_total(points: impl Iterator<Item = Self::G1>) -> Self::G1;
    fn g1_base(point: &Self::G1, with_table: bool, backend: Backend) -> Self::G1Base;
    fn g1_sums(sums: &[Sum<'_, Self>]) -> Vec<Self::G1>;

    fn gt_base(element: &Self::Gt, with_table: bool, backend: Backend) -> Self::GtBase;
    fn gt_powers(powers: &[(&Self::GtBase, &Scalar)]) -> Zeroizing<Box<[Self::Gt]>>;
    fn gt_mul(left: &Self::Gt, right: &Self::Gt) -> Self::Gt;
    fn gt_div(left: &Self::Gt, right: &Self::Gt) -> Self::Gt;
    fn gt_is_one(element: &Self::Gt) -> bool;

    /// The product of the pairings of `left[i]` with `right[i]`.
    fn pair(left: &[Self::G1], right: &[Self::G2]) -> Self::Gt;
}
