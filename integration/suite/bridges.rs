//! `produce --from-topic`, `consume --to-topic` and `--partition-by`.

use std::collections::{HashMap, HashSet};
use std::thread::sleep;
use std::time::{Duration, SystemTime};

use blindsieve_harness::visits::{self, ALICE, assert_same};
use blindsieve_harness::{Broker, Signal, Topics};
use futures::executor::block_on;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rdkafka::admin::{NewTopic, TopicReplication};
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::FutureRecord;

use crate::pipeline::{IMPATIENT, KEY, Pipeline, objects, texts};

pub(crate) fn both_bridges_are_exactly_once_under_sigkill(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "bridged", &[ALICE.grant()]);
    ["bridged-in", "bridged-out"].iter().for_each(|topic| pipeline.topics.create(topic, 1));
    let selector = pipeline.start(&format!("selector {KEY}"));
    let bridges = [
        format!("produce --from-topic bridged-in {KEY}"),
        format!("{} --to-topic bridged-out", Pipeline::consume_command("alice")),
    ];
    let (rng, mut rows) = (&mut StdRng::seed_from_u64(2), 0);
    for _ in 0..6 {
        let running = bridges.each_ref().map(|bridge| pipeline.start(bridge));
        for _ in 0..rng.random_range(5..15) {
            pipeline.topics.write("bridged-in", &objects(rows..rows + 15));
            rows += 15;
        }
        running.iter().for_each(|bridge| bridge.await_metric("rows_out_total", "", 1));
        sleep(Duration::from_millis(rng.random_range(0..50)));
        assert!(running.iter().all(|bridge| !bridge.has_exited()));
    }
    pipeline.ok(&format!("{} --until-end", bridges[0]));
    selector.await_metric("rows_in_total", "", rows as usize);
    selector.terminate();
    pipeline.ok(&format!("{} --until-end", bridges[1]));
    assert_eq!(texts(&pipeline.topics, "bridged-out"), ALICE.expects(0..rows));
    assert!(
        pipeline
            .stored("sealed")
            .iter()
            .all(|record| record.key.is_none() && record.headers.is_empty())
    );
}

pub(crate) fn an_unfit_source_record_is_reported_by_position_only(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "unfit", &[ALICE.grant()]);
    pipeline.topics.create("unfit-in", 1);
    let (first, last) = (visits::json(0), visits::json(3));
    let texts = [
        Some(&first[..]),
        None,
        Some(r#"{"id":"secret"}"#),
        Some(r#"{"secret":1}"#),
        Some("secret"),
        Some(&last),
    ];
    let producer = pipeline.topics.producer(&[]);
    Topics::write_with(&producer, "unfit-in", 0, &texts.map(|text| text.map(str::as_bytes)));

    let bridge = format!("produce --from-topic unfit-in --until-end {KEY}");
    let stopped = pipeline
        .run(&bridge)
        .failed_with(&["topic unfit-in, partition 0, offset 2", "column \"id\""]);
    assert_eq!(pipeline.stored("sealed").len(), 1);
    let skipping = pipeline.ok(&format!("{bridge} --skip-bad bad")).said(&["Skipped 3 bad rows"]);
    let letters = pipeline.stored("dead");
    assert_eq!(letters.iter().map(|letter| letter.source().1).collect::<Vec<_>>(), [2, 3, 4]);
    assert!(letters.iter().all(|letter| letter.payload.is_none()));
    let noted = String::from_utf8(pipeline.read("bad")).unwrap();
    assert!(!format!("{stopped:?} {skipping:?} {letters:?} {noted}").contains("secret"));
    pipeline.select_all();
    assert_same(pipeline.received("alice"), ALICE.expects([0, 3]));
}

pub(crate) fn partition_by_keeps_one_value_in_order(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "lanes", &[("all", "SELECT id")]);
    for ids in [0..50, 50..100] {
        pipeline.write("rows.csv", visits::csv(ids));
        pipeline.ok(&format!("produce rows.csv {KEY} --partition-by ward"));
    }
    pipeline.select_all();
    let mut latest = HashMap::new();
    for id in pipeline.received("all").iter().map(|row| visits::id_of(row)) {
        assert!(latest.insert(visits::ward(id), id) < Some(id));
    }
    let sealed = pipeline.stored("sealed");
    let used: HashSet<_> = sealed.iter().map(|record| record.partition).collect();
    assert!(used.len() > 1 && sealed.iter().all(|record| record.key.is_none()));
    // Each ward has 20 or 40 of the rows, all in one partition.
    assert!(
        used.iter()
            .all(|at| sealed.iter().filter(|record| record.partition == *at).count() % 20 == 0)
    );
}

pub(crate) fn bridges_to_another_cluster_are_exactly_once(broker: &Broker) {
    let (pipeline, trusted) = (Pipeline::new(broker, "apart", &[ALICE.grant()]), Broker::start());
    let plain = Topics::at(&trusted.address);
    // More partitions than any topic has on the stream's side.
    plain.create("in", 5);
    plain.create("out", 2);
    let selector = pipeline.start(&format!("selector {KEY}"));
    let inbound =
        format!("produce --from-topic in --from-brokers {} {KEY} {IMPATIENT}", trusted.address);
    let outbound = format!(
        "{} --to-topic out --to-brokers {}",
        Pipeline::consume_command("alice"),
        trusted.address
    );
    let (producer, rng, mut rows) = (plain.producer(&[]), &mut StdRng::seed_from_u64(3), 0);
    let mut feed = |partition| {
        let texts = objects(rows..rows + 20);
        let payloads: Vec<_> = texts.iter().map(|text| Some(text.as_bytes())).collect();
        Topics::write_with(&producer, "in", partition, &payloads);
        rows += 20;
        rows
    };
    for _ in 0..4 {
        let running = [&inbound, &outbound].map(|bridge| pipeline.start(bridge));
        (0..5).for_each(|partition| _ = feed(partition));
        running.iter().for_each(|bridge| bridge.await_metric("rows_out_total", "", 1));
        sleep(Duration::from_millis(rng.random_range(0..50)));
    }

    // The second instance takes over from one that is frozen, and finds a new partition.
    let [first, second] =
        ["a", "b"].map(|name| pipeline.start(&format!("{inbound} --instance {name}")));
    selector.await_metric("rows_in_total", "", feed(0) as usize);
    feed(1);
    first.signal(Signal::STOP);
    selector.await_metric("rows_in_total", "", feed(2) as usize);
    assert!(second.metric("rows_in_total", "") >= 20.0);
    first.signal(Signal::CONT);
    plain.grow("in", 6);
    plain.write("in", &objects(1000..1001));
    Topics::write_with(&plain.producer(&[]), "in", 5, &[Some(visits::json(1003).as_bytes())]);
    let rows = feed(3);
    selector.await_metric("rows_in_total", "", rows as usize + 2);
    [first, second].into_iter().for_each(|bridge| drop(bridge.terminate()));

    // The offsets outlive the source topic here, and must not be used on its next incarnation.
    plain.delete("in");
    plain.create("in", 1);
    plain.write("in", &objects(2000..2200));
    pipeline.ok(&format!("{inbound} --until-end")).said(&["was recreated", "Sent 200 rows"]);
    pipeline.ok(&format!("{inbound} --until-end")).said(&["Sent 0 rows"]);
    selector.await_metric("rows_in_total", "", rows as usize + 202);
    selector.terminate();
    pipeline.ok(&format!("{outbound} --until-end"));
    assert_same(
        texts(&plain, "out"),
        ALICE.expects((0..rows).chain([1000, 1003]).chain(2000..2200)),
    );
    assert_eq!(["in", "out"].map(|topic| pipeline.topics.partitions(topic)), [0, 0]);

    // Neither a namesake on a third cluster, nor settings without brokers, go through by mistake.
    pipeline.topics.create("in", 1);
    let elsewhere = inbound.replace(&trusted.address, &broker.address);
    assert_eq!(pipeline.run(&elsewhere).said(&["name a new group"]).code, Some(2));
    pipeline.topics.delete("in");
    let unaddressed = format!(
        "BLINDSIEVE_TO_KAFKA_CLIENT_ID=a blindsieve {} --to-topic out",
        Pipeline::consume_command("alice")
    );
    assert_eq!(pipeline.shell(&unaddressed).said(&["--to-brokers"]).code, Some(2));
}

pub(crate) fn a_key_column_feeds_a_compacted_topic(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "keyed", &[("all", "SELECT id, ward")]);
    let compacted = NewTopic::new("keyed-out", 5, TopicReplication::Fixed(1));
    pipeline.topics.create_as(&compacted.set("cleanup.policy", "compact"));
    pipeline.write("rows.csv", visits::csv(0..40) + "40,,true,no ward\n");
    pipeline.ok(&format!("produce rows.csv {KEY} --partition-by id"));
    pipeline.select_all();
    let bridge = format!("{} --to-topic keyed-out --until-end", Pipeline::consume_command("all"));
    pipeline.run(&bridge).failed_with(&["keyed-out refuses"]);
    pipeline.run(&format!("{bridge} --key-column wart")).failed_with(&["did you mean \"ward\""]);
    pipeline
        .run(&format!("{bridge} --key-column ward"))
        .failed_with(&["keyed.to.all, partition", "is null"]);
    pipeline.ok(&format!("{bridge} --key-column ward --skip-unreadable")).said(&["Skipped 1"]);

    // Each key is where a producer that partitions as Java's do puts it.
    let records = pipeline.topics.read("keyed-out");
    let java = pipeline.topics.producer(&[("partitioner", "murmur2")]);
    assert_eq!(records.len(), 40);
    for record in records {
        let ward = visits::ward(visits::id_of(str::from_utf8(&record.payload.unwrap()).unwrap()));
        assert_eq!(record.key.unwrap(), ward.as_bytes());
        let probe = FutureRecord::<_, ()>::to("keyed-out").key(ward);
        let placed = block_on(java.send_result(probe).unwrap());
        assert_eq!(placed.unwrap().unwrap().partition, record.partition);
    }
}

pub(crate) fn keys_timestamps_and_headers_cross_sealed(broker: &Broker) {
    // Within the topics' retention, and a round number of seconds.
    let then = (SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64 - 3600) * 1000;
    let site = crate::pipeline::site(broker);
    let columns = [("id", "integer"), ("k", "text"), ("at", "timestamp"), ("trace", "text")];
    let columns = columns.map(|(name, kind)| format!("{{ name = '{name}', type = '{kind}' }}"));
    site.init(
        &format!("stream = 'carried'\ncolumn = [{}]", columns.join(",")),
        &[("all", "SELECT *")],
    );
    let pipeline = Pipeline::in_site(broker, site, "carried");
    pipeline.ok("publish --owner owner --partitions 1");
    ["carried-in", "carried-out"].iter().for_each(|topic| pipeline.topics.create(topic, 1));
    let producer = pipeline.topics.producer(&[]);
    for (id, key, trace) in
        [(1, &b"secret-key"[..], Some("secret-trace")), (2, b"secret\xff", None), (3, b"", None)]
    {
        let headers = OwnedHeaders::new().insert(Header { key: "traceparent", value: trace });
        let row = format!(r#"{{"id":{id}}}"#);
        let record = FutureRecord::to("carried-in").key(key).payload(&row).headers(headers);
        block_on(producer.send_result(record.timestamp(then + id)).unwrap()).unwrap().unwrap();
    }

    let inbound = format!(
        "produce --from-topic carried-in --until-end {KEY} --header-into traceparent=trace"
    );
    for (flags, part) in [
        ("--key-into kk", "--key-into: the schema has no"),
        ("--timestamp-into k", "must be a timestamp"),
    ] {
        assert_eq!(pipeline.run(&format!("{inbound} {flags}")).said(&[part]).code, Some(2));
    }
    let inbound = format!("{inbound} --key-into k --timestamp-into at");
    let stopped = pipeline.run(&inbound).failed_with(&["offset 1: its key", "--skip-bad"]);
    assert!(!stopped.stderr.contains("secret") && !stopped.stderr.contains("WARN"), "{stopped:?}");
    pipeline.ok(&format!("{inbound} --skip-bad bad")).said(&["Skipped 1"]);
    pipeline.select_all();
    for record in ["sealed", "to.all", "dead"].into_iter().flat_map(|topic| pipeline.stored(topic))
    {
        let text = format!(
            "{:?}{}",
            record.headers,
            String::from_utf8_lossy(&record.payload.unwrap_or_default())
        );
        assert!(
            record.key.is_none()
                && record.timestamp > Some(then + 1000)
                && !text.contains("secret")
        );
    }

    let outbound = format!(
        "{} --to-topic carried-out --until-end --key-column k",
        Pipeline::consume_command("all")
    );
    pipeline.run(&format!("{outbound} --timestamp-column k")).failed_with(&["holds no time"]);
    pipeline.ok(&format!("{outbound} --timestamp-column at --header-column traceparent=trace"));
    let records = pipeline.topics.read("carried-out").into_iter();
    let found = records
        .map(|mut record| (record.key, record.timestamp, record.headers.remove("traceparent")));
    assert_eq!(
        Vec::from_iter(found),
        [
            (Some(b"secret-key".into()), Some(then + 1), Some("secret-trace".into())),
            (Some(Vec::new()), Some(then + 3), None)
        ]
    );
}
