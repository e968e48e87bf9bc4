//! Products of pairings in one Miller loop.
//!
//! The tower is `Fp6 = Fp2[v]/(v³ − ξ)` with `ξ = 1 + u`, and `Fp12 = Fp6[w]/(w² − v)`. The final
//! exponentiation removes any factor from Fp2, so each line is scaled to `a + b·v + v·w`. Two
//! such lines multiply in three Fp2 products, and the pair costs one Fp12 product.

use blst::{blst_fp, blst_fp2, blst_fp6, blst_fp12};
use zeroize::{DefaultIsZeroes, Zeroizing};

use super::ffi::{self, LINES, fp_add, fp_mul, fp2_add, fp2_mul, fp2_sub};
use super::{G1, G2, Gt, gt};

/// The curve's parameter `|x|`, whose bits drive the loop.
const PARAMETER: u64 = 0xd201_0000_0001_0000;

pub(super) const POINT_BYTES: usize = LINES * size_of::<Line>();

/// `a + b·v + v·w`.
#[derive(Clone, Copy, Default)]
struct Line {
    a: blst_fp2,
    b: blst_fp2,
}

impl DefaultIsZeroes for Line {}

/// Lets blst's own types be wiped. An M-token's lines are as secret as its points.
#[derive(Clone, Copy, Default)]
struct Wiped<T>(T);

impl<T: Copy + Default> DefaultIsZeroes for Wiped<T> {}

/// The lines of several G2 points, in the order in which the loop reads them.
pub struct Prepared {
    /// Step-major: all points' first line, then all their second.
    lines: Zeroizing<Vec<Line>>,
    is_identity: Vec<bool>,
}

impl Prepared {
    pub(super) fn new(points: &[G2]) -> Self {
        let is_identity: Vec<_> = points.iter().map(G2::is_identity).collect();
        let mut lines = Zeroizing::new(vec![Line::default(); LINES * points.len()]);
        for (at, point) in points.iter().enumerate().filter(|(at, _)| !is_identity[*at]) {
            let raw = Zeroizing::new(ffi::precompute_lines(&point.0).map(Wiped));
            let mut scales = Zeroizing::new(raw.map(|line| Wiped(line.0.fp2[2])));
            invert_all(&mut *scales, fp2_mul, ffi::fp2_inverse);
            for (step, (Wiped(line), Wiped(scale))) in raw.iter().zip(&*scales).enumerate() {
                let [a, b] = [0, 1].map(|part| fp2_mul(&line.fp2[part], scale));
                lines[step * points.len() + at] = Line { a, b };
            }
        }
        Self { lines, is_identity }
    }

    pub(super) fn pair(&self, left: &[G1]) -> Gt {
        let factors = self.factors(left);
        if factors.is_empty() {
            return Gt::default();
        }
        let one = ffi::fp_from_bytes(&std::array::from_fn(|i| u8::from(i == 47)));
        let mut steps = self.lines.chunks_exact(self.is_identity.len());
        let mut value = blst_fp12::default();
        for bit in (0..PARAMETER.ilog2()).rev() {
            value = ffi::fp12_sqr(&value);
            // The tangent, and the chord where the bit is set.
            for lines in steps.by_ref().take(1 + (PARAMETER >> bit & 1) as usize) {
                multiply_in(&mut value, lines, &factors, one);
            }
        }
        // The parameter is negative.
        Gt(gt::invert_if(value, true).final_exp())
    }

    /// blst evaluates a line at `(x, y)` as `l₀ − 2x·l₁·v + 2y·l₂·v·w`; this divides by `2y`.
    /// No point of the curve has `y = 0`, as its order is odd.
    fn factors(&self, left: &[G1]) -> Vec<Factors> {
        let used: Vec<_> = (left.iter().zip(&self.is_identity).enumerate())
            .filter(|(_, (point, partner_is_identity))| {
                !point.is_identity() && !**partner_is_identity
            })
            .map(|(at, (point, _))| (at, point.0))
            .collect();
        let mut inverses: Vec<_> = used.iter().map(|(_, p)| Wiped(fp_add(&p.y, &p.y))).collect();
        invert_all(&mut inverses, fp_mul, ffi::fp_inverse);
        (used.iter().zip(inverses))
            .map(|((at, p), Wiped(of_a))| {
                let of_b = ffi::fp_negate_if(&fp_mul(&fp_add(&p.x, &p.x), &of_a), true);
                Factors { at: *at, of_a, of_b }
            })
            .collect()
    }
}

/// What one G1 point does to the lines of its partner.
struct Factors {
    at: usize,
    of_a: blst_fp,
    of_b: blst_fp,
}

impl Factors {
    #[inline(always)]
    fn evaluate(&self, lines: &[Line]) -> Line {
        let scale = |value: &blst_fp2, by| blst_fp2 {
            fp: [fp_mul(&value.fp[0], by), fp_mul(&value.fp[1], by)],
        };
        let line = &lines[self.at];
        Line { a: scale(&line.a, &self.of_a), b: scale(&line.b, &self.of_b) }
    }
}

fn multiply_in(value: &mut blst_fp12, lines: &[Line], factors: &[Factors], one: blst_fp) {
    let xi = blst_fp2 { fp: [one, one] };
    let (couples, odd) = factors.as_chunks();
    for [first, second] in couples {
        let (p, q) = (first.evaluate(lines), second.evaluate(lines));
        let (aa, bb) = (fp2_mul(&p.a, &q.a), fp2_mul(&p.b, &q.b));
        let all = fp2_mul(&fp2_add(&p.a, &p.b), &fp2_add(&q.a, &q.b));
        let cross = fp2_sub(&fp2_sub(&all, &aa), &bb);
        let even = [fp2_add(&aa, &xi), cross, bb];
        let of_w = [blst_fp2::default(), fp2_add(&p.a, &q.a), fp2_add(&p.b, &q.b)];
        *value *= blst_fp12 { fp6: [blst_fp6 { fp2: even }, blst_fp6 { fp2: of_w }] };
    }
    if let [last] = odd {
        let Line { a, b } = last.evaluate(lines);
        let unit = blst_fp2 { fp: [one, blst_fp::default()] };
        *value = ffi::fp12_mul_by_line(value, &blst_fp6 { fp2: [a, b, unit] });
    }
}

/// Inverts non-zero values with one inversion.
fn invert_all<T: Copy + Default>(
    values: &mut [Wiped<T>],
    mul: impl Fn(&T, &T) -> T,
    invert: impl Fn(&T) -> T,
) {
    let Some(&Wiped(mut product)) = values.first() else { return };
    let mut before = Zeroizing::new(Vec::with_capacity(values.len()));
    for Wiped(value) in &values[1..] {
        before.push(Wiped(product));
        product = mul(&product, value);
    }
    let mut inverse = invert(&product);
    for (Wiped(value), Wiped(before)) in values[1..].iter_mut().zip(&*before).rev() {
        (*value, inverse) = (mul(&inverse, before), mul(&inverse, value));
    }
    values[0] = Wiped(inverse);
}

/// For points that are not worth the memory of prepared lines.
pub(super) fn pair(left: &[G1], right: &[G2]) -> Gt {
    let pairs: Vec<_> = (left.iter().zip(right))
        .filter(|(p, q)| !p.is_identity() && !q.is_identity())
        .map(|(p, q)| (&p.0, &q.0))
        .collect();
    Gt(ffi::miller_loop(&pairs).final_exp())
}
