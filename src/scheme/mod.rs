//! Rows and policies as the vectors of an encryption scheme: the paper's section 3.3 with the
//! cover of its section 5, or plain equalities in the `fast` layout.

pub(crate) mod cell;
#[cfg(test)]
mod evidence;
pub(crate) mod shape;

use ff::Field;
use hmac::{Hmac, KeyInit, Mac};
use rand_core::CryptoRng;
use sha2::Sha256;
use shape::Shape;
use zeroize::Zeroizing;

use crate::aoe::header::Attributes;
use crate::curve::{Arithmetic, Scalar};
use crate::hve::{self, Wanted};
use crate::pairing::key::Exponents;
use crate::pairing::token::Token;
use crate::policy::Conjunction;
use crate::random::{self, Secret, Secrets, fresh_non_zero, hash_to_scalar};
use crate::schema::Schema;
use crate::schema::slot::Slot;
use crate::value::Row;

/// One equality of a conjunction, as the selector sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Equality {
    pub(crate) slot: u16,
    /// A PRF of the slot and the value.
    pub(crate) tag: [u8; 16],
}

/// The matching bytes of each of the row's slots.
pub(crate) fn slot_values(schema: &Schema, row: &Row) -> Vec<Vec<u8>> {
    let matching = |it: &Slot| it.holds.of(&schema.columns()[it.column], &row.values[it.column]);
    schema.slots().iter().map(matching).collect()
}

pub(crate) fn attribute(slot: usize, value: &[u8]) -> Secret {
    hash_to_scalar(&[b"blindsieve/1 attribute", &(slot as u16).to_be_bytes(), value])
}

/// `X = (h₁, …, hₘ, 1)`, or `(X, R·X)` with cover; and `Xⱼ = (1, j)` in the paper layout. The fast
/// layout has the hashes alone.
pub(crate) fn attributes(
    schema: &Schema,
    values: &[Vec<u8>],
    rng: &mut impl CryptoRng,
) -> Attributes {
    let mut shared: Secrets = Zeroizing::new(Vec::with_capacity(2 * (values.len() + 1)));
    shared.extend(values.iter().enumerate().map(|(slot, value)| *attribute(slot, value)));
    let Shape::InnerProduct(shape) = Shape::of(schema) else {
        return Attributes { shared, own: Secrets::default() };
    };
    shared.push(Scalar::ONE);
    if let Some(cover) = schema.cover() {
        let r = Secret::new(u64::from(one_to(cover, &Zeroizing::new(random::bytes(rng)))).into());
        shared.extend_from_within(..);
        shared[values.len() + 1..].iter_mut().for_each(|x| *x *= *r);
    }
    let own = (1..=shape.cells as u64).flat_map(|j| [1, j].into_iter().take(shape.own));
    Attributes { shared, own: Zeroizing::new(own.map(Scalar::from).collect()) }
}

fn condition(conjunction: &Conjunction) -> Vec<Wanted> {
    conjunction
        .iter()
        .map(|(&slot, value)| Wanted { slot, value: attribute(slot, value) })
        .collect()
}

/// Scales 96 uniform bits to `1..=n`, without a division or a branch.
fn one_to(n: u32, uniform: &[u8; 16]) -> u32 {
    let scaled = ((u128::from_be_bytes(*uniform) >> 32) * u128::from(n)) >> 96;
    scaled as u32 + 1
}

/// One generation's secrets: the paper's `msk`, and the key of the PRF for tags and cover.
pub(crate) struct MasterSecret {
    pub(crate) schema: Schema,
    pub(crate) exponents: Exponents,
    /// Boxed, so that moving the key leaves no copy of it.
    pub(crate) prf_key: Box<Zeroizing<[u8; 32]>>,
}

impl MasterSecret {
    pub(crate) fn generate(schema: Schema, rng: &mut impl CryptoRng) -> Self {
        let exponents = Shape::of(&schema).generate_key(rng);
        Self { schema, exponents, prf_key: Box::new(random::bytes(rng).into()) }
    }

    /// For `S`, or with cover `(−R′·S, S)`, which also matches where `R` is the class `R′`.
    pub(crate) fn p_token<E: Arithmetic>(
        &self,
        conjunction: &Conjunction,
        class: Option<u32>,
        rng: &mut impl CryptoRng,
    ) -> Token<E> {
        let Shape::InnerProduct(shape) = Shape::of(&self.schema) else {
            return hve::token(&self.exponents, &condition(conjunction), None, rng);
        };
        let mut s = self.vector(conjunction, rng);
        if let Some(class) = class {
            let r = Secret::new(u64::from(class).into());
            let half = s.len();
            s.extend_from_within(..);
            s[..half].iter_mut().for_each(|s| *s *= -*r);
        }
        shape.p_token(&self.exponents, &s, rng)
    }

    /// For `S`, which with cover means `(S, 0)`; and `Sₖ = (k, −1)` in the paper layout.
    pub(crate) fn m_token<E: Arithmetic>(
        &self,
        conjunction: &Conjunction,
        cell: usize,
        rng: &mut impl CryptoRng,
    ) -> Token<E> {
        let Shape::InnerProduct(shape) = Shape::of(&self.schema) else {
            return hve::token(&self.exponents, &condition(conjunction), Some(cell), rng);
        };
        let mut s = self.vector(conjunction, rng);
        s.resize(shape.shared, Scalar::ZERO);
        let own = [Scalar::from(cell as u64 + 1), -Scalar::ONE];
        shape.m_token(&self.exponents, &s, cell, &own[..shape.own], rng)
    }

    /// `S = (−t₁, …, −tₘ, Σ tᵢ·vᵢ)`, with fresh `t` for every token.
    fn vector(&self, conjunction: &Conjunction, rng: &mut impl CryptoRng) -> Secrets {
        let constant = self.schema.slots().len();
        let mut s = Zeroizing::new(Vec::with_capacity(2 * (constant + 1)));
        s.resize(constant + 1, Scalar::ZERO);
        for Wanted { slot, value } in &condition(conjunction) {
            let t = fresh_non_zero(rng);
            s[*slot] = -*t;
            s[constant] += *t * **value;
        }
        s
    }

    /// With cover: a digest that names the conjunction, and the class that it would like to have.
    pub(crate) fn cover_draw(&self, conjunction: &Conjunction) -> Option<([u8; 16], u32)> {
        let cover = self.schema.cover()?;
        let tags: Vec<_> = self.equalities(conjunction).iter().flat_map(|it| it.tag).collect();
        let digest = *self.prf(&[b"cover", &tags]);
        Some((digest, one_to(cover, &digest)))
    }

    pub(crate) fn equalities(&self, conjunction: &Conjunction) -> Vec<Equality> {
        let equality = |(&slot, value): (&usize, &Vec<u8>)| {
            let slot = slot as u16;
            Equality { slot, tag: *self.prf(&[b"tag", &slot.to_be_bytes(), value]) }
        };
        conjunction.iter().map(equality).collect()
    }

    fn prf(&self, parts: &[&[u8]]) -> Zeroizing<[u8; 16]> {
        let output = parts.iter().fold(hmac(&self.prf_key), Mac::chain_update).finalize();
        Zeroizing::new(std::array::from_fn(|at| output.as_bytes()[at]))
    }
}

fn hmac(key: &[u8; 32]) -> Hmac<Sha256> {
    // HMAC pads a short key with zeros. Doing so here uses the constructor that cannot fail.
    let mut block = Zeroizing::new([0; 64]);
    block[..32].copy_from_slice(key);
    Hmac::new((&*block).into())
}

#[cfg(test)]
#[test]
fn the_cover_draw_gives_each_of_its_values_an_equal_share() {
    let draw = |uniform: u128| one_to(4, &uniform.to_be_bytes());
    for quarter in 0..4 {
        let (first, expected) = (quarter << 126, quarter as u32 + 1);
        assert_eq!([draw(first), draw(first + ((1 << 126) - 1))], [expected; 2]);
    }
}
