//! Grants, revocations, rotations and replays on a running pipeline.

use std::collections::BTreeSet;
use std::ops::Range;

use blindsieve::{Budget, Forwarded, MToken, Opener, Record};
use blindsieve_harness::visits::{self, ALICE, BOB, Subscriber, assert_same, id_of};
use blindsieve_harness::{Broker, Process, eventually};
use futures::executor::block_on;
use rdkafka::producer::FutureRecord;

use crate::pipeline::{KEY, Load, Pipeline};

const CAROL: Subscriber = Subscriber { name: "carol", ..BOB };
const DAVE: Subscriber = Subscriber { name: "dave", ..ALICE };
const ERIN: Subscriber = Subscriber { name: "erin", ..BOB };
/// Her policy once it is replaced.
const ERIN_LATER: Subscriber = Subscriber { name: "erin", ..ALICE };
const FRANK: Subscriber = Subscriber { name: "frank", ..BOB };

/// Runs owner's commands and publishes them under load. Rows below the range were judged without
/// the change, and rows above it with it. Those inside were under way, and may be either.
fn change(pipeline: &Pipeline, load: &Load, commands: &[&str]) -> Range<u64> {
    let before = load.mark();
    pipeline.await_judged(before);
    commands.iter().for_each(|command| drop(pipeline.ok(&format!("{command} --owner owner"))));
    pipeline.ok("publish --owner owner");
    let after = load.mark();
    load.run_for(30);
    before..after
}

impl Pipeline {
    /// Waits for a row to pass through each producer and partition, by the witness's topic.
    fn await_judged(&self, below: u64) {
        eventually("the selectors catch up", || {
            let seen: BTreeSet<_> = self.received("witness").iter().map(|row| id_of(row)).collect();
            (0..below).all(|id| seen.contains(&id))
        });
    }

    fn generation_of_each_row(&self) -> Vec<(u64, u32)> {
        let token = MToken::from_bytes(&self.read("owner/grants/witness.mtoken")).unwrap();
        let records =
            self.stored("sealed").into_iter().map(|it| Forwarded::new(it.payload.unwrap(), None));
        let records: Vec<_> = records.collect();
        let opened = Opener::new(token, Budget::default()).unwrap().decrypt(&records);
        let pair = |(record, opened): (&Forwarded, Result<_, _>)| {
            let Ok(blindsieve::Opened::Row(row)) = opened else {
                panic!("the witness opens every row")
            };
            (
                id_of(&blindsieve_formats::to_json(&row)),
                Record::parse(&record.record).unwrap().key().generation(),
            )
        };
        records.iter().zip(opened).map(pair).collect()
    }
}

/// Outside the range, the rows must be exactly these. Inside it, each must be allowed, and once.
#[track_caller]
fn assert_changed(
    received: Vec<String>,
    unsure: &Range<u64>,
    expected: Vec<String>,
    allowed: Vec<String>,
) {
    let is_unsure = |row: &String| unsure.contains(&id_of(row));
    let (inside, outside): (Vec<_>, Vec<_>) = received.into_iter().partition(is_unsure);
    assert!(inside.iter().all(|row| allowed.contains(row)));
    assert_eq!(inside.iter().map(|row| id_of(row)).collect::<BTreeSet<_>>().len(), inside.len());
    assert_same(outside, expected);
}

fn grant(subscriber: &Subscriber, flags: &str) -> String {
    format!("grant {} \"{}\" {flags}", subscriber.name, subscriber.policy)
}

pub(crate) fn grants_change_under_load(broker: &Broker) {
    let grants = [ALICE.grant(), BOB.grant(), ERIN.grant(), ("witness", "SELECT id")];
    let pipeline = Pipeline::new(broker, "access", &grants);
    let selectors =
        ["a", "b"].map(|name| pipeline.start(&format!("selector {KEY} --instance {name}")));
    pipeline.write("alice.mtoken", pipeline.read("owner/grants/alice.mtoken"));
    let alice = pipeline.start("consume --token alice.mtoken");
    let load = Load::start(&pipeline, 2, 20);
    load.run_for(30);
    let old_entries = pipeline.stored("subscriptions");

    let granted = change(&pipeline, &load, &[&grant(&CAROL, "")]);
    let replaced = change(&pipeline, &load, &[&grant(&ERIN_LATER, "")]);
    let revoked = change(&pipeline, &load, &["revoke bob"]);
    send_false_entries(
        broker,
        &pipeline,
        &selectors,
        old_entries.into_iter().flat_map(|it| it.payload),
    );

    let wider = visits::schema("access", "layout = 'paper'\ncover = 3")
        .replace("column = [", "column = [{ name = 'extra', type = 'date' },");
    pipeline.write("wider.toml", wider);
    let rotated = change(&pipeline, &load, &["rotate --schema wider.toml"]);
    alice.await_message("waiting for a newer M-token");
    alice.await_metric("waiting_for_token", "", 1);
    pipeline.write("alice.mtoken", pipeline.read("owner/grants/alice.mtoken"));

    change(&pipeline, &load, &[&grant(&DAVE, "--history"), &grant(&FRANK, "")]);
    let killed = pipeline.spawn(&format!("replay dave {KEY} --threads 1"));
    // He gets no old row otherwise.
    eventually("the replay delivers", || {
        pipeline.stored("to.dave").iter().any(|it| it.source().1 < 10)
    });
    drop(killed);
    ["dave", "frank"].iter().for_each(|name| drop(pipeline.ok(&format!("replay {name} {KEY}"))));
    load.run_for(30);
    assert!(load.producers.iter().all(|producer| producer.metric("key_generation", "") == 2.0));
    let rows = load.stop();
    pipeline.await_judged(rows);
    selectors.into_iter().for_each(|selector| drop(selector.terminate()));

    let generations = pipeline.generation_of_each_row();
    assert!(
        generations
            .iter()
            .all(|(id, it)| rotated.contains(id) || (*it == 2) == (*id >= rotated.end))
    );
    let later = generations.iter().filter(|(_, generation)| *generation == 2).map(|(id, _)| *id);
    assert_same(pipeline.received("frank"), FRANK.expects(later));
    assert_same(pipeline.received("dave"), DAVE.expects(0..rows));
    alice.until("she has every row", || {
        alice.stdout().lines().count() >= ALICE.expects(0..rows).len()
    });
    assert_same(
        alice.terminate().stdout.lines().map(String::from).collect(),
        ALICE.expects(0..rows),
    );
    assert_changed(
        pipeline.received("bob"),
        &revoked,
        BOB.expects(0..revoked.start),
        BOB.expects(0..rows),
    );
    assert_changed(
        pipeline.received("carol"),
        &granted,
        CAROL.expects(granted.end..rows),
        CAROL.expects(0..rows),
    );
    let expected =
        [ERIN.expects(0..replaced.start), ERIN_LATER.expects(replaced.end..rows)].concat();
    let allowed = [ERIN.expects(0..rows), ERIN_LATER.expects(0..rows)].concat();
    assert_changed(pipeline.received("erin"), &replaced, expected, allowed);
    assert!(pipeline.stored("dead").is_empty());

    // Even with every record in hand, the revoked subscriber opens none of the new generation.
    let token = MToken::from_bytes(&pipeline.read("owner/grants/bob.mtoken")).unwrap();
    let records = pipeline.stored("sealed").into_iter().flat_map(|record| record.payload);
    let records = records.filter(|record| Record::parse(record).unwrap().key().generation() == 2);
    let records: Vec<_> = records.map(|record| Forwarded::new(record, None)).collect();
    let opened = Opener::new(token, Budget::default()).unwrap().decrypt(&records);
    assert!(!opened.is_empty() && opened.iter().all(Result::is_err));
}

/// Old entries, which include the revoked grant; garbage; a token file; and another owner's entries.
fn send_false_entries(
    broker: &Broker,
    pipeline: &Pipeline,
    selectors: &[Process],
    old: impl Iterator<Item = Vec<u8>>,
) {
    let old: Vec<_> = old.collect();
    let mut forged = old[0].clone();
    forged[60] ^= 1;
    let schema = blindsieve::Schema::from_toml(&visits::schema("access", "")).unwrap();
    let mut stranger = blindsieve::Owner::init(schema.clone()).unwrap();
    stranger.rotate(schema).unwrap();
    let revocation = stranger.sign(&blindsieve::Entry::Revocation("alice".parse().unwrap(), 99));
    let invalid = [forged, b"garbage".to_vec(), pipeline.read("owner/grants/alice.ptoken")];
    pipeline
        .topics
        .write(&pipeline.topic("subscriptions"), &[&old[..], &invalid, &[revocation]].concat());
    let key = stranger.sign(&blindsieve::Entry::Key(stranger.public_key().clone()));
    pipeline.topics.write(&pipeline.topic("keys"), &[key]);
    for selector in selectors {
        for (reason, count) in [("stale", old.len()), ("invalid", 3), ("other_owner", 2)] {
            selector.await_metric("control_entries_ignored_total", reason, count);
        }
    }
    let rival = Pipeline::unpublished(broker, "access", "", &[]);
    rival.run("publish --owner owner").failed_with(&["another owner's"]);
}

pub(crate) fn stale_folders_and_lost_entries_are_noticed(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "stale", &[ALICE.grant()]);
    pipeline.shell("cp -a owner copy").succeeded();
    pipeline.ok(&format!("{} --owner owner", grant(&BOB, "")));
    assert!(pipeline.ok("grants --owner owner").stdout.contains("bob: live, not yet published"));
    pipeline.ok("publish --owner owner");
    assert!(pipeline.ok("grants --owner owner").stdout.contains("All is published"));
    let entries = pipeline.stored("subscriptions").len();
    pipeline.ok("publish --owner owner").said(&["already"]);
    assert_eq!(pipeline.stored("subscriptions").len(), entries);

    // The copy is refused when it is behind, and also once it has changes of its own.
    for _ in 0..3 {
        pipeline.run("publish --owner copy").failed_with(&["stale copy"]);
        pipeline.ok("rotate --owner copy");
    }

    // Someone deletes bob's entry. A selector that went on without it would drop his rows.
    let (topic, kept) = (pipeline.topic("subscriptions"), pipeline.stored("subscriptions"));
    pipeline.topics.delete(&topic);
    pipeline.topics.create(&topic, 1);
    let producer = pipeline.topics.producer(&[]);
    for entry in
        kept.iter().filter(|entry| !entry.key.as_ref().unwrap().starts_with(b"subscriber/bob"))
    {
        let mut record = FutureRecord::to(&topic).key(entry.key.as_ref().unwrap());
        record.payload = entry.payload.as_ref();
        block_on(producer.send_result(record).unwrap()).unwrap().unwrap();
    }
    pipeline.produce(0..20);
    pipeline
        .run(&format!("selector {KEY} --until-end"))
        .failed_with(&["is not published", "publish"]);
    pipeline.ok("publish --owner owner");
    pipeline.select_all();
    pipeline.assert_exactly_once(&BOB, 0..20);
}

pub(crate) fn rows_that_no_longer_fit_fail_clearly(broker: &Broker) {
    use std::io::Write;

    let pipeline = Pipeline::new(broker, "retyped", &[BOB.grant()]);
    pipeline.write("first.pub", pipeline.read("owner/stream.pub"));
    let mut producer = pipeline.start("produce --key first.pub");
    let mut input = producer.take_stdin();
    input.write_all(visits::csv(0..10).as_bytes()).unwrap();
    producer.await_metric("rows_out_total", "", 10);
    pipeline.write(
        "next.toml",
        visits::schema("retyped", "").replace("'note', type = 'text'", "'note', type = 'date'"),
    );
    pipeline.ok("rotate --owner owner --schema next.toml");
    pipeline.ok("publish --owner owner");
    input.write_all(b"12,er,true,2026-01-01\n13,er,true,secret\n").unwrap();
    // It ends although its input stays open.
    let failed = producer.finish().failed_with(&[
        "line 13, column \"note\"",
        "generation 2",
        "Sent 11 rows",
    ]);
    assert!(!failed.stderr.contains("secret"));
    // An old key file pins the owner, and never takes a producer back to its generation.
    pipeline.write("rows.csv", visits::csv(0..1));
    pipeline.run("produce rows.csv --key first.pub").failed_with(&["expected a date"]);
    pipeline.select_all();
    pipeline.assert_exactly_once(&BOB, (0..10).chain([12]));
}

pub(crate) fn a_consumer_waits_for_its_token_behind_a_large_backlog(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "backlog", &[("all", "SELECT id")]);
    pipeline.write("all.mtoken", pipeline.read("owner/grants/all.mtoken"));
    pipeline.ok("rotate --owner owner");
    pipeline.ok("publish --owner owner");
    // Far more than it holds in memory, so it must pause its partitions and resume them.
    let row = |id| format!("{{\"id\":{id},\"note\":\"{}\"}}\n", "x".repeat(900_000));
    pipeline.write("rows.jsonl", (0..50).map(row).collect::<String>());
    pipeline.ok(&format!("produce rows.jsonl {KEY} --partition-by id"));
    pipeline.select_all();
    let consumer = pipeline.start("consume --token all.mtoken --until-end");
    consumer.await_message("waiting for a newer M-token");
    consumer
        .until("it says so again", || consumer.stderr().matches("waiting for a newer").count() > 1);
    assert_eq!(consumer.stdout(), "");
    pipeline.write("all.mtoken", pipeline.read("owner/grants/all.mtoken"));
    let received = consumer.finish().succeeded().stdout.lines().map(String::from).collect();
    assert_same(received, (0..50).map(|id| format!("{{\"id\":{id}}}")).collect());
}

pub(crate) fn a_running_selector_follows_a_control_topic_that_is_made_again(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "remade", &[ALICE.grant(), BOB.grant()]);
    let selector = pipeline.start(&format!("selector {KEY}"));
    pipeline.topics.delete(&pipeline.topic("subscriptions"));
    selector.await_message("trying again");
    // The new topic ends at the same offset as the old one did.
    pipeline.ok("revoke bob --owner owner");
    pipeline.ok("publish --owner owner");
    pipeline.produce(0..20);
    selector.await_metric("rows_in_total", "", 20);
    selector.terminate();
    pipeline.assert_exactly_once(&ALICE, 0..20);
    assert!(pipeline.stored("to.bob").is_empty());
}
