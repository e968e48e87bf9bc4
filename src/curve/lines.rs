//! The lines of G2 points, prepared once for the Miller loops of both engines.
//!
//! The tower is `Fp6 = Fp2[v]/(v³ − ξ)` with `ξ = 1 + u`, and `Fp12 = Fp6[w]/(w² − v)`.

use std::ops::Range;

use blst::{blst_fp2, blst_p2_affine};
use zeroize::{DefaultIsZeroes, Zeroizing};

use super::ffi::{self, LINES, fp2_add, fp2_mul, fp2_negate_if};
use super::inverse::{Wiped, invert_all};

/// The size of the curve's parameter `x`, which is negative.
pub(crate) const PARAMETER: u64 = 0xd201_0000_0001_0000;

/// At the G1 point `(x, y)` it is `1 + of_x·x·w² + of_y·y·w³`. The final exponentiation removes
/// any factor from Fp2, so every line can be scaled to that form.
///
/// The default is 1 everywhere, and every line is 1 at `(0, 0)`, which stands for the identity.
#[derive(Clone, Copy, Default)]
pub(crate) struct Line {
    pub(crate) of_x: blst_fp2,
    pub(crate) of_y: blst_fp2,
}

impl DefaultIsZeroes for Line {}

/// All points' first line, then all their second. An M-token's lines are as secret as its points.
pub(crate) struct Lines(Zeroizing<Box<[Line]>>);

impl Lines {
    pub(crate) const POINT_BYTES: usize = LINES * size_of::<Line>();

    /// `None` stands for the identity.
    pub(crate) fn new<'a>(
        points: impl ExactSizeIterator<Item = Option<&'a blst_p2_affine>>,
    ) -> Self {
        let count = points.len();
        let mut lines: Zeroizing<Box<[_]>> =
            Zeroizing::new(vec![Line::default(); LINES * count].into());
        for (at, point) in points.enumerate().filter_map(|(at, point)| Some((at, point?))) {
            // blst evaluates a line as l₀ − 2x·l₁·w² + 2y·l₂·w³.
            let raw = Zeroizing::new(ffi::precompute_lines(point).map(Wiped));
            let mut scales = Zeroizing::new(raw.map(|line| Wiped(line.0.fp2[0])));
            invert_all(&mut *scales, fp2_mul, ffi::fp2_inverse);
            for (step, (Wiped(line), Wiped(scale))) in raw.iter().zip(&*scales).enumerate() {
                let [of_x, of_y] = [1, 2].map(|it| fp2_mul(&line.fp2[it], &fp2_add(scale, scale)));
                lines[step * count + at] = Line { of_x: fp2_negate_if(&of_x, true), of_y };
            }
        }
        Self(lines)
    }

    /// Each point's line.
    pub(crate) fn of_step(&self, step: usize) -> &[Line] {
        let count = self.0.len() / LINES;
        &self.0[step * count..][..count]
    }
}

/// The steps after each of the loop's squarings: the tangent, and the chord where the bit is set.
pub(crate) fn steps_by_bit() -> impl Iterator<Item = Range<usize>> {
    (0..PARAMETER.ilog2()).rev().scan(0..0, |steps, bit| {
        *steps = steps.end..steps.end + 1 + (PARAMETER >> bit & 1) as usize;
        Some(steps.clone())
    })
}
