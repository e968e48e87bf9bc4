//! A rolling upgrade: in each role the released binary runs beside this one, and then gives way.

use std::collections::BTreeSet;
use std::path::PathBuf;

use blindsieve_harness::visits::{self, ALICE, BOB, Subscriber, assert_same};
use blindsieve_harness::{Broker, Process, Topics};

use crate::pipeline::{self, KEY, Load, Pipeline, objects, texts};

const BRIDGED: u64 = 1_000_000;

pub(super) fn run() {
    let released =
        PathBuf::from(std::env::var("RELEASED_BINARY").expect("integration/promises sets this"));
    let broker = Broker::start();
    let pipeline = Pipeline::in_site(&broker, pipeline::site(&broker), "upgraded");
    let old_ok = |command: &str| pipeline.spawn_other(&released, command).finish().succeeded();
    let old_start = |command: &str| {
        let process = pipeline.spawn_other(&released, &format!("{command} --metrics 0"));
        process.await_metric("ready", "", 1);
        process
    };
    let grant =
        |it: &Subscriber| format!("grant {} \"{}\" --owner owner --history", it.name, it.policy);
    pipeline.write("schema.toml", visits::schema("upgraded", ""));
    old_ok("init --schema schema.toml --owner owner");
    old_ok(&grant(&ALICE));
    old_ok("publish --owner owner --partitions 4");
    ["in", "out"].iter().for_each(|topic| pipeline.topics.create(topic, 4));

    let consume = Pipeline::consume_command("alice");
    let roles = [
        format!("produce --from-topic in {KEY}"),
        format!("selector {KEY}"),
        format!("{consume} --to-topic out"),
        consume.clone(),
    ];
    let named = |name: &str| roles.each_ref().map(|role| format!("{role} --instance {name}"));
    let produce = format!("produce {KEY} --partition-by id");
    let load = Load::feeding(vec![old_start(&produce), pipeline.start(&produce)], 20);
    let (source, mut bridged, mut printed) =
        (pipeline.topics.producer(&[]), BRIDGED, String::new());
    // Goes on until each of these has done more work.
    let mut flow = |running: &[&[Process; 4]]| {
        for process in running.iter().copied().flatten() {
            let before = process.metric("rows_out_total", "");
            process.until("it does its share", || {
                let row = objects(bridged..bridged + 1).remove(0);
                Topics::write_with(&source, "in", (bridged % 4) as i32, &[Some(row.as_bytes())]);
                bridged += 1;
                process.metric("rows_out_total", "") > before
            });
        }
    };
    let mut stop = |running: [Process; 4]| {
        assert_eq!(running[1].metric("control_entries_ignored_total", ""), 0.0);
        printed.extend(running.map(|process| process.terminate().stdout));
    };

    let old = named("a").map(|role| old_start(&role));
    flow(&[&old]);
    let new = named("b").map(|role| pipeline.start(&role));
    flow(&[&old, &new]);
    // The owner upgrades too, and what it publishes must suit the released roles.
    for command in [&grant(&BOB)[..], "rotate --owner owner", "publish --owner owner"] {
        pipeline.ok(command);
    }
    old[1].await_metric("key_generation", "", 2);
    flow(&[&old, &new]);
    // One step back, so that the release reads offsets that this build committed.
    stop(new);
    flow(&[&old]);
    stop(old);
    let new = named("a").map(|role| pipeline.start(&role));
    flow(&[&new]);
    let ids = (0..load.stop()).chain(BRIDGED..bridged);
    stop(new);
    printed.extend(named("a").map(|role| pipeline.ok(&format!("{role} --until-end")).stdout));

    // Each build's replay knows what the other delivered.
    old_ok(&format!("replay bob {KEY}"));
    pipeline.ok(&format!("replay bob {KEY}")).said(&["delivered 0"]);
    old_ok(&format!("replay alice {KEY}")).said(&["delivered 0"]);
    let bob = old_ok(&format!("{} --until-end", Pipeline::consume_command("bob"))).stdout;
    assert_same(bob.lines().map(String::from).collect(), BOB.expects(ids.clone()));
    assert_same(texts(&pipeline.topics, "out"), ALICE.expects(ids.clone()));
    let printed: BTreeSet<_> = printed.lines().map(String::from).collect();
    assert_same(printed.into_iter().collect(), ALICE.expects(ids.clone()));
    pipeline.assert_exactly_once(&ALICE, ids.clone());
    assert!(pipeline.stored("dead").is_empty());
    println!("{} rows went through both builds, and none was lost or repeated.", ids.count());
}
