//! What a coalition can compute in the generic group model, found by linear algebra.
//!
//! All that it can do with headers, the public key and tokens is pair a point of G1 with one of G2,
//! and multiply the results. On the exponent engine each pairing is a number. Over many random
//! set-ups those numbers, the public masks and the cells' secrets form a matrix, and its null
//! space is every relation that holds among them. A secret is within the coalition's reach only
//! if a relation involves it, and two rows look alike only if they satisfy the same relations.

use ff::Field;

use super::draws::{Draws, Mutation};
use super::relations::{Relations, Sparse, sparse};
use crate::aoe::header::Attributes;
use crate::curve::Scalar;
use crate::curve::backend::Backend;
use crate::curve::exponent::Exponent;
use crate::pairing::Header;
use crate::pairing::tables::Tables;
use crate::pairing::token::Token;
use crate::policy::{Conjunction, Policy};
use crate::schema::Schema;
use crate::scheme::shape::Shape;
use crate::scheme::{MasterSecret, attributes, slot_values};
use crate::value::Value;

/// Each is for the one conjunction of a condition.
#[derive(Clone, Copy)]
pub(super) enum Held {
    PToken(&'static str),
    MToken(&'static str, usize),
    /// The broken shortcut: M-tokens for both cells, drawn from the same randomness.
    TwinMTokens(&'static str),
}

/// Rows of a stream with two cells, and a coalition's tokens.
pub(super) struct Instance {
    schema: Schema,
    rows: Vec<Attributes>,
    held: Vec<(Held, Conjunction)>,
    /// Without the key's bases the matrix is small enough for many tokens, and for many blocks.
    has_public_key: bool,
    /// A broken shortcut: draws of the headers that are tampered with.
    shortcut: Vec<(u64, Mutation)>,
}

/// What is in G1, and what is in GT, which ends with the first row's two secrets.
type Side = (Vec<Scalar>, Vec<Scalar>);

pub(super) fn schema(settings: &str, a: &str, b: &str) -> Schema {
    let column = |name, keys| format!("{{ name = '{name}', type = 'integer', {keys} }}");
    let text =
        format!("stream = 's'\n{settings}\ncolumn = [{}, {}]", column('a', a), column('b', b));
    Schema::from_toml(&text).unwrap()
}

pub(super) fn conjunction(condition: &str, schema: &Schema) -> Conjunction {
    let policy = Policy::new(&format!("SELECT * WHERE {condition}"), schema).unwrap();
    let [only] = policy.conjunctions.try_into().unwrap();
    only
}

pub(super) fn row(schema: &Schema, numbers: [u8; 2], rng: &mut Draws) -> Attributes {
    let value = |it: u8| Value::parse(schema.columns()[0].column_type(), &it.to_string()).unwrap();
    attributes(schema, &slot_values(schema, &schema.row(numbers.map(value).into()).unwrap()), rng)
}

pub(super) fn headers(
    key: &MasterSecret,
    rows: &[Attributes],
    rng: &mut Draws,
) -> Vec<Header<Exponent>> {
    let shape = Shape::of(&key.schema);
    shape.headers(&Tables::new(key.exponents.public(), shape.uses(), 0, Backend::SCALAR), rows, rng)
}

impl Instance {
    pub(super) fn new(schema: &Schema, rows: &[[u8; 2]], held: &[Held]) -> Self {
        Self::with_cover_draw(0, schema, rows, held)
    }

    /// With cover, `is_forwarded` says whether the row's `R` makes the first token, a P-token, match.
    pub(super) fn covered(
        is_forwarded: bool,
        schema: &Schema,
        row: [u8; 2],
        held: &[Held],
    ) -> Self {
        let is_wanted = |it: &Self| {
            let (key, rng) = (it.key(0), &mut Draws::new(1));
            let token: Token<Exponent> = key.p_token(&it.held[0].1, Some(1), rng);
            (token.apply(&it.sealed(&key, rng).0) == Scalar::ZERO) == is_forwarded
        };
        (0..64)
            .map(|seed| Self::with_cover_draw(seed, schema, &[row], held))
            .find(is_wanted)
            .unwrap()
    }

    fn with_cover_draw(seed: u64, schema: &Schema, rows: &[[u8; 2]], held: &[Held]) -> Self {
        let compiled = |held: &Held| {
            let (Held::PToken(condition)
            | Held::MToken(condition, _)
            | Held::TwinMTokens(condition)) = held;
            (*held, conjunction(condition, schema))
        };
        Self {
            schema: schema.clone(),
            rows: rows.iter().map(|it| row(schema, *it, &mut Draws::new(seed))).collect(),
            held: held.iter().map(compiled).collect(),
            has_public_key: false,
            shortcut: Vec::new(),
        }
    }

    pub(super) fn with_public_key(self) -> Self {
        Self { has_public_key: true, ..self }
    }

    /// The broken shortcut `z₁ = z₂ = 1`. A block's header first draws `z₁`, `z₂` and `y`.
    pub(super) fn with_fixed_z(self) -> Self {
        let draws = (0..self.rows.len() as u64).flat_map(|row| [3 * row, 3 * row + 1]);
        Self { shortcut: draws.map(|draw| (draw, Mutation::Fixed)).collect(), ..self }
    }

    /// The broken shortcut of one `q` for two rows, which is all that the fast layout draws.
    pub(super) fn with_shared_q(self) -> Self {
        Self { shortcut: vec![(1, Mutation::Shared(0))], ..self }
    }

    pub(super) fn relations(&self) -> Relations {
        let mut relations = Relations::all(self.sample(0).last_key_value().unwrap().0 + 1);
        let mut seeds = 1..;
        while relations.cut_all(self.sparse_rows(seeds.next().unwrap())) {}
        // What is no relation survives a random set-up with negligible probability.
        while relations.cut_all(seeds.by_ref().take(8).map(|seed| self.sample(seed))) {}
        relations
    }

    pub(super) fn satisfies_only(&self, relations: &Relations) -> bool {
        relations.hold_for(&self.sample(u32::MAX.into()))
            && self.relations().count() == relations.count()
    }

    fn key(&self, seed: u64) -> MasterSecret {
        MasterSecret::generate(self.schema.clone(), &mut Draws::new(seed))
    }

    fn sealed(&self, key: &MasterSecret, rng: &mut Draws) -> Side {
        let public = key.exponents.public::<Exponent>();
        *rng = self.shortcut.iter().fold(rng.clone(), |rng, (draw, how)| rng.with(*draw, *how));
        let headers = headers(key, &self.rows, rng);
        let mut in_g1: Vec<_> = headers.iter().flat_map(|it| it.points.clone()).collect();
        in_g1.extend(public.points.iter().filter(|_| self.has_public_key));
        (in_g1, [&public.masks[..], &[Scalar::ONE], &headers[0].secrets].concat())
    }

    /// The generator, then every token's points.
    fn tokens(&self, key: &MasterSecret, rng: &mut Draws) -> Vec<Scalar> {
        let mut tokens: Vec<Token<Exponent>> = Vec::new();
        for (held, wanted) in &self.held {
            match *held {
                Held::PToken(_) => {
                    tokens.push(key.p_token(wanted, self.schema.cover().map(|_| 1), rng))
                }
                Held::MToken(_, cell) => tokens.push(key.m_token(wanted, cell, rng)),
                Held::TwinMTokens(_) => {
                    tokens.push(key.m_token(wanted, 0, &mut rng.clone()));
                    tokens.push(key.m_token(wanted, 1, rng));
                }
            }
        }
        [Scalar::ONE].into_iter().chain(tokens.iter().flat_map(|it| it.points.to_vec())).collect()
    }

    /// The matrix's row for one random set-up. Elements of GT cannot be paired, so they appear
    /// once, at the end.
    fn sample(&self, seed: u64) -> Sparse {
        let key = self.key(3 * seed);
        let (in_g1, in_gt) = self.sealed(&key, &mut Draws::new(3 * seed + 1));
        let tokens = self.tokens(&key, &mut Draws::new(3 * seed + 2));
        let alone =
            sparse(&in_gt).into_iter().map(|(at, it)| (in_g1.len() * tokens.len() + at, it));
        pairings(&in_g1, &tokens).into_iter().chain(alone).collect()
    }

    /// Differences of samples that differ in one draw of the headers and one of the tokens. They
    /// lie in the matrix's row space and are mostly zero, so eliminating them first is quick.
    fn sparse_rows(&self, seed: u64) -> Vec<Sparse> {
        let (key, block) = match Shape::of(&self.schema) {
            Shape::InnerProduct(shape) => (self.key(3 * seed), 2 + 4 * (shape.shared + 1)),
            Shape::HiddenVector(shape) => (self.key(3 * seed), shape.points()),
        };
        let mut of_headers = changes(3 * seed + 1, |rng| self.sealed(&key, rng).0);
        of_headers.retain(|change| {
            let changed: Vec<_> = sparse(change).into_keys().collect();
            changed[changed.len() - 1] - changed[0] < block
        });
        let mut of_tokens = changes(3 * seed + 2, |rng| self.tokens(&key, rng));
        let fewest = of_tokens.iter().map(|change| sparse(change).len()).min().unwrap();
        of_tokens.retain(|change| sparse(change).len() <= 2 * fewest);
        of_headers
            .iter()
            .flat_map(|left| of_tokens.iter().map(move |right| pairings(left, right)))
            .collect()
    }
}

fn pairings(in_g1: &[Scalar], in_g2: &[Scalar]) -> Sparse {
    let (left, right) = (sparse(in_g1), sparse(in_g2));
    left.iter()
        .flat_map(|(i, a)| right.iter().map(move |(j, b)| (i * in_g2.len() + j, a * b)))
        .collect()
}

/// For each draw that `make` uses, how altering it alone changes the result.
fn changes(seed: u64, make: impl Fn(&mut Draws) -> Vec<Scalar>) -> Vec<Vec<Scalar>> {
    let mut unaltered = Draws::new(seed);
    let base = make(&mut unaltered);
    // A fixed draw stays so, since the first mutation that names a draw is the one that counts.
    let fixed = unaltered.restarted();
    let change = |draw| -> Vec<_> {
        let altered = make(&mut fixed.clone().with(draw, Mutation::Altered));
        altered.iter().zip(&base).map(|(a, b)| a - b).collect()
    };
    (0..unaltered.made).map(change).filter(|change| !sparse(change).is_empty()).collect()
}
