//! The proof's four games, played with the product's own keys, headers and tokens.

use std::convert::Infallible;

use ff::Field;
use rand::rngs::StdRng;
use rand::{RngExt, TryCryptoRng, TryRng};

use super::group::{G1, G2, Gt, Opaque};
use crate::curve::Scalar;
use crate::curve::backend::Backend;
use crate::hve::{self, Shape, W, Wanted, weight};
use crate::pairing::key::{Bases, Exponents, GENERATOR};
use crate::pairing::tables::Tables;
use crate::pairing::token::Token;
use crate::random::Secret;

pub(super) const SHAPE: Shape = Shape { slots: 3, cells: 3 };

/// A token that the adversary asks for.
pub(super) struct Query {
    pub(super) condition: Vec<Wanted>,
    /// `None` for a P-token.
    pub(super) cell: Option<usize>,
}

impl Query {
    pub(super) fn matches(&self, row: &[Scalar]) -> bool {
        self.condition.iter().all(|wanted| row[wanted.slot] == *wanted.value)
    }

    pub(super) fn eta(&self, key: &Exponents) -> Scalar {
        self.cell.map_or(Scalar::ZERO, |cell| key.of_masks[cell])
    }

    /// `η′ − r·W′`.
    pub(super) fn tied_t(&self, primed: &Exponents, r: Scalar) -> Scalar {
        self.eta(primed) - r * *weight(primed, &self.condition)
    }

    pub(super) fn token(&self, key: &Exponents, r: Scalar, t: Scalar) -> Token<Opaque> {
        hve::token(key, &self.condition, self.cell, &mut Scripted(vec![t, r]))
    }
}

/// Two rows of bits, at most one hidden cell, and every token that the claim allows, twice.
pub(super) struct Adversary {
    pub(super) row: Vec<Scalar>,
    pub(super) other_row: Vec<Scalar>,
    pub(super) hidden: Option<usize>,
    pub(super) queries: Vec<Query>,
}

impl Adversary {
    pub(super) fn random(rng: &mut StdRng) -> Self {
        let mut bits = || (0..SHAPE.slots).map(|_| rng.random_range(0..2).into()).collect();
        let (row, other_row): (Vec<Scalar>, Vec<Scalar>) = (bits(), bits());
        let hidden = rng.random::<bool>().then(|| rng.random_range(0..SHAPE.cells));
        // In base 3, each digit wants 0, wants 1, or leaves its slot out.
        let condition = |number: u64| {
            let digits = (0..SHAPE.slots).map(|slot| (slot, number / 3u64.pow(slot as u32) % 3));
            let wanted = digits.filter(|(_, digit)| *digit < 2);
            wanted.map(|(slot, bit)| Wanted { slot, value: Secret::new(bit.into()) }).collect()
        };
        let cells = || [None].into_iter().chain((0..SHAPE.cells).map(Some));
        let queries = (0..2 * 3u64.pow(SHAPE.slots as u32))
            .flat_map(|number| {
                cells().map(move |cell| Query { condition: condition(number), cell })
            })
            .filter(|query| query.matches(&row) == query.matches(&other_row))
            .filter(|query| !(query.matches(&row) && hidden.is_some() && query.cell == hidden))
            .collect();
        Self { row, other_row, hidden, queries }
    }
}

/// All that a challenger draws. `r` and `t` have one entry for each query.
pub(super) struct Coins {
    pub(super) key: Exponents,
    /// `u′, h′, η′`. It has 0 for the generator and 1 for `w`, so that its header under `ρ` is
    /// just what game 2 adds.
    pub(super) primed: Exponents,
    pub(super) q: Scalar,
    pub(super) rho: Scalar,
    pub(super) r: Vec<Scalar>,
    pub(super) t: Vec<Scalar>,
}

impl Coins {
    pub(super) fn random(adversary: &Adversary, rng: &mut StdRng) -> Self {
        let (key, mut primed) = (SHAPE.generate_key(rng), SHAPE.generate_key(rng));
        (primed.of_bases[GENERATOR], primed.of_bases[W]) = (Scalar::ZERO, Scalar::ONE);
        for cell in (0..SHAPE.cells).filter(|cell| adversary.hidden != Some(*cell)) {
            primed.of_masks[cell] = Scalar::ZERO;
        }
        let [r, t] = [(); 2].map(|()| scalars(adversary.queries.len(), rng));
        Self { key, primed, q: Scalar::random(&mut *rng), rho: Scalar::random(rng), r, t }
    }
}

pub(super) fn scalars(count: usize, rng: &mut StdRng) -> Vec<Scalar> {
    (0..count).map(|_| Scalar::random(&mut *rng)).collect()
}

/// Points of G1 with elements of GT: a public key, or a header with its cells' secrets.
#[derive(Debug, PartialEq)]
pub(super) struct Side {
    pub(super) points: Vec<G1>,
    pub(super) masks: Vec<Gt>,
}

impl Side {
    pub(super) fn public(key: &Exponents) -> Self {
        let Bases { points, masks } = key.public::<Opaque>();
        Self { points, masks }
    }

    /// The header of `row` under this public key.
    pub(super) fn seal(self, row: &[Scalar], q: Scalar) -> Self {
        let key = Bases::<Opaque> { points: self.points, masks: self.masks };
        let tables = Tables::new(key, SHAPE.uses(), 0, Backend::SCALAR);
        let header = SHAPE.headers(&tables, &[row], &mut Scripted(vec![q])).remove(0);
        Self { points: header.points, masks: header.secrets.to_vec() }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            points: self.points.iter().zip(other.points).map(|(a, b)| *a + b).collect(),
            masks: self.masks.iter().zip(other.masks).map(|(a, b)| *a + b).collect(),
        }
    }
}

/// What the adversary sees.
#[derive(Debug, PartialEq)]
pub(super) struct View {
    pub(super) public_key: Side,
    pub(super) header: Side,
    pub(super) tokens: Vec<Vec<G2>>,
}

pub(super) fn game(number: u8, coins: &Coins, row: &[Scalar], queries: &[Query]) -> View {
    let Coins { key, primed, q, rho, .. } = coins;
    let mut header = Side::public(key).seal(row, *q);
    if number >= 2 {
        header = header.plus(Side::public(primed).seal(row, *rho));
    }
    let token = |((query, r), t): ((&Query, &Scalar), &Scalar)| {
        let is_tied = number == 1 || number == 2 || number == 3 && query.matches(row);
        query.token(key, *r, if is_tied { query.tied_t(primed, *r) } else { *t }).points.to_vec()
    };
    let tokens = queries.iter().zip(&coins.r).zip(&coins.t).map(token).collect();
    View { public_key: Side::public(key), header, tokens }
}

/// A generator that makes the product's code draw these scalars, the last first.
struct Scripted(Vec<Scalar>);

impl TryRng for Scripted {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        unreachable!("only scalars are drawn")
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        unreachable!("only scalars are drawn")
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill(0);
        bytes[..32].copy_from_slice(&self.0.pop().unwrap().to_bytes());
        Ok(())
    }
}

impl TryCryptoRng for Scripted {}
