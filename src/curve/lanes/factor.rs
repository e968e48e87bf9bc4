//! Products by a factor that is used several times: the inner loops of pairing and of sealing.
//!
//! These use Karatsuba's method in its transposed form. Its differences fall on the operands,
//! which are narrow, and the wide products are only added, which the multiplier does for free.
//! Each kernel holds one product, so its sum never leaves the registers.

use super::fp::Fp;
use super::fp2::{Complex, Fp2, Wide2};
use super::fp6::Fp6;
use super::limbs::{Loose, Wide};
use super::vector::{Vector, kernel};

/// An element `c + d·u` of Fp2. With `k = (a + b)·c`, its product with `a + b·u` is
/// `k + b·(−c − d) + (k + a·(d − c))·u`.
pub(super) struct Factor<V: Vector> {
    re: Fp<V>,
    minus_sum: Fp<V>,
    difference: Fp<V>,
}

/// The first element, less the second if there is one. Each must be at most 512p.
pub(super) type Operand<'a, V> = (&'a Fp2<V>, Option<&'a Fp2<V>>);

/// Wide values to add and to subtract, whose sizes must be below 2³⁰·p².
pub(super) type Shared<'a, V> = (&'a Wide2<V>, Option<&'a Wide2<V>>);

impl<V: Vector> Factor<V> {
    const ZERO: Self = Self { re: Fp::ZERO, minus_sum: Fp::ZERO, difference: Fp::ZERO };

    /// The value must be from 0 to 32p.
    #[inline(always)]
    pub(super) fn new(value: Complex<Loose<V>>) -> Self {
        let Complex { re, im } = value;
        let minus_sum = (Loose::ZERO - re - im).plus_p(64).carry();
        Self { re: re.carry(), minus_sum, difference: (im - re).plus_p(32).carry() }
    }

    /// The size is below 2¹⁸·p², and a limb is below that of two products.
    #[inline(always)]
    pub(super) fn times(&self, operand: Operand<'_, V>) -> Wide2<V> {
        let common = &self.common_product(operand);
        kernel!(Complex {
            re: common.plus_product(&self.minus_sum, &difference(im_of(operand)).carry()),
            im: common.plus_product(&self.difference, &difference(re_of(operand)).carry()),
        })
    }

    /// Adds `self·operand` and the shared values to `sum`, whose bound grows by 3p.
    pub(super) fn add_product(
        &self,
        operand: Operand<'_, V>,
        shared: Shared<'_, V>,
        sum: &mut Fp2<V>,
    ) {
        let common = &self.common_product(operand);
        let finish = |part, by, (plus, minus): (&Wide<V>, Option<&Wide<V>>), sum: &mut Fp<V>| {
            kernel! {
                let mut start = *common + *plus;
                if let Some(minus) = minus {
                    start = start - *minus;
                }
                let total = start.plus_product(by, &difference(part).carry());
                *sum = (total.over_r().plus_p(1) + *sum).carry();
            }
        };
        finish(im_of(operand), &self.minus_sum, re_of(shared), &mut sum.re);
        finish(re_of(operand), &self.difference, im_of(shared), &mut sum.im);
    }

    #[inline(always)]
    fn common_product(&self, operand: Operand<'_, V>) -> Wide<V> {
        kernel!(self.re.times(&(difference(re_of(operand)) + difference(im_of(operand))).carry()))
    }
}

fn re_of<'a, T>((a, b): (&'a Complex<T>, Option<&'a Complex<T>>)) -> (&'a T, Option<&'a T>) {
    (&a.re, b.map(|it| &it.re))
}

fn im_of<'a, T>((a, b): (&'a Complex<T>, Option<&'a Complex<T>>)) -> (&'a T, Option<&'a T>) {
    (&a.im, b.map(|it| &it.im))
}

/// From 0 to 1,024p.
#[inline(always)]
fn difference<V: Vector>((a, b): (&Fp<V>, Option<&Fp<V>>)) -> Loose<V> {
    match b {
        Some(b) => (*a - *b).plus_p(512),
        None => a.loose(),
    }
}

/// An element `g` of Fp6. The product with `x₂ + x₁·v + x₀·v²` has the coefficients
/// `Σⱼ hᵢ₊ⱼ·xⱼ`, where `h = (ξg₁, ξg₂, g₀, g₁, g₂)`. That matrix is symmetric, so each is its
/// row's sum times `xᵢ`, plus `hᵢ₊ⱼ·(xⱼ − xᵢ)` for the other `j`, which two rows share.
pub(super) struct Factor6<V: Vector> {
    row_sums: [Factor<V>; 3],
    /// For the rows `i` and `i + 1`, counted in a circle.
    between: [Factor<V>; 3],
}

impl<V: Vector> Factor6<V> {
    pub(super) const ZERO: Self = Self { row_sums: [Factor::ZERO; 3], between: [Factor::ZERO; 3] };

    /// The value must be at most 3p.
    pub(super) fn set(&mut self, Fp6([g0, g1, g2]): &Fp6<V>) {
        kernel!(self.row_sums[0] = Factor::new((*g1 + *g2).times_xi().plus_p(6) + *g0));
        kernel!(self.row_sums[1] = Factor::new(g2.times_xi().plus_p(3) + *g0 + *g1));
        kernel!(self.row_sums[2] = Factor::new(*g0 + *g1 + *g2));
        kernel!(self.between[0] = Factor::new(g2.times_xi().plus_p(3)));
        kernel!(self.between[1] = Factor::new(*g1 + Fp2::ZERO));
        kernel!(self.between[2] = Factor::new(*g0 + Fp2::ZERO));
    }

    /// Adds `self·operand` to `sum`, whose bound grows by 3p. The operand must be at most 512p.
    pub(super) fn add_product(&self, Fp6([x2, x1, x0]): &Fp6<V>, sum: &mut Fp6<V>) {
        let s01 = &self.between[0].times((x1, Some(x0)));
        let s12 = &self.between[1].times((x2, Some(x1)));
        let s20 = &self.between[2].times((x0, Some(x2)));
        self.row_sums[0].add_product((x0, None), (s01, Some(s20)), &mut sum.0[0]);
        self.row_sums[1].add_product((x1, None), (s12, Some(s01)), &mut sum.0[1]);
        self.row_sums[2].add_product((x2, None), (s20, Some(s12)), &mut sum.0[2]);
    }
}
