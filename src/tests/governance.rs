//! What the owner is told about its grants, and what subscribers and producers can insist on.

use super::*;

fn visits() -> Schema {
    Schema::from_toml(
        "stream = 's'\nlayout = 'fast'\ncolumn = [
            { name = 'age', type = 'integer', cuts = [18, 65], presence = true },
            { name = 'dx', type = 'text', excludable = ['hiv'], selectable = true },
            { name = 'fever', type = 'boolean', selectable = true },
            { name = 'drug', type = 'text' },
        ]",
    )
    .unwrap()
}

#[test]
fn repeating_a_grant_changes_nothing_and_any_other_term_does() {
    let (mut owner, alice) =
        (Owner::init_at(visits(), std::time::UNIX_EPOCH).unwrap(), "alice".parse().unwrap());
    owner.rotate(visits()).unwrap();
    let policy = "SELECT age WHERE fever";
    type Change = fn(&mut GrantTerms);
    let changes: [Change; 7] = [
        |_| {},
        |terms| terms.reach = Reach::WithHistory,
        |terms| terms.reach = Reach::Onwards,
        |terms| terms.until = Some(std::time::UNIX_EPOCH + Duration::from_secs(9)),
        |terms| terms.recipient = Some("age1".into()),
        |terms| (terms.recipient, terms.drops_recipient) = (None, true),
        |terms| terms.drops_earlier = true,
    ];
    let mut terms = GrantTerms::from(Reach::Onwards);
    for change in changes {
        change(&mut terms);
        let before = owner.ledger().serial();
        let first = owner.grant_with(&alice, policy, terms.clone()).unwrap().id();
        owner.rotate(visits()).unwrap();
        assert_eq!(owner.grant_with(&alice, policy, terms.clone()).unwrap().id(), first);
        assert_eq!((first.0, owner.ledger().serial()), (before + 1, before + 2));
    }
}

#[test]
fn a_comparison_tells_wider_from_narrower() {
    let (mut owner, alice) = (Owner::init(visits()).unwrap(), "alice".parse().unwrap());
    grant(&mut owner, "alice", "SELECT age, dx WHERE age >= 18 AND fever");
    for (condition, gains_and_loses) in [
        ("WHERE fever = true AND age > 17", (false, false)),
        ("WHERE age >= 65 AND fever", (false, true)),
        ("WHERE fever", (true, false)),
        ("", (true, false)),
        ("WHERE age >= 65", (true, true)),
    ] {
        let policy = format!("SELECT dx, drug {condition}");
        let found = owner.compare(&alice, &policy, Reach::Onwards).unwrap().unwrap();
        assert_eq!((found.gains_rows, found.loses_rows), gains_and_loses, "{condition}");
        assert_eq!([found.gained_columns, found.lost_columns], [["drug"], ["age"]]);
    }
}

#[test]
fn every_test_with_two_answers_is_said_to_tell_by_its_misses() {
    let mut owner = Owner::init(visits()).unwrap();
    for (condition, alone, with_the_rest) in [
        ("dx <> 'hiv'", "dx is 'hiv'", ""),
        ("NOT fever", "fever is true", ""),
        ("age BETWEEN 18 AND 64", "age is below 18 or at least 65", ""),
        ("age IS NOT NULL", "age is null", ""),
        ("dx = 'flu' AND age < 65", "", "age is at least 65"),
        ("dx IN ('flu', 'true')", "", ""),
    ] {
        grant(&mut owner, "a", &format!("SELECT drug WHERE {condition}"));
        let told = owner.explain(&"a".parse().unwrap()).unwrap();
        assert_eq!([told.misses.join(";"), told.partial_misses.join(";")], [alone, with_the_rest]);
    }
}

#[test]
fn exposure_counts_rows_whose_look_alikes_agree_and_remembers_revoked_grants() {
    let mut owner = Owner::init(visits()).unwrap();
    grant(&mut owner, "gone", "SELECT age WHERE dx <> 'hiv'");
    owner.revoke(&"gone".parse().unwrap()).unwrap();
    grant(&mut owner, "all", "SELECT age");
    let rows = [
        ["30", "hiv", "true", "art"],
        ["40", "hiv", "true", "art"],
        ["30", "flu", "true", "tea"],
        ["50", "cold", "true", "rest"],
        ["60", "flu", "true", "tea"],
    ];
    let measure = |owner: &Owner| -> Vec<_> {
        let mut exposure = owner.exposure().unwrap();
        rows.iter().for_each(|texts| exposure.add(&row(&visits(), texts)).unwrap());
        let causes = |column: &ColumnExposure| {
            column.causes.iter().map(|it| it.as_str()).collect::<String>()
        };
        exposure
            .columns()
            .iter()
            .map(|column| format!("{} {}", column.exposed_rows, causes(column)))
            .collect()
    };
    assert_eq!(measure(&owner), ["0 ", "2 gone", "5 ", "2 gone"]);
    owner.rotate(visits()).unwrap();
    assert_eq!(measure(&owner), ["0 ", "0 ", "5 ", "0 "]);
}

#[test]
fn an_id_follows_the_record_and_not_its_values_or_its_ungranted_cells() {
    let mut owner = Owner::init(patients(FAST)).unwrap();
    let (_, token) = grant(&mut owner, "a", "SELECT name");
    let (key, reuse) = (owner.public_key().clone(), Some(Reuse::new(2, Duration::MAX)));
    let twins = vec![row(key.schema(), &["Ann", "icu", "f"]); 2];
    let mut records = Sealer::new(key, Budget::default(), reuse)
        .unwrap()
        .encrypt(&twins, Duration::ZERO)
        .unwrap();
    let disguised = records.push_mut(records[0].clone());
    *disguised.iter_mut().nth_back(9).unwrap() ^= 1;
    mend_checksum(disguised);
    let opener = || Opener::new(token.clone(), Budget::default()).unwrap();
    let opened = opener().with_id_column("id").unwrap().decrypt(&unselected(&records));
    let [first, twin, again] = [0, 1, 2].map(|at| shown(&opened[at]).unwrap());
    assert!(first == again && first != twin && first.len() == "Ann,".len() + 32);
    assert!(opener().with_id_column("name").is_none());
    assert!(opener().with_producer_column("x").unwrap().with_id_column("x").is_none());
}

#[test]
fn a_producer_s_own_key_signs_and_never_reaches_the_owner() {
    let mut owner = Owner::init(patients(FAST)).unwrap();
    let mut records = seal(&owner, &[["Eve", "icu", "f"]]);
    owner.rotate(patients("layout = 'fast'\nsigned = true")).unwrap();
    let [north, south] = ["north", "south"].map(|name| name.parse().unwrap());
    let [secret, other] = [(); 2].map(|()| ProducerSecret::generate().unwrap());
    let secret = ProducerSecret::from_bytes(&secret.to_bytes()).unwrap();
    assert_eq!(owner.ledger_bytes()[5], 2);
    let issued = owner.enrol_key(&north, secret.public_key().to_string().parse().unwrap()).unwrap();
    let certificate = ProducerCertificate::from_bytes(issued.as_bytes()).unwrap();
    let mut owner = copy_of(&owner);
    assert_eq!(owner.signer(&north).unwrap_err(), OwnerError::KeepsOwnKey(north.clone()));
    assert_eq!(owner.enrol_key(&south, secret.public_key()).unwrap_err(), OwnerError::KeyUsed);
    assert!(
        owner.enrol_key(&north, other.public_key()).is_err()
            && Signer::new(&other, &certificate).is_err()
    );
    assert!("00".repeat(32).parse::<ProducerPublicKey>().is_err(), "a point of small order");

    let (key, signer) = (owner.public_key().clone(), Signer::new(&secret, &certificate).unwrap());
    let rows = [row(key.schema(), &["Ann", "icu", "f"])];
    let mut sealer =
        Sealer::new(key, Budget::default(), None).unwrap().with_signer(signer).unwrap();
    records.extend(sealer.encrypt(&rows, Duration::ZERO).unwrap());
    owner.grant(&"a".parse().unwrap(), "SELECT name", Reach::WithHistory).unwrap();
    let token = tokens(&owner, "a").1;
    assert_eq!(shown(&open(&token, &records)[0]).unwrap(), "Eve");
    let opener = Opener::new(token, Budget::default()).unwrap().requiring_signatures();
    let opened = opener.with_producer_column("by").unwrap().decrypt(&unselected(&records));
    assert_eq!(
        (&opened[0], shown(&opened[1])),
        (&Err(RecordError::UnsignedGeneration(1)), Some("Ann,north".into()))
    );

    owner.remove_producer(&north).unwrap();
    assert_eq!(open(&tokens(&owner, "a").1, &records)[1], Err(RecordError::RemovedProducer));
    assert_eq!(owner.enrol_key(&north, secret.public_key()).unwrap_err(), OwnerError::KeyUsed);
}

#[test]
fn a_plain_m_token_cannot_become_an_entry_and_a_stranger_s_fails_the_pin() {
    let [mut owner, stranger] = [(); 2].map(|()| Owner::init(patients(FAST)).unwrap());
    let (_, token) = grant(&mut owner, "a", "SELECT name");
    assert!(EncryptedToken::new(token.subscriber().clone(), 2, token.as_bytes().into()).is_err());
    assert!(token.check_owner(owner.public_key()).is_ok());
    assert!(token.check_owner(stranger.public_key()).is_err());
}
