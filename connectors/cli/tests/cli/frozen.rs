//! Files that earlier releases wrote must open, whole, for ever. Never make them again: add a
//! folder for each new format version.

use blindsieve::Entry;

use super::*;

/// Generation 1 is `compact`. Generation 2 is `paper` with cover and reused headers.
const ALICE_GETS: &str = r#"{"id":1,"weight":71.5,"fever":true,"born":"1980-02-29","seen":"2026-04-03T14:30:00.25Z","extra":{"a":[1.50]},"ward":"ÍCU "}
{"id":3,"weight":null,"fever":null,"born":null,"seen":null,"extra":null,"ward":"ícu"}
"#;

fn frozen(version: u8) -> Site {
    let site = site();
    let source = format!("{}/tests/frozen/v{version}", env!("CARGO_MANIFEST_DIR"));
    site.shell(&format!("cp -r {source}/. .; chmod -R go-rwx .")).succeeded();
    site
}

#[test]
fn old_records_open_with_old_tokens() {
    let site = frozen(1);
    assert_eq!(
        site.ok("decrypt alice.sealed --token owner/grants/alice.mtoken").stdout,
        ALICE_GETS.repeat(2)
    );
    site.ok(SELECT);
    assert_eq!(site.ok(DECRYPT).stdout, ALICE_GETS.repeat(2));
}

#[test]
fn new_records_under_an_old_key_match_old_tokens() {
    let site = frozen(1);
    site.ok(&format!("{ENCRYPT} rows.jsonl"));
    site.ok(SELECT);
    assert_eq!(site.ok(DECRYPT).stdout, ALICE_GETS);
}

#[test]
fn an_old_owner_s_folder_makes_new_tokens_for_old_records() {
    let site = frozen(1);
    assert!(site.ok("grants --owner owner").stdout.contains("bob: revoked"));
    let policy = "SELECT id WHERE weight = 71.50 AND fever = 'yes' AND born = '1980-02-29' \
        AND seen = '2026-04-03 16:30:00.250+02:00' AND extra = '{\\\"a\\\": [1.5]}' OR id = 2";
    site.ok(&format!("grant carol \"{policy}\" --history --owner owner"));
    site.ok("rotate --owner owner");
    site.ok(&format!("{SELECT} owner/grants/carol.ptoken"));
    assert_eq!(site.ok(DECRYPT).stdout, ALICE_GETS.repeat(2));
    let opened = site.ok("decrypt out/carol.sealed --token owner/grants/carol.mtoken").stdout;
    assert_eq!(opened, "{\"id\":1}\n{\"id\":2}\n".repeat(2));
}

#[test]
fn old_control_entries_verify() {
    let site = frozen(1);
    let entry = |name: &str| Entry::from_bytes(&site.read(&format!("{name}.entry"))).unwrap().1;
    assert!(
        matches!(entry("key"), Entry::Key(key) if key.as_bytes() == site.read("owner/stream.pub"))
    );
    assert!(
        matches!(entry("grant"), Entry::Grant(token) if token.subscriber().as_str() == "alice")
    );
    assert!(matches!(entry("revocation"), Entry::Revocation(name, 4) if name.as_str() == "bob"));
    assert!(
        matches!(entry("summary"), Entry::Summary(it) if (it.serial, it.generations) == (5, 2))
    );
}

#[test]
fn inspect_reads_every_kind_and_shows_no_literal() {
    let site = frozen(1);
    let shown = site.shell("for file in $(find owner *.sealed *.entry -type f | LC_ALL=C sort); do blindsieve inspect $file; done");
    let shown = shown.succeeded().stdout;
    assert!(!shown.to_lowercase().contains("ícu"));
    insta::assert_snapshot!(shown);
}

/// The release of version 1 made `overreaching` from its `owner`. Alice's tokens
/// hold a replaced grant that reaches further back than her live one, and bob's a revoked one. The
/// current generation has two classes of cover, and more conjunctions than that.
#[test]
fn a_version_1_folder_whose_tokens_held_too_much_migrates_once() {
    let site = frozen(1);
    site.shell("cp -r overreaching/. owner").succeeded();
    let held = |file: &str| {
        site.ok(&format!("inspect owner/grants/{file}")).stdout.contains("generation 1")
    };
    assert!(held("alice.ptoken") && held("bob.mtoken"));

    let first = site.ok("grants --owner owner").said(&[
        "tokens of alice",
        "generation 1 are no longer",
        "tokens of bob",
        "cover is weak in generation 2",
    ]);
    assert!(!held("alice.ptoken") && !held("bob.mtoken") && held("alice.mtoken"));
    let second = site.ok("grants --owner owner");
    assert!(second.stdout == first.stdout && !second.stderr.contains("tokens of"));
    assert_eq!(
        site.ok("decrypt alice.sealed --token owner/grants/alice.mtoken").stdout,
        ALICE_GETS.repeat(2)
    );
    assert!(
        site.ok("grants --log --owner owner")
            .stdout
            .contains("time not recorded     grant alice: SELECT *")
    );
}

/// Generation 3 is signed and routed, with a slot of each kind. Both producers sealed `rows.jsonl`,
/// and then south was removed.
const FROM_NORTH: &str = "{\"id\":1,\"ward\":\"ÍCU \",\"code\":\"E11.9\",\"from\":\"north\"}\n";

#[test]
fn version_2_records_open_with_its_tokens_and_new_ones_match_them() {
    let site = frozen(2);
    let opened = |file: &str| {
        site.ok(&format!("decrypt {file} --token owner/grants/alice.mtoken --producer-column from"))
    };
    assert_eq!(opened("alice.sealed").said(&["signed by south"]).stdout, FROM_NORTH);
    site.ok(SELECT).said(&["Skipped 4"]);
    assert_eq!(opened("out/alice.sealed").stdout, FROM_NORTH);
    site.ok(&format!("{ENCRYPT} rows.jsonl --signer owner/producers/north.signer"));
    site.ok(SELECT);
    assert_eq!(opened("out/alice.sealed").stdout, FROM_NORTH);
}

#[test]
fn a_locked_version_2_folder_makes_new_tokens_for_its_records() {
    let site = frozen(2).with("BLINDSIEVE_PASSPHRASE_FILE", "passphrase");
    assert_eq!(
        site.ok("grants --log --owner locked").stdout,
        site.ok("grants --log --owner owner").stdout
    );
    site.ok("grant carol \"SELECT id WHERE id < 10 AND code <> 'none'\" --owner locked");
    site.ok("token carol --out carol.mtoken --owner locked");
    site.ok("select rows.sealed --out-dir out --token locked/grants/carol.ptoken");
    assert_eq!(
        site.ok("decrypt out/carol.sealed --token carol.mtoken").stdout,
        "{\"id\":1}\n{\"id\":2}\n"
    );

    let entry = |name: &str| Entry::from_bytes(&site.read(&format!("{name}.entry"))).unwrap().1;
    assert!(matches!(entry("key"), Entry::Key(key) if key.schema().is_signed()));
    assert!(matches!(entry("grant"), Entry::Grant(token) if token.until().is_some()));
    assert!(matches!(entry("retirement"), Entry::Retirement(2, _)));
}

/// Generation 4 is `fast`, signed and routed, and pads a group in two parts. Producer west keeps its
/// own key, and alice's M-token is published, encrypted to `alice.agekey`.
const FROM_WEST: &str = "{\"id\":1,\"ward\":\"ÍCU \",\"code\":\"E11.9\",\"from\":\"west\"}\n";

#[test]
fn version_3_records_open_with_its_tokens_and_new_ones_match_them() {
    let site = frozen(3).with("BLINDSIEVE_IDENTITY", "alice.agekey");
    let opened = |file: &str, token: &str| {
        let flags = "--key owner/stream.pub --producer-column from";
        site.ok(&format!("decrypt {file} --token {token} {flags}")).stdout
    };
    let Entry::Token(published) = Entry::from_bytes(&site.read("token.entry")).unwrap().1 else {
        panic!("it is an M-token")
    };
    site.write("published.mtoken", published.age_file());
    for token in ["alice.mtoken", "owner/grants/alice.mtoken", "published.mtoken"] {
        assert_eq!(opened("alice.sealed", token), FROM_WEST);
    }
    let with_id = site.ok("decrypt alice.sealed --token alice.mtoken --id-column row").stdout;
    assert!(with_id.contains("800d14abc3cff12c983cd12c6995935c"));
    site.ok(SELECT);
    assert_eq!(opened("out/alice.sealed", "alice.mtoken"), FROM_WEST);

    site.ok("signer west.secret --certificate owner/producers/west.certificate");
    assert_eq!(site.read("west.secret"), site.read("west.signer"));
    site.ok(&format!("{ENCRYPT} rows.jsonl --signer west.signer"));
    site.ok(SELECT);
    assert_eq!(opened("out/alice.sealed", "alice.mtoken"), FROM_WEST);
}

#[test]
fn a_version_3_folder_makes_new_tokens_for_its_records() {
    let site = frozen(3);
    assert!(site.ok("grants --log --owner owner").stdout.contains("to the fast layout"));
    assert!(site.owner().ledger().publishes_tokens());
    site.ok("grant carol \"SELECT id, code WHERE id < 10 AND code <> 'none'\" --owner owner");
    site.ok(&SELECT.replace("alice", "carol"));
    assert_eq!(
        site.ok(&DECRYPT.replace("alice", "carol")).stdout,
        "{\"id\":1,\"code\":\"E11.9\"}\n{\"id\":2,\"code\":\"E11\"}\n"
    );

    let entry = |name: &str| Entry::from_bytes(&site.read(&format!("{name}.entry"))).unwrap().1;
    assert!(matches!(entry("key"), Entry::Key(key) if key.id().generation() == 4));
    assert!(
        matches!(entry("grant"), Entry::Grant(token) if token.subscriber().as_str() == "alice")
    );
}
