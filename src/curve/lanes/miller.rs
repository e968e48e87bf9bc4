//! The Miller loop over prepared lines, with a product of pairings in each lane.

use blst::{blst_fp2, blst_p1_affine};

use super::fp::{Fp, Multiplier};
use super::fp2::{Complex, Fp2};
use super::fp12::Fp12;
use super::vector::{LANES, Vector, kernel};
use crate::curve::lines::{Line, Lines, steps_by_bit};

/// Each line adds 3p to the value's bound, which must stay within 256p.
const LINES_BETWEEN_SHRINKS: usize = 32;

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

    let mut value = Fp12::one();
    for steps in steps_by_bit() {
        value = value.square();
        for step in steps {
            let lines = lanes.map(|(_, lines)| lines.of_step(step));
            for (at, [x, y]) in points.iter().enumerate() {
                let lines = lines.map(|lines| lines.get(at).unwrap_or(&unit));
                let b = evaluate(lines.map(|line| &line.of_x), x, shares_lines);
                let c = evaluate(lines.map(|line| &line.of_y), y, shares_lines);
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
fn evaluate<V: Vector>(lanes: [&blst_fp2; LANES], by: &Multiplier<V>, are_equal: bool) -> Fp2<V> {
    let part = |at: usize| {
        kernel!(by.mul(&match are_equal {
            true => Fp::broadcast(&lanes[0].fp[at].l),
            false => Fp::gather(lanes.map(|it| &it.fp[at].l)),
        }))
    };
    Complex { re: part(0), im: part(1) }
}

impl<V: Vector> Fp12<V> {
    /// Multiplies by `1 + b·w² + c·w³`, where `b` and `c` are below 16p. The bound grows by 3p.
    ///
    /// Each two neighbouring coefficients meet `b + c·w` in Karatsuba's three products.
    fn mul_by_line(&mut self, b: &Fp2<V>, c: &Fp2<V>) {
        kernel! {
            let both = (*b + *c).carry();
            let ([f0, f2, f4], [f1, f3, f5]) = (&mut self.even.0, &mut self.odd.0);
            let (low0, high0, all0) = (f0.times(b), f1.times(c), (*f0 + *f1).carry().times(&both));
            let (low1, high1, all1) = (f2.times(b), f3.times(c), (*f2 + *f3).carry().times(&both));
            let (low2, high2, all2) = (f4.times(b), f5.times(c), (*f4 + *f5).carry().times(&both));
            *f0 = (low2 + high1).times_xi().reduce_onto(f0);
            *f1 = (all2 - low2 - high2).times_xi().reduce_onto(f1);
            *f2 = (low0 + high2.times_xi()).reduce_onto(f2);
            *f3 = (all0 - low0 - high0).reduce_onto(f3);
            *f4 = (low1 + high0).reduce_onto(f4);
            *f5 = (all1 - low1 - high1).reduce_onto(f5);
        }
    }
}
