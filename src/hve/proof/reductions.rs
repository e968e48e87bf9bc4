//! The three reductions. Each is given only what it may know, and builds the adversary's view
//! around its challenge. `sign` is 1. The controls pass −1, which breaks one step of the algebra.

use ff::Field;

use super::games::{Adversary, Query, Side, View};
use super::group::{G1, G2, Opaque};
use crate::curve::{Arithmetic, Scalar};
use crate::hve::{Wanted, f_h_k, u};
use crate::pairing::key::Exponents;

/// DDH in G2, for one secret `sᵢ` a slot: for each token `[r]₂`, and each `[r·sᵢ]₂` or a random
/// point. A hybrid over the slots, with random self-reduction in each step, reduces that to DDH.
pub(super) struct ManyInG2 {
    pub(super) r: Vec<G2>,
    /// By token, then by slot.
    pub(super) products: Vec<Vec<G2>>,
}

/// DDH in G1: `[β]₁`, `[q]₁` and `[q·β + ρ]₁`, where `ρ` is 0 or random.
pub(super) struct InG1 {
    pub(super) beta: G1,
    pub(super) q: G1,
    pub(super) product: G1,
}

/// Tokens with `t = η′ − r·W′`, where `summand` gives one slot's part of `[r·W′]₂`.
fn tokens_around(
    key: &Exponents,
    eta_primed: &[Scalar],
    queries: &[Query],
    challenge: &ManyInG2,
    summand: impl Fn(&Wanted, G2, G2) -> G2,
    sign_of_h: Scalar,
) -> Vec<Vec<G2>> {
    let token = |((query, r), products): ((&Query, &G2), &Vec<G2>)| {
        if query.condition.is_empty() {
            return query.token(key, Scalar::ONE, Scalar::ONE).points.to_vec();
        }
        let r_w_primed = query.condition.iter().map(|it| summand(it, *r, products[it.slot])).sum();
        let t = G2::of(query.cell.map_or(Scalar::ZERO, |cell| eta_primed[cell])) - r_w_primed;
        let [f, h, k] = f_h_k(key, &query.condition, G2::of(query.eta(key)), *r, t);
        vec![f, h * sign_of_h, k]
    };
    queries.iter().zip(&challenge.r).zip(&challenge.products).map(token).collect()
}

/// Between games 1 and 0. The secrets are the `h′ᵢ`, so those of `primed` must not be given.
pub(super) fn first(
    [key, primed]: [&Exponents; 2],
    q: Scalar,
    adversary: &Adversary,
    challenge: &ManyInG2,
    sign: Scalar,
) -> View {
    let summand = |wanted: &Wanted, r: G2, r_h_primed: G2| {
        r * (primed.of_bases[u(wanted.slot)] * *wanted.value) + r_h_primed
    };
    View {
        public_key: Side::public(key),
        header: Side::public(key).seal(&adversary.row, q),
        tokens: tokens_around(key, &primed.of_masks, &adversary.queries, challenge, summand, sign),
    }
}

/// Between games 1 and 2. The key is `barred + β·primed`, which it cannot work out.
pub(super) fn second(
    [barred, primed]: [&Exponents; 2],
    r: &[Scalar],
    adversary: &Adversary,
    challenge: &InG1,
    sign: Scalar,
) -> View {
    // With ([1]₁, [β]₁) this is the public key. With ([q]₁, [q·β]₁) it is that key times q.
    let key_over = |one: G1, beta: G1| {
        let combine = |barred: &[Scalar], primed: &[Scalar]| -> Vec<G1> {
            barred.iter().zip(primed).map(|(a, b)| one * *a + beta * *b).collect()
        };
        let masks = combine(&barred.of_masks, &primed.of_masks).into_iter();
        Side {
            points: combine(&barred.of_bases, &primed.of_bases),
            masks: masks.map(|eta| Opaque::pair(&[eta], &[G2::of(Scalar::ONE)])).collect(),
        }
    };
    // In F, β has the coefficient η′ − t − r·W′ = 0, so the barred key makes the true token.
    let token = |(query, r): (&Query, &Scalar)| {
        query.token(barred, *r, query.tied_t(primed, r * sign)).points.to_vec()
    };
    View {
        public_key: key_over(G1::of(Scalar::ONE), challenge.beta),
        header: key_over(challenge.q, challenge.product).seal(&adversary.row, Scalar::ONE),
        tokens: adversary.queries.iter().zip(r).map(token).collect(),
    }
}

/// Between games 2 and 3. The secrets are the `u′ᵢ`, so `primed` has 0 for each, and in place of
/// `h′ᵢ` it has `c′ᵢ = u′ᵢ·xᵢ + h′ᵢ`.
pub(super) fn third(
    [key, primed]: [&Exponents; 2],
    [q, rho]: [Scalar; 2],
    adversary: &Adversary,
    challenge: &ManyInG2,
    sign: Scalar,
) -> View {
    let row = &adversary.row;
    let summand = |wanted: &Wanted, r: G2, r_u_primed: G2| {
        let c_primed = primed.of_bases[crate::hve::h(wanted.slot)];
        r * c_primed + r_u_primed * (*wanted.value - row[wanted.slot] * sign)
    };
    View {
        public_key: Side::public(key),
        header: Side::public(key).seal(row, q).plus(Side::public(primed).seal(row, rho)),
        tokens: tokens_around(
            key,
            &primed.of_masks,
            &adversary.queries,
            challenge,
            summand,
            Scalar::ONE,
        ),
    }
}
