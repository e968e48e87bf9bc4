use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::selector::walk::Walk;

fn equality(slot: usize, value: u8) -> Equality {
    Equality { slot: slot as u16, tag: [value; 16] }
}

fn holds(conjunction: &[Equality], row: &[u8]) -> bool {
    conjunction.iter().all(|it| row[usize::from(it.slot)] == it.tag[0])
}

/// The first `routing` slots are routing columns.
fn plan_of(
    held: &[(Vec<Equality>, Vec<usize>)],
    subscribers: usize,
    has_cover: bool,
    routing: u16,
) -> Plan {
    let held = held.iter().map(|(equalities, holders)| Held {
        equalities: equalities.clone(),
        routes: equalities
            .iter()
            .filter(|it| it.slot < routing)
            .map(|it| (it.slot, it.tag))
            .collect(),
        holders: holders.clone(),
    });
    Plan::new(held.collect(), subscribers, has_cover)
}

/// The subscribers that match a row, given a way to test one conjunction against it.
fn run(plan: &Plan, routes: &[Route], mut test: impl FnMut(usize) -> bool) -> Vec<usize> {
    let mut walk = Walk::new(plan, routes);
    while let Some(at) = walk.next_test() {
        walk.settle(at, test(at));
    }
    walk.matched()
}

#[test]
fn verdicts_equal_those_of_testing_every_token() {
    for seed in 0..400 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (subscribers, has_cover) = (rng.random_range(1..12), seed % 2 == 1);
        let mut held: BTreeMap<Vec<Equality>, Vec<usize>> = BTreeMap::new();
        for subscriber in (0..subscribers).flat_map(|at| vec![at; 1 + at % 3]) {
            let wanted = (0..4).map(|slot| equality(slot, rng.random_range(0..6)));
            held.entry(wanted.filter(|it| it.tag[0] < 3).collect()).or_default().push(subscriber);
        }
        let held: Vec<_> = held.into_iter().collect();
        let routing = if has_cover { 0 } else { seed as u16 / 2 % 3 };
        let mut plan = plan_of(&held, subscribers, has_cover, routing);
        for _ in 0..30 {
            let row: Vec<u8> = (0..4).map(|_| rng.random_range(0..3)).collect();
            let verdicts: Vec<_> = (held.iter())
                .map(|(wanted, _)| holds(wanted, &row) || has_cover && rng.random_bool(0.25))
                .collect();
            let expected: Vec<_> = (0..subscribers)
                .filter(|who| {
                    held.iter().zip(&verdicts).any(|(it, hit)| *hit && it.1.contains(who))
                })
                .collect();
            let mut tested = vec![false; held.len()];
            let routes: Vec<_> = row[..routing.into()].iter().map(|value| [*value; 16]).collect();
            let found = run(&plan, &routes, |at| {
                assert!(!std::mem::replace(&mut tested[at], true), "tested twice");
                verdicts[at]
            });
            assert_eq!(found, expected, "seed {seed}");
            plan.adapt();
        }
    }
}

/// The tests that each row takes. A conjunction is its holder and its `(slot, value)` pairs.
fn tests_for(
    conjunctions: &[(usize, &[(usize, u8)])],
    has_cover: bool,
    rows: &[[u8; 2]],
) -> Vec<usize> {
    let held: Vec<(Vec<_>, _)> = (conjunctions.iter())
        .map(|(who, wanted)| (wanted.iter().map(|it| equality(it.0, it.1)).collect(), vec![*who]))
        .collect();
    let mut plan = plan_of(&held, held.len(), has_cover, 0);
    let count = |row: &[u8; 2]| {
        let mut tests = 0;
        run(&plan, &[], |at| {
            tests += 1;
            holds(&held[at].0, row)
        });
        plan.adapt();
        tests
    };
    rows.iter().map(count).collect()
}

#[test]
fn each_rule_saves_its_tests_and_cover_allows_only_the_sound_ones() {
    let nested: &[(_, &[_])] = &[(0, &[(0, 1), (1, 1)]), (1, &[(0, 1)])];
    assert_eq!(tests_for(nested, false, &[[0, 1]]), [1]);
    assert_eq!(tests_for(nested, true, &[[0, 1]]), [2]);

    let exclusive: &[(_, &[_])] = &[(0, &[(0, 0)]), (1, &[(0, 1)]), (2, &[(0, 2)])];
    assert_eq!(tests_for(exclusive, false, &[[0, 0]]), [1]);
    assert_eq!(tests_for(exclusive, true, &[[0, 0]]), [3]);
    assert_eq!(tests_for(exclusive, false, &[[2, 0], [2, 0]]), [3, 1], "the order adapts");

    let one_holder: &[(_, &[_])] = &[(0, &[(0, 0)]), (0, &[(1, 0)])];
    assert_eq!(tests_for(one_holder, true, &[[0, 0]]), [1]);
}
