//! A folder that is locked by passphrase. `tests/with_age.rs` has the tests that need `age` itself.

use super::*;

/// The files that start as blindsieve's own do.
fn plain_files(site: &Site) -> String {
    site.shell("LC_ALL=C grep -rlP '^\\x89BSV' owner | sort").stdout
}

#[test]
fn a_passphrase_locks_every_secret_and_can_be_changed() {
    let site = visits_site("");
    site.ok("enrol north --owner owner");
    site.shell("umask 077; echo first > old; printf 'second\\r\\n' > new; printf second > same")
        .succeeded();
    assert_eq!(site.run("lock --owner owner").code, Some(2));
    site.ok("lock --owner owner --passphrase-file old");
    let public = "owner/grants/alice.ptoken\nowner/grants/bob.ptoken\nowner/stream.pub\n";
    assert_eq!(plain_files(&site), public);
    site.shell("setsid -w blindsieve grants --owner owner")
        .failed_with(&["owner is locked; give --passphrase-file"]);
    site.run(DECRYPT).failed_with(&["encrypted with age", "`token`"]);

    let relock =
        "BLINDSIEVE_PASSPHRASE_FILE=old blindsieve lock --owner owner --old-passphrase-file old";
    assert_eq!(site.shell(relock).code, Some(2));
    site.shell(&format!("{relock} --passphrase-file new")).succeeded();
    site.run("rotate --owner owner --passphrase-file old").failed_with(&["does not unlock it"]);
    site.ok("rotate --owner owner --passphrase-file same");
    assert_eq!(plain_files(&site), public);
    site.run("token alice --owner owner --passphrase-file new --out owner/ledger")
        .failed_with(&["in the owner's folder"]);
    site.run("token alice --owner owner --passphrase-file new --out new")
        .failed_with(&["another kind of file"]);
    site.ok("token alice --owner owner --passphrase-file new --out alice.mtoken");
    site.run("encrypt rows.csv --key owner/stream.pub --out owner/ledger")
        .failed_with(&["may be a key"]);
    site.ok(&format!("{ENCRYPT} rows.csv"));
    site.ok(SELECT);
    let opened = site.ok("decrypt out/alice.sealed --token alice.mtoken");
    assert_eq!(lines(&opened.stdout), ALICE.expects(0..20));
    assert!(!opened.stderr.contains("warning"));
    site.shell("chmod 644 alice.mtoken; blindsieve decrypt out/alice.sealed --token alice.mtoken")
        .said(&["others can read it"]);
}
