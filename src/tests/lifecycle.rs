//! Grants over time.

use std::time::UNIX_EPOCH;

use super::*;

const ROWS: [[&str; 3]; 2] = [["Ann", "icu", "f"], ["Bob", "er", "m"]];

fn all_shown(token: &MToken, records: &[Vec<u8>]) -> Vec<String> {
    open(token, records).iter().filter_map(shown).collect()
}

#[test]
fn rotation_shuts_out_the_revoked_and_new_grants_reach_back_only_if_asked() {
    let mut owner = Owner::init(patients("")).unwrap();
    grant(&mut owner, "stays", "SELECT name WHERE ward = 'icu'");
    let (_, kept) = grant(&mut owner, "goes", "SELECT name WHERE ward = 'icu'");
    let old = seal(&owner, &ROWS);
    owner.revoke(&"goes".parse().unwrap()).unwrap();
    owner.rotate(patients("layout = 'paper'")).unwrap();
    let mut owner = copy_of(&owner);
    let records = [old, seal(&owner, &[["Cy", "icu", "m"]])].concat();

    let goes: SubscriberName = "goes".parse().unwrap();
    assert_eq!(all_shown(&kept, &records), ["Ann"]);
    assert_eq!(owner.authorize_dec(&goes, None).unwrap_err(), OwnerError::Revoked(goes.clone()));
    assert_eq!(owner.authorize_sel(&goes, None).unwrap_err(), OwnerError::Revoked(goes));
    assert_eq!(all_shown(&tokens(&owner, "stays").1, &records), ["Ann", "Cy"]);
    assert_eq!(all_shown(&grant(&mut owner, "late", "SELECT name").1, &records), ["Cy"]);
    owner.grant(&"past".parse().unwrap(), "SELECT name", Reach::WithHistory).unwrap();
    assert_eq!(all_shown(&tokens(&owner, "past").1, &records), ["Ann", "Bob", "Cy"]);
}

#[test]
fn a_replaced_policy_still_opens_its_rows_and_a_stale_token_says_so() {
    let mut owner = Owner::init(patients("cover = 1000000")).unwrap();
    let (_, stale) = grant(&mut owner, "alice", "SELECT name WHERE ward = 'icu'");
    let (p_token, m_token) = grant(&mut owner, "alice", "SELECT sex WHERE ward = 'er'");
    let records = seal(&owner, &ROWS);
    assert_eq!(all_shown(&m_token, &records), ["Ann", "m"]);

    let grant = selector(&[p_token]).select(&records)[1].clone().unwrap().matches()[0].grant;
    let forwarded = [Forwarded::new(records[1].clone(), Some(grant))];
    let opened = Opener::new(stale, Budget::default()).unwrap().decrypt(&forwarded);
    assert_eq!(opened, [Err(RecordError::UnknownGrant(grant))], "and not cover");
}

#[test]
fn a_new_schema_never_widens_a_grant_and_one_that_does_not_fit_stops_the_rotation() {
    let with = |columns: &str| {
        let ward = "{ name = 'ward', type = 'text', selectable = true }";
        Schema::from_toml(&format!("stream = 'patients'\ncolumn = [{ward}, {columns}]")).unwrap()
    };
    let mut owner = Owner::init(with("{ name = 'a', type = 'text' }")).unwrap();
    grant(&mut owner, "star", "SELECT *");
    for columns in [
        "{ name = 'b', type = 'text' }",
        "{ name = 'a', type = 'text', group = 'g' }, { name = 'b', type = 'text', group = 'g' }",
    ] {
        let refusal = owner.rotate(with(columns)).unwrap_err();
        assert!(matches!(refusal, OwnerError::GrantDoesNotFit(name, _) if name.as_str() == "star"));
    }
    assert_eq!(owner.ledger().serial(), 2);
    owner.rotate(with("{ name = 'b', type = 'text' }, { name = 'a', type = 'integer' }")).unwrap();
    let records = seal(&owner, &[["icu", "secret", "07"]]);
    assert_eq!(all_shown(&tokens(&owner, "star").1, &records), ["icu,7"]);
}

#[test]
fn copies_that_went_apart_share_neither_history_nor_tokens() {
    let mut owner = Owner::init(patients("")).unwrap();
    let mut copy = copy_of(&owner);
    let common = owner.ledger().summary();
    let (_, wide) = grant(&mut copy, "alice", "SELECT *");
    let (_, own) = grant(&mut owner, "alice", "SELECT name");
    assert!(owner.ledger().descends_from(&common));
    assert!(!owner.ledger().descends_from(&copy.ledger().summary()));

    let alice = "alice".parse().unwrap();
    assert_eq!(owner.authorize_dec(&alice, Some(&wide)).unwrap().columns(), ["name"]);
    assert_eq!(owner.authorize_dec(&alice, Some(&own)).unwrap().as_bytes(), own.as_bytes());
}

#[test]
fn a_stream_stays_in_version_1_until_it_uses_something_new() {
    let mut owner = Owner::init(patients("cover = 4")).unwrap();
    grant(&mut owner, "alice", "SELECT *");
    owner.revoke(&"alice".parse().unwrap()).unwrap();
    owner.enrol(&"north".parse().unwrap()).unwrap();
    grant(&mut owner, "alice", "SELECT name WHERE ward = 'icu'");
    let versions = |owner: &Owner| {
        let (p_token, m_token) = tokens(owner, "alice");
        let entry = owner.sign(&Entry::Grant(p_token.clone()));
        let record = seal(owner, &ROWS).remove(0);
        [owner.public_key().as_bytes(), p_token.as_bytes(), m_token.as_bytes(), &entry, &record]
            .map(|it| it[5])
    };
    assert_eq!(versions(&owner), [1; 5]);
    let columns =
        "{ name = 'name', type = 'text' }, { name = 'sex', type = 'text', presence = true },";
    let with = |ward: &str| {
        let ward = format!("{{ name = 'ward', type = 'text', selectable = true, {ward} }}");
        Schema::from_toml(&format!("stream = 'patients'\ncolumn = [{columns} {ward}]")).unwrap()
    };
    owner.rotate(with("")).unwrap();
    assert_eq!(versions(&owner), [2, 1, 2, 1, 1]);
    owner.rotate(with("routing = true")).unwrap();
    assert_eq!(versions(&owner), [2; 5]);
}

#[test]
fn a_grant_ends_at_its_time_and_the_next_rotation_revokes_it() {
    let at = |seconds| UNIX_EPOCH + Duration::from_secs(seconds);
    let (mut owner, alice) = (Owner::init(patients("")).unwrap(), "alice".parse().unwrap());
    let terms = GrantTerms { until: Some(at(100)), ..Reach::Onwards.into() };
    let attempt = |owner: &mut Owner| owner.grant_with(&alice, "SELECT name", terms.clone()).err();
    assert_eq!(attempt(&mut owner), Some(OwnerError::NeedsTime));
    owner.set_time(at(100));
    assert_eq!(attempt(&mut owner), Some(OwnerError::EndsInThePast));
    owner.set_time(at(50));
    assert_eq!(attempt(&mut owner), None);
    owner.rotate(patients("")).unwrap();

    let p_tokens = vec![tokens(&owner, "alice").0, grant(&mut owner, "bob", "SELECT name").0];
    let mut selector = Selector::new(p_tokens[0].stream().clone(), Budget::default());
    assert_eq!(selector.subscribe(p_tokens.clone()), Err(SubscribeError::NeedsTime(0)));
    selector.set_time(at(60)).and_then(|()| selector.subscribe(p_tokens)).unwrap();
    let key = owner.public_key();
    let mut sealer =
        Sealer::new(key.clone(), Budget::default(), Some(Reuse::new(9, Duration::MAX))).unwrap();
    let records = sealer.encrypt(&[row(key.schema(), &ROWS[0])], Duration::ZERO).unwrap();
    for (now, expected) in [(99, vec![0, 1]), (100, vec![1]), (70, vec![1])] {
        selector.set_time(at(now)).unwrap();
        assert_eq!(matches(&mut selector, &records), [expected]);
    }

    let mut owner = copy_of(&owner);
    assert_eq!(owner.rotate(patients("")), Err(OwnerError::NeedsTime));
    owner.set_time(at(100));
    owner.rotate(patients("")).unwrap();
    assert!(owner.ledger().live_subscribers().map(SubscriberName::as_str).eq(["bob"]));
    let log: Vec<_> = owner.ledger().changes().iter().map(|it| (it.time(), it.what())).collect();
    assert_eq!(log[..2], [(None, "make generation 1"), (Some(at(50)), "grant alice")]);
    assert_eq!(log[4], (Some(at(100)), "make generation 3, and revoke alice, whose time is up"));
}

#[test]
fn a_rotation_notes_each_key_that_shifts_a_grant_s_meaning() {
    let with = |name: &str, ward: &str, sex: &str| {
        let columns = [("name", name), ("ward", ward), ("sex", sex)].map(|(it, keys)| {
            format!("{{ name = '{it}', type = 'text', selectable = true, {keys} }}")
        });
        Schema::from_toml(&format!("stream = 'patients'\ncolumn = [{}]", columns.join(",")))
            .unwrap()
    };
    let mut owner = Owner::init(with("", "", "")).unwrap();
    grant(&mut owner, "alice", "SELECT name WHERE ward = 'icu'");
    grant(&mut owner, "bob", "SELECT ward");
    owner.rotate(with("path = 'name', pad_to = 64", "", "path = 'other'")).unwrap();
    owner.rotate(with("path = 'diagnosis'", "ignore_case = true", "")).unwrap();
    let owner = copy_of(&owner);
    let shifts: Vec<Vec<_>> = (owner.ledger().subscribers())
        .map(|(_, it)| {
            it.grants()[0]
                .shifts()
                .iter()
                .map(|it| (it.generation, &it.column[..], &it.key[..]))
                .collect()
        })
        .collect();
    assert_eq!(shifts, [vec![(3, "name", "path"), (3, "ward", "ignore_case")], vec![]]);
}

#[test]
fn cover_classes_are_dealt_out_once_each_until_they_run_out() {
    let mut owner = Owner::init(patients("cover = 4")).unwrap();
    let policy = |ward| format!("SELECT name WHERE ward = 'w{ward}'");
    (0..4).for_each(|at| drop(grant(&mut owner, &format!("s{at}"), &policy(at))));
    grant(&mut owner, "twin", &policy(0));
    for _ in 0..3 {
        owner = copy_of(&owner);
        let p_tokens = ["s0", "s1", "s2", "s3", "twin"].map(|name| tokens(&owner, name).0);
        // With four classes among four conjunctions, each other row is cover for exactly one.
        for verdict in matches(&mut selector(&p_tokens), &seal(&owner, &[ROWS[1]; 12])) {
            assert!(matches!(verdict[..], [1..=3] | [0, 4]), "{verdict:?}");
        }
        assert_eq!(owner.cover_clashes(), []);
        owner.rotate(patients("cover = 4")).unwrap();
    }
    // A selector may keep a token that is withdrawn, so its class stays taken.
    grant(&mut owner, "s3", &policy(4));
    assert_eq!(owner.cover_clashes(), [CoverClash { generation: 4, conjunctions: 5, cover: 4 }]);
    owner.rotate(patients("cover = 4")).and_then(|()| owner.retire(4)).unwrap();
    assert_eq!(owner.cover_clashes(), []);
}

#[test]
fn a_withdrawn_grant_s_rows_open_only_as_far_as_the_live_one_allows() {
    for settings in ["", "cover = 1000000"] {
        let mut owner = Owner::init(patients(settings)).unwrap();
        let (_, wide) = grant(&mut owner, "alice", "SELECT *");
        let withdrawn = wide.grants().next().unwrap().1;
        let backlog: Vec<_> =
            seal(&owner, &ROWS).into_iter().map(|it| Forwarded::new(it, Some(withdrawn))).collect();
        owner.revoke(&"alice".parse().unwrap()).unwrap();
        let (_, narrow) = grant(&mut owner, "alice", "SELECT sex WHERE ward = 'er'");
        let opened = Opener::new(narrow, Budget::default()).unwrap().decrypt(&backlog);
        assert_eq!(
            (&opened[0], shown(&opened[1])),
            (&Err(RecordError::Withdrawn(withdrawn)), Some("m".into()))
        );
    }
}
