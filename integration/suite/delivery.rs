//! Access as code, with keys that deliver themselves.

use std::collections::BTreeSet;

use blindsieve_harness::visits::{self, ALICE, BOB, assert_same};
use blindsieve_harness::{Broker, DEADLINE, Process, Site};
use futures::executor::block_on;
use rdkafka::producer::FutureRecord;

use crate::peers::{self, PYTHON_PATH};
use crate::pipeline::{KEY, Load, Pipeline};

/// Gives each an age identity, and returns the access file.
fn access_file(site: &Site, names: &[String]) -> String {
    let entry = |name: &String| {
        let script =
            format!("[ -e {name}.key ] || age-keygen -o {name}.key; age-keygen -y {name}.key");
        let recipient = site.shell(&script).succeeded().stdout;
        format!(
            "[subscriber.{name}]\npolicy = \"{}\"\ndeliver_to = '{}'\n",
            ALICE.policy,
            recipient.trim()
        )
    };
    names.iter().map(entry).collect()
}

fn consume(name: &str) -> String {
    format!("consume --subscriber {name} --key first.pub --identity {name}.key")
}

fn printed(process: &Process) -> Vec<String> {
    let lines: BTreeSet<_> = process.stdout().lines().map(String::from).collect();
    lines.into_iter().collect()
}

pub(crate) fn one_apply_removes_one_of_twenty_under_load(broker: &Broker) {
    let site = peers::site(broker).with("PYTHONPATH", &PYTHON_PATH);
    let pipeline = Pipeline::in_site(broker, site, "applied");
    pipeline.init(&visits::schema("applied", "layout = 'fast'"), &[]);
    let names: Vec<_> = (0..20).map(|at| format!("s{at}")).collect();
    pipeline.write("access.toml", access_file(&pipeline, &names));
    pipeline.ok("apply access.toml --owner owner --with-tokens --partitions 1");
    // Each subscriber starts with the public key, and is given nothing after it.
    for copy in ["first.pub", "python.pub", "removed.pub"] {
        pipeline.write(copy, pipeline.read("owner/stream.pub"));
    }
    pipeline.ok("sync --key removed.pub --subscriber s19 --token removed.mtoken --once");
    let sync = pipeline.start("sync --key python.pub --subscriber s0 --token python.mtoken");
    let python = pipeline.spawn_shell("exec $PYTHON $REPOSITORY/integration/python/follow.py");
    let consumers: Vec<_> = names[1..]
        .iter()
        .map(|name| pipeline.spawn(&format!("{} --threads 1", consume(name))))
        .collect();
    let selector = pipeline.start("selector --key first.pub");
    let load = Load::feeding(vec![pipeline.start("produce --key first.pub")], 15);
    for subscriber in consumers.iter().chain([&python]) {
        subscriber.until("it has a row", || !subscriber.stdout().is_empty());
    }

    pipeline.write("access.toml", access_file(&pipeline, &names[..19]));
    let plan = pipeline.ok("apply access.toml --owner owner --prune").stdout;
    assert!(plan.starts_with("remove  s19") && plan.lines().count() == 2, "{plan}");
    let applied = load.mark();
    sync.await_metric("key_generation", "", 2);
    load.producers[0].await_metric("key_generation", "", 2);
    let rotated = load.mark();
    load.run_for(30);
    let rows = load.stop();
    let (removed, others) = consumers.split_last().unwrap();
    for subscriber in others.iter().chain([&python]) {
        subscriber.until("it has every row", || {
            printed(subscriber).len() >= ALICE.expects(0..rows).len()
        });
        assert_same(printed(subscriber), ALICE.expects(0..rows));
    }
    assert!(printed(removed).iter().all(|row| visits::id_of(row) < applied));
    assert_eq!(pipeline.read("python.pub"), pipeline.read("owner/stream.pub"));
    selector.terminate();
    sync.terminate();

    // Even with the whole stream in hand, the removed token opens only what was sealed before.
    let mut file = blindsieve::RecordWriter::new(Vec::new()).unwrap();
    pipeline
        .stored("sealed")
        .iter()
        .for_each(|it| file.write(it.payload.as_ref().unwrap(), None).unwrap());
    pipeline.write("all.sealed", file.finish().unwrap());
    let opened = pipeline
        .ok("decrypt all.sealed --token removed.mtoken --identity s19.key --skip-unreadable")
        .stdout;
    assert!(opened.lines().map(visits::id_of).max().unwrap() < rotated);
    let tokens = pipeline.stored("tokens");
    let is_removed = |key: &Vec<u8>| key.starts_with(b"token/s19/");
    let last = tokens.iter().rfind(|entry| entry.key.as_ref().is_some_and(is_removed));
    assert_eq!(last.unwrap().payload, None, "its token has no tombstone");
}

pub(crate) fn garbage_strangers_and_old_tokens_in_the_topic_change_nothing(broker: &Broker) {
    let pipeline = Pipeline::unpublished(broker, "littered", "", &[BOB.grant()]);
    let stranger = Pipeline::unpublished(broker, "littered", "", &[]);
    let access = access_file(&pipeline, &["alice".into()]);
    pipeline.write("first.pub", pipeline.read("owner/stream.pub"));
    pipeline.write("access.toml", &access);
    pipeline.ok("apply access.toml --owner owner --partitions 1");
    pipeline.run(&consume("alice")).failed_with(&["no M-token of alice", "--with-tokens"]);
    pipeline.ok("publish --with-tokens --owner owner").said(&["by hand, or set a recipient: bob"]);
    let [old] = &pipeline.stored("tokens")[..] else { panic!("a plain token is in the topic") };
    let old = old.payload.clone().unwrap();
    pipeline.produce(0..10);
    pipeline.shell("blindsieve rotate --owner owner; blindsieve publish --owner owner").succeeded();
    pipeline.produce(10..20);
    pipeline.select_all();
    let sync = "sync --key first.pub --subscriber alice --token alice.mtoken --once";
    pipeline.ok(sync);
    let current = pipeline.read("alice.mtoken");

    stranger.write("access.toml", access);
    stranger
        .ok("apply access.toml --owner owner --topic-prefix other. --with-tokens --partitions 1");
    let forged = pipeline.topics.read("other.littered.tokens").remove(0).payload.unwrap();
    let inject = |value: &[u8]| {
        let record = FutureRecord::to("littered.tokens").key("token/alice/99").payload(value);
        block_on(pipeline.topics.producer(&[]).send(record, DEADLINE)).unwrap();
    };
    [&b"garbage"[..], &forged, &old, &current].into_iter().for_each(inject);
    let received = pipeline.ok(&format!("{} --until-end", consume("alice"))).stdout;
    assert_same(received.lines().map(String::from).collect(), ALICE.expects(0..20));

    // A broker that shows only the old token cannot take a restarted `sync` back.
    pipeline.topics.delete("littered.tokens");
    pipeline.topics.create("littered.tokens", 1);
    inject(&old);
    pipeline.ok(sync);
    assert_eq!(pipeline.read("alice.mtoken"), current);
    pipeline
        .run("sync --key first.pub --subscriber alice --token alice.key --once")
        .failed_with(&["no M-token"]);
}

pub(crate) fn a_dry_run_finds_what_a_selector_withheld_and_writes_nothing(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "withheld", &[ALICE.grant()]);
    pipeline.produce(0..50);
    pipeline.select_all();
    let check = format!("replay alice {KEY} --dry-run");
    pipeline.ok(&check).said(&["holds 20 records. Tested 30", "None of them matches"]);

    // The topic as a selector would leave it that forwards only every other match.
    let (forwarded, topic) = (pipeline.stored("to.alice"), pipeline.topic("to.alice"));
    pipeline.topics.delete(&topic);
    pipeline.topics.create(&topic, 1);
    let half: Vec<_> = forwarded.into_iter().step_by(2).map(|it| it.payload.unwrap()).collect();
    pipeline.topics.write(&topic, &half);
    pipeline.run(&check).failed_with(&["lacks 10 matching rows", "Missing: topic withheld.sealed"]);
    pipeline
        .run(&format!("{check} --sample 0.9"))
        .failed_with(&["Withholding 2 matches or more, 16.67%"]);
    pipeline.ok(&format!("{check} --sample 1e-12")).said(&["Tested 0"]);
    assert_eq!(pipeline.stored("to.alice").len(), 10);
    pipeline.ok(&format!("replay alice {KEY}"));
    pipeline.ok(&check);
}

/// The owner's guide, as written.
pub(crate) fn a_stream_moves_away_from_a_stolen_folder(broker: &Broker) {
    let site = crate::pipeline::site(broker).with("BROKERS", &broker.address);
    let pipeline = Pipeline::in_site(broker, site, "stolen");
    pipeline.init(&visits::schema("stolen", ""), &[]);
    pipeline.write("access.toml", access_file(&pipeline, &["alice".into()]));
    pipeline.ok("apply access.toml --owner owner --with-tokens --partitions 1");
    pipeline.write("new.toml", visits::schema("stolen-2", ""));
    let guide =
        std::fs::read_to_string(blindsieve_harness::in_repository("docs/owner.md")).unwrap();
    let procedure =
        guide.split_once("## If the folder is stolen").unwrap().1.split("```").nth(1).unwrap();
    pipeline.shell(&format!("rm access.toml{}", procedure.strip_prefix("sh").unwrap())).succeeded();

    pipeline.write("first.pub", pipeline.read("new-owner/stream.pub"));
    pipeline.write("rows.csv", visits::csv(0..10));
    pipeline.ok("produce rows.csv --key first.pub");
    pipeline.ok("selector --key first.pub --until-end");
    let received = pipeline.ok(&format!("{} --until-end", consume("alice"))).stdout;
    assert_same(received.lines().map(String::from).collect(), ALICE.expects(0..10));

    // The thief's tokens open none of it, and a subscriber that pins the new owner takes none.
    pipeline.ok("grant thief 'SELECT *' --owner owner");
    pipeline.ok("encrypt rows.csv --key first.pub --out new.sealed");
    let decrypt = "decrypt new.sealed --token owner/grants/thief.mtoken";
    pipeline.run(decrypt).failed_with(&["another stream or another owner"]);
    pipeline.run(&format!("{decrypt} --key first.pub")).failed_with(&["not made by the owner"]);
}
