//! A group's offsets under retention, resets and size limits.

use blindsieve_harness::visits::{self, ALICE};
use blindsieve_harness::{Broker, Topics};

use crate::pipeline::{KEY, Pipeline, objects};

const LOSS: &str = "deleted before they were read";

pub(crate) fn retention_that_empties_a_partition_is_reported_once_or_stops_the_role(
    broker: &Broker,
) {
    let pipeline = Pipeline::unpublished(broker, "emptied", "", &[ALICE.grant()]);
    pipeline.ok("publish --owner owner --partitions 1");
    pipeline.topics.create("emptied-in", 1);
    let match_ = pipeline.seal(0..1).remove(0);
    for (topic, command, record) in [
        ("emptied.to.alice", Pipeline::consume_command("alice"), &match_[..]),
        ("emptied.sealed", format!("selector {KEY}"), &match_),
        (
            "emptied-in",
            format!("produce --from-topic emptied-in {KEY}"),
            visits::json(0).as_bytes(),
        ),
    ] {
        let command = format!("{command} --until-end");
        pipeline.topics.write(topic, &[record; 2]);
        assert!(!pipeline.ok(&command).stderr.contains(LOSS));
        pipeline.topics.write(topic, &[record; 3]);
        pipeline.topics.expire(topic, 5);
        pipeline.run(&format!("{command} -X auto.offset.reset=error")).failed_with(&[topic]);
        assert_eq!(pipeline.ok(&command).stderr.matches(LOSS).count(), 1, "{command}");
        assert!(!pipeline.ok(&command).stderr.contains(LOSS), "{command}");
    }
}

/// The broker stands in for the other cluster too.
fn bridge_from(broker: &Broker, topic: &str) -> String {
    format!("produce --from-topic {topic} --from-brokers {} {KEY}", broker.address)
}

pub(crate) fn a_bridge_between_clusters_is_moved_only_as_it_is_told(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "reset", &[]);
    pipeline.topics.create("reset-in", 1);
    let bridge = bridge_from(broker, "reset-in");
    let (to_end, reset) = (format!("{bridge} --until-end"), format!("{bridge} --reset-offsets"));
    pipeline
        .topics
        .write("reset-in", &[&objects(0..10)[..], &["poison".into()], &objects(10..12)].concat());
    pipeline.run(&to_end).failed_with(&[
        "offset 10",
        "fills only 1 of the stream's 3",
        "--partition-by",
    ]);
    assert_eq!(pipeline.run(&format!("{reset} 0:99")).said(&["offsets 0 to 13"]).code, Some(2));
    pipeline.ok(&format!("{reset} 0:11")).said(&["from 0:11"]);
    let strict = "-X auto.offset.reset=error --from-setting auto.offset.reset=error";
    let running = pipeline.start(&format!("{bridge} {strict}"));
    running.await_metric("rows_out_total", "", 2);
    pipeline.run(&format!("{reset} earliest")).failed_with(&["has members"]);
    running.terminate();

    let with_tool =
        "--group reset.produce.reset-in --all-topics --reset-offsets --to-latest --execute";
    let tool = broker.tool("org.apache.kafka.tools.consumer.group.ConsumerGroupCommand");
    pipeline.shell(&format!("{tool} {with_tool}")).succeeded();
    pipeline.run(&to_end).failed_with(&["is lost", "--reset-offsets"]);
    pipeline.ok(&format!("{reset} latest"));
    pipeline.topics.write("reset-in", &objects(12..13));
    pipeline.ok(&to_end).said(&["Sent 1 row"]);
    assert_eq!(pipeline.stored("sealed").len(), 13);
}

pub(crate) fn a_recreated_target_is_refilled_and_too_many_offsets_fail_at_once(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "refilled", &[]);
    pipeline.topics.create("refilled-in", 1);
    pipeline.topics.write("refilled-in", &objects(0..10));
    let bridge = pipeline.start(&bridge_from(broker, "refilled-in"));
    bridge.await_metric("rows_out_total", "", 10);
    pipeline.topics.delete("refilled.sealed");
    pipeline.ok("publish --owner owner");
    bridge.await_metric("rows_out_total", "", 20);
    bridge.terminate().said(&["refilled.sealed was recreated"]);
    assert_eq!(pipeline.stored("sealed").len(), 10);

    // The test broker takes 400 bytes of metadata.
    pipeline.topics.create("refilled-wide", 170);
    Topics::write_with(
        &pipeline.topics.producer(&[]),
        "refilled-wide",
        0,
        &[Some(visits::json(0).as_bytes())],
    );
    let wide = format!("{} --until-end", bridge_from(broker, "refilled-wide"));
    pipeline.run(&wide).failed_with(&["outgrow offset.metadata.max.bytes"]);
    assert_eq!(pipeline.stored("sealed").len(), 10);
}
