//! Grants over time.

use super::*;

const ROWS: [[&str; 3]; 2] = [["Ann", "icu", "f"], ["Bob", "er", "m"]];

fn all_shown(token: &MToken, records: &[Vec<u8>]) -> Vec<String> {
    open(token, records).iter().filter_map(shown).collect()
}

fn copy_of(owner: &Owner) -> Owner {
    let keys = owner.master_keys().iter().map(|key| MasterKey::from_bytes(key.as_bytes()).unwrap());
    let identity = Identity::from_bytes(&owner.identity().to_bytes()).unwrap();
    Owner::restore(identity, Ledger::from_bytes(&owner.ledger_bytes()).unwrap(), keys).unwrap()
}

#[test]
fn rotation_shuts_out_the_revoked_and_new_grants_reach_back_only_if_asked() {
    let mut owner = Owner::init(patients("")).unwrap();
    grant(&mut owner, "stays", "SELECT name WHERE ward = 'icu'");
    grant(&mut owner, "goes", "SELECT name WHERE ward = 'icu'");
    let old = seal(&owner, &ROWS);
    owner.revoke(&"goes".parse().unwrap()).unwrap();
    owner.rotate(patients("layout = 'paper'")).unwrap();
    let mut owner = copy_of(&owner);
    let records = [old, seal(&owner, &[["Cy", "icu", "m"]])].concat();

    let goes = "goes".parse().unwrap();
    assert_eq!(all_shown(&owner.authorize_dec(&goes, None).unwrap(), &records), ["Ann"]);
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
