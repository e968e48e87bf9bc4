//! Sums of fixed-base multiples in G1.
//!
//! Table entries are added pairwise in affine form. All additions of a round share one
//! inversion, which makes each about half the price of a mixed addition.

use blst::{blst_fp, blst_p1, blst_p1_affine};
use blstrs::{G1Affine, G1Projective};
use group::{Curve, Group};
use zeroize::{DefaultIsZeroes, Zeroizing};

use super::ffi::{self, fp_inverse, fp_mul, fp_negate_if, fp_sqr, fp_sub};
use super::window::{Digits, ROW, TABLE_ENTRIES, WINDOWS};
use super::{G1, Tuned, native};
use crate::curve::Sum;

/// Enough sums to spread an inversion thin, and few enough to stay in the second-level cache.
const SUMS_AT_ONCE: usize = 8;

type Limbs = [u64; 12];

pub struct Base {
    point: G1Affine,
    /// `ROW` entries for each window; empty where the budget allowed no table.
    table: Vec<Limbs>,
}

impl Base {
    pub(super) fn new(point: &G1, with_table: bool) -> Self {
        let table = if with_table && !point.is_identity() {
            table_of(point.affine().into())
        } else {
            Vec::new()
        };
        Self { point: point.affine(), table }
    }

    #[inline(always)]
    fn entry(&self, digits: &Digits, window: usize) -> G1 {
        let (limbs, negative) = digits.look_up(window, &self.table.as_chunks().0[window]);
        let half = |from: usize| blst_fp { l: std::array::from_fn(|i| limbs[from + i]) };
        G1(blst_p1_affine { x: half(0), y: fp_negate_if(&half(6), negative) })
    }
}

fn table_of(mut base: G1Projective) -> Vec<Limbs> {
    let mut multiples: Vec<blst_p1> = Vec::with_capacity(TABLE_ENTRIES);
    for _ in 0..WINDOWS {
        let step = base.double();
        let mut multiple = base;
        multiples.push(*multiple.as_ref());
        for _ in 1..ROW {
            multiple += step;
            multiples.push(*multiple.as_ref());
        }
        base += multiple;
    }
    let limbs = |p: &blst_p1_affine| std::array::from_fn(|i| [p.x, p.y][i / 6].l[i % 6]);
    ffi::to_affine(&multiples).iter().map(limbs).collect()
}

pub(super) fn sums(sums: &[Sum<'_, Tuned>]) -> Vec<G1> {
    let terms = sums.iter().map(Vec::len).max().unwrap_or(0);
    let mut adder = Adder::with_capacity(SUMS_AT_ONCE * terms * WINDOWS);
    let mut out = Vec::with_capacity(sums.len());
    for chunk in sums.chunks(SUMS_AT_ONCE) {
        adder.gather(chunk);
        while adder.halve() {}
        let mut rest = adder.points.as_slice();
        for (sum, &length) in chunk.iter().zip(&adder.lengths) {
            let (run, later) = rest.split_at(length);
            out.push(finish(run, sum));
            rest = later;
        }
    }
    out
}

/// Whether the sum's tabled terms are added pairwise. One that stands alone among others is not:
/// its scalar may be zero, and then its entries would cancel, which takes a branch.
fn is_paired(sum: &Sum<'_, Tuned>) -> bool {
    sum.len() == 1 || sum.iter().filter(|(base, _)| !base.table.is_empty()).count() > 1
}

/// Adds what the pairwise rounds left, and the terms that had no part in them, by complete formulas.
fn finish(run: &[G1], sum: &Sum<'_, Tuned>) -> G1 {
    let is_paired = is_paired(sum);
    let mut rest = sum.iter().filter(|(base, _)| base.table.is_empty() || !is_paired).peekable();
    if let ([only], None) = (run, rest.peek()) {
        return *only;
    }
    let mut total = G1Projective::identity();
    for (base, by) in rest {
        if base.table.is_empty() {
            total += base.point * *native(by);
        } else {
            let digits = Digits::new(by);
            (0..WINDOWS).for_each(|window| total += base.entry(&digits, window).affine());
        }
    }
    run.iter().for_each(|point| total += point.affine());
    G1(*total.to_affine().as_ref())
}

#[derive(Clone, Copy, Default)]
struct Pair {
    /// The difference of the two x coordinates, later its inverse.
    denominator: blst_fp,
    /// The product of the denominators up to and including this one.
    product: blst_fp,
}

impl DefaultIsZeroes for Pair {}

/// Runs of points laid end to end, each to be added up. They reveal digits, so they are wiped.
struct Adder {
    points: Zeroizing<Vec<G1>>,
    lengths: Vec<usize>,
    pairs: Zeroizing<Vec<Pair>>,
}

impl Adder {
    fn with_capacity(points: usize) -> Self {
        Self {
            points: Zeroizing::new(Vec::with_capacity(points)),
            lengths: Vec::new(),
            pairs: Zeroizing::new(Vec::with_capacity(points / 2)),
        }
    }

    fn gather(&mut self, sums: &[Sum<'_, Tuned>]) {
        self.points.clear();
        self.lengths.clear();
        for sum in sums {
            let terms = if is_paired(sum) { &sum[..] } else { &[] };
            let tabled: Vec<_> = terms.iter().filter(|(base, _)| !base.table.is_empty()).collect();
            let digits: Vec<_> = tabled.iter().map(|(_, by)| Digits::new(by)).collect();
            // Terms alternate, so that a zero scalar's entries never cancel among themselves.
            for window in 0..WINDOWS {
                for ((base, _), digits) in tabled.iter().zip(&digits) {
                    self.points.push(base.entry(digits, window));
                }
            }
            self.lengths.push(tabled.len() * WINDOWS);
        }
    }

    /// Adds neighbours within each run. Returns false, changing nothing, when no run has two
    /// points or when two neighbours share an x. With independent bases the latter is as
    /// unlikely as guessing a scalar, so the branch tells nothing.
    fn halve(&mut self) -> bool {
        if !self.invert_denominators() {
            return false;
        }
        let (mut read, mut written, mut pair) = (0, 0, 0);
        for length in &mut self.lengths {
            for _ in 0..*length / 2 {
                let (p, q) = (&self.points[read].0, &self.points[read + 1].0);
                let slope = fp_mul(&fp_sub(&q.y, &p.y), &self.pairs[pair].denominator);
                let x = fp_sub(&fp_sub(&fp_sqr(&slope), &p.x), &q.x);
                let y = fp_sub(&fp_mul(&slope, &fp_sub(&p.x, &x)), &p.y);
                self.points[written] = G1(blst_p1_affine { x, y });
                (read, written, pair) = (read + 2, written + 1, pair + 1);
            }
            if *length % 2 == 1 {
                self.points[written] = self.points[read];
                (read, written) = (read + 1, written + 1);
            }
            *length = length.div_ceil(2);
        }
        self.points.truncate(written);
        true
    }

    fn invert_denominators(&mut self) -> bool {
        self.pairs.clear();
        let mut start = 0;
        for &length in &self.lengths {
            for [p, q] in self.points[start..start + length].as_chunks().0 {
                let denominator = fp_sub(&q.0.x, &p.0.x);
                let product = match self.pairs.last() {
                    Some(earlier) => fp_mul(&earlier.product, &denominator),
                    None => denominator,
                };
                self.pairs.push(Pair { denominator, product });
            }
            start += length;
        }
        let Some(last) = self.pairs.last() else { return false };
        if last.product.l.iter().fold(0, |bits, limb| bits | limb) == 0 {
            return false;
        }
        let mut inverse = fp_inverse(&last.product);
        for at in (1..self.pairs.len()).rev() {
            let own = fp_mul(&inverse, &self.pairs[at - 1].product);
            inverse = fp_mul(&inverse, &self.pairs[at].denominator);
            self.pairs[at].denominator = own;
        }
        self.pairs[0].denominator = inverse;
        true
    }
}
