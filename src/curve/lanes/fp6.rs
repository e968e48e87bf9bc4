//! `Fp6 = Fp2[v]/(v³ − ξ)`.

use super::fp2::{Fp2, Wide2};
use super::vector::{Vector, kernel};

/// The coefficients of 1, `v` and `v²`.
#[derive(Clone, Copy)]
pub(super) struct Fp6<V: Vector>(pub(super) [Fp2<V>; 3]);

impl<V: Vector> Fp6<V> {
    pub(super) const ZERO: Self = Self([Fp2::ZERO; 3]);

    /// The bounds add up.
    pub(super) fn add(&self, other: &Self) -> Self {
        let ([a0, a1, a2], [b0, b1, b2]) = (&self.0, &other.0);
        kernel!(Self([(*a0 + *b0).carry(), (*a1 + *b1).carry(), (*a2 + *b2).carry()]))
    }

    /// At most 256p, from a value that is.
    pub(super) fn negated(&self) -> Self {
        let [a0, a1, a2] = &self.0;
        kernel!(Self([a0.negated(256), a1.negated(256), a2.negated(256)]))
    }

    /// From a value of at most 256p. The first coefficient is below 3p; the others only move.
    pub(super) fn times_v(&self) -> Self {
        let mut product = Self::ZERO;
        self.times_v_into(&mut product);
        product
    }

    pub(super) fn times_v_into(&self, Self([c0, c1, c2]): &mut Self) {
        let [a0, a1, a2] = &self.0;
        kernel!((*c0, *c1, *c2) = (a2.times_xi().plus_p(257).shrink(), *a0, *a1))
    }

    /// Karatsuba's six products. From factors below `a·p` and `b·p`, the size is below `10ab·p²`,
    /// and a limb is below that of 14 products.
    pub(super) fn times(&self, other: &Self) -> [Wide2<V>; 3] {
        let (a, b) = (&self.0, &other.0);
        let of_sums =
            |i: usize, j: usize| kernel!((a[i] + a[j]).carry().times(&(b[i] + b[j]).carry()));
        let (t0, t1, t2) = (&a[0].times(&b[0]), &a[1].times(&b[1]), &a[2].times(&b[2]));
        let (t12, t01, t02) = (&of_sums(1, 2), &of_sums(0, 1), &of_sums(0, 2));
        kernel!([
            *t0 + (*t12 - *t1 - *t2).times_xi(),
            *t01 - *t0 - *t1 + t2.times_xi(),
            *t02 - *t0 - *t2 + *t1,
        ])
    }

    /// Below 3p, from factors below 2¹⁵·p.
    pub(super) fn mul(&self, other: &Self) -> Self {
        let [c0, c1, c2] = &self.times(other);
        Self([c0.reduce(), c1.reduce(), c2.reduce()])
    }

    /// The adjugate over the norm. Below 3p, from a value of at most 256p.
    pub(super) fn invert(&self) -> Self {
        let [a0, a1, a2] = &self.0;
        kernel! {
            let c0 = (a0.squared() - a1.times(a2).times_xi()).reduce();
            let c1 = (a2.squared().times_xi() - a0.times(a1)).reduce();
            let c2 = (a1.squared() - a0.times(a2)).reduce();
            let norm = a0.times(&c0) + (a2.times(&c1) + a1.times(&c2)).times_xi();
            let scale = norm.reduce().invert();
            Self([c0.mul(&scale), c1.mul(&scale), c2.mul(&scale)])
        }
    }
}
