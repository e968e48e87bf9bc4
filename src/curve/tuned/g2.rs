//! Constant-time multiples of G2's generator, which tokens are made of.

use std::sync::LazyLock;

use blst::{blst_fp, blst_fp2, blst_p2_affine};
use blstrs::{G2Affine, G2Projective};
use group::{Curve, Group};

use super::G2;
use crate::curve::Scalar;
use crate::curve::ffi::fp2_negate_if;
use crate::curve::window::{Digits, ROW, WINDOWS, multiples_of};

type Limbs = [u64; 24];

static TABLE: LazyLock<Vec<Limbs>> = LazyLock::new(|| {
    let limbs = |point: G2Projective| {
        let blst_p2_affine { x, y } = *point.to_affine().as_ref();
        std::array::from_fn(|i| [x, y][i / 12].fp[i / 6 % 2].l[i % 6])
    };
    multiples_of(G2Projective::generator(), WINDOWS).into_iter().map(limbs).collect()
});

pub(super) fn multiple(scalar: &Scalar) -> G2 {
    let (digits, mut total) = (Digits::new(scalar), G2Projective::identity());
    for (window, row) in TABLE.as_chunks::<ROW>().0.iter().enumerate() {
        let (limbs, negative) = digits.look_up(window, row);
        let part = |at: usize| blst_fp { l: limbs.as_chunks().0[at] };
        let [x, y] = [0, 2].map(|at| blst_fp2 { fp: [part(at), part(at + 1)] });
        let mut entry = G2Affine::default();
        *entry.as_mut() = blst_p2_affine { x, y: fp2_negate_if(&y, negative) };
        total += entry;
    }
    G2(*total.to_affine().as_ref())
}
