//! What the owner is told, against what the files give.

use super::*;

fn owner(site: &Site, command: &str) -> blindsieve_harness::Finished {
    site.ok(&format!("{command} --owner owner"))
}

#[test]
fn a_replaced_policy_is_no_longer_selected_and_can_be_dropped() {
    let site = visits_site("");
    site.ok(&format!("{ENCRYPT} rows.csv"));
    owner(&site, "rotate");
    owner(&site, "grant alice 'SELECT *' --history");
    site.ok(SELECT).said(&["alice.sealed: 20"]);
    site.write("backlog.sealed", site.read("out/alice.sealed"));
    let (narrow, backlog) =
        ("grant alice 'SELECT id WHERE fever'", DECRYPT.replace("out/alice", "backlog"));
    owner(&site, narrow).said(&[
        "generation 1 are no longer forwarded",
        "SELECT * (columns id, ward, fever, note; generations 1, 2)",
    ]);
    owner(&site, "rotate");
    site.ok(SELECT).said(&["alice.sealed: 0", "not tested: 20 of generation 1"]);
    assert!(
        site.ok("inspect owner/grants/alice.mtoken")
            .stdout
            .contains("generation 1: grant 5, which opens id, ward, fever, note")
    );
    site.ok(&backlog).said(&["Opened 20 rows"]);

    owner(&site, &format!("{narrow} --drop-earlier"));
    assert!(!site.ok("inspect owner/grants/alice.mtoken").stdout.contains("note"));
    site.ok(&backlog).said(&["Opened 0 rows", "Passed over 20 rows"]);
    // Another's token is still a mistake, and not a withdrawal.
    site.run(&backlog.replace("alice.mtoken", "bob.mtoken"))
        .failed_with(&["which this M-token lacks"]);
}

#[test]
fn a_shift_of_meaning_is_named_and_marked() {
    let site = visits_site("");
    let shifted = visits::schema("visits", "")
        .replace("'note', type", "'note', path = 'diagnosis', type")
        .replace("'ward', type", "'ward', ignore_case = true, type");
    site.write("shifted.toml", shifted);
    let said = owner(&site, "rotate --schema shifted.toml").said(&[
        "alice changes its meaning: `path` differs for column note",
        "bob changes its meaning: `ignore_case` differs for column ward",
    ]);
    assert_eq!(said.stderr.matches("changes its meaning").count(), 3);
    assert_eq!(owner(&site, "grants").stdout.matches("MEANING CHANGED").count(), 3);
}

#[test]
fn running_out_of_cover_and_revealing_alternatives_are_warned_of() {
    let site = visits_site("cover = 3");
    assert!(!owner(&site, "grants").stderr.contains("weak"));
    owner(&site, "grant carol \"SELECT id, fever WHERE ward IN ('icu', 'eye') AND fever\"").said(
        &["5 different conjunctions for 3 classes", "learns about ward, which is not granted"],
    );
    owner(&site, "grants").said(&["cover is weak in generation 1"]);
}

#[test]
fn retiring_removes_keys_and_sections_and_the_log_shows_every_change() {
    let site = visits_site("");
    site.run("retire 1 --owner owner").failed_with(&["it is the current one"]);
    ["revoke bob", "rotate", "rotate"].iter().for_each(|command| drop(owner(&site, command)));
    assert!(!owner(&site, "retire 2").stderr.contains("Upgrade"), "nothing is published");
    assert_eq!(
        site.shell("ls owner/keys | wc -l; ls owner/grants").stdout,
        "1\nalice.mtoken\nalice.ptoken\n"
    );
    for file in ["alice.mtoken", "alice.ptoken"] {
        assert_eq!(
            site.ok(&format!("inspect owner/grants/{file}")).stdout.matches("generation ").count(),
            1
        );
    }
    site.run("grant bob 'SELECT id' --until 2020-01-01 --owner owner")
        .failed_with(&["in the past"]);
    owner(&site, "grant bob 'SELECT id' --until 2999-01-01T02:00+02:00 --history");
    let log = owner(&site, "grants --log").stdout;
    assert_eq!((log.lines().count(), log.matches("Z  ").count()), (8, 8));
    assert!(
        log.contains("grant bob: SELECT id (until 2999-01-01T00:00:00Z)")
            && log.contains("revoke bob")
    );
    site.ok(&format!("{ENCRYPT} rows.csv"));
    site.ok(&format!("{SELECT} owner/grants/bob.ptoken")).said(&["bob.sealed: 20"]);
}

#[test]
fn a_signed_stream_goes_past_a_removed_producer_and_names_it() {
    let site = visits_site("signed = true");
    site.run(&format!("{ENCRYPT} rows.csv")).failed_with(&["--signer", "enrol"]);
    let mut sealed = Vec::new();
    for name in ["south", "north"] {
        owner(&site, &format!("enrol {name}"));
        site.ok(&format!("{ENCRYPT} rows.csv --signer owner/producers/{name}.signer"));
        sealed.extend(site.read("rows.sealed"));
    }
    site.write("rows.sealed", sealed);
    site.ok(SELECT).said(&["alice.sealed: 16"]);
    owner(&site, "enrol south --remove");
    assert!(!site.path("owner/producers/south.signer").exists());
    let opened = site.ok(&format!("{DECRYPT} --producer-column from --format csv"));
    let opened =
        opened.said(&["record 1, signed by south", "record 8, signed by south", "Skipped 8"]);
    assert_eq!(lines(&opened.stdout)[..2], ["id,note,from", "0,secret 0,north"]);
    site.ok(SELECT).said(&["alice.sealed: 8", "Skipped 20"]);
    site.run(&format!("{DECRYPT} --producer-column id"))
        .failed_with(&["has a column \"id\" already"]);
}

#[test]
fn the_hints_of_infer_work_once_uncommented_and_routing_is_called_public() {
    let site = site();
    site.write("rows.csv", "age,code,day,at,heat\n70,E11.9,2026-02-01,2026-02-01T00:00:00Z,38.5\n30,,2025-01-01,,36.6\n");
    let hinted = site.ok("infer rows.csv --stream s --selectable code").stdout;
    let is_hint = |line: &str| line.split(' ').nth(2) == Some("=") && !line.contains('`');
    let lines: Vec<_> = hinted
        .lines()
        .map(|it| it.strip_prefix("# ").filter(|_| is_hint(it)).unwrap_or(it))
        .collect();
    site.write("schema.toml", lines.join("\n"));
    owner(&site, "init --schema schema.toml").said(&["column code is PUBLIC", "layout = \"fast\""]);
    assert!(site.ok("inspect owner/stream.pub").stdout.contains("for routing, and so PUBLIC"));
    let policy = "SELECT age WHERE age > 64 AND code LIKE 'E11%' AND day >= '2026-01-01' AND at IS NOT NULL AND heat >= 37.5";
    owner(&site, &format!("grant alice \"{policy}\""))
        .said(&["up to 1 test a row, of up to 5 equalities", "the range of age"]);
    site.ok(&format!("{ENCRYPT} rows.csv"));
    site.ok(SELECT);
    assert_eq!(site.ok(DECRYPT).stdout, "{\"age\":70}\n");
}

#[test]
fn tune_moves_a_stream_to_the_fast_layout_and_history_reaches_across() {
    let site = visits_site("");
    site.ok(&format!("{ENCRYPT} rows.csv"));
    let mut sealed = site.read("rows.sealed");
    mark_published(&site);
    let tuned = owner(&site, "tune").said(&["compact    fast", "needs another rotation"]);
    site.write("tuned.toml", tuned.stdout);
    owner(&site, "rotate --schema tuned.toml").said(&["format version 3", "Upgrade all selectors"]);
    owner(&site, "tune").said(&["cheapest already"]);
    site.ok(&format!("{ENCRYPT} rows.csv"));
    assert!(site.read("rows.sealed").len() < sealed.len() * 2 / 3);
    sealed.extend(site.read("rows.sealed"));
    site.write("rows.sealed", sealed);
    owner(&site, &format!("grant carol \"{}\" --history", ALICE.policy));
    site.ok(&format!("{SELECT} owner/grants/carol.ptoken"));
    for name in ["alice", "carol"] {
        let opened = site.ok(&DECRYPT.replace("alice", name)).stdout;
        assert_eq!(lines(&opened), ALICE.expects((0..20).chain(0..20)));
    }
}

/// As `publish` leaves the folder.
fn mark_published(site: &Site) {
    let mut owner = site.owner();
    owner.mark_published();
    site.write("owner/ledger", &*owner.ledger_bytes());
}

#[test]
fn a_subscriber_can_insist_on_the_owner_and_on_signatures() {
    let (site, stranger) = (visits_site(""), visits_site("signed = true"));
    site.ok(&format!("{ENCRYPT} rows.csv"));
    site.write("signed.toml", visits::schema("visits", "signed = true"));
    let script = "cp owner/stream.pub first.pub; blindsieve rotate --schema signed.toml --owner owner
        blindsieve enrol north --public-key $(blindsieve signer north.signer) --owner owner
        blindsieve signer north.signer --certificate owner/producers/north.certificate
        blindsieve encrypt rows.csv --key owner/stream.pub --signer north.signer --out - >> rows.sealed; ls owner/producers";
    assert_eq!(site.shell(script).succeeded().stdout, "north.certificate\n");
    owner(&site, "grant alice \"SELECT id WHERE ward = 'icu'\" --history")
        .said(&["generation 1, where anyone can invent"]);
    site.ok(SELECT);
    let opened = |flags| {
        site.ok(&format!("{DECRYPT} --key first.pub --id-column row --format csv {flags}")).stdout
    };
    let (all, signed) = (opened(""), opened("--require-signed"));
    assert_eq!((lines(&all).len(), &lines(&all)[9..]), (17, &lines(&signed)[1..]));

    site.write("owner/grants/alice.mtoken", stranger.read("owner/grants/alice.mtoken"));
    site.run(&format!("{DECRYPT} --key first.pub")).failed_with(&["not made by the owner"]);
}
