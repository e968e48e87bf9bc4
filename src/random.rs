//! Secret scalars and where they come from.

use chacha20::ChaCha20Rng;
use ff::Field;
use rand_core::{CryptoRng, SeedableRng};
use sha2::{Digest, Sha512};
use zeroize::Zeroizing;

use crate::curve::Scalar;

pub(crate) type Secret = Zeroizing<Scalar>;
pub(crate) type Secrets = Zeroizing<Vec<Scalar>>;

/// The operating system gave no random bytes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the operating system's random generator failed: {0}")]
pub struct RandomnessError(getrandom::Error);

/// A generator seeded by the operating system, and wiped on drop. None outlives a call, so a
/// forked process cannot repeat its output.
pub(crate) fn generator() -> Result<ChaCha20Rng, RandomnessError> {
    let mut seed = Zeroizing::new([0; 32]);
    getrandom::fill(&mut *seed).map_err(RandomnessError)?;
    Ok(ChaCha20Rng::from_seed(*seed))
}

pub(crate) fn bytes<const N: usize>(rng: &mut impl CryptoRng) -> [u8; N] {
    let mut bytes = [0; N];
    rng.fill_bytes(&mut bytes);
    bytes
}

pub(crate) fn fresh(rng: &mut impl CryptoRng) -> Secret {
    Secret::new(Scalar::from_bytes_wide(&Zeroizing::new(bytes(rng))))
}

pub(crate) fn fresh_non_zero(rng: &mut impl CryptoRng) -> Secret {
    loop {
        let scalar = fresh(rng);
        if !bool::from(scalar.is_zero()) {
            return scalar;
        }
    }
}

/// SHA-512 of the parts, read as a little-endian number and reduced.
pub(crate) fn hash_to_scalar(parts: &[&[u8]]) -> Secret {
    let hash = parts.iter().fold(Sha512::new(), Sha512::chain_update);
    Secret::new(Scalar::from_bytes_wide(&Zeroizing::new(hash.finalize().into())))
}
