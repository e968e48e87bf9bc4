//! Random schemas, rows and policies of every operator, against SQLite.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rusqlite::Connection;

use super::*;
use crate::policy::Policy;

/// Values as SQL literals, in order. Some become cuts or excludable, so rows fall on and beside them.
const TYPES: [(&str, &[&str]); 6] = [
    ("integer", &["-11", "-10", "-9", "0", "9", "10", "11", "100"]),
    ("decimal", &["-10.5", "-2", "-0.25", "0", "0.125", "0.25", "9.75", "10"]),
    ("date", &["'2024-02-28'", "'2024-02-29'", "'2024-03-01'", "'2024-12-31'", "'2025-01-01'"]),
    (
        "timestamp",
        &[
            "'2026-01-01T00:00:00.000000000Z'",
            "'2026-01-01T00:00:00.000000001Z'",
            "'2026-01-01T00:00:00.500000000Z'",
            "'2026-01-01T00:00:01.000000000Z'",
        ],
    ),
    ("text", &["''", "'E'", "'E1'", "'E11'", "'E11.9'", "'e11'", "'É11'", "'F11'"]),
    ("boolean", &["FALSE", "TRUE"]),
];
const PATTERNS: [&str; 6] = ["'E%'", "'E11%'", "'e11%'", "'É%'", "'%'", "'E11'"];

struct Case {
    schema: Schema,
    types: Vec<usize>,
    rows: Vec<Row>,
    database: Connection,
}

impl Case {
    fn new(settings: &str, rows: usize, rng: &mut StdRng) -> Self {
        let types: Vec<_> = (0..rng.random_range(1..4)).map(|_| rng.random_range(0..6)).collect();
        let mut toml = format!("stream = 's'\n{settings}\n");
        for (at, (name, values)) in types.iter().map(|it| TYPES[*it]).enumerate() {
            let mut some = || {
                let chosen = values.iter().filter(|_| rng.random_bool(0.7));
                chosen
                    .map(|it| it.replace("TRUE", "true").replace("FALSE", "false"))
                    .collect::<Vec<_>>()
                    .join(", ")
            };
            toml += &format!(
                "[[column]]\nname = 'c{at}'\ntype = '{name}'\nexcludable = [{}]\n",
                some()
            );
            toml += &match name {
                "text" => "prefixes = [1, 3]\n".into(),
                "boolean" => String::new(),
                _ => format!("cuts = [{}]\n", some()),
            };
            let [selectable, presence, routing] = [0.7, 0.8, 0.3].map(|it| rng.random_bool(it));
            let routing = routing && selectable && !settings.contains("cover");
            toml +=
                &format!("selectable = {selectable}\npresence = {presence}\nrouting = {routing}\n");
        }
        let schema = Schema::from_toml(&toml).unwrap();

        let database = Connection::open_in_memory().unwrap();
        let names: Vec<_> = (0..types.len()).map(|at| format!("c{at}")).collect();
        let create =
            format!("PRAGMA case_sensitive_like = ON; CREATE TABLE s ({})", names.join(", "));
        database.execute_batch(&create).unwrap();
        let insert = |_| {
            let mut literal = |kind: &usize| match rng.random_bool(0.2) {
                true => "NULL",
                false => TYPES[*kind].1.choose(rng).unwrap(),
            };
            let literals: Vec<_> = types.iter().map(&mut literal).collect();
            database
                .execute(&format!("INSERT INTO s VALUES ({})", literals.join(", ")), [])
                .unwrap();
            row(&schema, &literals.iter().map(|it| it.trim_matches('\'')).collect::<Vec<_>>())
        };
        Self { rows: (0..rows).map(insert).collect(), schema, types, database }
    }

    fn condition(&self, depth: u32, rng: &mut StdRng) -> String {
        match rng.random_range(0..if depth == 0 { 1 } else { 5 }) {
            0 => self.comparison(rng),
            1 => format!("NOT ({})", self.condition(depth - 1, rng)),
            other => {
                let [left, right] = [(); 2].map(|()| self.condition(depth - 1, rng));
                format!("({left} {} {right})", if other == 2 { "OR" } else { "AND" })
            }
        }
    }

    fn comparison(&self, rng: &mut StdRng) -> String {
        let at = rng.random_range(0..self.types.len());
        let (kind, values) = TYPES[self.types[at]];
        let [a, b] = [(); 2].map(|()| values.choose(rng).unwrap());
        let (name, not) = (
            format!("{}c{at}", ["", "s."].choose(rng).unwrap()),
            ["", "NOT "].choose(rng).unwrap(),
        );
        match (rng.random_range(0..8), kind) {
            (0, _) => format!("{name} {} {a}", ["=", "<>", "!="].choose(rng).unwrap()),
            (1, _) => format!("{name} {not}IN ({a}, {b})"),
            (2, _) => format!("{name} IS {not}NULL"),
            (_, "text") => format!("{name} LIKE {}", PATTERNS.choose(rng).unwrap()),
            (3 | 4, "boolean") => format!("({not}{name})"),
            (_, "boolean") => format!("{name} IS {not}{a}"),
            (3, _) => format!("{name} {not}BETWEEN {a} AND {b}"),
            (4, _) => format!("{a} {} {name}", ["<", "<=", ">", ">="].choose(rng).unwrap()),
            _ => format!("{name} {} {a}", ["<", "<=", ">", ">="].choose(rng).unwrap()),
        }
    }

    /// The indices of the rows that SQLite selects.
    fn answer(&self, condition: &str) -> Vec<usize> {
        let mut query =
            self.database.prepare(&format!("SELECT rowid FROM s WHERE {condition}")).unwrap();
        query
            .query_map([], |row| row.get(0).map(|id: i64| id as usize - 1))
            .unwrap()
            .map(Result::unwrap)
            .collect()
    }

    /// `None` for a policy that is rightly refused.
    fn policy(&self, condition: &str) -> Option<Policy> {
        use PolicyError::{DecimalBound, NeverHolds, NoSlot, NotSelectable, Unsupported};

        match Policy::new(&format!("SELECT * WHERE {condition}"), &self.schema) {
            Ok(policy) => return Some(policy),
            Err(NeverHolds) => assert_eq!(self.answer(condition), [0; 0], "{condition}"),
            Err(NoSlot { .. } | DecimalBound(..) | NotSelectable(_)) => {}
            Err(Unsupported(what)) if what == "NOT LIKE" => {}
            Err(other) => panic!("{condition}: {other}"),
        }
        None
    }
}

#[test]
fn slots_and_conjunctions_give_sqlite_s_answer() {
    let (mut accepted, mut selected) = (0, 0);
    for seed in 0..300 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let case = Case::new("", 60, rng);
        let slots: Vec<_> =
            case.rows.iter().map(|it| scheme::slot_values(&case.schema, it)).collect();
        for depth in (0..4).cycle().take(24) {
            let condition = case.condition(depth, rng);
            let Some(policy) = case.policy(&condition) else { continue };
            let holds = |at: &usize| {
                policy
                    .conjunctions
                    .iter()
                    .any(|it| it.iter().all(|(slot, wanted)| slots[*at][*slot] == *wanted))
            };
            let found: Vec<_> = (0..slots.len()).filter(holds).collect();
            assert_eq!(found, case.answer(&condition), "seed {seed}: {condition}");
            (accepted, selected) = (accepted + 1, selected + found.len());
        }
    }
    assert!(accepted > 2500 && selected > 50_000, "{accepted} and {selected} prove little");
}

#[test]
fn subscribers_get_sqlite_s_answer_across_a_rotation_and_with_reused_headers() {
    let mut delivered = 0;
    for seed in 0..15 {
        let (rng, settings) =
            (&mut StdRng::seed_from_u64(1000 + seed), VARIANTS[seed as usize % VARIANTS.len()]);
        let case = Case::new(settings, 12, rng);
        let mut owner = Owner::init(case.schema.clone()).unwrap();
        let reuse = (seed % 3 == 0).then(|| Reuse::new(9, Duration::MAX));
        let seal = |owner: &Owner, rows| {
            let mut sealer =
                Sealer::new(owner.public_key().clone(), Budget::default(), reuse).unwrap();
            sealer.encrypt(rows, Duration::ZERO).unwrap()
        };
        let mut records = seal(&owner, &case.rows[..6]);
        owner.rotate(case.schema.clone()).unwrap();
        records.extend(seal(&owner, &case.rows[6..]));

        let conditions = std::iter::repeat_with(|| case.condition(2, rng));
        let conditions: Vec<_> =
            conditions.filter(|it| case.policy(it).is_some()).take(3).collect();
        let mut grant = |(at, condition)| {
            let (name, policy) = (format!("s{at}"), format!("SELECT c0 WHERE {condition}"));
            owner.grant(&name.parse().unwrap(), &policy, Reach::WithHistory).unwrap();
            tokens(&owner, &name)
        };
        let (p_tokens, m_tokens): (Vec<_>, Vec<_>) =
            conditions.iter().enumerate().map(&mut grant).unzip();
        let verdicts = matches(&mut selector(&p_tokens), &records);
        for (who, condition) in conditions.iter().enumerate() {
            let forwarded: Vec<_> =
                (0..records.len()).filter(|&at| verdicts[at].contains(&who)).collect();
            let opened = open(
                &m_tokens[who],
                &forwarded.iter().map(|&at| records[at].clone()).collect::<Vec<_>>(),
            );
            let is_row = |(at, opened): (usize, Result<_, _>)| match opened.unwrap() {
                Opened::Row(row) => {
                    Some(at).inspect(|_| assert_eq!(row.values(), &case.rows[at].values()[..1]))
                }
                Opened::Cover => None,
            };
            let found: Vec<_> = forwarded.into_iter().zip(opened).filter_map(is_row).collect();
            assert_eq!(found, case.answer(condition), "seed {seed}: {condition}");
            delivered += found.len();
        }
    }
    assert!(delivered > 100, "only {delivered} rows matched, which proves little");
}
