//! Points of the curve `y² = x³ + 4`, and the check that they are in G1.

use blst::blst_p1_affine;
use zeroize::DefaultIsZeroes;

use super::fp::Fp;
use super::fp2::Fp2;
use super::fp12::FROBENIUS;
use super::vector::{LANES, Vector, kernel};
use crate::curve::lines::PARAMETER;

/// Never the identity. Its coordinates are at most 3p.
#[derive(Clone, Copy)]
pub(super) struct Affine<V: Vector> {
    pub(super) x: Fp<V>,
    pub(super) y: Fp<V>,
}

impl<V: Vector> Default for Affine<V> {
    fn default() -> Self {
        Self { x: Fp::ZERO, y: Fp::ZERO }
    }
}

impl<V: Vector> DefaultIsZeroes for Affine<V> {}

impl<V: Vector> Affine<V> {
    pub(super) fn from_blst(lanes: [&blst_p1_affine; LANES]) -> Self {
        Self { x: Fp::from_blst(lanes.map(|it| &it.x)), y: Fp::from_blst(lanes.map(|it| &it.y)) }
    }

    pub(super) fn to_blst(self) -> [blst_p1_affine; LANES] {
        let (x, y) = (self.x.to_blst(), self.y.to_blst());
        std::array::from_fn(|lane| blst_p1_affine { x: x[lane], y: y[lane] })
    }

    pub(super) fn jacobian(&self) -> Jacobian<V> {
        kernel!(Jacobian { x: self.x, y: self.y, z: Fp::one() })
    }

    /// All ones where the point is in G1, which is where `(β·x, y) = −x²·P` for the curve's
    /// parameter `x` and a cube root of unity `β` (Scott, 2021).
    ///
    /// No multiple of a point of G1 meets an exceptional sum here. For other points one leaves
    /// `z = 0`, and so is refused too.
    pub(super) fn subgroup_mask(&self) -> V {
        let multiple = self.jacobian().times_parameter().times_parameter();
        kernel! {
            let root = Fp2::<V>::from_blst([&FROBENIUS[2]; LANES]).im;
            let (beta, zz) = (root.square(), multiple.z.square());
            let (x, y) = (self.x.mul(&beta).mul(&zz), self.y.mul(&zz).mul(&multiple.z));
            let same_x = (x - multiple.x).plus_p(4).carry().zero_mask();
            let opposite_y = (y + multiple.y).carry().zero_mask();
            same_x.and(opposite_y).replaced_where(multiple.z.zero_mask(), V::ZERO)
        }
    }
}

/// `(x/z², y/z³)`. Its coordinates are at most 4p.
#[derive(Clone, Copy)]
pub(super) struct Jacobian<V: Vector> {
    x: Fp<V>,
    y: Fp<V>,
    pub(super) z: Fp<V>,
}

impl<V: Vector> Jacobian<V> {
    pub(super) fn affine(&self, z_inverse: &Fp<V>) -> Affine<V> {
        let scale = z_inverse.square();
        Affine { x: self.x.mul(&scale), y: self.y.mul(&scale).mul(z_inverse) }
    }

    /// With `m = 3x²` and `s = 4xy²`: `(m² − 2s, m·(s − x′) − 8y⁴, 2yz)`.
    pub(super) fn double(&self) -> Self {
        kernel! {
            let (xx, twice_y) = (self.x.square(), (self.y + self.y).carry());
            let (twice_yy, z) = (twice_y.mul(&self.y), twice_y.mul(&self.z));
            let (m, s) = ((xx + xx + xx).carry(), (self.x + self.x).carry().mul(&twice_yy));
            let x = (m.squared().over_r() - s - s).plus_p(5).shrink();
            let (run, half) = ((s - x).plus_p(3).carry(), twice_yy.squared());
            Self { x, y: (m.times(&run) - half - half).reduce(), z }
        }
    }

    /// Gives `z = 0` where the two points have one `x`, or where either has `z = 0`.
    fn add(&self, other: &Self) -> Self {
        kernel! {
            let (zz, other_zz) = (self.z.square(), other.z.square());
            let (x, y) = (self.x.mul(&other_zz), self.y.mul(&other_zz).mul(&other.z));
            let run = (other.x.mul(&zz) - x).plus_p(2).carry();
            let rise = (other.y.mul(&zz).mul(&self.z) - y).plus_p(2).carry();
            let square = run.square();
            let (cube, base) = (square.mul(&run), square.mul(&x));
            let new_x = (rise.square() - cube - base - base).plus_p(7).shrink();
            let new_y = rise.mul(&(base - new_x).plus_p(3).carry()) - y.mul(&cube);
            Self { x: new_x, y: new_y.plus_p(2).carry(), z: self.z.mul(&other.z).mul(&run) }
        }
    }

    /// Times the size of the curve's parameter.
    fn times_parameter(&self) -> Self {
        let mut multiple = *self;
        for bit in (0..PARAMETER.ilog2()).rev() {
            multiple = multiple.double();
            if PARAMETER >> bit & 1 == 1 {
                multiple = multiple.add(self);
            }
        }
        multiple
    }
}
