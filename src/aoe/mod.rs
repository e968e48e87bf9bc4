//! Amortized Orthogonality Encryption, the paper's primitive, for any `n`, `u` and `v`.
//!
//! A ciphertext holds `n` messages. Message `k` is bound to the hidden attributes `(X₀, Xₖ)`,
//! where the `u` attributes of `X₀` are common to all. A P-token for `S₀` tells whether
//! `⟨X₀, S₀⟩ = 0`. An M-token for `(S₀, Sₖ)` gives message `k` where `⟨(X₀, Xₖ), (S₀, Sₖ)⟩ = 0`.
//!
//! Streams use the same block code. Reach for this module only to build something else.
//!
//! ```
//! use blindsieve::aoe::{self, Attribute, Message, Tuned};
//!
//! let rng = &mut rand::rng();
//! let vector = |numbers: [u64; 2]| numbers.map(Attribute::from).to_vec();
//! let (public, master) = aoe::par_gen::<Tuned>(1, 2, 2, rng)?;
//! let message = Message::random(rng);
//! let ciphertext = public.enc(&vector([7, 1]), &[vector([0, 5])], &[message.clone()], rng)?;
//!
//! let is_seven = [Attribute::from(1), -Attribute::from(7)];
//! assert!(master.p_key_gen(&is_seven, rng)?.p_dec(&ciphertext)?);
//! let token = master.m_key_gen(&is_seven, &vector([1, 0]), 0, rng)?;
//! assert_eq!(token.m_dec(&ciphertext)?, message);
//! # Ok::<(), aoe::Error>(())
//! ```

pub(crate) mod header;
mod keys;
pub(crate) mod shape;
#[cfg(test)]
mod tests;
mod token;
mod values;

use std::fmt;
use std::marker::PhantomData;

use header::Attributes;
use rand_core::CryptoRng;
use shape::{Shape, Variant};
pub use values::{Attribute, Message};
use zeroize::Zeroizing;

use crate::curve::backend::Backend;
use crate::curve::tuned::{G1_BYTES, GT_BYTES};
pub use crate::curve::{Engine, Plain, Tuned};
use crate::limits::DEFAULT_TABLE_BYTES;
use crate::pairing::key::Exponents;
use crate::pairing::tables::Tables;
use crate::pairing::token::Token;

const MAX_ATTRIBUTES: usize = 1 << 24;

/// Arguments that do not fit the key's `n`, `u` and `v`.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The key would not fit in memory.
    #[error("u + n·(v + 1) may be at most {MAX_ATTRIBUTES}")]
    TooLarge,
    /// A vector or a list has the wrong length.
    #[error("{what} has length {found}, and this key needs {expected}")]
    #[non_exhaustive]
    Length {
        /// The argument.
        what: &'static str,
        /// Its length.
        found: usize,
        /// The length that the key needs.
        expected: usize,
    },
    /// The message's index is `n` or more.
    #[error("there is no message {0}; messages are counted from 0")]
    NoSuchMessage(usize),
    /// The token and the ciphertext come from keys of different dimensions.
    #[error("the token and the ciphertext were made for different n, u or v")]
    OtherDimensions,
}

fn expect_length<T>(what: &'static str, list: &[T], expected: usize) -> Result<(), Error> {
    let found = list.len();
    if found == expected { Ok(()) } else { Err(Error::Length { what, found, expected }) }
}

/// The paper's `mpk`, with its fixed-base tables.
pub struct PublicKey<E: Engine = Tuned>(Shape, Tables<E>);

/// The paper's `msk`.
pub struct MasterKey<E: Engine = Tuned>(Shape, Exponents, PhantomData<E>);

/// The paper's cumulative ciphertext.
pub struct Ciphertext<E: Engine = Tuned> {
    shape: Shape,
    points: Vec<E::G1>,
    /// `Cⱼ = Mⱼ / Λ^qⱼ`.
    masked: Vec<E::Gt>,
}

/// Tests a ciphertext's common attributes.
pub struct PToken<E: Engine = Tuned>(Shape, Token<E>);

/// Opens one message of the ciphertexts that it matches.
pub struct MToken<E: Engine = Tuned>(Shape, Token<E>, usize);

/// ParGen: keys for `n` messages, with `u` common attributes and `v` for each message.
pub fn par_gen<E: Engine>(
    n: usize,
    u: usize,
    v: usize,
    rng: &mut impl CryptoRng,
) -> Result<(PublicKey<E>, MasterKey<E>), Error> {
    let attributes = n.saturating_mul(v.saturating_add(1)).saturating_add(u);
    if attributes.max(v) > MAX_ATTRIBUTES {
        return Err(Error::TooLarge);
    }
    let shape = Shape { variant: Variant::Paper, cells: n, shared: u, own: v };
    let key = shape.generate_key(rng);
    let mut tables =
        Tables::new(key.public(), shape.uses(), DEFAULT_TABLE_BYTES, Backend::current());
    tables.expect(usize::MAX);
    Ok((PublicKey(shape, tables), MasterKey(shape, key, PhantomData)))
}

impl<E: Engine> PublicKey<E> {
    /// Enc: encrypts `messages[j]` under `(common, own[j])`.
    pub fn enc(
        &self,
        common: &[Attribute],
        own: &[Vec<Attribute>],
        messages: &[Message<E>],
        rng: &mut impl CryptoRng,
    ) -> Result<Ciphertext<E>, Error> {
        let shape = self.0;
        expect_length("the common vector", common, shape.shared)?;
        expect_length("the list of messages", messages, shape.cells)?;
        expect_length("the list of vectors", own, shape.cells)?;
        own.iter().try_for_each(|own| expect_length("a message's vector", own, shape.own))?;
        let attributes = Attributes {
            shared: Attribute::scalars(shape.shared, common),
            own: Attribute::scalars(shape.cells * shape.own, own.iter().flatten()),
        };
        let header = shape.headers(&self.1, &[attributes], rng).swap_remove(0);
        let masked = (messages.iter().zip(header.secrets.iter()))
            .map(|(message, secret)| E::gt_div(&message.0, secret))
            .collect();
        Ok(Ciphertext { shape, points: header.points, masked })
    }
}

impl<E: Engine> MasterKey<E> {
    /// pKeyGen. The token shows which components of `common` are zero.
    pub fn p_key_gen(
        &self,
        common: &[Attribute],
        rng: &mut impl CryptoRng,
    ) -> Result<PToken<E>, Error> {
        let shape = self.0;
        expect_length("the common vector", common, shape.shared)?;
        Ok(PToken(shape, shape.p_token(&self.1, &Attribute::scalars(shape.shared, common), rng)))
    }

    /// mKeyGen, for message `k`, counted from 0.
    pub fn m_key_gen(
        &self,
        common: &[Attribute],
        own: &[Attribute],
        k: usize,
        rng: &mut impl CryptoRng,
    ) -> Result<MToken<E>, Error> {
        let shape = self.0;
        expect_length("the common vector", common, shape.shared)?;
        expect_length("the message's vector", own, shape.own)?;
        if k >= shape.cells {
            return Err(Error::NoSuchMessage(k));
        }
        let common = Attribute::scalars(shape.shared, common);
        let own = Attribute::scalars(shape.own, own);
        Ok(MToken(shape, shape.m_token(&self.1, &common, k, &own, rng), k))
    }
}

impl<E: Engine> PToken<E> {
    /// pDec: whether the ciphertext's common attributes are orthogonal to the token's.
    pub fn p_dec(&self, ciphertext: &Ciphertext<E>) -> Result<bool, Error> {
        Ok(E::gt_is_one(&ciphertext.apply(self.0, &self.1)?))
    }
}

impl<E: Engine> MToken<E> {
    /// mDec. Where the token does not match, the result is an unrelated element of GT:
    /// the scheme itself cannot tell.
    pub fn m_dec(&self, ciphertext: &Ciphertext<E>) -> Result<Message<E>, Error> {
        let secret = Zeroizing::new(ciphertext.apply(self.0, &self.1)?);
        Ok(Message(Zeroizing::new(E::gt_mul(&ciphertext.masked[self.2], &secret))))
    }
}

impl<E: Engine> Ciphertext<E> {
    /// Its size in bytes, with G1 points compressed and GT elements whole.
    pub fn size(&self) -> usize {
        self.points.len() * G1_BYTES + self.masked.len() * GT_BYTES
    }

    fn apply(&self, shape: Shape, token: &Token<E>) -> Result<E::Gt, Error> {
        if shape == self.shape {
            Ok(token.apply(&self.points))
        } else {
            Err(Error::OtherDimensions)
        }
    }
}

macro_rules! opaque_debug {
    ($($name:ident),*) => {$(
        impl<E: Engine> fmt::Debug for $name<E> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

opaque_debug!(PublicKey, MasterKey, Ciphertext, PToken, MToken);
