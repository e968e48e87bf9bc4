//! Files that earlier releases wrote must open, whole, for ever. Never make them again: add a
//! folder for each new format version.

use blindsieve::Entry;

use super::*;

/// Generation 1 is `compact`. Generation 2 is `paper` with cover and reused headers.
const ALICE_GETS: &str = r#"{"id":1,"weight":71.5,"fever":true,"born":"1980-02-29","seen":"2026-04-03T14:30:00.25Z","extra":{"a":[1.50]},"ward":"ÍCU "}
{"id":3,"weight":null,"fever":null,"born":null,"seen":null,"extra":null,"ward":"ícu"}
"#;

fn version_1() -> Site {
    let site = site();
    site.shell(&format!("cp -r {}/tests/frozen/v1/. .", env!("CARGO_MANIFEST_DIR"))).succeeded();
    site
}

#[test]
fn old_records_open_with_old_tokens() {
    let site = version_1();
    assert_eq!(
        site.ok("decrypt alice.sealed --token owner/grants/alice.mtoken").stdout,
        ALICE_GETS.repeat(2)
    );
    site.ok(SELECT);
    assert_eq!(site.ok(DECRYPT).stdout, ALICE_GETS.repeat(2));
}

#[test]
fn new_records_under_an_old_key_match_old_tokens() {
    let site = version_1();
    site.ok(&format!("{ENCRYPT} rows.jsonl"));
    site.ok(SELECT);
    assert_eq!(site.ok(DECRYPT).stdout, ALICE_GETS);
}

#[test]
fn an_old_owner_s_folder_makes_new_tokens_for_old_records() {
    let site = version_1();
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
    let site = version_1();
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
    let site = version_1();
    let shown = site.shell("for file in $(find owner *.sealed *.entry -type f | LC_ALL=C sort); do blindsieve inspect $file; done");
    let shown = shown.succeeded().stdout;
    assert!(!shown.to_lowercase().contains("ícu"));
    insta::assert_snapshot!(shown);
}
