//! Header reuse.

use super::*;

/// Seals one batch of rows in these wards, and numbers their headers by first appearance.
fn headers(
    sealer: &mut Sealer,
    seen: &mut Vec<[u8; 32]>,
    wards: &[&str],
    second: u64,
) -> Vec<usize> {
    let rows: Vec<_> =
        wards.iter().map(|ward| row(sealer.key().schema(), &["Ann", ward, "f"])).collect();
    let records = sealer.encrypt(&rows, Duration::from_secs(second)).unwrap();
    let number = |record: &Vec<u8>| {
        let hash = Record::parse(record).unwrap().header_hash();
        seen.iter().position(|it| *it == hash).unwrap_or_else(|| {
            seen.push(hash);
            seen.len() - 1
        })
    };
    records.iter().map(number).collect()
}

#[test]
fn a_header_is_shared_only_when_asked_and_only_within_its_window() {
    let key = Owner::init(patients("")).unwrap().public_key().clone();
    let mut plain = Sealer::new(key.clone(), Budget::default(), None).unwrap();
    assert_eq!(headers(&mut plain, &mut Vec::new(), &["a", "a"], 0), [0, 1]);

    let reuse = Reuse::new(3, Duration::from_secs(60));
    let (sealer, seen) =
        (&mut Sealer::new(key, Budget::default(), Some(reuse)).unwrap(), &mut Vec::new());
    assert_eq!(headers(sealer, seen, &["a", "b", "a", " a", "a"], 0), [0, 1, 0, 0, 2]);
    assert_eq!(headers(sealer, seen, &["b"], 59), [1]);
    assert_eq!(headers(sealer, seen, &["b", "a"], 60), [3, 4]);
    assert_eq!(sealer.take_counts(), Counts { token_tests: 0, cache_hits: 3, cache_misses: 5 });
}

#[test]
fn repeats_cost_no_pairing_until_subscriptions_change() {
    ["", FAST].into_iter().for_each(count_tests_of_repeats);
}

fn count_tests_of_repeats(settings: &str) {
    let mut owner = Owner::init(patients(settings)).unwrap();
    let (p_token, m_token) = grant(&mut owner, "alice", "SELECT name WHERE ward = 'icu'");
    let key = owner.public_key().clone();
    let rows = ["Ann", "Bob", "Cy"].map(|name| row(key.schema(), &[name, "icu", "f"]));
    let mut sealer =
        Sealer::new(key, Budget::default(), Some(Reuse::new(9, Duration::MAX))).unwrap();
    let records = sealer.encrypt(&rows, Duration::ZERO).unwrap();
    let once = Counts { token_tests: 1, cache_hits: 2, cache_misses: 1 };

    let mut selector = selector(&[p_token]);
    assert_eq!(matches(&mut selector, &records), [[0]; 3]);
    assert_eq!(selector.take_counts(), once);
    let mut opener = Opener::new(m_token, Budget::default()).unwrap();
    let opened: Vec<_> = opener.decrypt(&unselected(&records)).iter().filter_map(shown).collect();
    assert_eq!(opened, ["Ann", "Bob", "Cy"]);
    assert_eq!(opener.take_counts(), once);

    selector
        .subscribe(vec![grant(&mut owner, "alice", "SELECT name WHERE ward = 'er'").0])
        .unwrap();
    assert!(matches(&mut selector, &records).iter().all(Vec::is_empty));
}
