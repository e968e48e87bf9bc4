//! What people read. Review changes with `cargo insta review`.

use super::*;

fn transcript(site: &Site, commands: &[&str]) -> String {
    let entry = |command: &&str| {
        let run = site.run(command);
        format!(
            "$ blindsieve {command}\n{}{}[exit {}]\n\n",
            run.stdout,
            run.stderr,
            run.code.unwrap()
        )
    };
    commands.iter().map(entry).collect()
}

#[test]
fn an_owner_s_first_steps() {
    let site = site();
    site.write("rows.csv", visits::csv(0..10));
    site.write(
        "schema.toml",
        site.ok("infer rows.csv --stream visits --selectable ward,fever").stdout,
    );
    let commands = [
        "infer rows.csv --stream visits --selectable ward,fever",
        "init --schema schema.toml --owner owner",
        "grant alice \"SELECT * WHERE ward = 'er'\" --owner owner",
        "grant alice \"SELECT id WHERE ward = 'icu'\" --owner owner",
        "grant bob \"SELECT note WHERE fever IS NULL\" --owner owner",
        "revoke bob --owner owner",
        "rotate --owner owner",
        "grants --owner owner",
        "encrypt rows.csv --key owner/stream.pub --out rows.sealed",
        SELECT,
        DECRYPT,
    ];
    insta::assert_snapshot!(transcript(&site, &commands));
}

#[test]
fn mistakes() {
    let site = visits_site("");
    site.ok(&format!("{ENCRYPT} rows.csv"));
    site.write(
        "typo.toml",
        "stream = 'visits'\n[[column]]\nname = 'a'\ntype = 'text'\nselectible = true",
    );
    site.write("narrow.toml", "stream = 'visits'\n[[column]]\nname = 'id'\ntype = 'integer'");
    site.write("settings.toml", "brokrs = 'localhost:9092'");
    site.write("header.csv", "id,wart\u{1b}[2J,fever,note\n");
    site.write("number.csv", "id,ward,fever,note\n\"1,234\",icu,no,\n");
    let commands = [
        "init --schema typo.toml --owner other",
        "grants --owner nowhere",
        "grant Carol 'SELECT id' --owner owner",
        "grant carol 'SELECT id, notes' --owner owner",
        "grant carol \"SELECT id WHERE note = 'x'\" --owner owner",
        "grant carol 'SELECT id WHERE ward = NULL' --owner owner",
        "grant carol \"SELECT id WHERE ward = ''\" --owner owner",
        "revoke alise --owner owner",
        "rotate --owner owner --schema narrow.toml",
        "infer rows.csv --stream visits --selectable fevr",
        "encrypt header.csv --key owner/stream.pub --out x",
        "encrypt number.csv --key owner/stream.pub --out x",
        "encrypt missing.csv --key owner/stream.pub --out x",
        "encrypt rows.csv --key owner/ledger --out x",
        "select rows.sealed --token owner/grants/alice.mtoken --out-dir out",
        "decrypt rows.sealed --token owner/grants/alice.ptoken",
        "decrypt rows.sealed --token owner/grants/alice.mtoken",
        "decrypt rows.csv --token owner/grants/alice.mtoken",
        "selector --key owner/stream.pub",
        "selector --key owner/stream.pub --config settings.toml",
        "selector --key owner/stream.pub --brokers 127.0.0.1:1 -X acks=0",
    ];
    insta::assert_snapshot!(transcript(&site, &commands));
}

#[test]
fn the_list_of_commands() {
    insta::assert_snapshot!(transcript(&site(), &["--help"]));
}
