//! Adds G1 points pairwise in affine form. All additions of a round share one inversion, which
//! makes each about half the price of a mixed addition.

use blst::{blst_fp, blst_p1_affine};
use zeroize::{DefaultIsZeroes, Zeroizing};

use super::G1;
use crate::curve::ffi::{fp_inverse, fp_mul, fp_sqr, fp_sub};

#[derive(Clone, Copy, Default)]
struct Pair {
    /// The difference of the two x coordinates, later its inverse.
    denominator: blst_fp,
    /// The product of the denominators up to and including this one.
    product: blst_fp,
}

impl DefaultIsZeroes for Pair {}

/// Runs of points laid end to end, each to be added up. They reveal digits, so they are wiped.
pub(super) struct Adder {
    points: Zeroizing<Vec<G1>>,
    lengths: Vec<usize>,
    pairs: Zeroizing<Vec<Pair>>,
}

impl Adder {
    pub(super) fn with_capacity(points: usize) -> Self {
        Self {
            points: Zeroizing::new(Vec::with_capacity(points)),
            lengths: Vec::new(),
            pairs: Zeroizing::new(Vec::with_capacity(points / 2)),
        }
    }

    /// Replaces the runs.
    pub(super) fn gather(&mut self, runs: impl Iterator<Item = impl Iterator<Item = G1>>) {
        self.points.clear();
        self.lengths.clear();
        for run in runs {
            let before = self.points.len();
            self.points.extend(run);
            self.lengths.push(self.points.len() - before);
        }
    }

    pub(super) fn runs(&self) -> impl Iterator<Item = &[G1]> {
        self.lengths.iter().scan(self.points.as_slice(), |rest, length| rest.split_off(..*length))
    }

    /// Adds neighbours within each run. Returns false, changing nothing, when no run has two
    /// points or when two neighbours share an x. With independent bases the latter is as
    /// unlikely as guessing a scalar, so the branch tells nothing.
    pub(super) fn halve(&mut self) -> bool {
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
