//! Every draw of randomness is fresh. With the master key, each can be worked out again from the
//! keys, headers and tokens that it went into, and no two may then be equal.

use std::collections::HashSet;

use ff::Field;

use super::draws::{Draws, Mutation};
use super::instance::{conjunction, headers, row, schema};
use crate::aoe::shape::{ALPHA, BETA, OMEGA};
use crate::curve::Scalar;
use crate::curve::exponent::Exponent;
use crate::pairing::token::Token;
use crate::schema::Schema;
use crate::scheme::MasterSecret;
use crate::scheme::shape::Shape;

/// One key, two headers of one row, and two tokens of each kind, all from one generator.
struct Run {
    /// Each draw, or each ratio of draws that only appear as products.
    recovered: Vec<Scalar>,
    /// Everything that was made, to tell whether a mutation reached any of it.
    made: Vec<Scalar>,
}

fn over(a: Scalar, b: Scalar) -> Scalar {
    a * b.invert().unwrap()
}

fn run(schema: &Schema, rng: &mut Draws) -> Run {
    let key = MasterSecret::generate(schema.clone(), rng);
    let (secret, shape) = (&key.exponents.of_bases, Shape::of(schema));
    let mut recovered = [&secret[1..], &key.exponents.of_masks].concat();
    recovered.push(Scalar::from_bytes_wide(&std::array::from_fn(|at| key.prf_key[at % 32])));
    let mut made = recovered.clone();

    let rows = [(); 2].map(|()| row(schema, [1, 2], rng));
    for (header, row) in headers(&key, &rows, rng).iter().zip(&rows) {
        let points = &header.points;
        made.extend(points);
        let Shape::InnerProduct(shape) = shape else {
            // A = [q].
            recovered.push(points[0]);
            continue;
        };
        let blocks = (0..shape.blocks()).map(|index| shape.block(index));
        let l_and_q = |first: usize| [over(points[first + 1], secret[OMEGA]), points[first]];
        recovered.extend(blocks.flat_map(|block| l_and_q(block.first_point)));
        let (block, [l, q]) = (shape.block(0), l_and_q(0));
        let z_times_x = |slot, b| {
            let [gamma, _, _, w] = block.bases(slot, b).map(|at| secret[at]);
            over(points[block.point(slot, b)] - w * l - gamma * q, secret[ALPHA + b])
        };
        let z = [0, 1].map(|b| over(z_times_x(0, b), row.shared[0]));
        recovered.extend(z);
        recovered
            .extend((block.slots > shape.shared).then(|| over(z_times_x(shape.shared, 0), z[0])));
    }

    let wanted = conjunction("a = 1 AND b = 2", schema);
    for cell in [None, None, Some(0), Some(1)] {
        let token: Token<Exponent> = match cell {
            None => key.p_token(&wanted, None, rng),
            Some(cell) => key.m_token(&wanted, cell, rng),
        };
        made.extend(token.points.iter());
        let Shape::InnerProduct(shape) = shape else {
            // H = [t] and K = [r].
            recovered.extend(&token.points[1..]);
            continue;
        };
        let point = |at| Some(token.points[token.positions.iter().position(|it| *it == at)?]);
        let mut scaled = Vec::new();
        for block in (0..shape.blocks()).map(|index| shape.block(index)) {
            for (slot, b) in (0..block.slots).flat_map(|slot| [(slot, 0), (slot, 1)]) {
                let at = block.point(slot, b);
                let Some((k, m)) = point(at).zip(point(at + 1)) else { continue };
                let [_, _, theta, w] = block.bases(slot, b).map(|at| secret[at]);
                // w·k + θ·m = ω·r, and α·k + β·m = ω·λ·s.
                recovered.push(over(w * k + theta * m, secret[OMEGA]));
                scaled.push(over(secret[ALPHA + b] * k + secret[BETA + b] * m, secret[OMEGA]));
            }
        }
        // λ₁·t₁, λ₁·t₂, and then λ₁/λ₂ and t₁/t₂.
        recovered.extend([
            scaled[0],
            scaled[2],
            over(scaled[0], scaled[1]),
            over(scaled[0], scaled[2]),
        ]);
    }
    Run { recovered, made }
}

/// Over two runs, so that a constant shows.
fn is_fresh(runs: &[Run; 2]) -> bool {
    let all = runs.iter().flat_map(|run| &run.recovered).chain([&Scalar::ZERO, &Scalar::ONE]);
    let mut seen = HashSet::new();
    all.into_iter().all(|value| seen.insert(value.to_bytes()))
}

#[test]
fn every_draw_is_fresh_and_fixing_or_sharing_one_that_matters_is_caught() {
    for settings in ["", "layout = 'paper'", "layout = 'fast'"] {
        let schema = schema(settings, "selectable = true", "selectable = true");
        let runs = |mutations: &[(u64, Mutation)]| {
            let draws =
                |seed| mutations.iter().fold(Draws::new(seed), |all, it| all.with(it.0, it.1));
            [1, 2].map(|seed| run(&schema, &mut draws(seed)))
        };
        let mut counter = Draws::new(1);
        let honest = run(&schema, &mut counter);
        assert!(is_fresh(&runs(&[])));

        // Some draws are not used: the key's for 1 and each θ, and y in the compact layout.
        let is_used = |draw: &u64| runs(&[(*draw, Mutation::Altered)])[0].made != honest.made;
        let used: Vec<_> = (0..counter.made).filter(is_used).collect();
        let is_caught = |mutations: &[(u64, Mutation)]| !is_fresh(&runs(mutations));
        let survivors: Vec<_> =
            used.iter().copied().filter(|&it| !is_caught(&[(it, Mutation::Fixed)])).collect();

        // A token's t₁, t₂, λ₁ and λ₂ appear in products. Scaling both t up and both λ down gives
        // the same token, so one of the four may be fixed. Fixing both of a kind is caught, and so
        // is sharing both with another token. In the fast layout no draw may be fixed.
        let (of_tokens, rest) = survivors.as_chunks::<4>();
        let tokens = if settings.contains("fast") { 0 } else { 4 };
        assert!(of_tokens.len() == tokens && rest.is_empty(), "{survivors:?}");
        for (at, own) in of_tokens.iter().enumerate() {
            assert_eq!(own[3] - own[0], 3);
            for kind in [0, 2] {
                let (first, second) = (own[kind], own[kind + 1]);
                assert!(is_caught(&[(first, Mutation::Fixed), (second, Mutation::Fixed)]));
                assert!(is_caught(&[(second, Mutation::Shared(first))]));
                for other in &of_tokens[..at] {
                    let shared = [kind, kind + 1].map(|it| (own[it], Mutation::Shared(other[it])));
                    assert!(is_caught(&shared));
                }
            }
        }
        // Each other draw is shared with the one before, and with one far back. The PRF key is
        // no scalar.
        let prf_key = (Shape::of(&schema).bases() + Shape::of(&schema).masks()) as u64;
        let plain: Vec<_> =
            used.iter().filter(|it| !survivors.contains(it) && **it != prf_key).collect();
        for at in 1..plain.len() {
            for earlier in [at - 1, at / 2] {
                assert!(
                    is_caught(&[(*plain[at], Mutation::Shared(*plain[earlier]))]),
                    "draw {}",
                    plain[at]
                );
            }
        }
    }
}
