//! The final exponentiation, to the same power as `blst`: `3·(p¹² − 1)/r`.
//!
//! Arguments must be at most 256p, and results are below 3p.

use super::cyclotomic::Compressed;
use super::fp12::Fp12;
use super::vector::Vector;
use crate::curve::lines::PARAMETER;

/// The lowest set bits of the parameter. The others lie too close together to repay decompressing.
const SPARSE_BITS: [u32; 3] = [16, 48, 57];

impl<V: Vector> Fp12<V> {
    pub(super) fn final_exp(&self) -> Self {
        // The power (p⁶ − 1)(p² + 1) leads into the cyclotomic subgroup.
        let unitary = self.conjugate().over_conjugate();
        let g = unitary.frobenius().frobenius().mul(&unitary);
        // The rest is (x − 1)²·(x + p)·(x² + p² − 1) + 3 (Hayashida, Hayasaka and Teruya, 2020).
        let a = g.pow_x().mul(&g.conjugate());
        let a = a.pow_x().mul(&a.conjugate());
        let b = a.pow_x().mul(&a.frobenius());
        let c = b.pow_x().pow_x().mul(&b.frobenius().frobenius()).mul(&b.conjugate());
        c.mul(&g.cyclotomic_square()).mul(&g)
    }

    /// The power of the curve's parameter `x`, which is negative. At most 256p.
    fn pow_x(&self) -> Self {
        let [low, middle, mut square] = self.squared_up_to(SPARSE_BITS);
        let mut power = low.mul(&middle).mul(&square);
        for bit in SPARSE_BITS[2] + 1..u64::BITS {
            square = square.cyclotomic_square();
            if PARAMETER >> bit & 1 == 1 {
                power = power.mul(&square);
            }
        }
        power.conjugate()
    }

    /// The element squared so many times, for each of the rising `counts`.
    fn squared_up_to(&self, counts: [u32; 3]) -> [Self; 3] {
        let [a, b, c] = counts;
        let (steps, mut compressed) = ([a, b - a, c - b], Compressed::new(self));
        let squares = steps.map(|times| {
            compressed.square_repeatedly(times);
            compressed
        });
        // This fails for 1, and otherwise by a chance of 1/p². With a secret token nobody can aim
        // at either, so the branch tells nothing.
        Compressed::decompress(&squares).unwrap_or_else(|| {
            let mut square = *self;
            steps.map(|times| {
                square = (0..times).fold(square, |square, _| square.cyclotomic_square());
                square
            })
        })
    }
}
