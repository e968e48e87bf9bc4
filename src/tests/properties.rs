//! Random schemas, rows and policies against plain evaluation.

use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::*;

/// For each type, two values. Each is spelt as a row has it, and as a policy has it.
const VALUES: [(&str, [[&str; 2]; 2]); 7] = [
    ("text", [[" Zoe\u{308}", "'Zoë'"], ["", "''"]]),
    ("integer", [["-42.0", "-42"], ["0", "'0'"]]),
    ("decimal", [["1.50", "1.5"], ["15", "1.5e1"]]),
    ("boolean", [["yes", "TRUE"], ["0", "FALSE"]]),
    ("date", [["2026-04-03", "DATE '2026-04-03'"], ["2026-03-04", "'2026-03-04'"]]),
    (
        "timestamp",
        [
            ["2026-01-01T01:00+01:00", "'2026-01-01T00:00Z'"],
            ["2026-01-01T01:00Z", "'2026-01-01 01:00Z'"],
        ],
    ),
    ("json", [[r#"{"a":1,"b":2}"#, r#"'{"b":2,"a":1.0}'"#], ["[]", "'[ ]'"]]),
];
/// Stands beside the two values of a type.
const NULL: usize = 2;

enum Condition {
    Among(usize, Vec<usize>),
    And(Box<[Condition; 2]>),
    Or(Box<[Condition; 2]>),
}

impl Condition {
    fn random(selectable: usize, depth: u32, rng: &mut StdRng) -> Self {
        let two =
            |rng: &mut StdRng| Box::new([(); 2].map(|()| Self::random(selectable, depth - 1, rng)));
        match rng.random_range(0..if depth == 0 { 1 } else { 3 }) {
            0 => {
                let values =
                    [vec![0], vec![1], vec![0, 1], vec![NULL]].choose(rng).unwrap().clone();
                Self::Among(rng.random_range(0..selectable), values)
            }
            1 => Self::And(two(rng)),
            _ => Self::Or(two(rng)),
        }
    }

    fn holds(&self, row: &[usize]) -> bool {
        match self {
            Self::Among(column, values) => values.contains(&row[*column]),
            Self::And(both) => both.iter().all(|it| it.holds(row)),
            Self::Or(either) => either.iter().any(|it| it.holds(row)),
        }
    }

    fn sql(&self, types: &[usize]) -> String {
        match self {
            Self::Among(column, values) => match (&values[..], VALUES[types[*column]].1) {
                ([NULL], _) => format!("c{column} IS NULL"),
                ([one], spelt) => format!("c{column} = {}", spelt[*one][1]),
                (_, spelt) => format!("c{column} IN ({}, {})", spelt[0][1], spelt[1][1]),
            },
            Self::And(it) => format!("({} AND {})", it[0].sql(types), it[1].sql(types)),
            Self::Or(it) => format!("({} OR {})", it[0].sql(types), it[1].sql(types)),
        }
    }
}

/// Returns how many rows were delivered.
fn check(seed: u64) -> usize {
    let rng = &mut StdRng::seed_from_u64(seed);
    let types: Vec<_> = (0..rng.random_range(1..6)).map(|_| rng.random_range(0..7)).collect();
    let selectable = rng.random_range(1..=types.len().min(3));
    let grouped: Vec<_> = types.iter().map(|_| rng.random_bool(0.3)).collect();
    let mut toml = format!("stream = 's'\n{}\n", VARIANTS[seed as usize % VARIANTS.len()]);
    for (at, kind) in types.iter().enumerate() {
        toml += &format!("[[column]]\nname = 'c{at}'\ntype = '{}'\n", VALUES[*kind].0);
        toml += &format!("selectable = {}\n", at < selectable);
        toml += if grouped[at] { "group = 'g'\n" } else { "" };
        toml += ["", "", "pad_to = 1\n", "pad_to = 300\n"].choose(rng).unwrap();
    }
    let schema = Schema::from_toml(&toml).unwrap();
    let mut owner = Owner::init(schema.clone()).unwrap();

    let choices: Vec<Vec<_>> =
        (0..12).map(|_| types.iter().map(|_| rng.random_range(0..3)).collect()).collect();
    let spelt =
        |(kind, choice): (&usize, &usize)| VALUES[*kind].1.get(*choice).map_or("NULL", |it| it[0]);
    let rows: Vec<_> = (choices.iter())
        .map(|choices| row(&schema, &types.iter().zip(choices).map(spelt).collect::<Vec<_>>()))
        .collect();
    let records = seal_rows(&owner, &rows);

    let mut subscribers = Vec::new();
    for name in ["a", "b", "c"] {
        let condition = Condition::random(selectable, 2, rng);
        let one = rng.random_range(0..types.len());
        let with_group = grouped[one] || rng.random_bool(0.5);
        let is_granted =
            |&at: &usize| if grouped[at] { with_group } else { at == one || rng.random() };
        let mut columns: Vec<_> = (0..types.len()).filter(is_granted).collect();
        columns.shuffle(rng);
        let names: Vec<_> = columns.iter().map(|at| format!("c{at}")).collect();
        let policy = format!("SELECT {} WHERE {}", names.join(", "), condition.sql(&types));
        match owner.grant(&name.parse().unwrap(), &policy, Reach::Onwards).map(drop) {
            Ok(()) => subscribers.push((tokens(&owner, name), condition, columns)),
            Err(error) => {
                assert_eq!(error, PolicyError::NeverHolds.into(), "{policy}");
                assert!((0..27).all(|n| !condition.holds(&[n % 3, n / 3 % 3, n / 9])), "{policy}");
            }
        }
    }

    let p_tokens: Vec<_> = subscribers.iter().map(|it| it.0.0.clone()).collect();
    let verdicts = matches(&mut selector(&p_tokens), &records);
    let mut delivered = 0;
    for (who, ((_, m_token), condition, columns)) in subscribers.iter().enumerate() {
        for (at, opened) in open(m_token, &records).into_iter().enumerate() {
            let forwarded = verdicts[at].contains(&who);
            match (condition.holds(&choices[at]), opened) {
                (true, Ok(Opened::Row(row))) if forwarded => {
                    assert!(
                        row.values().iter().eq(columns.iter().map(|&it| &rows[at].values()[it]))
                    );
                    delivered += 1;
                }
                (false, Ok(Opened::Cover)) if schema.cover().is_some() => {}
                (false, Err(RecordError::DoesNotOpen))
                    if schema.cover().is_none() && !forwarded => {}
                other => panic!("seed {seed}, row {at}, forwarded {forwarded}: {other:?}"),
            }
        }
    }
    delivered
}

#[test]
fn subscribers_get_what_plain_evaluation_gives() {
    let delivered: usize = (0..40).map(check).sum();
    assert!(delivered > 200, "only {delivered} rows matched, which proves little");
}
