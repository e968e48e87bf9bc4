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
            power = power.cyclotomic_square();
            if PARAMETER >> bit & 1 == 1 {
                power = power.mul(self);
            }
        }
        power.conjugate()
    }

    /// The square of an element of the cyclotomic subgroup, from three squares in
    /// `Fp4 = Fp2[w³]` (Granger and Scott, 2010).
    pub(super) fn cyclotomic_square(&self) -> Self {
        let [f0, f1, f2, f3, f4, f5] = self.powers();
        let ([a0, a1], [b0, b1]) = (&square_in_fp4(f0, f3), &square_in_fp4(f1, f4));
        let [c0, c1] = &square_in_fp4(f2, f5);
        let c1 = &kernel!(c1.times_xi());
        Self::from_powers([
            thrice_and_twice::<V, false>(a0, f0),
            thrice_and_twice::<V, true>(c1, f1),
            thrice_and_twice::<V, false>(b0, f2),
            thrice_and_twice::<V, true>(a1, f3),
            thrice_and_twice::<V, false>(c0, f4),
            thrice_and_twice::<V, true>(b1, f5),
        ])
    }
}

/// `(a + b·w³)² = a² + ξ·b² + 2ab·w³`.
fn square_in_fp4<V: Vector>(a: &Fp2<V>, b: &Fp2<V>) -> [Wide2<V>; 2] {
    kernel! {
        let (aa, bb, all) = (a.squared(), b.squared(), (*a + *b).carry().squared());
        [aa + bb.times_xi(), all - aa - bb]
    }
}

/// `3·square ± 2·old`.
fn thrice_and_twice<V: Vector, const ADDS: bool>(square: &Wide2<V>, old: &Fp2<V>) -> Fp2<V> {
    let part = |square: &Wide<V>, old: &Fp<V>| {
        kernel! {
            let (square, twice) = (square.over_r(), *old + *old);
            let thrice = square + square + square;
            if ADDS { thrice.plus_p(1) + twice } else { thrice.plus_p(513) - twice }.shrink()
        }
    };
    Complex { re: part(&square.re, &old.re), im: part(&square.im, &old.im) }
}
