//! Products of pairings in one Miller loop, on the scalar engine.
//!
//! Two prepared lines multiply in three Fp2 products, and the pair costs one Fp12 product.

use blst::{blst_fp, blst_fp2, blst_fp6, blst_fp12, blst_p1_affine};

use super::{G1, G2, Gt, gt};
use crate::curve::ffi::{self, fp_add, fp_mul, fp_sub, fp2_add, fp2_mul, fp2_sub};
use crate::curve::lines::{Line, Lines, steps_by_bit};

pub(crate) fn prepare(points: &[G2]) -> Lines {
    Lines::new(points.iter().map(|point| Some(&point.0).filter(|_| !point.is_identity())))
}

pub(super) fn pair_prepared(points: &[blst_p1_affine], lines: &Lines) -> Gt {
    let mut value = blst_fp12::default();
    let one = value.fp6[0].fp2[0];
    for steps in steps_by_bit() {
        value = ffi::fp12_sqr(&value);
        steps.for_each(|step| multiply_in(&mut value, lines.of_step(step), points, &one));
    }
    // The parameter is negative.
    Gt(gt::invert_if(value, true).final_exp())
}

/// The coefficients of `w²` and `w³`.
#[inline(always)]
fn evaluate(line: &Line, point: &blst_p1_affine) -> (blst_fp2, blst_fp2) {
    let scale = |value: &blst_fp2, by: &blst_fp| blst_fp2 {
        fp: [fp_mul(&value.fp[0], by), fp_mul(&value.fp[1], by)],
    };
    (scale(&line.of_x, &point.x), scale(&line.of_y, &point.y))
}

fn multiply_in(value: &mut blst_fp12, lines: &[Line], points: &[blst_p1_affine], one: &blst_fp2) {
    let ((couples, odd_line), (partners, odd_point)) = (lines.as_chunks(), points.as_chunks());
    for ([first, second], [p, q]) in couples.iter().zip(partners) {
        let ((b1, c1), (b2, c2)) = (evaluate(first, p), evaluate(second, q));
        let (bb, cc) = (fp2_mul(&b1, &b2), fp2_mul(&c1, &c2));
        let all = fp2_mul(&fp2_add(&b1, &c1), &fp2_add(&b2, &c2));
        let cross = fp2_sub(&fp2_sub(&all, &bb), &cc);
        let xi_cc = blst_fp2 { fp: [fp_sub(&cc.fp[0], &cc.fp[1]), fp_add(&cc.fp[0], &cc.fp[1])] };
        let even = [fp2_add(one, &xi_cc), fp2_add(&b1, &b2), bb];
        let odd = [blst_fp2::default(), fp2_add(&c1, &c2), cross];
        *value *= blst_fp12 { fp6: [blst_fp6 { fp2: even }, blst_fp6 { fp2: odd }] };
    }
    if let ([line], [point]) = (odd_line, odd_point) {
        let (b, c) = evaluate(line, point);
        *value = ffi::fp12_mul_by_line(value, &blst_fp6 { fp2: [*one, b, c] });
    }
}

/// For points that are not worth the memory of prepared lines.
pub(super) fn pair(left: &[G1], right: &[G2]) -> Gt {
    let pairs: Vec<_> = (left.iter().zip(right))
        .filter(|(p, q)| !p.is_identity() && !q.is_identity())
        .map(|(p, q)| (&p.0, &q.0))
        .collect();
    Gt(ffi::miller_loop(&pairs).final_exp())
}
