use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, Instant};

use super::*;

#[test]
fn secrets_are_private_and_a_second_init_changes_nothing() {
    let site = visits_site("");
    let files = site.shell("find owner -type f | sort").stdout;
    for file in files.lines().filter(|file| *file != "owner/stream.pub") {
        assert_eq!(
            site.path(file).metadata().unwrap().permissions().mode() & 0o777,
            0o600,
            "{file}"
        );
    }
    let key = site.read("owner/stream.pub");
    site.run("init --schema schema.toml --owner owner").failed_with(&["holds an owner already"]);
    assert_eq!(
        (site.read("owner/stream.pub"), site.shell("find owner -type f | sort").stdout),
        (key, files)
    );
}

#[test]
fn commands_at_once_lose_no_change() {
    let site = visits_site("");
    let command =
        |at| if at % 3 == 0 { "rotate".into() } else { format!("grant s{at} 'SELECT id'") };
    let running: Vec<_> =
        (0..9).map(|at| site.spawn(&format!("{} --owner owner", command(at)))).collect();
    running.into_iter().for_each(|process| drop(process.finish().succeeded()));
    let ledger = site.ok("grants --owner owner").stdout;
    assert_eq!((ledger.matches(": live").count(), ledger.matches("\ngeneration ").count()), (8, 4));
}

#[test]
fn a_rotation_killed_at_any_moment_leaves_a_folder_that_works() {
    let site = visits_site("");
    let start = Instant::now();
    site.ok("rotate --owner owner");
    let (whole, mut sealed) = (start.elapsed(), Vec::new());
    for step in 0..20 {
        let rotation = site.spawn("rotate --owner owner");
        std::thread::sleep((whole * step / 20).min(Duration::from_secs(1)));
        drop(rotation);
        site.ok("grants --owner owner");
        site.write("one.csv", visits::csv(0..1));
        site.ok(&format!("{ENCRYPT} one.csv"));
        sealed.extend(site.read("rows.sealed"));
        site.ok(SELECT);
    }
    site.write("rows.sealed", sealed);
    site.ok(SELECT);
    assert_eq!(lines(&site.ok(DECRYPT).stdout), ALICE.expects([0; 20]));
}

#[test]
fn files_that_a_crash_left_behind_their_ledger_are_made_again() {
    let site = visits_site("");
    let crash = "cp -a owner before; blindsieve rotate --owner owner
        cp -a before/grants before/stream.pub owner; touch owner/unfinished";
    site.shell(crash).succeeded();
    site.ok("grants --owner owner").said(&["cut short"]);
    for file in ["stream.pub", "grants/bob.ptoken", "grants/bob.mtoken"] {
        let shown = site.ok(&format!("inspect owner/{file}")).stdout;
        assert!(shown.contains("generation: 2") || shown.contains("generation 2"), "{shown}");
    }
}

#[test]
fn a_ledger_that_is_older_than_any_other_file_is_refused() {
    let cases = [
        ("revoke bob", "ledger", "audit.jsonl"),
        ("rotate", "ledger", "stream.pub"),
        ("grant carol 'SELECT id'", "{ledger,audit.jsonl}", "carol.ptoken"),
        ("rotate", ".", ".master"),
    ];
    for (change, restored, witness) in cases {
        let site = visits_site("");
        let script = format!(
            "cp -a owner old; blindsieve {change} --owner owner; cp -a owner new; cp -a old/{restored} owner"
        );
        site.shell(&script).succeeded();
        site.run("rotate --owner owner").failed_with(&["is older than", witness]);
        site.shell("cp -a new/. owner; blindsieve rotate --owner owner").succeeded();
    }
}

#[test]
fn a_key_that_no_ledger_ever_had_does_not_outlive_its_generation() {
    let site = visits_site("");
    let script = "cp -a owner other; for folder in owner owner other; do blindsieve rotate --owner $folder; done
        cp -a other/keys owner; ls owner/keys | wc -l; blindsieve retire 2 --owner owner; ls owner/keys | wc -l";
    assert_eq!(site.shell(script).succeeded().stdout, "4\n1\n");
}

#[test]
fn plaintext_in_a_locked_folder_is_refused_or_pointed_out() {
    let site = visits_site("");
    let script =
        "cp -a owner plain; echo secret > pass; chmod 600 pass; cp -a plain/ledger owner/ledger.bak
        blindsieve lock --passphrase-file pass --owner owner";
    site.shell(script).succeeded().said(&["ledger.bak is an owner's ledger, in plaintext"]);
    site.shell("rm owner/ledger.bak; cp -a plain/ledger owner").succeeded();
    let grants = "grants --passphrase-file pass --owner owner";
    site.run(grants).failed_with(&["it is in plaintext, and the folder is locked"]);
    site.ok("lock --passphrase-file pass --owner owner").said(&["encrypted what was in plaintext"]);
    assert!(!site.ok(grants).stderr.contains("warning"));
}
