//! The Miller loop over prepared lines, with a product of pairings in each lane.

use blst::{blst_fp2, blst_p1_affine};

use super::factor::Factor;
use super::fp::{Fp, Multiplier};
use super::fp2::Fp2;
use super::fp12::Fp12;
use super::vector::{LANES, Vector, kernel};
use crate::curve::lines::{Line, Lines, steps_by_bit};

/// Each line adds 3p to the value's bound, which must stay within 170p.
const LINES_BETWEEN_SHRINKS: usize = 24;

/// G1 points, and the lines of as many G2 points.
pub(crate) type Product<'a> = (&'a [blst_p1_affine], &'a Lines);

/// Up to factors that the final exponentiation removes. At most 256p.
///
/// Lanes with fewer pairs than others are filled up with the identity, whose lines are 1.
pub(super) fn miller_loop<V: Vector>(lanes: [Product<'_>; LANES]) -> Fp12<V> {
    let (identity, unit) = (blst_p1_affine::default(), Line::default());
    let pairs = lanes.iter().map(|(points, _)| points.len()).max().unwrap_or(0);
    let points: Vec<_> = (0..pairs)
        .map(|at| {
            let points = lanes.map(|(points, _)| points.get(at).unwrap_or(&identity));
            [points.map(|it| &it.x), points.map(|it| &it.y)]
                .map(|coordinate| Multiplier::new(&Fp::from_blst(coordinate)))
        })
        .collect();
    let shares_lines = lanes.iter().all(|(_, lines)| std::ptr::eq(*lines, lanes[0].1));

    let (mut value, mut b, mut c) = (Fp12::one(), Fp2::ZERO, Fp2::ZERO);
    for steps in steps_by_bit() {
        value = value.square();
        for step in steps {
            let lines = lanes.map(|(_, lines)| lines.of_step(step));
            for (at, [x, y]) in points.iter().enumerate() {
                let lines = lines.map(|lines| lines.get(at).unwrap_or(&unit));
                evaluate(lines.map(|line| &line.of_x), x, shares_lines, &mut b);
                evaluate(lines.map(|line| &line.of_y), y, shares_lines, &mut c);
                value.mul_by_line(&b, &c);
                if (at + 1) % LINES_BETWEEN_SHRINKS == 0 {
                    value = value.shrink();
                }
            }
        }
    }
    // The parameter is negative.
    value.conjugate()
}

/// A line's coefficient times a point's coordinate. Below 16p.
fn evaluate<V: Vector>(
    lanes: [&blst_fp2; LANES],
    by: &Multiplier<V>,
    are_equal: bool,
    out: &mut Fp2<V>,
) {
    for (at, out) in [&mut out.re, &mut out.im].into_iter().enumerate() {
        kernel! {
            *out = by.mul(&match are_equal {
                true => Fp::broadcast(&lanes[0].fp[at].l),
                false => Fp::gather(lanes.map(|it| &it.fp[at].l)),
            });
        }
    }
}

impl<V: Vector> Fp12<V> {
    /// Multiplies by `1 + b·w² + c·w³`, where `b` and `c` are below 16p. The value must be at
    /// most 170p, and its bound grows by 3p.
    ///
    /// Two neighbouring coefficients gain `b·fₖ + c·fₖ₋₁` and `b·fₖ₊₁ + c·fₖ`, which are
    /// `(b + c)·fₖ` plus one more product each. Below `f₀` come `ξf₅`, `ξf₄` and `ξf₃`.
    fn mul_by_line(&mut self, b: &Fp2<V>, c: &Fp2<V>) {
        let factor = |x: &Fp2<V>, y: &Fp2<V>| kernel!(Factor::new(*x + *y));
        let (both, b, c) = (&factor(b, c), &factor(b, &Fp2::ZERO), &factor(c, &Fp2::ZERO));
        let gain = |[below, middle, above]: [&Fp2<V>; 3], first: &mut _, second: &mut _| {
            let shared = (&both.times((middle, None)), None);
            c.add_product((below, Some(middle)), shared, first);
            b.add_product((above, Some(middle)), shared, second);
        };
        let ([f0, f2, f4], [f1, f3, f5]) = (&mut self.even.0, &mut self.odd.0);
        let times_xi = |f: &Fp2<V>| kernel!(f.times_xi().plus_p(170).carry());
        let (xi_f3, xi_f4, xi_f5) = (&times_xi(f3), &times_xi(f4), &times_xi(f5));
        gain([f1, f2, f3], f4, f5);
        gain([xi_f5, f0, f1], f2, f3);
        gain([xi_f3, xi_f4, xi_f5], f0, f1);
    }
}
