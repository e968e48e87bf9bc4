//! The hidden vector encryption of the `fast` layout: three pairs test any conjunction.
//! `docs/proof.md` proves it secure under SXDH.
//!
//! ```text
//! Key      fresh w; uᵢ and hᵢ for each slot; ηₖ for each cell
//!          public: [w]₁, [uᵢ]₁, [hᵢ]₁ and Λₖ = e(g,ĝ)^ηₖ
//!
//! Header   A = [q]₁     B = [q·w]₁     Cᵢ = [q·(uᵢ·xᵢ + hᵢ)]₁     cell k's secret is Λₖ^q
//!
//! Token    for "slot i holds vᵢ, for each i in I", with W = Σ (uᵢ·vᵢ + hᵢ) over I:
//!          F = [η − t·w − r·W]₂     H = [t]₂     K = [r]₂
//!
//! Apply    e(A,F) · e(B,H) · e(Σ Cᵢ, K)  =  e(g,ĝ) ^ (q·η + q·r·Σ uᵢ·(xᵢ − vᵢ))
//! ```

#[cfg(test)]
mod proof;

use std::ops::{Mul, Sub};

use rand_core::CryptoRng;
use zeroize::Zeroizing;

use crate::curve::{Arithmetic, Scalar, Sum};
use crate::pairing::Header;
use crate::pairing::key::{Exponents, GENERATOR};
use crate::pairing::tables::{Tables, Uses};
use crate::pairing::token::Token;
use crate::random::{Secret, fresh_non_zero};

/// A key's bases are `1, w`, and then `uᵢ, hᵢ` for each slot.
pub(crate) const W: usize = 1;

pub(crate) fn u(slot: usize) -> usize {
    2 + 2 * slot
}

pub(crate) fn h(slot: usize) -> usize {
    3 + 2 * slot
}

/// A header's points are `A, B`, and then `Cᵢ` for each slot.
const A: usize = 0;
const B: usize = 1;

fn c(slot: usize) -> usize {
    2 + slot
}

/// "Slot `i` holds `vᵢ`".
pub(crate) struct Wanted {
    pub(crate) slot: usize,
    pub(crate) value: Secret,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) slots: usize,
    pub(crate) cells: usize,
}

impl Shape {
    pub(crate) fn points(&self) -> usize {
        c(self.slots)
    }

    pub(crate) fn bases(&self) -> usize {
        u(self.slots)
    }

    pub(crate) fn uses(&self) -> Uses {
        Uses { of_bases: vec![1; self.bases()], of_mask: 1 }
    }

    pub(crate) fn generate_key(&self, rng: &mut impl CryptoRng) -> Exponents {
        Exponents::generate(self.bases(), self.cells, rng)
    }

    /// A header for each row `x`. Each has its own `q`: one `q` with any slot changed is insecure.
    pub(crate) fn headers<E: Arithmetic>(
        &self,
        key: &Tables<E>,
        rows: &[&[Scalar]],
        rng: &mut impl CryptoRng,
    ) -> Vec<Header<E>> {
        let q_of_row: Vec<_> = rows.iter().map(|_| fresh_non_zero(rng)).collect();
        let term = |base: usize, by: Scalar| (&key.bases[base], Secret::new(by));
        let mut sums: Vec<Sum<'_, E>> = Vec::with_capacity(self.points() * rows.len());
        // A = [q] and B = [q·w]
        for base in [GENERATOR, W] {
            sums.extend(q_of_row.iter().map(|q| vec![term(base, **q)]));
        }
        // Cᵢ = [q·xᵢ·uᵢ + q·hᵢ]
        for i in 0..self.slots {
            let rows = rows.iter().zip(&q_of_row);
            sums.extend(rows.map(|(x, q)| vec![term(u(i), **q * x[i]), term(h(i), **q)]));
        }
        // Λₖ^q
        let powers: Vec<_> =
            key.masks.iter().flat_map(|mask| q_of_row.iter().map(move |q| (mask, &**q))).collect();
        Header::transpose(rows.len(), &E::g1_sums(&sums), &E::gt_powers(&powers))
    }
}

/// The M-token of `cell`, or with `None` a P-token, whose `η` is 0.
///
/// It draws its own `r`. Two tokens that shared one would turn one cell's secret into another's.
pub(crate) fn token<E: Arithmetic>(
    key: &Exponents,
    condition: &[Wanted],
    cell: Option<usize>,
    rng: &mut impl CryptoRng,
) -> Token<E> {
    let eta = Secret::new(cell.map_or(Scalar::zero(), |cell| key.of_masks[cell]));
    if condition.is_empty() {
        // [η]₂ alone. A P-token's would be the identity, which pairs to 1, so it has no point.
        let count = usize::from(cell.is_some());
        let points = E::g2_all(&std::slice::from_ref(&*eta)[..count]);
        return Token { positions: vec![A; count], points };
    }
    let (r, t) = (fresh_non_zero(rng), fresh_non_zero(rng));
    Token {
        positions: [A, B].into_iter().chain(condition.iter().map(|it| c(it.slot))).collect(),
        points: E::g2_all(&*Zeroizing::new(f_h_k(key, condition, *eta, *r, *t))),
    }
}

/// A token's `F, H, K`, as exponents. The proof's reductions know `r` and `t` only as points of G2,
/// and call this with those.
fn f_h_k<T>(key: &Exponents, condition: &[Wanted], eta: T, r: T, t: T) -> [T; 3]
where
    T: Copy + Sub<Output = T> + Mul<Scalar, Output = T>,
{
    [eta - t * key.of_bases[W] - r * *weight(key, condition), t, r]
}

/// `W = Σ (uᵢ·vᵢ + hᵢ)`.
fn weight(key: &Exponents, condition: &[Wanted]) -> Secret {
    let mut sum = Secret::default();
    for Wanted { slot, value } in condition {
        *sum += key.of_bases[u(*slot)] * **value + key.of_bases[h(*slot)];
    }
    sum
}
