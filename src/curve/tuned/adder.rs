//! Adds points pairwise in affine form. All additions of a round share one inversion, which
//! makes each about half the price of a mixed addition.

use blst::{blst_fp, blst_fp2};
use zeroize::{DefaultIsZeroes, Zeroizing};

use crate::curve::ffi;

/// The field of G1's coordinates, or of G2's.
pub(super) trait Coordinate: Copy + Default {
    fn sub(&self, other: &Self) -> Self;
    fn mul(&self, other: &Self) -> Self;
    fn square(&self) -> Self;
    fn invert(&self) -> Self;
    fn is_zero(&self) -> bool;
}

macro_rules! coordinate {
    ($field:ty: $sub:ident, $mul:ident, $square:ident, $invert:ident, $parts:expr) => {
        impl Coordinate for $field {
            fn sub(&self, other: &Self) -> Self {
                ffi::$sub(self, other)
            }

            fn mul(&self, other: &Self) -> Self {
                ffi::$mul(self, other)
            }

            fn square(&self) -> Self {
                ffi::$square(self)
            }

            fn invert(&self) -> Self {
                ffi::$invert(self)
            }

            fn is_zero(&self) -> bool {
                $parts(self).iter().flat_map(|it| it.l).fold(0, |bits, limb| bits | limb) == 0
            }
        }
    };
}

coordinate!(blst_fp: fp_sub, fp_mul, fp_sqr, fp_inverse, |it: &blst_fp| [*it]);
coordinate!(blst_fp2: fp2_sub, fp2_mul, fp2_sqr, fp2_inverse, |it: &blst_fp2| it.fp);

#[derive(Clone, Copy, Default)]
pub(super) struct Point<F> {
    pub(super) x: F,
    pub(super) y: F,
}

impl<F: Coordinate> DefaultIsZeroes for Point<F> {}

#[derive(Clone, Copy, Default)]
struct Pair<F> {
    /// The difference of the two x coordinates, later its inverse.
    denominator: F,
    /// The product of the denominators up to and including this one.
    product: F,
}

impl<F: Coordinate> DefaultIsZeroes for Pair<F> {}

/// Runs of points laid end to end, each to be added up. They reveal digits, so they are wiped.
pub(super) struct Adder<F: Coordinate> {
    points: Zeroizing<Vec<Point<F>>>,
    lengths: Vec<usize>,
    pairs: Zeroizing<Vec<Pair<F>>>,
}

impl<F: Coordinate> Adder<F> {
    pub(super) fn with_capacity(points: usize) -> Self {
        Self {
            points: Zeroizing::new(Vec::with_capacity(points)),
            lengths: Vec::new(),
            pairs: Zeroizing::new(Vec::with_capacity(points / 2)),
        }
    }

    /// Replaces the runs.
    pub(super) fn gather(&mut self, runs: impl Iterator<Item = impl Iterator<Item = Point<F>>>) {
        self.points.clear();
        self.lengths.clear();
        for run in runs {
            let before = self.points.len();
            self.points.extend(run);
            self.lengths.push(self.points.len() - before);
        }
    }

    pub(super) fn runs(&self) -> impl Iterator<Item = &[Point<F>]> {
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
                let (p, q) = (&self.points[read], &self.points[read + 1]);
                let slope = q.y.sub(&p.y).mul(&self.pairs[pair].denominator);
                let x = slope.square().sub(&p.x).sub(&q.x);
                let y = slope.mul(&p.x.sub(&x)).sub(&p.y);
                self.points[written] = Point { x, y };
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
                let denominator = q.x.sub(&p.x);
                let product = match self.pairs.last() {
                    Some(earlier) => earlier.product.mul(&denominator),
                    None => denominator,
                };
                self.pairs.push(Pair { denominator, product });
            }
            start += length;
        }
        let Some(last) = self.pairs.last() else { return false };
        if last.product.is_zero() {
            return false;
        }
        let mut inverse = last.product.invert();
        for at in (1..self.pairs.len()).rev() {
            let own = inverse.mul(&self.pairs[at - 1].product);
            inverse = inverse.mul(&self.pairs[at].denominator);
            self.pairs[at].denominator = own;
        }
        self.pairs[0].denominator = inverse;
        true
    }
}
