//! The unit of every figure: one `blstrs::pairing`.

use std::hint::black_box;
use std::time::Instant;

use blstrs::{G1Affine, G2Affine};
use group::CurveAffine;

/// The seconds that one pairing takes just now. As a median, it leaves out those that were preempted.
pub(crate) fn pairing_seconds() -> f64 {
    let mut times = [(); 13].map(|()| {
        let start = Instant::now();
        black_box(blstrs::pairing(black_box(&G1Affine::generator()), &G2Affine::generator()));
        start.elapsed()
    });
    times.sort();
    times[times.len() / 2].as_secs_f64()
}
