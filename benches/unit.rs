//! The unit of every figure: one `blstrs::pairing`.

use std::hint::black_box;
use std::time::Instant;

use blstrs::{G1Affine, G2Affine};
use group::CurveAffine;

/// The seconds that one pairing takes just now.
pub(crate) fn pairing_seconds() -> f64 {
    const COUNT: u32 = 12;
    let pair =
        || black_box(blstrs::pairing(black_box(&G1Affine::generator()), &G2Affine::generator()));
    pair();
    let start = Instant::now();
    (0..COUNT).for_each(|_| _ = pair());
    (start.elapsed() / COUNT).as_secs_f64()
}
