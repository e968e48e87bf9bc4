//! Access as code.

use super::*;

const APPLY: &str = "apply access.toml --owner owner";
const AGE_RECIPIENT: &str = "age1ql3z7hjy54pw3hyww5ayyfg7zqgvc7w3j2elw8zmrj2kg5sfn9aqmcac8p";

fn entry(name: &str, policy: &str, more: &str) -> String {
    format!("[subscriber.{name}]\npolicy = \"{policy}\"\n{more}\n")
}

fn apply(site: &Site, file: &str, flags: &str) -> String {
    site.write("access.toml", file);
    site.ok(&format!("{APPLY} {flags}")).stdout
}

fn fingerprint(site: &Site) -> String {
    site.shell("find owner -type f | sort | xargs sha256sum").succeeded().stdout
}

fn generation(site: &Site) -> u32 {
    site.owner().public_key().id().generation()
}

#[test]
fn it_prints_a_plan_and_rotates_once_only_if_someone_loses() {
    let site = visits_site("layout = 'fast'");
    let wider = entry("alice", "SELECT id, note, ward WHERE ward IN ('icu', 'er')", "")
        + &entry("carol", "SELECT id", "until = 2999-01-01")
        + "[producer.north]";
    let narrower = entry("alice", "SELECT id, fever WHERE ward = 'icu' AND fever", "")
        + &entry("carol", "SELECT id", "until = 2001-01-01")
        + &entry("dave", "SELECT id", &format!("history = true\ndeliver_to = '{AGE_RECIPIENT}'"));
    let mut plans = String::new();
    for (file, flags, expected) in [(&wider, "", 1), (&narrower, "--prune", 2)] {
        let before = fingerprint(&site);
        let plan = apply(&site, file, &format!("{flags} --dry-run"));
        assert_eq!(fingerprint(&site), before);
        assert_eq!((&apply(&site, file, flags), generation(&site)), (&plan, expected));
        let after = fingerprint(&site);
        site.ok(&format!("{APPLY} {flags}")).said(&["matches access.toml already"]);
        assert_eq!(fingerprint(&site), after);
        plans += &(plan + "\n");
    }
    insta::assert_snapshot!(plans);

    site.ok(&format!("{ENCRYPT} rows.csv"));
    site.ok(SELECT);
    assert_eq!(
        site.ok(DECRYPT).stdout,
        [0, 3, 15, 18].map(|id| format!("{{\"id\":{id},\"fever\":true}}\n")).concat()
    );
    site.run("decrypt rows.sealed --token owner/grants/bob.mtoken").failed_with(&["generation 2"]);
}

#[test]
fn an_export_applies_as_no_change_even_once_a_star_means_more() {
    let site = visits_site("");
    site.write(
        "wider.toml",
        visits::schema("visits", "")
            .replace("column = [", "column = [{ name = 'new', type = 'text' },"),
    );
    let script = format!(
        "blindsieve grant star 'SELECT *\nWHERE \"ward\" = '\"'it''s'\" --owner owner
        blindsieve rotate --schema wider.toml --owner owner
        blindsieve grant late 'SELECT id' --history --until 2999-01-01T01:02:03Z --deliver-to {AGE_RECIPIENT} --owner owner
        blindsieve enrol north --public-key $(blindsieve signer north.signer) --owner owner
        blindsieve grants --export --owner owner > access.toml"
    );
    site.shell(&script).succeeded();
    let before = fingerprint(&site);
    assert_eq!(site.ok(&format!("{APPLY} --prune")).stdout, "");
    site.ok(&format!("grant alice \"{}\" --owner owner", ALICE.policy))
        .said(&["has this grant already"]);
    assert_eq!(fingerprint(&site), before);
    site.ok("grant late 'SELECT note' --owner owner").said(&["was until 2999-01-01T01:02:03Z"]);
}

#[test]
fn a_new_end_keeps_the_rows_on_their_way_and_a_new_policy_says_that_it_does_not() {
    let site = visits_site("");
    site.ok(&format!("{ENCRYPT} rows.csv"));
    site.ok("rotate --owner owner");
    apply(&site, &entry("alice", &ALICE.policy.to_lowercase(), "until = 2999-01-01"), "");
    site.ok(SELECT);
    assert_eq!(lines(&site.ok(DECRYPT).stdout), ALICE.expects(0..20));
    site.ok(APPLY).said(&["matches access.toml already"]);
    assert!(!site.ok("grants --export --owner owner").stdout.contains("history"));
    let plan = apply(&site, &entry("alice", "SELECT id", ""), "");
    assert!(plan.contains("rows of generation 1 are no longer forwarded"), "{plan}");
}

#[test]
fn it_completes_a_revocation_remembers_with_tokens_and_refuses_an_empty_file() {
    let site = visits_site("");
    site.ok("revoke bob --owner owner");
    site.ok("grant bob 'SELECT id' --owner owner");
    for _ in 0..2 {
        apply(&site, &entry("alice", ALICE.policy, ""), "--with-tokens");
        assert_eq!(generation(&site), 2);
    }
    assert!(site.owner().ledger().publishes_tokens());
    site.write("access.toml", "\n");
    site.run(&format!("{APPLY} --prune")).failed_with(&["access.toml is empty"]);
}

#[test]
fn a_mistake_names_its_line_and_changes_nothing() {
    let site = visits_site("");
    let before = fingerprint(&site);
    for (mistake, expected) in [
        (entry("zoe", "SELECT nope", ""), "line 5: zoe: there is no column"),
        (entry("zoe", "SELECT id", "histroy = true"), "line 6: unknown field `histroy`"),
        (entry("zoe", "SELECT id", "until = 2999-01-01T00:00:00"), "line 6: expected a date"),
        (
            entry("zoe", "SELECT id", "deliver_to = 'AGE-SECRET-KEY-1'"),
            "line 6: this is no age recipient",
        ),
        (entry("Zoe", "SELECT id", ""), "line 4: \"Zoe\" is not a valid name"),
        (entry("amy", "SELECT id", ""), "line 4: duplicate key"),
        ("[subscriber.zoe]".into(), "line 4: missing field `policy`"),
        ("[producer.p]\npublic_key = '00'".into(), "line 5: "),
    ] {
        site.write("access.toml", entry("amy", "SELECT id", "") + &mistake);
        let run = site.run(&format!("{APPLY} --prune")).failed_with(&[expected]);
        assert!(run.stdout.is_empty() && !run.stderr.contains("SECRET"));
        assert_eq!(fingerprint(&site), before);
    }
}

#[test]
fn many_subscribers_are_stored_together_and_warned_of_once() {
    let site = visits_site("layout = 'fast'");
    let file: String =
        (0..70).map(|at| entry(&format!("s{at}"), "SELECT id WHERE fever", "")).collect();
    site.write("access.toml", file);
    let said = site.ok(APPLY).said(&["and 65 more: a miss tells too", "fever is false"]).stderr;
    assert_eq!(said.matches("a miss").count(), 1);
    site.ok(&format!("{ENCRYPT} rows.csv"));
    site.ok(&SELECT.replace("alice", "s69"));
    assert_eq!(lines(&site.ok(&DECRYPT.replace("alice", "s69")).stdout).len(), 7);
}

#[test]
fn the_log_names_actors_notes_and_exports() {
    let site = visits_site("").with("BLINDSIEVE_ACTOR", "ada").with("BLINDSIEVE_FORMAT", "csv");
    apply(&site, &(entry("carol", "SELECT id", "") + "[producer.north]"), "--note 'ticket 7'");
    let script = "blindsieve token carol --out carol.mtoken --owner owner
        blindsieve enrol north --out north.signer --owner owner
        echo secret > pass; chmod 600 pass; blindsieve lock --passphrase-file pass --owner owner --note safer";
    site.shell(script).succeeded();
    let log = site.ok("grants --log --format json --passphrase-file pass --owner owner").stdout;
    let summary = |line: &&str| {
        let entry: serde_json::Value = serde_json::from_str(line).unwrap();
        ["change", "actor", "what", "note"]
            .map(|key| entry[key].to_string())
            .join(" ")
            .replace('"', "")
    };
    let expected = [
        "4 ada grant carol ticket 7",
        "5 ada enrol north ticket 7",
        "null ada export the M-token of carol to carol.mtoken null",
        "null ada export the signer of north to north.signer null",
        "null ada lock the folder, with 1 way of unlocking it safer",
    ];
    assert_eq!(lines(&log)[3..].iter().map(summary).collect::<Vec<_>>(), expected);
    assert!(site.read("owner/audit.jsonl").starts_with(b"age-"));
}

#[test]
fn exposure_names_the_grants_and_no_value() {
    let site = visits_site("");
    site.ok("revoke bob --owner owner");
    let report = site.ok("grants --exposure rows.csv --owner owner");
    let expected = [
        "column  exposed  by",
        "id         5.0%  alice, bob",
        "ward      60.0%  alice, bob",
        "fever    100.0%  bob",
        "note       5.0%  alice, bob",
    ];
    assert_eq!(lines(&report.stdout), expected);
    assert!(!report.stderr.contains("icu"));
}
