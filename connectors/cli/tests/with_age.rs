//! Locked folders and delivered tokens, against the `age` command. Without it they are reported as
//! ignored, unless `CI=true`.

use std::time::Instant;

use blindsieve_harness::visits::{self, ALICE};
use blindsieve_harness::{Site, is_installed};
use libtest_mimic::{Arguments, Trial};

macro_rules! named {
    ($($test:ident),*) => { [$((stringify!($test), $test as fn())),*] };
}

fn main() {
    let can_run = is_installed("age") || std::env::var("CI").is_ok_and(|value| value == "true");
    let tests = named![
        age_itself_recovers_a_locked_folder,
        a_delivered_token_stays_encrypted_through_rotations_and_locks,
        a_plugin_locks_and_unlocks,
        a_lock_killed_at_any_moment_leaves_a_folder_that_opens
    ];
    let trial = |(name, test): (&str, fn())| {
        let run = move || {
            test();
            Ok(())
        };
        Trial::test(name, run).with_ignored_flag(!can_run)
    };
    libtest_mimic::run(&Arguments::from_args(), tests.map(trial).into()).exit();
}

/// With identities in `a.key` and `b.key`, and their recipients as `$A` and `$B`.
fn site() -> Site {
    let site = Site::new(env!("CARGO_BIN_EXE_blindsieve"));
    site.write("rows.csv", visits::csv(0..10));
    site.write("schema.toml", visits::schema("visits", ""));
    let [a, b] = ["a", "b"].map(|it| {
        site.shell(&format!("age-keygen -o {it}.key; age-keygen -y {it}.key")).succeeded().stdout
    });
    site.with("A", a.trim()).with("B", b.trim()).with("POLICY", ALICE.policy)
}

const SEAL_AND_SELECT: &str = "blindsieve encrypt rows.csv --key owner/stream.pub --out rows.sealed
    blindsieve select rows.sealed --token owner/grants/alice.ptoken --out-dir out";

#[track_caller]
fn assert_alice_s_rows(site: &Site, script: &str) {
    assert_eq!(
        site.shell(script).succeeded().stdout.lines().collect::<Vec<_>>(),
        ALICE.expects(0..10)
    );
}

fn age_itself_recovers_a_locked_folder() {
    let site = site();
    assert_alice_s_rows(
        &site,
        &format!(
            r#"blindsieve init --schema schema.toml --owner owner --recipient $A
        blindsieve grant alice "$POLICY" --owner owner --identity-command 'cat a.key'
        {SEAL_AND_SELECT}
        age -d -i a.key owner/lock > folder.key
        age -d -i folder.key owner/ledger | blindsieve inspect - > /dev/null
        blindsieve decrypt out/alice.sealed --token <(age -d -i folder.key owner/grants/alice.mtoken)"#
        ),
    );
    site.run("grants --owner owner --identity b.key").failed_with(&["does not unlock it"]);
    site.run("grants --owner owner --identity-command false")
        .failed_with(&["--identity-command: it failed"]);
    site.run("grants --owner owner --identity rows.csv")
        .failed_with(&["rows.csv: identity file contains non-identity data on line 1"]);
    let mistaken =
        site.shell("blindsieve lock --owner owner --identity a.key --recipient $(tail -1 b.key)");
    assert!(!mistaken.failed_with(&["no age recipient"]).stderr.contains("SECRET"));

    // The old folder key opens nothing once the ways are changed.
    site.shell("blindsieve lock --owner owner --identity a.key --recipient $B").succeeded();
    site.shell("for file in $(find owner -type f); do if age -d -i folder.key $file; then exit 3; fi; done").succeeded();
    site.run("grants --owner owner --identity a.key").failed_with(&["does not unlock it"]);
    site.ok("grants --owner owner --identity b.key");
}

fn a_delivered_token_stays_encrypted_through_rotations_and_locks() {
    let site = site();
    let decrypt = "blindsieve decrypt out/alice.sealed --token";
    assert_alice_s_rows(
        &site,
        &format!(
            r#"blindsieve init --schema schema.toml --owner owner
        blindsieve grant alice "$POLICY" --owner owner --deliver-to $B
        blindsieve lock --owner owner --recipient $A
        blindsieve rotate --owner owner --identity a.key
        blindsieve lock --owner owner --identity a.key --recipient $A
        {SEAL_AND_SELECT}
        {decrypt} owner/grants/alice.mtoken --identity b.key"#
        ),
    );
    assert!(
        site.ok("inspect owner/grants/alice.mtoken --identity b.key")
            .stdout
            .contains("which opens id, note")
    );
    let by_age = "age -d -i b.key owner/grants/alice.mtoken | age -a -r $A > armoured";
    assert_alice_s_rows(
        &site,
        &format!("{by_age}; {decrypt} armoured --identity-command 'cat a.key'"),
    );
    site.shell(&format!("{decrypt} owner/grants/alice.mtoken --identity a.key"))
        .failed_with(&["no identity here opens it"]);
}

/// Speaks age's plugin protocol. It does not protect the file key, which it only hands back.
const PLUGIN: &str = r#"#!/bin/bash
while read -r line && [[ $line != '-> done' ]]; do
    [[ $line == '-> wrap-file-key' || $line == '-> recipient-stanza 0 trial' ]] && read -r key
done
read -r line
if [[ $1 == *recipient-v1 ]]; then echo '-> recipient-stanza 0 trial'; else echo '-> file-key 0'; fi
echo "$key"
read -r line; read -r line
printf -- '-> done\n\n'
"#;

fn a_plugin_locks_and_unlocks() {
    const RECIPIENT: &str = "age1trial1qqqqqqqq40yd5r";

    let site = site();
    site.write("age-plugin-trial", PLUGIN);
    site.write("plugin.key", "AGE-PLUGIN-TRIAL-1QQQQQQQQKYSU4P\n");
    let script = format!(
        "chmod 700 age-plugin-trial plugin.key; PATH=$PWD:$PATH
        blindsieve init --schema schema.toml --owner owner --recipient {RECIPIENT}
        blindsieve rotate --owner owner --identity plugin.key"
    );
    site.shell(&script).succeeded().said(&["Made generation 2"]);
    site.run("grants --owner owner --identity plugin.key").failed_with(&["age-plugin-trial"]);

    let script = format!(
        "blindsieve init --schema schema.toml --owner other
        PATH=$PWD:$PATH blindsieve grant alice 'SELECT id' --owner other --deliver-to {RECIPIENT}
        blindsieve rotate --owner other; blindsieve revoke alice --owner other"
    );
    site.shell(&script).succeeded().said(&["warning: the recipient of alice", "Revoked alice"]);
}

fn a_lock_killed_at_any_moment_leaves_a_folder_that_opens() {
    let site = site();
    let prepare = r#"blindsieve init --schema schema.toml --owner plain
        for name in alice b c d e f; do blindsieve grant $name "$POLICY" --owner plain; done
        cat a.key b.key > both.key; chmod 600 both.key
        cp -a plain locked; blindsieve lock --owner locked --recipient $A"#;
    site.shell(prepare).succeeded();
    let lock = format!(
        "lock --owner owner --identity both.key --recipient {}",
        site.shell("echo $B").stdout
    );
    for from in ["plain", "locked"] {
        let restore = || site.shell(&format!("rm -rf owner; cp -a {from} owner")).succeeded();
        let start = (restore(), Instant::now()).1;
        site.ok(&lock);
        let whole = start.elapsed();
        for step in 0..12 {
            restore();
            let locking = site.spawn(&lock);
            std::thread::sleep(whole * step / 12);
            drop(locking);
            assert_alice_s_rows(&site, &format!(
                "blindsieve token alice --owner owner --identity both.key --out alice.mtoken
                if [[ -e owner/lock ]] && LC_ALL=C grep -rlP '^\\x89BSV[\\x05-\\x08]' owner; then exit 3; fi
                {SEAL_AND_SELECT}
                blindsieve decrypt out/alice.sealed --token alice.mtoken"
            ));
        }
    }
}
