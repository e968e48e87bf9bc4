//! The final exponentiation, to the same power as `blst`: `3·(p¹² − 1)/r`.
//!
//! Arguments must be at most 256p, and results are below 3p.

use super::fp::Fp;
use super::fp2::{Complex, Fp2, Wide2};
use super::fp12::Fp12;
use super::limbs::Wide;
use super::vector::{Vector, kernel};
use crate::curve::lines::PARAMETER;

impl<V: Vector> Fp12<V> {
    pub(super) fn final_exp(&self) -> Self {
        // The power (p⁶ − 1)(p² + 1) leads into the cyclotomic subgroup.
        let unitary = self.conjugate().over_conjugate();
        let g = unitary.frobenius().frobenius().mul(&unitary);
        // The rest is (x − 1)²·(x + p)·(x² + p² − 1) + 3 (Hayashida, Hayasaka and Teruya, 2020).
        let a = g.pow_x().mul(&g.conjugate());
        let a = a.pow_x().mul(&a.conjugate());
        let b = a.pow_x().mul(&a.frobenius());
        let c = b.pow_x().pow_x().mul(&b.frobenius().frobenius()).mul(&b.conjugate());
        c.mul(&g.cyclotomic_square()).mul(&g)
    }

    /// The power of the curve's parameter `x`, which is negative. At most 256p.
    fn pow_x(&self) -> Self {
        let mut power = *self;
        for bit in (0..PARAMETER.ilog2()).rev() {
            power.square_in_place();
            if PARAMETER >> bit & 1 == 1 {
                power = power.mul(self);
            }
        }
        power.conjugate()
    }

    /// The square of an element of the cyclotomic subgroup, from three squares in
    /// `Fp4 = Fp2[w³]` (Granger and Scott, 2010).
    pub(super) fn cyclotomic_square(&self) -> Self {
        let mut square = *self;
        square.square_in_place();
        square
    }

    fn square_in_place(&mut self) {
        let ([f0, f2, f4], [f1, f3, f5]) = (&mut self.even.0, &mut self.odd.0);
        let of_sum = |a: &Fp2<V>, b: &Fp2<V>| kernel!((*a + *b).carry()).squared();
        let a = Squares([&f0.squared(), &f3.squared(), &of_sum(f0, f3)]);
        let b = Squares([&f1.squared(), &f4.squared(), &of_sum(f1, f4)]);
        let c = Squares([&f2.squared(), &f5.squared(), &of_sum(f2, f5)]);
        a.update_by_first(f0);
        b.update_by_first(f2);
        c.update_by_first(f4);
        a.update_by_second(f3);
        b.update_by_second(f5);
        let Complex { re, im } = &mut *f1;
        kernel!(update(re, true, &c.second().times_xi().re));
        kernel!(update(im, true, &c.second().times_xi().im));
    }
}

/// `a²`, `b²` and `(a + b)²`, which give `(a + b·w³)² = a² + ξ·b² + 2ab·w³`.
struct Squares<'a, V>([&'a Wide2<V>; 3]);

impl<V: Vector> Squares<'_, V> {
    #[inline(always)]
    fn first(&self) -> Wide2<V> {
        *self.0[0] + self.0[1].times_xi()
    }

    #[inline(always)]
    fn second(&self) -> Wide2<V> {
        *self.0[2] - *self.0[0] - *self.0[1]
    }

    fn update_by_first(&self, Complex { re, im }: &mut Fp2<V>) {
        kernel!(update(re, false, &self.first().re));
        kernel!(update(im, false, &self.first().im));
    }

    fn update_by_second(&self, Complex { re, im }: &mut Fp2<V>) {
        kernel!(update(re, true, &self.second().re));
        kernel!(update(im, true, &self.second().im));
    }
}

/// Replaces `old` by `3·square ± 2·old`.
#[inline(always)]
fn update<V: Vector>(old: &mut Fp<V>, adds: bool, square: &Wide<V>) {
    let (square, twice) = (square.over_r(), *old + *old);
    let thrice = square + square + square;
    *old = if adds { thrice.plus_p(1) + twice } else { thrice.plus_p(513) - twice }.shrink();
}
