//! What tokens do and do not open.

use super::*;
use crate::curve::tuned::{Check, G1};
use crate::scheme::cell::CellSecret;

const ROWS: [[&str; 3]; 2] = [["Ann", "icu", "f"], ["Bob", "oncology", "m"]];

#[test]
fn an_m_token_gives_the_secret_of_one_cell_of_matching_rows_of_one_stream() {
    for settings in VARIANTS {
        let mut owner = Owner::init(patients(settings)).unwrap();
        let namesake = Owner::init(patients(settings)).unwrap();
        let (_, token) = grant(&mut owner, "alice", "SELECT ward WHERE ward = 'icu'");
        let records = [seal(&owner, &ROWS), seal(&namesake, &ROWS[..1])].concat();

        // Below the subscriber's own checks: the bare token, tried on every cell.
        let access = &token.0.sections[0];
        let bare = access.conjunctions[0][0].decode(access.header_points()).unwrap();
        let mut opened = Vec::new();
        for (row, bytes) in records.iter().enumerate() {
            let record = Record::parse(bytes).unwrap();
            let point = |bytes| G1::from_bytes(bytes, Check::InSubgroup).unwrap();
            let points: Vec<_> = record.points.iter().map(point).collect();
            let secret = CellSecret::new(&bare.apply(&points));
            for (cell, sealed) in record.cells().unwrap().iter().enumerate() {
                let padded = record.binding(&record.header_hash()).open(cell, &secret, sealed);
                opened.extend(padded.map(|_| (row, cell)));
            }
        }
        assert_eq!(opened, [(0, 1)]);
        assert_eq!(open(&token, &records)[2], Err(RecordError::OtherStream));
    }
}

#[test]
fn a_policy_without_where_matches_every_row() {
    for settings in VARIANTS {
        let mut owner = Owner::init(patients(settings)).unwrap();
        let (p_token, m_token) = grant(&mut owner, "all", "SELECT *");
        let records = seal(&owner, &ROWS);
        assert_eq!(matches(&mut selector(&[p_token]), &records), [[0], [0]]);
        assert_eq!(shown(&open(&m_token, &records)[1]).unwrap(), "Bob,oncology,m");
    }
}

#[test]
fn cover_forwards_about_one_in_n_other_rows_and_the_same_ones_for_one_policy() {
    for settings in &VARIANTS[3..] {
        let mut owner = Owner::init(patients(settings)).unwrap();
        let (alice, m_token) = grant(&mut owner, "alice", "SELECT name WHERE ward = 'icu'");
        let (twin, _) = grant(&mut owner, "twin", "SELECT sex WHERE ward = 'icu'");
        let mut records = seal(&owner, &[ROWS[1]; 400]);
        let verdicts = matches(&mut selector(&[alice]), &records);
        assert_eq!(matches(&mut selector(&[twin]), &records), verdicts);

        let mut verdicts = verdicts.iter();
        records.retain(|_| !verdicts.next().unwrap().is_empty());
        // Six standard deviations either side of 100.
        assert!((48..=152).contains(&records.len()), "{} of 400", records.len());
        assert!(open(&m_token, &records).iter().all(|opened| *opened == Ok(Opened::Cover)));
    }
}

#[test]
fn a_subscriber_finds_the_matching_conjunction_once_for_all_cells() {
    let mut owner = Owner::init(patients("")).unwrap();
    let (_, token) = grant(&mut owner, "alice", "SELECT * WHERE ward IN ('a', 'b', 'c', 'icu')");
    let mut opener = Opener::new(token, Budget::default()).unwrap();
    assert!(shown(&opener.decrypt(&unselected(&seal(&owner, &ROWS[..1])))[0]).is_some());
    assert_eq!(opener.take_counts().token_tests, 4 + 2);
}

#[test]
fn equal_conjunctions_are_tested_once() {
    let mut owner = Owner::init(patients("cover = 4")).unwrap();
    let tokens =
        ["a", "b", "c"].map(|name| grant(&mut owner, name, "SELECT name WHERE sex = 'f'").0);
    let mut selector = selector(&tokens);
    assert_eq!(matches(&mut selector, &seal(&owner, &ROWS[..1])), [[0, 1, 2]]);
    assert_eq!(selector.take_counts().token_tests, 1);
}

#[test]
fn empty_budgets_change_no_result() {
    let mut owner = Owner::init(patients("")).unwrap();
    let (p_token, m_token) = grant(&mut owner, "alice", "SELECT name WHERE ward = 'icu'");
    let budget = Budget { table_bytes: 0, token_bytes: 0, cache_bytes: 0, ..Budget::default() };
    let rows = ROWS.map(|texts| row(owner.public_key().schema(), &texts));
    let reuse = Some(Reuse::new(9, Duration::MAX));
    let mut sealer = Sealer::new(owner.public_key().clone(), budget, reuse).unwrap();
    let records = sealer.encrypt(&rows, Duration::ZERO).unwrap();

    let mut selector = Selector::new(p_token.stream().clone(), budget);
    selector.subscribe(vec![p_token]).unwrap();
    assert_eq!(matches(&mut selector, &records), [vec![0], vec![]]);
    let opened = Opener::new(m_token, budget).unwrap().decrypt(&unselected(&records));
    assert_eq!(opened.iter().map(shown).collect::<Vec<_>>(), [Some("Ann".into()), None]);
}

#[test]
fn secrets_and_values_stay_out_of_debug_output_and_p_tokens() {
    let mut owner = Owner::init(patients("")).unwrap();
    let (narrow, m_token) = grant(&mut owner, "one", "SELECT name WHERE ward = 'oncology'");
    let (wide, _) = grant(&mut owner, "two", "SELECT * WHERE ward = 'oncology'");
    assert!(!narrow.as_bytes().windows(8).any(|bytes| bytes == b"oncology"));
    assert_eq!(narrow.as_bytes().len(), wide.as_bytes().len());

    assert!(!format!("{owner:?}").contains("oncology"));

    let key = &owner.master_keys()[0];
    let stream = format!("{:?}", owner.identity().stream());
    assert_eq!(format!("{key:?}"), format!("MasterKey {{ id: {:?}, .. }}", key.public_key().id()));
    assert_eq!(format!("{:?}", owner.identity()), format!("Identity {{ stream: {stream}, .. }}"));
    assert_eq!(format!("{m_token:?}"), r#"MToken { subscriber: SubscriberName("one"), .. }"#);
    assert!(!format!("{:?}", row(key.public_key().schema(), &ROWS[0])).contains("Ann"));
}

/// Tokens that share `λ` and `r`, or headers that share `l` or `q`, would have points in common.
#[test]
fn no_two_tokens_or_headers_share_their_randomness() {
    for settings in VARIANTS {
        let mut owner = Owner::init(patients(settings)).unwrap();
        let mut points = Vec::new();
        for name in ["one", "two"] {
            let (p_token, m_token) =
                grant(&mut owner, name, "SELECT * WHERE ward IN ('icu', 'er')");
            let of_p = p_token.0.sections[0].conjunctions.iter().map(|test| &test.terms);
            for terms in of_p.chain(m_token.0.sections[0].conjunctions.iter().flatten()) {
                points.extend(
                    terms
                        .decode(usize::MAX)
                        .unwrap()
                        .points
                        .iter()
                        .map(|it| it.to_bytes().to_vec()),
                );
            }
        }
        for record in [seal(&owner, &[ROWS[0]; 20]), seal(&owner, &[ROWS[0]; 2])].concat() {
            let record = Record::parse(&record).unwrap();
            points
                .extend(record.points.iter().map(|it| it.to_vec()).chain([record.nonce.to_vec()]));
        }
        assert_eq!(points.iter().collect::<std::collections::HashSet<_>>().len(), points.len());
    }
}
