//! Compressed G1 points, read as `blst` reads them. They are public, so this may branch.

use blst::blst_p1_affine;

use super::fp::Fp;
use super::g1::Affine;
use super::modulus::{P_WORDS, Words};
use super::vector::{LANES, Vector, kernel};

const IS_COMPRESSED: u8 = 0x80;
const IS_IDENTITY: u8 = 0x40;
const HAS_LARGER_Y: u8 = 0x20;

/// `None` for the identity, and for bytes that are no point of the curve.
pub(super) fn decompress<V: Vector>(lanes: [&[u8; 48]; LANES]) -> [Option<blst_p1_affine>; LANES] {
    let integers = lanes.map(x_of);
    let x = Fp::<V>::from_integers(integers.each_ref());
    let (root, other_root, is_on_curve) = kernel! {
        let two = Fp::one() + Fp::one();
        let y_squared = (two + two + x.square().mul(&x)).carry();
        let root = y_squared.root();
        (root, root.negated(2), (y_squared - root.square()).plus_p(2).carry().zero_mask())
    };
    let (roots, other_roots) = (root.to_integers(), other_root.to_integers());
    let takes_other = V::load(&std::array::from_fn(|lane| {
        let wants_larger = lanes[lane][0] & HAS_LARGER_Y != 0;
        if is_less(&roots[lane], &other_roots[lane]) == wants_larger { u64::MAX } else { 0 }
    }));
    let point = Affine { x, y: kernel!(root.replaced_where(takes_other, &other_root)) };
    let (points, is_on_curve) = (point.to_blst(), is_on_curve.store());
    std::array::from_fn(|lane| {
        let has_flags = lanes[lane][0] & (IS_COMPRESSED | IS_IDENTITY) == IS_COMPRESSED;
        // `blst` refuses the two points with x = 0 at once: their order is 3.
        let is_in_range = integers[lane] != [0; 6] && is_less(&integers[lane], &P_WORDS);
        (has_flags && is_in_range && is_on_curve[lane] != 0).then_some(points[lane])
    })
}

fn x_of(bytes: &[u8; 48]) -> Words {
    let mut words: Words =
        std::array::from_fn(|at| u64::from_be_bytes(bytes.as_chunks().0[5 - at]));
    words[5] &= u64::MAX >> 3;
    words
}

fn is_less(a: &Words, b: &Words) -> bool {
    a.iter().rev().lt(b.iter().rev())
}
