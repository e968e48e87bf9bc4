//! `produce --from-topic`, `consume --to-topic` and `--partition-by`.

use std::collections::{HashMap, HashSet};
use std::thread::sleep;
use std::time::Duration;

use blindsieve_harness::visits::{self, ALICE, assert_same};
use blindsieve_harness::{Broker, Topics};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::pipeline::{KEY, Pipeline};

pub(crate) fn texts(pipeline: &Pipeline, topic: &str) -> Vec<String> {
    let records = pipeline.topics.read(topic).into_iter();
    records.map(|record| String::from_utf8(record.payload.unwrap()).unwrap()).collect()
}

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
            pipeline
                .topics
                .write("bridged-in", &(rows..rows + 15).map(visits::json).collect::<Vec<_>>());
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
    assert_eq!(texts(&pipeline, "bridged-out"), ALICE.expects(0..rows));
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
