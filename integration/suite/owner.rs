//! Signed producers, keys at rest, retirement and grants that end, on a running pipeline.

use std::time::{Duration, SystemTime};

use blindsieve_harness::visits::{self, ALICE, BOB, assert_same};
use blindsieve_harness::{Broker, eventually};
use futures::executor::block_on;
use rdkafka::producer::{FutureProducer, FutureRecord};

use crate::pipeline::{KEY, Pipeline};

impl Pipeline {
    fn as_owner(&self, commands: &[&str]) {
        commands.iter().for_each(|command| drop(self.ok(&format!("{command} --owner owner"))));
    }

    /// As a producer or a broker that follows no rules would.
    fn inject(&self, suffix: &str, records: &[Vec<u8>]) {
        let (producer, topic): (FutureProducer, _) =
            (self.topics.config.create().unwrap(), self.topic(suffix));
        for record in records {
            block_on(
                producer.send_result(FutureRecord::<(), _>::to(&topic).payload(record)).unwrap(),
            )
            .unwrap()
            .unwrap();
        }
    }

    fn sealed_by(&self, producer: &str, id: u64) -> Vec<Vec<u8>> {
        self.write("one.csv", visits::csv(id..id + 1));
        self.ok(&format!("encrypt one.csv {KEY} --signer {producer}.signer --out one.sealed"));
        let file = self.read("one.sealed");
        blindsieve::RecordReader::new(&file[..], usize::MAX)
            .unwrap()
            .map(|it| it.unwrap().record)
            .collect()
    }
}

pub(crate) fn signed_routed_rows_reach_an_encrypted_token_from_a_locked_folder(broker: &Broker) {
    let site = crate::pipeline::site(broker).with("BLINDSIEVE_IDENTITY", "key.txt");
    let recipient = site.shell("age-keygen -o key.txt; age-keygen -y key.txt").succeeded().stdout;
    let schema = visits::schema("signed", "signed = true")
        .replace("'text', selectable", "'text', routing = true, selectable")
        .replace("'integer'", "'integer', cuts = [10]");
    site.write("schema.toml", &schema);
    let pipeline = Pipeline::in_site(broker, site, "signed");
    pipeline.as_owner(&[
        &format!("init --schema schema.toml --recipient {recipient}"),
        &format!(
            "grant alice \"SELECT id WHERE ward = 'icu' AND id < 10\" --deliver-to {recipient}"
        ),
        "enrol north --out north.signer",
        "enrol south --out south.signer",
        "publish --partitions 1",
    ]);
    let selector = pipeline.start(&format!("selector {KEY}"));
    let alice = pipeline.start("consume --token owner/grants/alice.mtoken --producer-column from");
    let gets = |rows: &[(u64, &str)]| {
        alice.until("her rows arrive", || alice.stdout().lines().count() >= rows.len());
        let expected =
            rows.iter().map(|(id, from)| format!("{{\"id\":{id},\"from\":\"{from}\"}}\n"));
        assert_eq!(alice.stdout(), expected.collect::<String>());
    };
    pipeline.write("rows.csv", visits::csv(6..20));
    pipeline.run(&format!("produce rows.csv {KEY}")).failed_with(&["a signer is needed"]);
    pipeline.ok(&format!("produce rows.csv {KEY} --signer north.signer"));
    pipeline.inject("sealed", &pipeline.sealed_by("south", 0));
    gets(&[(8, "north"), (0, "south")]);

    pipeline.as_owner(&["enrol south --remove", "publish"]);
    alice.await_message("loaded an M-token");
    let removed = pipeline.sealed_by("south", 3);
    pipeline.inject("sealed", &removed);
    selector.await_metric("dead_letters_total", "removed_producer", 1);
    // She refuses it by herself too, and goes on.
    pipeline.inject("to.alice", &removed);
    alice.await_message("signed by south: the record's producer has been removed");
    pipeline.inject("sealed", &pipeline.sealed_by("north", 5));
    gets(&[(8, "north"), (0, "south"), (5, "north")]);
    alice.await_metric("rows_skipped_total", "unopenable", 1);
}

pub(crate) fn withdrawn_retired_and_ended_grants_hold_nothing_up(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "withdrawn", &[("alice", "SELECT *"), BOB.grant()]);
    let selector = pipeline.start(&format!("selector {KEY}"));
    let judge = |ids: std::ops::Range<u64>, in_all| {
        pipeline.produce(ids);
        selector.await_metric("rows_in_total", "", in_all);
    };
    judge(0..10, 10);
    let stale = pipeline.seal(100..102);
    let narrow = format!("grant alice \"{}\"", ALICE.policy);
    pipeline.as_owner(&["revoke alice", "rotate", &narrow, "publish"]);
    judge(10..20, 20);
    let consume = format!("{} --until-end", Pipeline::consume_command("alice"));
    let got = pipeline.ok(&consume).said(&["Passed over 10 rows"]).stdout;
    assert_same(got.lines().map(String::from).collect(), ALICE.expects(10..20));
    assert_same(pipeline.received("bob"), BOB.expects(0..20));

    pipeline.as_owner(&["retire 1", "publish"]);
    pipeline.inject("sealed", &stale);
    selector.await_metric("dead_letters_total", "retired_generation", 2);
    let by_generation = [1, 2]
        .map(|it| selector.metric("rows_by_generation_total", &format!("generation=\"{it}\"")));
    assert_eq!(by_generation, [12.0, 10.0]);
    assert_same(pipeline.received("bob"), BOB.expects(10..20));

    // The selector is running when the grant ends, and nothing is published then.
    let end = SystemTime::now() + Duration::from_secs(15);
    let until = jiff::Timestamp::try_from(end).unwrap();
    pipeline.as_owner(&[&format!("grant bob \"{}\" --until {until}", BOB.policy), "publish"]);
    eventually("the grant ends", || SystemTime::now() > end);
    judge(20..30, 32);
    selector.terminate();
    pipeline.run(&format!("replay bob {KEY}")).failed_with(&["bob"]);
    // One that starts now finds no entry of the retired key.
    pipeline.produce(30..40);
    pipeline.select_all();
    assert_same(pipeline.received("bob"), BOB.expects(10..20));
    assert_same(pipeline.received("alice"), ALICE.expects(10..40));
}
