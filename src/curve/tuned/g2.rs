//! Constant-time multiples of G2's generator, which tokens are made of.

use std::sync::LazyLock;

use blst::{blst_fp, blst_fp2, blst_p2_affine};
use blstrs::G2Projective;
use group::{Curve, Group};
use zeroize::Zeroizing;

use super::G2;
use super::adder::{Adder, Point};
use crate::curve::Scalar;
use crate::curve::ffi::fp2_negate_if;
use crate::curve::window::{Digits, ROW, WINDOWS, multiples_of};

/// Enough to spread an inversion thin.
const POINTS_AT_ONCE: usize = 32;

type Limbs = [u64; 24];

static TABLE: LazyLock<Vec<Limbs>> = LazyLock::new(|| {
    let limbs = |point: G2Projective| {
        let blst_p2_affine { x, y } = *point.to_affine().as_ref();
        std::array::from_fn(|i| [x, y][i / 12].fp[i / 6 % 2].l[i % 6])
    };
    multiples_of(G2Projective::generator(), WINDOWS).into_iter().map(limbs).collect()
});

pub(super) fn multiples(scalars: &[Scalar]) -> Zeroizing<Vec<G2>> {
    let mut adder = Adder::with_capacity(scalars.len().min(POINTS_AT_ONCE) * WINDOWS);
    let mut out = Zeroizing::new(Vec::with_capacity(scalars.len()));
    for chunk in scalars.chunks(POINTS_AT_ONCE) {
        adder.gather(chunk.iter().map(entries));
        while adder.halve() {}
        out.extend(adder.runs().map(total));
    }
    out
}

fn entries(scalar: &Scalar) -> impl Iterator<Item = Point<blst_fp2>> {
    let digits = Digits::new(scalar);
    TABLE.as_chunks::<ROW>().0.iter().enumerate().map(move |(window, row)| {
        let (limbs, negative) = digits.look_up(window, row);
        let part = |at: usize| blst_fp { l: limbs.as_chunks().0[at] };
        let [x, y] = [0, 2].map(|at| blst_fp2 { fp: [part(at), part(at + 1)] });
        Point { x, y: fp2_negate_if(&y, negative) }
    })
}

/// More than one point is left only where a scalar was zero.
fn total(run: &[Point<blst_fp2>]) -> G2 {
    let in_g2 = |&Point { x, y }: &Point<blst_fp2>| G2(blst_p2_affine { x, y });
    if let [only] = run {
        return in_g2(only);
    }
    let total = run.iter().fold(G2Projective::identity(), |sum, it| sum + in_g2(it).affine());
    G2(*total.to_affine().as_ref())
}
