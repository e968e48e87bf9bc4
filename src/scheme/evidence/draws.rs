//! A seeded generator, any of whose draws can be tampered with.

use std::convert::Infallible;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng, TryCryptoRng, TryRng};

use crate::random;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mutation {
    /// Another value.
    Altered,
    /// The scalar 1, whatever the seed.
    Fixed,
    /// The value of the draw of this number.
    Shared(u64),
}

#[derive(Clone)]
pub(super) struct Draws {
    seed: u64,
    pub(super) made: u64,
    /// Each with the number of its draw.
    mutations: Vec<(u64, Mutation)>,
}

impl Draws {
    pub(super) fn new(seed: u64) -> Self {
        Self { seed, made: 0, mutations: Vec::new() }
    }

    pub(super) fn restarted(&self) -> Self {
        Self { made: 0, ..self.clone() }
    }

    pub(super) fn with(mut self, draw: u64, mutation: Mutation) -> Self {
        self.mutations.push((draw, mutation));
        self
    }
}

impl TryRng for Draws {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(u32::from_le_bytes(random::bytes(self)))
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(u64::from_le_bytes(random::bytes(self)))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        let mutation = self.mutations.iter().find(|(draw, _)| *draw == self.made).map(|it| it.1);
        let number = if let Some(Mutation::Shared(other)) = mutation { other } else { self.made };
        StdRng::seed_from_u64(self.seed << 16 | number).fill_bytes(bytes);
        if mutation == Some(Mutation::Fixed) {
            bytes.fill(0);
        }
        bytes[0] ^= u8::from(matches!(mutation, Some(Mutation::Altered | Mutation::Fixed)));
        self.made += 1;
        Ok(())
    }
}

impl TryCryptoRng for Draws {}
