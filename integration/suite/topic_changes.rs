//! Topics that grow, are recreated, or are mirrored.

use std::io::Write;

use blindsieve_harness::visits::{self, ALICE, assert_same};
use blindsieve_harness::{Broker, Signal, Topics};
use futures::executor::block_on;
use rdkafka::producer::FutureRecord;

use crate::pipeline::{KEY, Pipeline, objects, texts};

fn with_one_partition(broker: &Broker, stream: &str) -> Pipeline {
    let pipeline = Pipeline::unpublished(broker, stream, "", &[ALICE.grant()]);
    pipeline.ok("publish --owner owner --partitions 1");
    pipeline
}

pub(crate) fn partitions_added_during_a_restart_are_read(broker: &Broker) {
    let pipeline = with_one_partition(broker, "grown");
    pipeline.topics.create("grown-in", 1);
    // Neither the end of the session nor librdkafka's own look may come to the rescue.
    let slow = "-X session.timeout.ms=200000 -X topic.metadata.refresh.interval.ms=300000";
    let roles =
        [format!("selector {KEY} {slow}"), format!("produce --from-topic grown-in {KEY} {slow}")];
    let grow =
        |partitions| ["grown.sealed", "grown-in"].map(|it| pipeline.topics.grow(it, partitions));
    drop(roles.each_ref().map(|role| pipeline.start(role)));
    grow(4);
    let [selector, bridge] = roles.each_ref().map(|role| pipeline.start(role));
    let feed = |first: u64, partition| {
        pipeline.produce(first..first + 20);
        let row = visits::json(first + 20);
        let producer = pipeline.topics.producer(&[]);
        Topics::write_with(&producer, "grown-in", partition, &[Some(row.as_bytes())]);
        selector.await_metric("rows_in_total", "", first as usize + 21);
    };
    feed(0, 3);
    // And while they run.
    grow(7);
    feed(21, 6);
    [selector, bridge].into_iter().for_each(|role| drop(role.terminate()));
    pipeline.assert_exactly_once(&ALICE, 0..42);
}

pub(crate) fn a_source_topic_that_is_recreated_is_read_from_its_start(broker: &Broker) {
    let pipeline = with_one_partition(broker, "reborn");
    pipeline.topics.create("reborn-in", 1);
    let bridge = pipeline.start(&format!("produce --from-topic reborn-in {KEY}"));
    pipeline.topics.write("reborn-in", &objects(0..10));
    bridge.await_metric("rows_out_total", "", 10);
    pipeline.topics.delete("reborn-in");
    bridge.await_message("reborn-in was deleted");
    pipeline.topics.create("reborn-in", 1);
    pipeline.topics.write("reborn-in", &objects(10..25));
    bridge.await_metric("rows_out_total", "", 25);
    assert_eq!(bridge.metric("offset_resets_total", ""), 1.0);
    bridge.terminate().said(&["reborn-in was recreated"]);
    pipeline.select_all();
    pipeline.assert_exactly_once(&ALICE, 0..25);
}

/// Each wakes to a topic that is longer than the one it knew, so no offset is out of range.
pub(crate) fn each_role_notices_a_recreation_that_it_slept_through(broker: &Broker) {
    let pipeline = with_one_partition(broker, "asleep");
    pipeline.topics.create("asleep-out", 1);
    let consume = Pipeline::consume_command("alice");
    let roles =
        [format!("selector {KEY}"), consume.clone(), format!("{consume} --to-topic asleep-out")];
    let roles = roles.map(|role| pipeline.start(&role));
    let [selector, consumer, bridge] = &roles;
    let await_rows = |rows| {
        let count = ALICE.expects(0..rows).len();
        bridge.await_metric("rows_out_total", "", count);
        consumer.until("it has printed them", || consumer.stdout().lines().count() >= count);
    };
    let mut producer = pipeline.start(&format!("produce {KEY}"));
    let mut input = producer.take_stdin();
    input.write_all(visits::jsonl(0..10).as_bytes()).unwrap();
    await_rows(10);
    roles.iter().for_each(|role| role.signal(Signal::STOP));
    ["sealed", "to.alice"].iter().for_each(|it| pipeline.topics.delete(&pipeline.topic(it)));
    pipeline.ok("publish --owner owner");
    input.write_all(visits::jsonl(10..50).as_bytes()).unwrap();
    drop(input);
    producer.finish().succeeded();
    selector.signal(Signal::CONT);
    selector.await_metric("rows_in_total", "", 50);
    roles.iter().for_each(|role| role.signal(Signal::CONT));
    await_rows(50);
    let [_, printed, _] = roles.map(|role| role.terminate().said(&["was recreated"]).stdout);
    // `consume` is at least once, and may have been frozen before its commit.
    let printed: std::collections::BTreeSet<_> = printed.lines().map(String::from).collect();
    assert_same(printed.into_iter().collect(), ALICE.expects(0..50));
    assert_eq!(texts(&pipeline.topics, "asleep-out"), ALICE.expects(0..50));
}

pub(crate) fn replay_knows_records_in_a_recreated_topic_and_on_a_mirror(broker: &Broker) {
    let pipeline = with_one_partition(broker, "moved");
    pipeline.produce(0..20);
    pipeline.select_all();
    let old: Vec<_> = pipeline.stored("sealed").into_iter().flat_map(|it| it.payload).collect();

    // New rows take the old offsets, and the old rows come after them. Her grant is not live then.
    pipeline.topics.delete("moved.sealed");
    pipeline.ok("revoke alice --owner owner");
    pipeline.ok("publish --owner owner");
    pipeline.produce(20..40);
    pipeline.topics.write("moved.sealed", &old);
    pipeline.select_all();
    pipeline.ok(&format!("grant alice \"{}\" --owner owner", ALICE.policy));
    pipeline.ok("publish --owner owner");

    // A mirror renames the topics, drops the markers, and so shifts the offsets.
    let producer = pipeline.topics.producer(&[]);
    for suffix in ["keys", "subscriptions", "dead", "sealed", "to.alice"] {
        let copy = format!("dc1.moved.{suffix}");
        pipeline.topics.create(&copy, 1);
        for stored in pipeline.stored(suffix).iter().filter(|_| suffix != "sealed") {
            let mut record = FutureRecord::to(&copy);
            (record.key, record.payload) = (stored.key.as_ref(), stored.payload.as_ref());
            block_on(producer.send_result(record).unwrap()).unwrap().unwrap();
        }
    }
    let replay = format!("replay alice {KEY}");
    pipeline.ok(&replay).said(&["Tested 32 records, and delivered 8"]);
    assert_same(pipeline.received("alice"), ALICE.expects(0..40));

    let mirrored = |command: &str| pipeline.ok(&format!("{command} --topic-prefix dc1."));
    pipeline.write("rows.csv", visits::csv(20..50));
    mirrored(&format!("produce rows.csv {KEY}"));
    mirrored(&format!("selector {KEY} --until-end")).said(&["forwarded 12"]);
    mirrored(&replay).said(&["delivered 0"]);
    let received = mirrored(&format!("{} --until-end", Pipeline::consume_command("alice"))).stdout;
    assert_same(received.lines().map(String::from).collect(), ALICE.expects(0..50));
    mirrored("publish --owner owner").said(&["already"]);
}

pub(crate) fn a_running_producer_uses_added_partitions(broker: &Broker) {
    let pipeline = with_one_partition(broker, "wider");
    let mut old = pipeline.start(&format!("produce {KEY} --partition-by id"));
    let (mut input, mut rows) = (old.take_stdin(), 0);
    let mut feed = || {
        input.write_all(visits::jsonl(0..60).as_bytes()).unwrap();
        rows += 60;
        old.await_metric("rows_out_total", "", rows);
    };
    let counts = || {
        let records = pipeline.stored("sealed");
        [0, 1, 2, 3].map(|at| records.iter().filter(|record| record.partition == at).count())
    };
    feed();
    pipeline.topics.grow("wider.sealed", 4);
    old.until("it uses them", || (feed(), counts()[3] > 0).1);
    // The same rows then go where a new producer puts them.
    let before = counts();
    feed();
    let between = counts();
    pipeline.produce(0..60);
    assert!((0..4).all(|at| between[at] - before[at] == counts()[at] - between[at]));
}
