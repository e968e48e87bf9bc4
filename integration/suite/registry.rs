//! Avro, Protobuf, JSON Schema and Parquet, as other people's programs write and read them.

use blindsieve_harness::Broker;
use blindsieve_harness::visits::{self, ALICE, BOB};

use crate::peers::{self, Registry};
use crate::pipeline::{KEY, Pipeline};

const SCRIPTS: &str = "$PYTHON $REPOSITORY/integration/python";
const ROWS: u64 = 35;

pub(crate) fn three_formats_go_in_and_avro_comes_out(broker: &Broker) {
    let site = peers::site(broker);
    let registry = Registry::start(&site);
    let front = site.spawn_shell(&format!("exec {SCRIPTS}/front.py {}", registry.url));
    front.until("it listens", || front.stdout().contains('\n'));
    let url = front.stdout().trim().to_owned();
    let pipeline = Pipeline::in_site(broker, site.with("REGISTRY", &url), "framed");
    ["framed-in", "framed-out"].iter().for_each(|topic| pipeline.topics.create(topic, 1));
    pipeline.shell(&format!("{SCRIPTS}/write_framed.py framed-in {ROWS}")).succeeded();

    let trusting = format!("--schema-registry {url} --registry-setting ssl.ca.location=ca.pem");
    let flags = format!("{trusting} --registry-setting basic.auth.user.info=me:pass");
    let infer = "infer --from-topic framed-in --stream framed --selectable ward,fever";
    pipeline.run(infer).failed_with(&["offset 0", "--schema-registry"]);
    pipeline
        .run(&format!("{infer} --schema-registry {url}"))
        .failed_with(&["certificate verify failed"]);
    let schema =
        pipeline.ok(&format!("{infer} {trusting} --registry-oauth-command 'echo token'")).stdout;
    pipeline.init(
        &schema,
        &[("alice", "SELECT id, price, born, seen WHERE ward = 'icu'"), BOB.grant()],
    );
    pipeline.ok("publish --owner owner --partitions 1");

    let produce = format!("produce --from-topic framed-in {KEY} --until-end --skip-bad bad");
    pipeline.run(&produce).failed_with(&["offset 0", "--schema-registry"]);
    let refused = pipeline
        .run(&format!("{produce} {trusting} --registry-setting basic.auth.user.info=me:hunter2"));
    assert!(!refused.failed_with(&["401", "check the credentials"]).stderr.contains("hunter2"));
    pipeline.topics.write("framed-in", &[&b"null"[..], b"\0\0\0\x7f\x7fsecret"]);
    pipeline.write("trouble", "503");
    let producer = pipeline.spawn(&format!("{produce} {flags}"));
    producer.await_message("503 Service Unavailable; trying again");
    pipeline.write("trouble", "429");
    producer.until("it is throttled", || front.stdout().contains(" 429"));
    let before = front.stdout().len();
    std::fs::remove_file(pipeline.path("trouble")).unwrap();
    producer.finish().succeeded().said(&["Sent 35 rows", "no schema 32639", "Skipped 1 bad row"]);
    let asked = front.stdout().split_off(before);
    let fetched: Vec<_> =
        asked.lines().filter(|it| it.starts_with("/schemas") && it.ends_with("200")).collect();
    assert!(fetched.len() == 6 && fetched.iter().any(|it| it.contains("guids")), "{asked}");
    assert!(fetched.iter().any(|line| line.contains("?subject=framed-in-value")), "{asked}");

    pipeline.select_all();
    assert_eq!(pipeline.received("bob"), BOB.expects(0..ROWS));
    let ids: Vec<_> = ALICE.expects(0..ROWS).iter().map(|it| visits::id_of(it)).collect();
    let json = |id| {
        format!(
            r#"{{"id":{id},"price":19.9,"born":"1969-12-31","seen":"2026-04-03T14:30:00.000001Z"}}"#
        )
    };
    assert_eq!(pipeline.received("alice"), ids.iter().map(json).collect::<Vec<_>>());

    pipeline.ok("grant alice \"SELECT id, note, fever WHERE ward = 'icu'\" --owner owner");
    pipeline.ok("publish --owner owner");
    pipeline.topics.write("framed-in", &[r#"{"id":99,"ward":"icu","fever":true}"#]);
    pipeline.ok(&format!("{produce} {flags}")).said(&["column \"note\": no row so far has it"]);
    pipeline.select_all();
    let consume = Pipeline::consume_command("alice")
        + " --to-topic framed-out --format avro --until-end "
        + &flags;
    pipeline
        .run(&format!("{consume} --avro-time millis"))
        .failed_with(&["column \"seen\"", "--avro-time"]);
    pipeline.ok(&consume);
    let typed = |id| {
        format!(
            "int {id} Decimal 19.900000000 date 1969-12-31 datetime 2026-04-03 14:30:00.000001+00:00\n"
        )
    };
    let read = pipeline.shell(&format!("{SCRIPTS}/read_avro.py framed-out {}", ids.len() + 1));
    let expected =
        ids.iter().map(typed).collect::<String>() + "int 99 NoneType None bool True\n[1, 2]\n";
    assert_eq!(read.succeeded().stdout, expected);

    pipeline.shell("mkdir -p lake/ward=er lake/ward=icu").succeeded();
    pipeline.write("lake/ward=er/part-0.jsonl", r#"{"id":100}"#);
    pipeline.write("lake/ward=icu/part-0.jsonl", r#"{"id":101}"#);
    pipeline.ok(&format!("produce lake {KEY}")).said(&["Sent 2 rows"]);
    pipeline.select_all();
    let latest =
        [r#"{"id":99,"note":null,"fever":true}"#, r#"{"id":101,"note":null,"fever":null}"#];
    assert!(pipeline.received("alice").ends_with(&latest.map(String::from)));
}

pub(crate) fn parquet_and_avro_files_give_the_rows_of_their_csv(broker: &Broker) {
    let site = peers::site(broker).with("BLINDSIEVE_TIME_ZONE", "Asia/Tokyo");
    site.shell(&format!("{SCRIPTS}/write_files.py")).succeeded();
    let rows_of = |file: &str, owner: &str| {
        let script = format!(
            "blindsieve encrypt {file} --key {owner}/stream.pub --out - --reuse-header 100 |
             blindsieve decrypt --token {owner}/grants/all.mtoken"
        );
        site.shell(&script).succeeded().stdout
    };
    for (file, owner) in [("flat-zstd.parquet", "flat"), ("nested.parquet", "nested")] {
        site.write("schema.toml", site.ok(&format!("infer {file} --stream s")).stdout);
        site.ok(&format!("init --schema schema.toml --owner {owner}"));
        site.ok(&format!("grant all 'SELECT *' --owner {owner}"));
    }
    let expected = rows_of("rows.csv", "flat");
    assert_eq!(expected.lines().count(), 70);
    let files = site.shell("ls flat-*").stdout;
    assert_eq!(files.lines().count(), 10);
    for file in files.lines().chain(["<(gzip -c flat-lz4.parquet)"]) {
        assert_eq!(rows_of(file, "flat"), expected, "{file}");
    }
    let nested = [
        r#"{"stays":[{"ward":"icu","beds":[1,null]},null,{"ward":null,"beds":[]}],"codes":{"1":"01:02:03"},"last_at":"1969-12-31T23:59:30Z"}"#,
        r#"{"stays":[],"codes":{},"last_at":null}"#,
        r#"{"stays":null,"codes":null,"last_at":null}"#,
    ];
    assert_eq!(rows_of("nested.parquet", "nested").lines().collect::<Vec<_>>(), nested);
}
