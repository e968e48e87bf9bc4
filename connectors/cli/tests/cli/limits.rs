//! Each limit gives a refusal that names it, under a cap on memory.

use super::*;

const CAP: &str = "ulimit -v 400000; export MALLOC_ARENA_MAX=1 RAYON_NUM_THREADS=2";

#[track_caller]
fn assert_refused(site: &Site, script: &str, part: &str) {
    site.shell(&format!("set +o pipefail; {CAP}; {script}")).failed_with(&[part]);
}

#[test]
fn endless_or_lying_input_allocates_nothing_large() {
    let site = visits_site("");
    let endless = |start: &str, byte: char| {
        format!("(printf '{start}'; tr '\\0' '{byte}' </dev/zero) | blindsieve")
    };
    for (script, part) in [
        (format!("{} {ENCRYPT}", endless("", 'x')), "longer than 8000000 bytes"),
        (
            format!("{} {ENCRYPT}", endless("id,ward,fever,note\\n1,\"", '\n')),
            "longer than 8000000 bytes",
        ),
        (format!("{} infer --stream s", endless("[{\"a\":", '[')), "nested more than 64 deep"),
        (format!("{} infer --stream s", endless("", ',')), "longer than 8000000 bytes"),
        (
            format!("{} inspect -", endless("\\211BSV\\2\\1\\377\\377\\377\\377", 'x')),
            "the limit is 1000000",
        ),
        ("blindsieve decrypt --token /dev/zero".into(), "not written by blindsieve"),
        ("blindsieve init --schema /dev/zero --owner other".into(), "more than 4194304 bytes"),
    ] {
        assert_refused(&site, &script, part);
    }
}

#[test]
fn schemas_and_policies_past_a_limit_are_refused() {
    let site = visits_site("");
    for (count, selectable, part) in [(1025, false, "1024"), (257, true, "the limit is 256")] {
        let column =
            |at| format!("[[column]]\nname = 'c{at}'\ntype = 'text'\nselectable = {selectable}\n");
        site.write(
            "wide.toml",
            "stream = 's'\n".to_owned() + &(0..count).map(column).collect::<String>(),
        );
        assert_refused(&site, "blindsieve init --schema wide.toml --owner other", part);
    }
    let wards: Vec<_> = (0..129).map(|ward| format!("'{ward}'")).collect();
    let policy =
        format!("SELECT id WHERE ward IN ({}) AND fever IN (true, false)", wards.join(","));
    assert_refused(
        &site,
        &format!("blindsieve grant x \"{policy}\" --owner owner"),
        "256 conjunctions",
    );
    site.write("large.csv", format!("id,ward,fever,note\n1,icu,no,{}\n", "x".repeat(1_000_000)));
    assert_refused(&site, &format!("blindsieve {ENCRYPT} large.csv"), "the limit is 1000000");
    site.ok(&format!("{ENCRYPT} large.csv --max-record-bytes 2000000"));
}

#[test]
fn one_row_of_the_widest_schema_is_sealed_under_the_cap_by_either_engine() {
    let site = site();
    let column = |at| format!("[[column]]\nname = 'c{at}'\ntype = 'integer'\n");
    site.init(&("stream = 's'\n".to_owned() + &(0..1024).map(column).collect::<String>()), &[]);
    site.write("one.jsonl", "{\"c1\": 7}");
    for engine in ["auto", "scalar"] {
        let script = format!("{CAP}; blindsieve {ENCRYPT} one.jsonl --engine {engine}");
        site.shell(&script).succeeded().said(&["Sealed 1 row"]);
    }
}
