//! `docs/proof.md`, run. Each reduction must give exactly one game's view on a true DDH tuple, and
//! the next game's on a random one. The tests play the DDH challenger, who knows every secret.

mod games;
mod group;
mod reductions;

use ff::Field;
use games::{Adversary, Coins, SHAPE, View, game, scalars};
use group::{G1, G2, Gt, Opaque};
use rand::SeedableRng;
use rand::rngs::StdRng;
use reductions::{InG1, ManyInG2};

use super::{A, B, c, h, u};
use crate::curve::{Arithmetic, Scalar};
use crate::pairing::key::Exponents;

const RIGHT: Scalar = Scalar::ONE;
const WRONG: Scalar = Scalar::neg(&RIGHT);

fn instances() -> impl Iterator<Item = (Adversary, Coins, StdRng)> {
    (0..24).map(|seed| {
        let mut rng = StdRng::seed_from_u64(seed);
        let adversary = Adversary::random(&mut rng);
        let coins = Coins::random(&adversary, &mut rng);
        (adversary, coins, rng)
    })
}

fn view(number: u8, coins: &Coins, adversary: &Adversary) -> View {
    game(number, coins, &adversary.row, &adversary.queries)
}

/// Whether each matching token gives its secret. An adversary can check that, and it holds in every
/// game, so a view in which it fails is no game's, whatever the coins.
fn tokens_work(view: &View, adversary: &Adversary) -> bool {
    let queries = adversary.queries.iter().zip(&view.tokens);
    queries.filter(|(query, _)| query.matches(&adversary.row)).all(|(query, points)| {
        let header = &view.header.points;
        let sum = query.condition.iter().map(|wanted| header[c(wanted.slot)]).sum();
        let secret = query.cell.map_or(Gt::default(), |cell| view.header.masks[cell]);
        Opaque::pair(&[header[A], header[B], sum], points) == secret
    })
}

/// A copy of `key`, in which `new` gives each slot's `[u, h]` from the old ones.
fn with_slots(key: &Exponents, new: impl Fn(usize, [Scalar; 2]) -> [Scalar; 2]) -> Exponents {
    let mut of_bases = key.of_bases.clone();
    for i in 0..SHAPE.slots {
        [of_bases[u(i)], of_bases[h(i)]] = new(i, [of_bases[u(i)], of_bases[h(i)]]);
    }
    Exponents { of_bases, of_masks: key.of_masks.clone() }
}

/// The secrets are the primed key's at `base`. `noise`, by token and slot, is 0 in a true tuple.
fn challenge_in_g2(coins: &Coins, base: fn(usize) -> usize, noise: &[Vec<Scalar>]) -> ManyInG2 {
    let products = |(r, noise): (&Scalar, &Vec<Scalar>)| {
        (0..SHAPE.slots).map(|i| G2::of(r * coins.primed.of_bases[base(i)] + noise[i])).collect()
    };
    ManyInG2 {
        r: coins.r.iter().copied().map(G2::of).collect(),
        products: coins.r.iter().zip(noise).map(products).collect(),
    }
}

/// Checks a reduction from DDH in G2. On a random tuple it must give the game `untied`, in which a
/// token's `t` has moved by `Σ coefficient·noise`. That is uniform, unless every coefficient is 0.
fn check_in_g2(
    [tied, untied]: [u8; 2],
    base: fn(usize) -> usize,
    reduction: impl Fn(&Adversary, &Coins, &ManyInG2, Scalar) -> View,
    coefficient: impl Fn(&Adversary, &super::Wanted) -> Scalar,
) {
    let mut controls_caught = 0;
    for (adversary, mut coins, mut rng) in instances() {
        let queries = &adversary.queries;
        let true_tuple =
            challenge_in_g2(&coins, base, &vec![vec![Scalar::ZERO; SHAPE.slots]; queries.len()]);
        let expected = view(tied, &coins, &adversary);
        assert_eq!(reduction(&adversary, &coins, &true_tuple, RIGHT), expected);

        let noise: Vec<_> = queries.iter().map(|_| scalars(SHAPE.slots, &mut rng)).collect();
        let random_tuple = challenge_in_g2(&coins, base, &noise);
        let [found, wrong] =
            [RIGHT, WRONG].map(|sign| reduction(&adversary, &coins, &random_tuple, sign));
        assert!(tokens_work(&expected, &adversary) && tokens_work(&found, &adversary));
        controls_caught += usize::from(!tokens_work(&wrong, &adversary));
        for (at, query) in queries.iter().enumerate().filter(|(_, it)| !it.condition.is_empty()) {
            let terms =
                query.condition.iter().map(|it| coefficient(&adversary, it) * noise[at][it.slot]);
            let moved: Scalar = terms.sum();
            let stays_tied = untied == 3 && query.matches(&adversary.row);
            assert_eq!(moved == Scalar::ZERO, stays_tied);
            coins.t[at] = query.tied_t(&coins.primed, coins.r[at]) - moved;
        }
        assert_eq!(found, view(untied, &coins, &adversary));
    }
    assert_controls_caught(controls_caught);
}

/// A wrong sign shows where some matching token wants a 1.
fn assert_controls_caught(count: usize) {
    let has_a_common_one = |(adversary, ..): &(Adversary, _, _)| {
        adversary.row.iter().zip(&adversary.other_row).any(|pair| pair == (&RIGHT, &RIGHT))
    };
    assert!(count >= instances().filter(has_a_common_one).count().max(8), "only {count}");
}

#[test]
fn in_the_real_game_a_token_gives_its_secret_exactly_where_it_matches() {
    for (adversary, coins, _) in instances() {
        let header = view(0, &coins, &adversary).header;
        for (at, query) in adversary.queries.iter().enumerate() {
            let result = query.token(&coins.key, coins.r[at], coins.t[at]).apply(&header.points);
            let secret = query.cell.map_or(Gt::default(), |cell| header.masks[cell]);
            assert_eq!(result == secret, query.matches(&adversary.row));
        }
    }
}

#[test]
fn the_first_reduction_gives_game_1_or_game_0() {
    let reduction = |adversary: &Adversary, coins: &Coins, challenge: &ManyInG2, sign| {
        let primed = with_slots(&coins.primed, |_, [u, _]| [u, Scalar::ZERO]);
        reductions::first([&coins.key, &primed], coins.q, adversary, challenge, sign)
    };
    check_in_g2([1, 0], h, reduction, |_, _| Scalar::ONE);
}

#[test]
fn the_second_reduction_gives_game_1_or_game_2() {
    let mut controls_caught = 0;
    for (adversary, coins, mut rng) in instances() {
        let beta = Scalar::random(&mut rng);
        let less = |whole: &[Scalar], primed: &[Scalar]| {
            whole.iter().zip(primed).map(|(a, b)| a - beta * b).collect::<Vec<_>>().into()
        };
        let barred = Exponents {
            of_bases: less(&coins.key.of_bases, &coins.primed.of_bases),
            of_masks: less(&coins.key.of_masks, &coins.primed.of_masks),
        };
        for (number, rho) in [(1, Scalar::ZERO), (2, coins.rho)] {
            let [beta, q, product] = [beta, coins.q, coins.q * beta + rho].map(G1::of);
            let [right, wrong] = [RIGHT, WRONG].map(|sign| {
                let (keys, challenge) = ([&barred, &coins.primed], InG1 { beta, q, product });
                reductions::second(keys, &coins.r, &adversary, &challenge, sign)
            });
            assert_eq!(right, view(number, &coins, &adversary));
            assert!(tokens_work(&right, &adversary));
            controls_caught += usize::from(number == 2 && !tokens_work(&wrong, &adversary));
            assert_ne!(right, view(3 - number, &coins, &adversary));
        }
    }
    assert_controls_caught(controls_caught);
}

#[test]
fn the_third_reduction_gives_game_2_or_game_3() {
    let reduction = |adversary: &Adversary, coins: &Coins, challenge: &ManyInG2, sign| {
        let primed =
            with_slots(&coins.primed, |i, [u, h]| [Scalar::ZERO, u * adversary.row[i] + h]);
        reductions::third([&coins.key, &primed], [coins.q, coins.rho], adversary, challenge, sign)
    };
    check_in_g2([2, 3], u, reduction, |adversary, wanted| {
        *wanted.value - adversary.row[wanted.slot]
    });
}

/// A shift of `h′` and `η′`, which are uniform, turns one side's view into the other's.
#[test]
fn the_last_game_hides_the_row_and_the_hidden_secret_and_the_one_before_does_not() {
    let mut controls_caught = 0;
    for (adversary, mut coins, mut rng) in instances() {
        let Adversary { row, other_row, hidden, queries } = &adversary;
        let mut expected = [2, 3].map(|number| view(number, &coins, &adversary));
        let over_rho = coins.rho.invert().unwrap();
        coins.primed = with_slots(&coins.primed, |i, [u_primed, h_primed]| {
            let slope = u_primed + coins.q * coins.key.of_bases[u(i)] * over_rho;
            [u_primed, h_primed + (row[i] - other_row[i]) * slope]
        });
        if let Some(cell) = *hidden {
            let shift = Scalar::random(&mut rng);
            coins.primed.of_masks[cell] += shift * over_rho;
            for view in &mut expected {
                view.header.masks[cell] = view.header.masks[cell] + Gt::of(shift);
            }
        }
        assert_eq!(game(3, &coins, other_row, queries), expected[1]);
        controls_caught += usize::from(game(2, &coins, other_row, queries) != expected[0]);
    }
    assert!(controls_caught > 12, "only {controls_caught}");
}
