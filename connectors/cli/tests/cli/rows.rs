use std::io::Write;

use super::*;

#[test]
fn every_layout_gives_the_rows_of_plain_evaluation_in_order() {
    for settings in
        ["", "layout = 'paper'", "layout = 'fast'", "cover = 4", "layout = 'paper'\ncover = 4"]
    {
        let site = visits_site(settings);
        site.ok("grant nobody \"SELECT id WHERE ward = 'none'\" --owner owner");
        site.ok(&format!("{ENCRYPT} rows.csv"));
        site.shell("blindsieve select --token owner/grants/*.ptoken rows.sealed --out-dir out")
            .succeeded();
        let opened = |name| {
            site.ok(&format!("decrypt out/{name}.sealed --token owner/grants/{name}.mtoken")).stdout
        };
        assert_eq!(lines(&opened("alice")), ALICE.expects(0..20));
        assert_eq!(lines(&opened("bob")), BOB.expects(0..20));
        assert_eq!(opened("nobody"), "");
    }
}

#[test]
fn pipes_and_reused_headers_change_no_row() {
    let site = visits_site("");
    site.write("rows.jsonl", visits::jsonl(0..700));
    let script = format!(
        "cat rows.jsonl | blindsieve encrypt --key owner/stream.pub --out - --reuse-header 50 \\
         | blindsieve select --out-dir out --token owner/grants/alice.ptoken; blindsieve {DECRYPT}"
    );
    assert_eq!(lines(&site.shell(&script).succeeded().stdout), ALICE.expects(0..700));
    assert_eq!(
        site.shell(&format!("blindsieve {DECRYPT} --format csv | true")).succeeded().stderr,
        ""
    );
}

#[test]
fn a_slow_pipe_s_rows_are_sealed_as_they_come() {
    let site = visits_site("");
    let mut encrypt = site.spawn("encrypt --key owner/stream.pub --out -");
    let mut input = encrypt.take_stdin();
    input.write_all(visits::csv(0..1).as_bytes()).unwrap();
    encrypt.until("the first row is out", || encrypt.stdout().len() > 500);
    input.write_all(b"oops,icu,true,\n").unwrap();
    encrypt.finish().failed_with(&["stdin: line 3", "Sealed 1 row before that"]);
}

#[test]
fn a_bad_row_leaves_no_output_unless_it_is_set_aside() {
    let site = visits_site("");
    site.write("rows.csv", visits::csv(0..4) + "4,icu,perhaps,\n5,icu,false,secret 5\n6,icu\n");
    site.write("rows.sealed", "earlier");
    site.run(&format!("{ENCRYPT} rows.csv"))
        .failed_with(&["rows.csv: line 6, column \"fever\"", "No row"]);
    assert_eq!(site.read("rows.sealed"), b"earlier");
    site.ok(&format!("{ENCRYPT} rows.csv --skip-bad bad.csv"))
        .said(&["Sealed 5 rows", "Skipped 2 bad rows"]);
    assert_eq!(site.read("bad.csv"), b"id,ward,fever,note\n4,icu,perhaps,\n6,icu\n");
    site.ok(SELECT);
    assert_eq!(lines(&site.ok(DECRYPT).stdout), ALICE.expects(0..6));
}

#[test]
fn no_output_replaces_the_input_or_a_key() {
    let site = visits_site("");
    let before = site.shell("cat rows.csv owner/keys/* | cksum").stdout;
    for flags in ["--out rows.csv", "--out owner/keys/*", "--out x --skip-bad rows.csv"] {
        site.shell(&format!("blindsieve encrypt rows.csv --key owner/stream.pub {flags}"))
            .failed_with(&["another file"]);
    }
    assert_eq!(site.shell("cat rows.csv owner/keys/* | cksum").stdout, before);
}

#[test]
fn a_cut_or_damaged_file_of_records_is_refused_by_place() {
    let site = visits_site("");
    site.ok(&format!("{ENCRYPT} rows.csv"));
    let mut whole = site.read("rows.sealed");
    site.write("rows.sealed", &whole[..whole.len() - 16]);
    site.run(SELECT).failed_with(&["record 21", "cut short"]);
    assert_eq!(std::fs::read_dir(site.path("out")).unwrap().count(), 0);
    whole[100] ^= 1;
    site.write("rows.sealed", whole);
    site.run(SELECT).failed_with(&["record 1: it is damaged"]);
    site.ok(&format!("{SELECT} --skip-unreadable")).said(&["Skipped 1 unreadable"]);
    assert_eq!(lines(&site.ok(DECRYPT).stdout), ALICE.expects(1..20));
}

#[test]
fn a_token_from_before_a_rotation_does_not_miss_rows_silently() {
    let site = visits_site("");
    site.shell("cp owner/grants/alice.ptoken old.ptoken; blindsieve rotate --owner owner")
        .succeeded();
    site.ok(&format!("{ENCRYPT} rows.csv"));
    site.run("select rows.sealed --out-dir out --token old.ptoken")
        .failed_with(&["generation 2", "alice"]);
}

#[test]
fn csv_output_is_safe_for_a_spreadsheet_unless_raw() {
    let site = visits_site("");
    site.write("rows.csv", "id,ward,fever,note\n-1,icu,no,=cmd()\u{1b}\n");
    site.ok(&format!("{ENCRYPT} rows.csv"));
    site.ok(SELECT);
    assert_eq!(site.ok(&format!("{DECRYPT} --format csv")).stdout, "id,note\n-1,'=cmd()\\u001b\n");
    assert_eq!(
        site.ok(&format!("{DECRYPT} --format csv --raw")).stdout,
        "id,note\n-1,=cmd()\u{1b}\n"
    );
}

#[test]
fn the_demo_needs_nothing_else_and_fits_one_screen() {
    let screen = site().ok("demo").stdout;
    assert!(screen.contains("exactly what filtering the plaintext gives"));
    assert!(screen.lines().count() <= 24);
}

#[test]
fn the_engine_can_be_forced_and_the_debug_log_names_it() {
    let site = visits_site("");
    let own = format!("the engine is {}", blindsieve::Backend::current().name());
    site.ok(&format!("{ENCRYPT} rows.csv --log-level debug")).said(&[&own]);
    site.ok(&format!("{SELECT} --engine scalar --log-level debug")).said(&["the engine is scalar"]);
    let site = site.with("BLINDSIEVE_ENGINE", "scalar");
    let opened = site.ok(&format!("{DECRYPT} --log-level debug")).said(&["the engine is scalar"]);
    assert_eq!(lines(&opened.stdout), ALICE.expects(0..20));
}

#[test]
fn a_killed_encrypt_leaves_no_draft() {
    use std::io::Write;

    let site = visits_site("");
    let before = site.shell("ls -A").stdout;
    let mut encrypt = site.spawn(ENCRYPT);
    // More than a pipe and a batch hold, so it is sealing by the time that this returns.
    let rows = visits::csv(0..5000);
    let mut input = encrypt.take_stdin();
    input.write_all(rows.as_bytes()).unwrap();
    drop(encrypt);
    assert_eq!(site.shell("ls -A").stdout, before);
}

#[test]
fn a_folder_is_checked_whole_and_its_bad_rows_keep_their_folder_s_columns() {
    let site = site();
    site.shell(r"mkdir -p t/ward=er t/ward=icu; touch t/_SUCCESS; printf 'id\n1\n' > t/ward=er/a.csv; printf 'id\n2\n' > t/ward=icu/a.csv")
        .succeeded();
    let schema = site.ok("infer t --stream s --selectable ward --layout paper").stdout;
    assert!(schema.contains("stream = \"s\"\nlayout = \"paper\"\n"), "{schema}");
    site.init(&schema, &[("alice", "SELECT id WHERE ward = 'icu'")]);
    site.write("t/ward=icu/b.csv", "id\nx\n3\n");
    let refused = site.shell(&format!("! blindsieve {ENCRYPT} t && ! test -e rows.sealed && ! blindsieve {ENCRYPT} t --skip-bad t/ward=er/a.csv"));
    refused.succeeded().said(&[
        "t/ward=icu/b.csv: line 2",
        "No row was sealed",
        "this is the input",
    ]);
    site.ok(&format!("{ENCRYPT} t/ward=icu t/ward=er --skip-bad bad.csv"));
    site.ok(SELECT);
    assert_eq!(lines(&site.ok(DECRYPT).stdout), [r#"{"id":2}"#, r#"{"id":3}"#]);
    assert_eq!(site.shell("cat bad.csv").stdout, "ward,id\nicu,x\n");
}
