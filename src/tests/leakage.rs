//! The paper's simulator: a stream built from a coalition's leakage alone gives it the same verdicts,
//! opened cells and sizes. That shows that the roles' results depend on nothing else. What the
//! group elements hide is a matter for `scheme/evidence`.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

const COLUMNS: [&str; 3] = ["name", "ward", "sex"];

type Equalities = &'static [(usize, &'static str)];

/// An access request: conjunctions, and the column to open if its subscriber is in the coalition.
const REQUESTS: [(&[Equalities], Option<usize>); 4] = [
    (&[&[(1, "icu"), (2, "f")]], Some(0)),
    (&[&[(1, "oncology")], &[(1, "er")]], Some(2)),
    (&[&[(1, "icu")]], None),
    (&[&[(2, "m")], &[(1, "eye")]], None),
];

/// What the coalition learns of one row. A holder can apply each conjunction's token on its own.
#[derive(Debug, PartialEq)]
struct Leak {
    /// By conjunction: whether its P-token matches, and what its M-token opens.
    conjunctions: Vec<(bool, Option<String>)>,
    /// The requests that it is forwarded for.
    forwarded: Vec<usize>,
    cell_sizes: Vec<usize>,
    record_size: usize,
}

fn conjunctions() -> impl Iterator<Item = (Equalities, Option<usize>)> {
    REQUESTS.iter().flat_map(|(any, column)| any.iter().map(|it| (*it, *column)))
}

fn policy(any: &[Equalities], column: Option<usize>) -> String {
    let equality = |(at, value): &(usize, &str)| format!("{} = '{value}'", COLUMNS[*at]);
    let any: Vec<_> =
        any.iter().map(|all| all.iter().map(equality).collect::<Vec<_>>().join(" AND ")).collect();
    format!("SELECT {} WHERE {}", COLUMNS[column.unwrap_or(0)], any.join(" OR "))
}

struct Coalition {
    owner: Owner,
    of_requests: Selector,
    of_conjunctions: Selector,
    m_tokens: Vec<Option<MToken>>,
}

impl Coalition {
    fn new(settings: &str) -> Self {
        let mut owner = Owner::init(patients(settings)).unwrap();
        let whole = REQUESTS.map(|(any, column)| grant(&mut owner, "s", &policy(any, column)).0);
        let alone = conjunctions().enumerate().map(|(at, (all, column))| {
            let (p_token, m_token) = grant(&mut owner, &format!("s{at}"), &policy(&[all], column));
            (p_token, column.map(|_| m_token))
        });
        let (p_tokens, m_tokens): (Vec<_>, _) = alone.unzip();
        Self {
            owner,
            of_requests: selector(&whole),
            of_conjunctions: selector(&p_tokens),
            m_tokens,
        }
    }

    fn view(&mut self, rows: &[[String; 3]]) -> Vec<Leak> {
        let schema = self.owner.public_key().schema();
        let records =
            seal_rows(&self.owner, &rows.iter().map(|it| row(schema, it)).collect::<Vec<_>>());
        for (record, value) in
            records.iter().zip(rows).flat_map(|(it, row)| row.iter().map(move |value| (it, value)))
        {
            assert!(value.len() < 8 || !record.windows(8).any(|it| it == &value.as_bytes()[..8]));
        }
        let opened: Vec<_> =
            self.m_tokens.iter().map(|it| Some(open(it.as_ref()?, &records))).collect();
        let verdicts = matches(&mut self.of_conjunctions, &records);
        let leak = |(at, forwarded): (usize, _)| Leak {
            conjunctions: (opened.iter().enumerate())
                .map(|(which, all)| {
                    (verdicts[at].contains(&which), all.as_ref().and_then(|it| shown(&it[at])))
                })
                .collect(),
            forwarded,
            cell_sizes: Record::parse(&records[at])
                .unwrap()
                .cells()
                .unwrap()
                .iter()
                .map(|it| it.len())
                .collect(),
            record_size: records[at].len(),
        };
        matches(&mut self.of_requests, &records).into_iter().enumerate().map(leak).collect()
    }
}

/// The paper's ConstAdm. Cells that nothing constrains get fresh values, which match no policy.
///
/// With cover, the conjunction at `covered` is taken to have matched by the row's class alone.
fn admissible_row(leak: &Leak, covered: Option<usize>, rng: &mut StdRng) -> [String; 3] {
    let mut row = std::array::from_fn(|column| {
        let length = leak.cell_sizes[column] - 16 - 2;
        (0..length).map(|_| rng.random_range('A'..='Z')).collect()
    });
    for (at, ((equalities, column), (matches, opened))) in
        conjunctions().zip(&leak.conjunctions).enumerate()
    {
        if *matches && covered != Some(at) {
            equalities.iter().for_each(|(column, value)| row[*column] = value.to_string());
        }
        if let (Some(column), Some(value)) = (column, opened) {
            row[column] = value.clone();
        }
    }
    row
}

fn real_rows(count: usize, rng: &mut StdRng) -> Vec<[String; 3]> {
    let long = "x".repeat(700);
    let choices =
        [["Ann", "", "NULL", &long], ["icu", "oncology", "er", "NULL"], ["f", "m", "x", "f"]];
    (0..count).map(|_| choices.map(|it| it.choose(rng).unwrap().to_string())).collect()
}

#[test]
fn a_stream_built_from_the_leakage_alone_gives_the_same_view() {
    let rng = &mut StdRng::seed_from_u64(5);
    let real = real_rows(40, rng);
    for settings in &VARIANTS[..3] {
        let leaks = Coalition::new(settings).view(&real);
        let simulated: Vec<_> = leaks.iter().map(|leak| admissible_row(leak, None, rng)).collect();
        assert_eq!(Coalition::new(settings).view(&simulated), leaks);

        let hidden = real.iter().flatten().zip(simulated.iter().flatten()).filter(|(a, b)| a != b);
        assert!((20..100).contains(&hidden.count()), "some cells leak and many do not");
    }
}

/// With as many classes as conjunctions, each row is cover for exactly one. The simulator does not
/// know which, so it tries each, and seals often enough to meet every class.
#[test]
fn with_cover_some_row_built_from_the_leakage_alone_gives_the_same_view() {
    let rng = &mut StdRng::seed_from_u64(6);
    let settings = format!("cover = {}", conjunctions().count());
    let (leaks, mut other) =
        (Coalition::new(&settings).view(&real_rows(4, rng)), Coalition::new(&settings));
    for leak in leaks {
        let matched = (0..leak.conjunctions.len()).filter(|&at| leak.conjunctions[at].0);
        let candidates: Vec<_> =
            matched.map(Some).chain([None]).map(|it| admissible_row(&leak, it, rng)).collect();
        // One in six is right, so 160 tries of the right candidate all fail once in 10¹².
        assert!((0..160).any(|_| other.view(&candidates).contains(&leak)), "{leak:?}");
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

#[test]
fn a_group_s_bucket_has_room_for_the_longest_of_every_member() {
    let columns = ["timestamp", "text", "integer", "boolean", "date"]
        .map(|kind| format!("{{ name = '{kind}', type = '{kind}', group = 'g' }}"));
    for members in 2..=5 {
        let schema = Schema::from_toml(&format!(
            "stream = 's'\ncolumn = [{}]",
            columns[..members].join(",")
        ))
        .unwrap();
        let longest = [
            "-002026-04-03T14:30:00.123456789Z",
            &"x".repeat(31),
            "-9223372036854775808",
            "false",
            "2026-04-03",
        ];
        for texts in [longest, ["NULL"; 5]] {
            let size = schema.sealed_size(&row(&schema, &texts), usize::MAX);
            assert_eq!(size, Ok(schema.smallest_sealed_size()));
        }
    }
}
