//! Set-up: the paper's ParGen (section 4).

use ff::Field;
use rand_core::CryptoRng;

use super::shape::{ALPHA, BETA, OMEGA, Shape};
use crate::curve::Scalar;
use crate::pairing::key::Exponents;
use crate::random::Secret;

impl Shape {
    pub(crate) fn generate_key(&self, rng: &mut impl CryptoRng) -> Exponents {
        let mut key = Exponents::generate(self.bases(), self.masks(), rng);
        let secret = &mut key.of_bases;
        for b in 0..2 {
            // α is not zero, so it has an inverse.
            let over_alpha = Secret::new(secret[ALPHA + b].invert().unwrap_or(Scalar::ZERO));
            for block in (0..self.blocks()).map(|index| self.block(index)) {
                for slot in 0..block.slots {
                    let [_, _, theta, w] = block.bases(slot, b);
                    // θ = (ω + β·w) / α
                    secret[theta] = (secret[OMEGA] + secret[BETA + b] * secret[w]) * *over_alpha;
                }
            }
        }
        key
    }
}
