//! Nothing lost, nothing repeated, and order kept, whatever happens to the selector.

use std::collections::BTreeSet;
use std::thread::sleep;
use std::time::Duration;

use blindsieve_harness::visits::{self, ALICE, BOB, assert_same};
use blindsieve_harness::{Broker, DEADLINE, Signal, Topics, eventually};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rdkafka::producer::Producer;

use crate::pipeline::{IMPATIENT, KEY, Load, Pipeline};

pub(crate) fn twenty_sigkills_lose_and_repeat_nothing(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "sigkill", &[ALICE.grant(), BOB.grant()]);
    let (load, rng) = (Load::start(&pipeline, 1, 40), &mut StdRng::seed_from_u64(1));
    for kill in 0..20 {
        let selector = pipeline.spawn(&format!("selector {KEY} --metrics 0"));
        // Most die while they work, and the rest while they start.
        if kill % 4 != 0 {
            selector.await_metric("transactions_total", "committed", 1);
        }
        sleep(Duration::from_millis(rng.random_range(0..400)));
        assert!(!selector.has_exited());
    }
    let rows = load.stop();
    pipeline.select_all();
    pipeline.assert_exactly_once(&ALICE, 0..rows);
    pipeline.assert_exactly_once(&BOB, 0..rows);
}

pub(crate) fn three_selectors_join_leave_and_freeze(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "scale", &[ALICE.grant(), BOB.grant()]);
    let load = Load::start(&pipeline, 1, 40);
    let working = |instance: &str| {
        let selector = pipeline.start(&format!("selector {KEY} --instance {instance} {IMPATIENT}"));
        selector.await_metric("rows_in_total", "", 10);
        selector
    };
    let [a, b, c] = ["a", "b", "c"].map(working);
    a.terminate();
    let a = working("a");
    for frozen in [&b, &c] {
        frozen.signal(Signal::STOP);
        // Only a takeover can deliver the rows of its partition.
        let before = load.mark() + 20;
        pipeline.await_forwarded(&BOB, 0..before);
        eventually("the others own its partition", || {
            let sources = pipeline.stored("to.bob").into_iter().map(|it| it.source());
            let late: BTreeSet<_> =
                sources.filter(|it| it.1 as u64 > before / 2).map(|it| it.0).collect();
            late.len() == 3
        });
        frozen.signal(Signal::CONT);
        frozen.await_metric("rows_in_total", "", frozen.metric("rows_in_total", "") as usize + 20);
    }
    drop(c);
    load.run_for(50);
    let rows = load.stop();
    pipeline.await_forwarded(&BOB, 0..rows);
    pipeline.await_forwarded(&ALICE, 0..rows);
    [a, b].into_iter().for_each(|selector| drop(selector.terminate()));
    pipeline.assert_exactly_once(&ALICE, 0..rows);
    pipeline.assert_exactly_once(&BOB, 0..rows);
}

/// With several streams, the crash finds their selectors at different steps of a transaction.
pub(crate) fn all_roles_outlive_a_broker_crash(_: &Broker) {
    let broker = Broker::start();
    let running = ["crash-a", "crash-b", "crash-c"].map(|stream| {
        let pipeline = Pipeline::new(&broker, stream, &[ALICE.grant()]);
        let selector = pipeline.start(&format!("selector {KEY}"));
        let consumer = pipeline.start(&Pipeline::consume_command("alice"));
        let load = Load::start(&pipeline, 1, 12);
        consumer.await_metric("rows_out_total", "", 5);
        (pipeline, selector, consumer, load)
    });
    broker.kill();
    broker.restart();
    running[0].3.run_for(30);
    for (pipeline, selector, consumer, rows) in
        running.map(|(a, b, c, load)| (a, b, c, load.stop()))
    {
        // `consume` is at least once.
        let expected = ALICE.expects(0..rows);
        let distinct = || consumer.stdout().lines().map(String::from).collect::<BTreeSet<_>>();
        selector.until("the consumer has every row", || distinct().len() >= expected.len());
        assert_same(distinct().into_iter().collect(), expected);
        consumer.terminate();
        selector.terminate();
        pipeline.assert_exactly_once(&ALICE, 0..rows);
    }
}

pub(crate) fn aborts_gaps_tombstones_and_codecs_in_the_input(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "odd-input", &[ALICE.grant()]);
    let (records, sealed) = (pipeline.seal(0..100), pipeline.topic("sealed"));
    let tens: Vec<Vec<_>> =
        records.chunks(10).map(|ten| ten.iter().map(|it| Some(&it[..])).collect()).collect();
    for (at, codec) in ["none", "gzip", "snappy", "lz4", "zstd"].into_iter().enumerate() {
        let producer =
            pipeline.topics.producer(&[("compression.type", codec), ("linger.ms", "50")]);
        Topics::write_with(&producer, &sealed, at as i32 % 2, &[&tens[at][..], &[None]].concat());
    }
    let producer = pipeline.topics.producer(&[("transactional.id", "odd-input")]);
    producer.init_transactions(DEADLINE).unwrap();
    // Each partition ends in an aborted transaction, and the last holds nothing else.
    for (at, partition, commits) in
        [(7, 0, false), (5, 0, true), (6, 1, true), (8, 0, false), (9, 1, false), (9, 2, false)]
    {
        producer.begin_transaction().unwrap();
        Topics::write_with(&producer, &sealed, partition, &tens[at]);
        if commits {
            producer.commit_transaction(DEADLINE)
        } else {
            producer.abort_transaction(DEADLINE)
        }
        .unwrap();
    }
    pipeline
        .ok(&format!("selector {KEY} --until-end"))
        .said(&["Read 75 records", "0 dead letters"]);
    pipeline.assert_exactly_once(&ALICE, 0..70);
    // A replay waits for the group to be past the markers too.
    pipeline.ok(&format!("replay alice {KEY}")).said(&["delivered 0"]);
}

pub(crate) fn many_subscribers_do_not_outlast_the_poll_interval(broker: &Broker) {
    // Each row takes some 500 tests. All 24 in one batch would take several poll intervals.
    let policy = |at| {
        let wards: Vec<_> = (0..25).map(|ward| format!("'ward-{at}-{ward}'")).collect();
        (format!("s{at}"), format!("SELECT id WHERE ward IN ({})", wards.join(",")))
    };
    let others: Vec<_> = (0..20).map(policy).collect();
    let grants: Vec<_> =
        others.iter().map(|(name, it)| (&name[..], &it[..])).chain([ALICE.grant()]).collect();
    let pipeline = Pipeline::new(broker, "crowd", &grants);
    pipeline.produce(0..24);
    let limits = "--threads 1 -X session.timeout.ms=6000 -X max.poll.interval.ms=6000";
    let selector = pipeline.start(&format!("selector {KEY} {limits} --engine scalar"));
    selector.await_metric("rows_in_total", "", 24);
    assert!(selector.metric("token_tests_total", "") > 6000.0);
    assert!(selector.metric("batch_rows_count", "") >= 12.0);
    let commit = format!("commit=\"{}\"", env!("BUILD_COMMIT"));
    assert_eq!(selector.metric("build_info", &commit), 1.0);
    let build = format!("version=\"{}\"", env!("CARGO_PKG_VERSION"));
    assert_eq!([&build, "\"scalar\""].map(|label| selector.metric("build_info", label)), [1.0; 2]);
    selector.terminate();

    // Lanes take eight rows at the least.
    pipeline.produce(24..88);
    let selector = pipeline.start(&format!("selector {KEY} {limits}"));
    selector.await_metric("rows_in_total", "", 64);
    assert!(selector.metric("batch_rows_count", "") >= 4.0);
    assert_eq!(selector.metric("build_info", blindsieve::Backend::current().name()), 1.0);
    selector.terminate();
    pipeline.assert_exactly_once(&ALICE, 0..88);
}

pub(crate) fn a_quota_slows_the_selector_and_does_not_stop_it(broker: &Broker) {
    let (pipeline, owner) = Pipeline::crowd(broker, "quota", (0..20).map(|_| "SELECT id".into()));
    pipeline.publish(&owner, 1);
    pipeline.write("rows.csv", visits::csv(0..3000));
    pipeline.ok(&format!("produce rows.csv {KEY} --reuse-header 1000"));
    let quota = |change: &str| {
        let alter = "--alter --entity-type clients --entity-name throttled";
        pipeline.shell(&format!("{} {alter} {change}", broker.tool("ConfigCommand"))).succeeded();
    };
    quota("--add-config producer_byte_rate=100000");
    let selector = pipeline.start(&format!("selector {KEY} -X client.id=throttled"));
    // These are several times what the broker lets through in a first burst.
    selector.await_metric("rows_in_total", "", 300);
    assert!(selector.metric("rows_in_total", "") < 1500.0, "the quota has no effect");
    quota("--delete-config producer_byte_rate");
    selector.await_metric("rows_in_total", "", 3000);
    selector.terminate();
    let mut sources: Vec<_> = pipeline.stored("to.s19").iter().map(|it| it.source()).collect();
    sources.sort();
    assert!(sources.len() == 3000 && sources.windows(2).all(|pair| pair[0] != pair[1]));
}
