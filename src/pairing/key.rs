//! A key: bases in G1, and masks in GT. Each scheme says what its bases mean.

use ff::Field;
use rand_core::CryptoRng;
use rayon::prelude::*;
use zeroize::Zeroizing;

use crate::curve::{Arithmetic, Scalar};
use crate::random::{Secrets, fresh_non_zero};

/// Every key's first base is the generator of G1.
pub(crate) const GENERATOR: usize = 0;

/// A master key: the exponents of a public key.
pub(crate) struct Exponents {
    pub(crate) of_bases: Secrets,
    /// Each mask's `η`.
    pub(crate) of_masks: Secrets,
}

/// A public key. Nothing of it is in G2.
pub(crate) struct Bases<E: Arithmetic> {
    pub(crate) points: Vec<E::G1>,
    /// `Λ = e(g, ĝ)^η`.
    pub(crate) masks: Vec<E::Gt>,
}

impl Exponents {
    /// All are fresh and not zero, but that of the generator.
    pub(crate) fn generate(bases: usize, masks: usize, rng: &mut impl CryptoRng) -> Self {
        let mut draw = |count| -> Secrets {
            Zeroizing::new((0..count).map(|_| *fresh_non_zero(rng)).collect())
        };
        let (mut of_bases, of_masks) = (draw(bases), draw(masks));
        of_bases[GENERATOR] = Scalar::ONE;
        Self { of_bases, of_masks }
    }

    pub(crate) fn public<E: Arithmetic>(&self) -> Bases<E> {
        Bases {
            points: self.of_bases.par_iter().map(E::g1).collect(),
            masks: self.of_masks.par_iter().map(E::gt).collect(),
        }
    }
}
