//! `Fp12 = Fp6[w]/(w² − v)`, so that `w⁶ = ξ`.
//!
//! Every argument here must be at most 256p. Every result is below 3p, unless it says otherwise.

use std::sync::LazyLock;

use blst::{blst_fp2, blst_fp12};

use super::fp::Fp;
use super::fp2::{Complex, Fp2};
use super::fp6::Fp6;
use super::vector::{LANES, Vector, kernel};
use crate::curve::ffi;

/// `even + odd·w`.
#[derive(Clone, Copy)]
pub(super) struct Fp12<V: Vector> {
    pub(super) even: Fp6<V>,
    pub(super) odd: Fp6<V>,
}

/// `w^(k·(p − 1))` for each `k` below 6: what the Frobenius map multiplies `wᵏ` by.
pub(super) static FROBENIUS: LazyLock<[blst_fp2; 6]> = LazyLock::new(|| {
    let mut all_powers = blst_fp12::default();
    let one = all_powers.fp6[0].fp2[0];
    all_powers.fp6.iter_mut().for_each(|half| half.fp2 = [one; 3]);
    let mapped = ffi::fp12_frobenius(&all_powers);
    std::array::from_fn(|k| mapped.fp6[k % 2].fp2[k / 2])
});

impl<V: Vector> Fp12<V> {
    pub(super) fn one() -> Self {
        let unit = kernel!(Complex { re: Fp::one(), im: Fp::ZERO });
        Self { even: Fp6([unit, Fp2::ZERO, Fp2::ZERO]), odd: Fp6::ZERO }
    }

    /// From the coefficients of `w⁰` to `w⁵`.
    #[inline(always)]
    pub(super) fn from_powers([f0, f1, f2, f3, f4, f5]: [Fp2<V>; 6]) -> Self {
        Self { even: Fp6([f0, f2, f4]), odd: Fp6([f1, f3, f5]) }
    }

    /// The coefficients of `w⁰` to `w⁵`.
    #[inline(always)]
    pub(super) fn powers(&self) -> [&Fp2<V>; 6] {
        let ([f0, f2, f4], [f1, f3, f5]) = (&self.even.0, &self.odd.0);
        [f0, f1, f2, f3, f4, f5]
    }

    pub(super) fn from_blst(lanes: [&blst_fp12; LANES]) -> Self {
        let coefficient = |k: usize| Fp2::from_blst(lanes.map(|it| &it.fp6[k % 2].fp2[k / 2]));
        Self::from_powers(std::array::from_fn(coefficient))
    }

    pub(super) fn to_blst(self) -> [blst_fp12; LANES] {
        let mut lanes = [blst_fp12::default(); LANES];
        for (k, coefficient) in self.powers().into_iter().enumerate() {
            let (re, im) = (coefficient.re.to_blst(), coefficient.im.to_blst());
            for (at, lane) in lanes.iter_mut().enumerate() {
                lane.fp6[k % 2].fp2[k / 2].fp = [re[at], im[at]];
            }
        }
        lanes
    }

    /// The same element, with the bound of a result.
    pub(super) fn shrink(&self) -> Self {
        Self::from_powers(self.powers().map(|it| kernel!((*it + Fp2::ZERO).plus_p(1).shrink())))
    }

    /// Karatsuba's three products in Fp6.
    pub(super) fn mul(&self, other: &Self) -> Self {
        let (low, high) = (&self.even.times(&other.even), &self.odd.times(&other.odd));
        let all = self.even.add(&self.odd).times(&other.even.add(&other.odd));
        let even = |k: usize| match k {
            0 => kernel!((low[0] + high[2].times_xi()).reduce()),
            _ => kernel!((low[k] + high[k - 1]).reduce()),
        };
        let odd = |k: usize| kernel!((all[k] - low[k] - high[k]).reduce());
        Self { even: Fp6([0, 1, 2].map(even)), odd: Fp6([0, 1, 2].map(odd)) }
    }

    /// `(a + b·w)² = (a + b)(a + v·b) − ab − v·ab + 2ab·w`.
    pub(super) fn square(&self) -> Self {
        let Self { even: a, odd: b } = self;
        let (ab, all) = (&a.times(b), &a.add(b).times(&a.add(&b.times_v())));
        let even = |k: usize| match k {
            0 => kernel!((all[0] - ab[0] - ab[2].times_xi()).reduce()),
            _ => kernel!((all[k] - ab[k] - ab[k - 1]).reduce()),
        };
        let odd = |k: usize| kernel!((ab[k] + ab[k]).reduce());
        Self { even: Fp6([0, 1, 2].map(even)), odd: Fp6([0, 1, 2].map(odd)) }
    }

    /// The power `p⁶`, which in GT is the inverse. At most 256p.
    pub(super) fn conjugate(&self) -> Self {
        Self { even: self.even, odd: self.odd.negated() }
    }

    /// `self` over its conjugate, which is its square over its norm. Factors from Fp6 cancel.
    pub(super) fn over_conjugate(&self) -> Self {
        let minus_odd_squared = self.odd.mul(&self.odd.negated());
        let scale = self.even.mul(&self.even).add(&minus_odd_squared.times_v()).invert();
        let square = self.square();
        Self { even: square.even.mul(&scale), odd: square.odd.mul(&scale) }
    }

    /// The power `p`.
    pub(super) fn frobenius(&self) -> Self {
        let powers = self.powers();
        Self::from_powers(std::array::from_fn(|k| {
            let conjugate = kernel!(Complex { re: powers[k].re, im: powers[k].im.negated(256) });
            conjugate.mul(&Fp2::from_blst([&FROBENIUS[k]; LANES]))
        }))
    }
}
