//! Set-up: the paper's ParGen (section 4).

use ff::Field;
use rand_core::CryptoRng;
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::shape::{ALPHA, BETA, GENERATOR, OMEGA, Shape};
use crate::curve::{Arithmetic, Scalar};
use crate::random::{Secret, Secrets, fresh_non_zero};

/// The exponents of a public key.
pub(crate) struct Exponents {
    pub(crate) shape: Shape,
    pub(crate) of_bases: Secrets,
    /// Each mask's `η`.
    pub(crate) of_masks: Secrets,
}

/// A public key. Nothing of it is in G2.
pub(crate) struct Bases<E: Arithmetic> {
    pub(crate) shape: Shape,
    pub(crate) points: Vec<E::G1>,
    /// `Λ = e(g, ĝ)^η`.
    pub(crate) masks: Vec<E::Gt>,
}

impl Exponents {
    pub(crate) fn generate(shape: Shape, rng: &mut impl CryptoRng) -> Self {
        let mut draw = |count| -> Secrets {
            Zeroizing::new((0..count).map(|_| *fresh_non_zero(rng)).collect())
        };
        let (mut of_bases, of_masks) = (draw(shape.bases()), draw(shape.masks()));
        of_bases[GENERATOR] = Scalar::ONE;
        for b in 0..2 {
            // α is not zero, so it has an inverse.
            let over_alpha = Secret::new(of_bases[ALPHA + b].invert().unwrap_or(Scalar::ZERO));
            for block in (0..shape.blocks()).map(|index| shape.block(index)) {
                for slot in 0..block.slots {
                    let [_, _, theta, w] = block.bases(slot, b);
                    // θ = (ω + β·w) / α
                    of_bases[theta] =
                        (of_bases[OMEGA] + of_bases[BETA + b] * of_bases[w]) * *over_alpha;
                }
            }
        }
        Self { shape, of_bases, of_masks }
    }

    pub(crate) fn public<E: Arithmetic>(&self) -> Bases<E> {
        Bases {
            shape: self.shape,
            points: self.of_bases.par_iter().map(E::g1).collect(),
            masks: self.of_masks.par_iter().map(E::gt).collect(),
        }
    }
}
