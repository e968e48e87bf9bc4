//! The roles give the same results on every backend, whatever shares a batch.

use super::*;
use crate::curve::tests::{cofactor_point, point_of_order_3};

const POLICIES: [&str; 3] = [
    "SELECT * WHERE ward = 'icu'",
    "SELECT name WHERE ward = 'er' AND sex = 'f' OR sex = 'm'",
    "SELECT sex, name",
];

fn rows(schema: &Schema, count: usize) -> Vec<Row> {
    let texts = |at: usize| {
        [&format!("n{at}"), ["icu", "er", "eye"][at % 3], ["f", "m"][at % 2]].map(String::from)
    };
    (0..count).map(|at| row(schema, &texts(at))).collect()
}

type Results = (Vec<Result<Selection, RecordError>>, Vec<Vec<Result<Opened, RecordError>>>);

fn run(
    backend: Backend,
    budget: Budget,
    tokens: &[(PToken, MToken)],
    records: &[Vec<u8>],
) -> Results {
    let mut selector = Selector::on(backend, tokens[0].0.stream().clone(), budget);
    selector.subscribe(tokens.iter().map(|it| it.0.clone()).collect()).unwrap();
    let open = |(_, token): &(_, MToken)| {
        Opener::on(backend, token.clone(), budget).unwrap().decrypt(&unselected(records))
    };
    (selector.select(records), tokens.iter().map(open).collect())
}

#[test]
fn batches_of_1_to_17_rows_pass_between_the_engines() {
    let backends = Backend::all();
    for count in 1..=17 {
        let mut owner = Owner::init(patients(VARIANTS[count % VARIANTS.len()])).unwrap();
        let tokens: Vec<_> = (["a", "b", "c"].iter().zip(POLICIES))
            .map(|(name, policy)| grant(&mut owner, name, policy))
            .collect();
        let mut budget = Budget::default();
        if count % 3 == 0 {
            (budget.table_bytes, budget.token_bytes) = (1 << 20, 150_000);
        }
        let (key, rows) = (owner.public_key(), rows(owner.public_key().schema(), count));
        // The portable form is slow, so past the first batches it only gets a sample.
        let is_used =
            |at: &usize| *at != 1 || backends.len() == 2 || [2, 9, 10, 11].contains(&count);
        for backend in (1..backends.len()).filter(is_used).map(|at| backends[at]) {
            let mut sealer = Sealer::on(backend, key.clone(), budget, None).unwrap();
            let records = sealer.encrypt(&rows, Duration::ZERO).unwrap();
            let expected = run(Backend::SCALAR, budget, &tokens, &records);
            for (at, opened) in expected.1[2].iter().enumerate() {
                assert_eq!(shown(opened), Some(format!("{},n{at}", ["f", "m"][at % 2])));
            }
            assert_eq!(run(backend, budget, &tokens, &records), expected, "{count} rows");
        }
    }
}

#[test]
fn a_bad_record_gets_the_scalar_engine_s_error_and_changes_no_other() {
    let mut owner = Owner::init(patients("")).unwrap();
    let tokens = [grant(&mut owner, "a", "SELECT name, sex WHERE ward = 'icu'")];
    let good = seal(&owner, &[["Ann", "icu", "f"]; 9]);
    let first = bls12_381::G1Affine::from_compressed(&Record::parse(&good[0]).unwrap().points[0]);
    let outside = bls12_381::G1Affine::from(cofactor_point() + first.unwrap()).to_compressed();
    let mut off_curve = [0; 48];
    (off_curve[0], off_curve[47]) = (0x80, 1);
    let identity = bls12_381::G1Affine::identity().to_compressed();

    let mut records = good.clone();
    for (at, point) in [(0, outside), (3, off_curve), (7, identity), (8, [0xff; 48])] {
        records[at][40..88].copy_from_slice(&point);
        mend_checksum(&mut records[at]);
    }
    let expected = run(Backend::SCALAR, Budget::default(), &tokens, &records);
    let opened: Vec<_> = (0..9).filter(|&at| expected.1[0][at].is_ok()).collect();
    assert_eq!(opened, [1, 2, 4, 5, 6]);
    for backend in Backend::all() {
        assert_eq!(run(backend, Budget::default(), &tokens, &records), expected);
    }
}

/// Strangers choose the `Cᵢ`, so their sum is no ordinary point.
#[test]
fn sums_of_slots_that_double_cancel_or_have_order_3_are_alike_on_every_backend() {
    let mut owner = Owner::init(patients(FAST)).unwrap();
    let tokens = [grant(&mut owner, "a", "SELECT name WHERE ward = 'icu' AND sex = 'f'")];
    let good = seal(&owner, &[["Ann", "icu", "f"]]).remove(0);
    let [ward, sex] = [2, 3].map(|position| point_of(&good, position));
    let half = (ward + sex) * bls12_381::Scalar::from(2).invert().unwrap();
    let with_slots = |ward, sex| with_point(&with_point(&good, 2, ward), 3, sex);
    let records = [
        with_slots(ward, ward),
        with_slots(half, half),
        good.clone(),
        with_slots(ward, -ward),
        with_slots(ward, point_of_order_3() - ward),
        with_slots(ward, sex + point_of_order_3()),
        with_slots(ward - cofactor_point(), sex + cofactor_point()),
        good.clone(),
    ];
    let invalid = RecordError::Format(FormatError::Damaged("a point of its header is not valid"));
    let (miss, matches) = (Ok(0), Ok(1));
    // A changed header has another hash, so even the right secret fails the tag.
    let (shut, opens) = (Err(RecordError::DoesNotOpen), Ok(()));
    let expected = [
        (miss, shut),
        (matches, shut),
        (matches, opens),
        (Err(invalid), Err(invalid)),
        (miss, Err(invalid)),
        (matches, Err(invalid)),
        (matches, shut),
        (matches, opens),
    ];
    for (backend, token_bytes) in Backend::all().into_iter().flat_map(|it| [(it, 0), (it, 1 << 20)])
    {
        let budget = Budget { token_bytes, ..Budget::default() };
        let (selected, mut opened) = run(backend, budget, &tokens, &records);
        let selected = selected.into_iter().map(|verdict| Ok(verdict?.matches().len()));
        let found = selected.zip(opened.remove(0).into_iter().map(|opened| opened.map(drop)));
        assert_eq!(found.collect::<Vec<_>>(), expected, "{backend:?}");
    }
}
