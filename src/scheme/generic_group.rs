//! What a coalition can compute in the generic group model, found by linear algebra.
//!
//! All that it can do with a header and tokens is pair a point of one with a point of the other,
//! and multiply the results. On the exponent engine each pairing is a number. Over many random
//! set-ups those numbers, the public masks and the cells' secrets form a matrix, and its null
//! space is every relation that holds among them. A secret is within the coalition's reach only
//! if a relation involves it.

use std::collections::BTreeMap;
use std::convert::Infallible;

use ff::Field;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng, TryCryptoRng, TryRng};

use super::*;
use crate::aoe::header::Encryptor;
use crate::curve::backend::Backend;
use crate::curve::exponent::Exponent;

#[derive(Clone, Copy)]
enum Held {
    PToken(u8),
    /// For a wanted value and a cell.
    MToken(u8, usize),
    /// The broken shortcut: M-tokens for both cells, drawn from the same randomness.
    TwinMTokens(u8),
}

/// A value of two hex digits stands for two selectable columns, and one of one digit for one.
fn slots_of(value: u8) -> Vec<Vec<u8>> {
    format!("{value:x}").bytes().map(|digit| vec![digit]).collect()
}

/// One row of a stream with two cells, and a coalition's tokens.
struct Instance {
    schema: Schema,
    row: Attributes,
    held: Vec<Held>,
}

impl Instance {
    /// With cover, `forwarded` says whether the row's `R` makes the first P-token match.
    fn new(layout: Layout, forwarded: Option<bool>, value: u8, held: &[Held]) -> Self {
        let both = slots_of(value).len() == 2;
        let cover = if forwarded.is_some() { 3 } else { 0 };
        let schema = Schema::from_toml(&format!(
            "stream = 's'\nlayout = '{layout}'\ncover = {cover}\ncolumn = [\
             {{ name = 'a', type = 'text', selectable = true }}, \
             {{ name = 'b', type = 'text', selectable = {both} }}]"
        ))
        .unwrap();
        let with_r = |seed| {
            let row = attributes(&schema, &slots_of(value), &mut Draws::new(seed, None));
            Self { schema: schema.clone(), row, held: held.to_vec() }
        };
        let is_wanted = |it: &Self| forwarded.is_none_or(|wanted| it.is_forwarded() == wanted);
        (0..64).map(with_r).find(is_wanted).unwrap()
    }

    fn is_forwarded(&self) -> bool {
        let Held::PToken(wanted) = self.held[0] else { panic!("the P-token comes first") };
        let key = self.key(0);
        let token = key.p_token::<Exponent>(
            &[(0, slots_of(wanted).remove(0))].into(),
            &mut Draws::new(0, None),
        );
        token.apply(&self.header(&key, &mut Draws::new(1, None))) == Scalar::ZERO
    }

    fn key(&self, seed: u64) -> MasterSecret {
        let mut key = MasterSecret::generate(self.schema.clone(), &mut Draws::new(seed, None));
        // R′ belongs to the instance, as R does.
        **key.prf_key = [7; 32];
        key
    }

    /// The header's points, the masks, the generator, and last the two cells' secrets.
    fn header(&self, key: &MasterSecret, rng: &mut Draws) -> Vec<Scalar> {
        let public = key.exponents.public::<Exponent>();
        let header = Encryptor::new(key.exponents.public::<Exponent>(), 0, Backend::SCALAR)
            .headers(std::slice::from_ref(&self.row), rng)
            .remove(0);
        [&header.points[..], &public.masks, &[Scalar::ONE], &header.secrets].concat()
    }

    /// The generator, then every token's points.
    fn tokens(&self, key: &MasterSecret, rng: &mut Draws) -> Vec<Scalar> {
        let wanting = |value| slots_of(value).into_iter().enumerate().collect::<Conjunction>();
        let mut tokens: Vec<Token<Exponent>> = Vec::new();
        for held in &self.held {
            match *held {
                Held::PToken(value) => tokens.push(key.p_token(&wanting(value), rng)),
                Held::MToken(value, cell) => tokens.push(key.m_token(&wanting(value), cell, rng)),
                Held::TwinMTokens(value) => {
                    tokens.push(key.m_token(&wanting(value), 0, &mut rng.clone()));
                    tokens.push(key.m_token(&wanting(value), 1, rng));
                }
            }
        }
        [Scalar::ONE].into_iter().chain(tokens.iter().flat_map(|it| it.points.to_vec())).collect()
    }

    /// One row of the matrix. Elements of GT cannot be paired, so they appear once, at the end.
    fn matrix_row(&self, header: &[Scalar], tokens: &[Scalar]) -> Sparse {
        let (in_g1, in_gt) = header.split_at(shape_of(&self.schema).points());
        let (left, right) = (sparse(in_g1), sparse(tokens));
        let pairings = left
            .iter()
            .flat_map(|(i, a)| right.iter().map(move |(j, b)| (i * tokens.len() + j, a * b)));
        let alone = sparse(in_gt).into_iter().filter(|_| tokens[0] == Scalar::ONE);
        pairings.chain(alone.map(|(at, value)| (in_g1.len() * tokens.len() + at, value))).collect()
    }

    /// The matrix's row for one random set-up, and the matrix's width.
    fn sample(&self, seed: u64) -> (Sparse, usize) {
        let key = self.key(3 * seed);
        let header = self.header(&key, &mut Draws::new(3 * seed + 1, None));
        let row = self.matrix_row(&header, &self.tokens(&key, &mut Draws::new(3 * seed + 2, None)));
        let width = row.last_key_value().unwrap().0 + 1;
        (row, width)
    }

    /// Differences of samples that differ in one draw of the header and one of the tokens. They
    /// lie in the matrix's row space and are mostly zero, so eliminating them first is quick.
    fn sparse_rows(&self, seed: u64) -> Vec<Sparse> {
        let key = self.key(3 * seed);
        let points = shape_of(&self.schema).points();
        let block = 2 + 4 * (shape_of(&self.schema).shared + 1);
        let mut of_header = changes(3 * seed + 1, |rng| self.header(&key, rng));
        of_header.retain(|change| {
            let changed: Vec<_> = sparse(&change[..points]).into_keys().collect();
            changed[changed.len() - 1] - changed[0] < block
        });
        let mut of_tokens = changes(3 * seed + 2, |rng| self.tokens(&key, rng));
        let fewest = of_tokens.iter().map(|change| sparse(change).len()).min().unwrap();
        of_tokens.retain(|change| sparse(change).len() <= 2 * fewest);
        let rows_for = |header| of_tokens.iter().map(move |tokens| self.matrix_row(header, tokens));
        of_header.iter().map(Vec::as_slice).flat_map(rows_for).collect()
    }

    fn relations(&self) -> Relations {
        let width = self.sample(0).1;
        let mut relations =
            Relations { width, basis: (0..width).map(|at| [(at, Scalar::ONE)].into()).collect() };
        let mut seeds = 1..;
        while self
            .sparse_rows(seeds.next().unwrap())
            .iter()
            .filter(|row| relations.cut(row))
            .count()
            > 0
        {}
        // What is no relation survives a random set-up with negligible probability.
        while seeds.by_ref().take(8).filter(|seed| relations.cut(&self.sample(*seed).0)).count() > 0
        {
        }
        relations
    }
}

type Sparse = BTreeMap<usize, Scalar>;

fn sparse(dense: &[Scalar]) -> Sparse {
    dense.iter().copied().enumerate().filter(|(_, value)| *value != Scalar::ZERO).collect()
}

fn dot(a: &Sparse, b: &Sparse) -> Scalar {
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    short.iter().filter_map(|(at, value)| Some(value * long.get(at)?)).sum()
}

/// A basis of the matrix's null space. The matrix's rank is `width` less its size.
struct Relations {
    width: usize,
    basis: Vec<Sparse>,
}

impl Relations {
    /// Adds a row to the matrix, and says whether its rank grew.
    fn cut(&mut self, row: &Sparse) -> bool {
        let mut dots: Vec<_> = self.basis.iter().map(|relation| dot(relation, row)).collect();
        let broken = (0..dots.len()).filter(|&at| dots[at] != Scalar::ZERO);
        let Some(at) = broken.min_by_key(|&at| self.basis[at].len()) else { return false };
        let (pivot, scale) = (self.basis.swap_remove(at), dots.swap_remove(at).invert().unwrap());
        for (relation, dot) in self.basis.iter_mut().zip(dots).filter(|it| it.1 != Scalar::ZERO) {
            let factor = dot * scale;
            for (at, value) in &pivot {
                *relation.entry(*at).or_default() -= factor * value;
            }
            relation.retain(|_, value| *value != Scalar::ZERO);
        }
        true
    }

    fn reachable_secrets(&self) -> [bool; 2] {
        [2, 1].map(|back| self.basis.iter().any(|it| it.contains_key(&(self.width - back))))
    }

    fn are_those_of(&self, other: &Instance) -> bool {
        let sample = other.sample(u64::from(u32::MAX)).0;
        self.basis.iter().all(|relation| dot(relation, &sample) == Scalar::ZERO)
            && other.relations().basis.len() == self.basis.len()
    }
}

/// A seeded generator that can alter one of its draws.
#[derive(Clone)]
struct Draws {
    seed: u64,
    made: u64,
    altered: Option<u64>,
}

impl Draws {
    fn new(seed: u64, altered: Option<u64>) -> Self {
        Self { seed, made: 0, altered }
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
        StdRng::seed_from_u64(self.seed << 16 | self.made).fill_bytes(bytes);
        bytes[0] ^= u8::from(self.altered == Some(self.made));
        self.made += 1;
        Ok(())
    }
}

impl TryCryptoRng for Draws {}

/// For each draw that `make` uses, how altering it alone changes the result.
fn changes(seed: u64, make: impl Fn(&mut Draws) -> Vec<Scalar>) -> Vec<Vec<Scalar>> {
    let mut unaltered = Draws::new(seed, None);
    let base = make(&mut unaltered);
    let change = |draw| -> Vec<_> {
        make(&mut Draws::new(seed, Some(draw))).iter().zip(&base).map(|(a, b)| a - b).collect()
    };
    (0..unaltered.made).map(change).filter(|change| !sparse(change).is_empty()).collect()
}

fn check_layout(layout: Layout) {
    let row = |value, held: &[Held]| Instance::new(layout, None, value, held);

    // The row's value is 1. One subscriber may read its first cell, and another both cells of
    // rows whose value is 2.
    let honest = [Held::PToken(1), Held::MToken(1, 0), Held::MToken(2, 0), Held::MToken(2, 1)];
    assert_eq!(row(1, &honest).relations().reachable_secrets(), [true, false]);
    let control = [Held::MToken(1, 0), Held::TwinMTokens(2)];
    assert_eq!(row(1, &control).relations().reachable_secrets(), [true, true]);

    // Values 3 and 4 match no token, so they leak the same. Value 1 does not.
    let held = [Held::PToken(1), Held::MToken(2, 1)];
    let relations = row(3, &held).relations();
    assert_eq!(relations.reachable_secrets(), [false, false]);
    assert!(relations.are_those_of(&row(4, &held)));
    assert!(!relations.are_those_of(&row(1, &held)));
}

fn check_cover(layout: Layout) {
    let row = |forwarded, value, held: &[Held]| Instance::new(layout, Some(forwarded), value, held);

    // To the selector a cover row is a match, and unlike a row that is not forwarded.
    let selector = [Held::PToken(1)];
    let of_cover = row(true, 2, &selector).relations();
    assert!(of_cover.are_those_of(&row(true, 1, &selector)));
    assert!(!of_cover.are_those_of(&row(false, 2, &selector)));

    let subscriber = [Held::PToken(1), Held::MToken(1, 0)];
    assert_eq!(row(true, 1, &subscriber).relations().reachable_secrets(), [true, false]);
    let of_cover = row(true, 2, &subscriber).relations();
    assert_eq!(of_cover.reachable_secrets(), [false, false]);
    assert!(of_cover.are_those_of(&row(true, 3, &subscriber)));
}

#[test]
fn the_compact_layout_gives_a_coalition_only_its_leakage() {
    check_layout(Layout::Compact);
}

#[test]
fn the_paper_layout_gives_a_coalition_only_its_leakage() {
    check_layout(Layout::Paper);
}

#[test]
fn compact_cover_rows_look_like_matches_and_stay_shut() {
    check_cover(Layout::Compact);
}

#[test]
fn paper_cover_rows_look_like_matches_and_stay_shut() {
    check_cover(Layout::Paper);
}

#[test]
fn satisfying_half_of_a_conjunction_shows_no_more_than_satisfying_none() {
    let row = |value| {
        Instance::new(Layout::Compact, None, value, &[Held::PToken(0x11), Held::MToken(0x11, 0)])
    };
    let relations = row(0x12).relations();
    assert_eq!(relations.reachable_secrets(), [false, false]);
    assert!(relations.are_those_of(&row(0x21)) && relations.are_those_of(&row(0x22)));
    assert!(!relations.are_those_of(&row(0x11)));
}
