//! Halves, and the tokens made of them: the paper's pKeyGen and mKeyGen (section 4).

use ff::Field;
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::shape::{ALPHA, BETA, Shape, Variant};
use crate::curve::{Arithmetic, Scalar};
use crate::pairing::key::Exponents;
use crate::pairing::token::Token;
use crate::random::{Secret, Secrets, fresh};

/// A token's exponents. It draws its own `λ`, so no two tokens can share one.
struct Draft<'a> {
    shape: Shape,
    key: &'a Exponents,
    lambda: [Secret; 2],
    positions: Vec<usize>,
    exponents: Secrets,
}

impl Shape {
    /// Gives 1 on the headers whose `X₀` is orthogonal to `shared`.
    pub(crate) fn p_token<E: Arithmetic>(
        &self,
        key: &Exponents,
        shared: &[Scalar],
        rng: &mut impl CryptoRng,
    ) -> Token<E> {
        let mut draft = Draft::new(*self, key, rng);
        // In the paper layout this is (S, 0): a slot that is left out counts as zero.
        draft.half(0, shared, None, rng);
        draft.finish()
    }

    /// Gives the secret of `cell` on the headers where `⟨(X₀, Xₖ), (shared, own)⟩ = 0`.
    pub(crate) fn m_token<E: Arithmetic>(
        &self,
        key: &Exponents,
        shared: &[Scalar],
        cell: usize,
        own: &[Scalar],
        rng: &mut impl CryptoRng,
    ) -> Token<E> {
        let (mask, block) = self.secret_of(cell);
        let eta = Some(&key.of_masks[mask]);
        let mut draft = Draft::new(*self, key, rng);
        match self.variant {
            Variant::Compact => draft.half(block, shared, eta, rng),
            Variant::Paper => {
                // The halves share λ, so y and −y cancel.
                draft.half(0, &Zeroizing::new([shared, &[Scalar::ONE]].concat()), None, rng);
                draft.half(block, &Zeroizing::new([&[-Scalar::ONE], own].concat()), eta, rng);
            }
        }
        draft.finish()
    }
}

impl<'a> Draft<'a> {
    fn new(shape: Shape, key: &'a Exponents, rng: &mut impl CryptoRng) -> Self {
        // Room for two whole blocks, so that growing leaves no copy behind.
        let room = shape.block(2).first_point;
        Self {
            shape,
            key,
            lambda: [fresh(rng), fresh(rng)],
            positions: Vec::new(),
            exponents: Zeroizing::new(Vec::with_capacity(room)),
        }
    }

    /// Half(s; λ₁, λ₂; η). The paper prints `K`, `L` and `H` without their minus signs.
    fn half(&mut self, block: usize, s: &[Scalar], eta: Option<&Scalar>, rng: &mut impl CryptoRng) {
        let block = self.shape.block(block);
        let secret = &self.key.of_bases;
        let mut f = Secret::new(eta.copied().unwrap_or(Scalar::ZERO));
        let mut h = Secret::default();
        let mut any_slot = false;
        // Which slots are zero is public: the token's positions show it.
        for (slot, s) in s.iter().enumerate().filter(|(_, s)| !bool::from(s.is_zero())) {
            any_slot = true;
            for b in 0..2 {
                let [gamma, delta, theta, w] = block.bases(slot, b).map(|at| &secret[at]);
                let r = fresh(rng);
                let scaled = Secret::new(*self.lambda[b] * s);
                // k = λ·θ·s − β·r and m = α·r − λ·w·s
                let k = Secret::new(*scaled * theta - secret[BETA + b] * *r);
                let m = Secret::new(secret[ALPHA + b] * *r - *scaled * w);
                // F = [η − Σ (γ·k + δ·m)] and H = [−Σ r]
                *f -= gamma * *k + delta * *m;
                *h -= *r;
                self.push(block.point(slot, b), &k);
                self.push(block.point(slot, b) + 1, &m);
            }
        }
        // Without slots H is the identity, as is F without η. They would pair to 1.
        if any_slot || eta.is_some() {
            self.push(block.first_point, &f);
        }
        if any_slot {
            self.push(block.first_point + 1, &h);
        }
    }

    fn push(&mut self, position: usize, exponent: &Scalar) {
        self.positions.push(position);
        self.exponents.push(*exponent);
    }

    fn finish<E: Arithmetic>(self) -> Token<E> {
        Token { points: E::g2_all(&self.exponents), positions: self.positions }
    }
}
