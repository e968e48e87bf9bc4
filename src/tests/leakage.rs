//! The paper's simulator: a stream built from a coalition's leakage alone looks the same to it.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

const COLUMNS: [&str; 3] = ["name", "ward", "sex"];

/// An access request: equalities, and the column to open if its subscriber is in the coalition.
type Request = (&'static [(usize, &'static str)], Option<usize>);

const REQUESTS: [Request; 4] = [
    (&[(1, "icu"), (2, "f")], Some(0)),
    (&[(1, "oncology")], Some(2)),
    (&[(1, "icu")], None),
    (&[(2, "m")], None),
];

/// What the coalition learns of one row.
#[derive(Debug, PartialEq)]
struct Leak {
    verdicts: Vec<usize>,
    opened: Vec<Option<String>>,
    cell_sizes: Vec<usize>,
    record_size: usize,
}

/// Runs the whole scheme under new keys.
fn view(settings: &str, rows: &[[String; 3]]) -> Vec<Leak> {
    let schema = patients(settings);
    let mut owner = Owner::init(schema.clone()).unwrap();
    let records = seal_rows(&owner, &rows.iter().map(|it| row(&schema, it)).collect::<Vec<_>>());
    let (mut p_tokens, mut opened) = (Vec::new(), Vec::new());
    for (at, (equalities, column)) in REQUESTS.iter().enumerate() {
        let wanted: Vec<_> =
            equalities.iter().map(|it| format!("{} = '{}'", COLUMNS[it.0], it.1)).collect();
        let policy =
            format!("SELECT {} WHERE {}", COLUMNS[column.unwrap_or(0)], wanted.join(" AND "));
        let (p_token, m_token) = grant(&mut owner, &format!("s{at}"), &policy);
        p_tokens.push(p_token);
        opened.push(column.map(|_| open(&m_token, &records)));
    }
    let leak = |(at, verdicts): (usize, _)| Leak {
        verdicts,
        opened: opened.iter().map(|all| shown(&all.as_ref()?[at])).collect(),
        cell_sizes: Record::parse(&records[at])
            .unwrap()
            .cells()
            .unwrap()
            .iter()
            .map(|it| it.len())
            .collect(),
        record_size: records[at].len(),
    };
    matches(&mut selector(&p_tokens), &records).into_iter().enumerate().map(leak).collect()
}

/// The paper's ConstAdm. Cells that nothing constrains get fresh values, which match no policy.
fn admissible_row(leak: &Leak, rng: &mut StdRng) -> [String; 3] {
    let mut row = std::array::from_fn(|column| {
        let length = leak.cell_sizes[column] - 16 - 2;
        (0..length).map(|_| rng.random_range('A'..='Z')).collect()
    });
    for (at, (equalities, column)) in REQUESTS.iter().enumerate() {
        if leak.verdicts.contains(&at) {
            equalities.iter().for_each(|(column, value)| row[*column] = value.to_string());
        }
        if let (Some(column), Some(value)) = (column, &leak.opened[at]) {
            row[*column] = value.clone();
        }
    }
    row
}

#[test]
fn a_stream_built_from_the_leakage_alone_gives_the_same_view() {
    let rng = &mut StdRng::seed_from_u64(5);
    let long = "x".repeat(700);
    let choices =
        [["Ann", "", "NULL", &long], ["icu", "oncology", "er", "NULL"], ["f", "m", "x", "f"]];
    let real: Vec<_> =
        (0..40).map(|_| choices.map(|it| it.choose(rng).unwrap().to_string())).collect();
    for settings in &VARIANTS[..2] {
        let leaks = view(settings, &real);
        let simulated: Vec<_> = leaks.iter().map(|leak| admissible_row(leak, rng)).collect();
        assert_eq!(view(settings, &simulated), leaks);

        let hidden = real.iter().flatten().zip(simulated.iter().flatten()).filter(|(a, b)| a != b);
        assert!((40..100).contains(&hidden.count()), "some cells leak and many do not");
    }
}

#[test]
fn values_within_one_bucket_give_records_of_one_size() {
    let owner = Owner::init(patients("")).unwrap();
    let [fits, spills, long, longer] = [31, 32, 5000, 5100].map(|length| "x".repeat(length));
    let names = ["NULL", "", "a", &fits, &spills, &long, &longer];
    let sizes: Vec<_> =
        seal(&owner, &names.map(|it| [it, "icu", "f"])).iter().map(Vec::len).collect();
    let smallest = owner.public_key().schema().smallest_sealed_size();
    // Padmé rounds 5,002 and 5,102 bytes up to 5,120.
    assert_eq!(sizes, [0, 0, 0, 0, 32, 5120 - 32, 5120 - 32].map(|more| smallest + more));
}
