//! A fault harms only what it must, and says so.

use std::io::Write;
use std::mem::ManuallyDrop;

use blindsieve_harness::visits::{self, ALICE, BOB, assert_same};
use blindsieve_harness::{Broker, DEADLINE, Process, Signal, Stored, eventually, http_get};
use futures::executor::block_on;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::FutureRecord;

use crate::pipeline::{KEY, Pipeline};

pub(crate) fn bad_records_go_to_dead_letters_without_plaintext(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "dead", &[ALICE.grant()]);
    let good = pipeline.seal(0..10);
    let stranger = Pipeline::unpublished(broker, "dead", "", &[]).seal(0..1).remove(0);
    pipeline.ok("rotate --owner owner");
    let unpublished = pipeline.seal(0..1).remove(0);
    let plaintext = visits::json(0).into_bytes();
    let mut later = good[0].clone();
    later[5] = u8::MAX;
    let bad = [
        ("not_sealed", vec![0xff; 900], false),
        ("not_sealed", Vec::new(), false),
        ("not_sealed", plaintext.clone(), false),
        ("damaged", [&good[0][..40], &plaintext].concat(), false),
        ("too_large", plaintext.repeat(100), false),
        ("unknown_version", later, false),
        ("other_stream", stranger, true),
        ("unknown_generation", unpublished, true),
    ];
    let all = good[..5].iter().chain(bad.iter().map(|(_, bytes, _)| bytes)).chain(&good[5..]);
    pipeline.topics.write(&pipeline.topic("sealed"), &all.collect::<Vec<_>>());

    let selector = pipeline.start(&format!("selector {KEY} --max-record-bytes 4000"));
    selector.await_metric("dead_letters_total", "", bad.len());
    selector.await_metric("rows_in_total", "", 18);
    assert_eq!(selector.metric("dead_letters_total", "not_sealed"), 3.0);
    assert!(!selector.terminate().stderr.contains("secret"));
    let letters = pipeline.stored("dead");
    assert_eq!(letters.len(), bad.len());
    for (at, (letter, (reason, bytes, is_copied))) in letters.iter().zip(bad).enumerate() {
        assert_eq!((letter.source(), &letter.headers["reason"][..]), ((0, 5 + at as i64), reason));
        assert_eq!((&letter.payload, &letter.key), (&is_copied.then_some(bytes), &None));
        assert!(!format!("{:?}", letter.headers).contains("secret"));
    }
    pipeline.assert_exactly_once(&ALICE, 0..10);
}

fn undelivered(pipeline: &Pipeline) -> Vec<Stored> {
    let letters = pipeline.stored("dead");
    assert!(
        letters.iter().all(
            |it| it.headers["subscriber"] == "alice" && it.headers["reason"] == "undeliverable"
        )
    );
    letters
}

/// Produces ten rows at a time until alice's topic is seen to work again.
pub(crate) fn await_recovery(pipeline: &Pipeline, selector: &Process, rows: &mut u64) {
    selector.until("delivery resumes", || {
        pipeline.produce(*rows..*rows + 10);
        *rows += 10;
        selector.await_metric("rows_in_total", "", *rows as usize);
        selector.metric("subscriber_topic_up", "alice") == 1.0
    });
}

pub(crate) fn a_broken_subscriber_topic_holds_up_nobody_else(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "broken", &[ALICE.grant(), BOB.grant()]);
    let (selector, topic) =
        (pipeline.start(&format!("selector {KEY}")), pipeline.topic("to.alice"));
    let mut rows = 0;
    let flow = |rows: &mut u64| {
        let before = undelivered(&pipeline).len();
        pipeline.produce(*rows..*rows + 30);
        *rows += 30;
        selector.await_metric("rows_in_total", "", *rows as usize);
        pipeline.await_forwarded(&BOB, 0..*rows);
        undelivered(&pipeline).len() - before
    };
    assert_eq!(flow(&mut rows), 0);
    // A limit that each record meets, but no batch, costs no row.
    pipeline.topics.configure(&topic, &[("max.message.bytes", "2000")]);
    assert_eq!(flow(&mut rows), 0);

    // The topic takes no record for its size, then none without a key, and then it is gone.
    for setting in [Some(("max.message.bytes", "500")), Some(("cleanup.policy", "compact")), None] {
        match setting {
            Some(setting) => pipeline.topics.configure(&topic, &[setting]),
            None => pipeline.topics.delete(&topic),
        }
        assert_eq!(flow(&mut rows), 12, "{setting:?}");
        assert_eq!(selector.metric("subscriber_topic_up", "alice"), 0.0);
        match setting {
            Some(_) => pipeline.topics.configure(&topic, &[]),
            None => drop(pipeline.ok("publish --owner owner")),
        }
        await_recovery(&pipeline, &selector, &mut rows);
        if setting.is_some() {
            let noted = undelivered(&pipeline).len() + pipeline.stored("to.alice").len();
            assert_eq!(noted, ALICE.expects(0..rows).len());
        }
    }
    assert_eq!(selector.metric("undelivered_total", "alice"), undelivered(&pipeline).len() as f64);
    pipeline.ok(&format!("replay alice {KEY}"));
    selector.terminate();
    assert_same(pipeline.received("alice"), ALICE.expects(0..rows));
    pipeline.assert_exactly_once(&BOB, 0..rows);
}

pub(crate) fn a_consumer_stops_at_an_unopenable_record_or_skips_it(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "unopenable", &[ALICE.grant()]);
    // Rows 1 and 2 are outside her policy, which without cover is an error.
    pipeline.topics.write(&pipeline.topic("to.alice"), &pipeline.seal(0..4));
    let consume = format!("{} --until-end", Pipeline::consume_command("alice"));
    let message = ["topic unopenable.to.alice, partition 0, offset 1", "--skip-unreadable"];
    assert_eq!(pipeline.run(&consume).failed_with(&message).stdout.trim(), ALICE.expects(0..1)[0]);
    assert_eq!(pipeline.run(&consume).failed_with(&message).stdout, "");
    let skipping =
        pipeline.ok(&format!("{consume} --skip-unreadable")).said(&["Skipped 2 unreadable"]);
    assert_eq!(skipping.stdout.trim(), ALICE.expects(3..4)[0]);

    // Headers come from others, and may hold anything.
    let headers =
        OwnedHeaders::new().insert(Header { key: "blindsieve.grant", value: Some(b"\xff") });
    let (topic, record) = (pipeline.topic("to.alice"), pipeline.seal(5..6).remove(0));
    let record = FutureRecord::<(), _>::to(&topic).payload(&record).headers(headers);
    block_on(pipeline.topics.producer(&[]).send_result(record).unwrap()).unwrap().unwrap();
    assert_eq!(pipeline.ok(&consume).stdout.trim(), ALICE.expects(5..6)[0]);
}

pub(crate) fn produce_succeeds_only_if_every_row_is_acknowledged(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "acks", &[ALICE.grant()]);
    let large = format!("9,icu,true,{}\n", "x".repeat(1_000_000));
    pipeline.write("large.csv", visits::csv(0..20) + &large + "8,icu,true,after\n");
    let too_large = ["line 22", "the limit is 1000000"];
    pipeline.run(&format!("produce large.csv {KEY}")).failed_with(&too_large);
    assert!(pipeline.stored("sealed").is_empty());
    pipeline
        .shell(&format!("cat large.csv | blindsieve produce {KEY}"))
        .failed_with(&too_large)
        .said(&["Sent 20 rows"]);

    pipeline.write("rows.csv", visits::csv(20..200) + "oops,icu,true,\n");
    let tiny_queue = "-X queue.buffering.max.messages=2 --skip-bad bad.csv";
    pipeline
        .ok(&format!("produce rows.csv {KEY} {tiny_queue}"))
        .said(&["Sent 180 rows", "Skipped 1 bad row"]);
    assert_eq!(pipeline.read("bad.csv"), b"id,ward,fever,note\noops,icu,true,\n");

    let mut stopped = pipeline.spawn(&format!("produce {KEY} --metrics 0"));
    let mut input = stopped.take_stdin();
    input.write_all(visits::csv(200..210).as_bytes()).unwrap();
    stopped.await_metric("rows_out_total", "", 10);
    stopped.signal(Signal::TERM);
    stopped.finish().failed_with(&["Sent 10 rows"]);

    pipeline.topics.configure(&pipeline.topic("sealed"), &[("max.message.bytes", "500")]);
    pipeline.write("rows.csv", visits::csv(0..5));
    pipeline
        .run(&format!("produce rows.csv {KEY}"))
        .failed_with(&["acks.sealed refuses", "Sent 0 rows"]);
    pipeline.select_all();
    pipeline.assert_exactly_once(&ALICE, 0..210);
}

pub(crate) fn mistakes_get_plain_messages(broker: &Broker) {
    let pipeline = Pipeline::unpublished(broker, "mistakes", "", &[ALICE.grant()]);
    let selector = format!("selector {KEY}");
    for command in [&selector, &format!("produce {KEY}"), &Pipeline::consume_command("alice")] {
        pipeline.run(command).failed_with(&["topic mistakes.", "does not exist", "publish"]);
    }
    pipeline.ok("publish --owner owner");
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    pipeline.run(&format!("{selector} --brokers {closed}")).failed_with(&["cannot reach Kafka at"]);
    let denied =
        pipeline.run(&format!("{selector} {}", broker.secure_flags("selector", "hunter2")));
    assert!(!denied.failed_with(&["cannot authenticate"]).stderr.contains("hunter2"));
    assert_eq!(
        pipeline.run(&format!("{selector} -X enable.auto.commit=true")).said(&["refused"]).code,
        Some(2)
    );
    pipeline.run(&format!("replay alicia {KEY}")).failed_with(&["did you mean \"alice\""]);
    pipeline
        .run(&format!("produce {KEY} --partition-by wart"))
        .failed_with(&["did you mean \"ward\""]);
    let leak = format!("{} --to-topic mistakes.sealed", Pipeline::consume_command("alice"));
    pipeline.run(&leak).failed_with(&["take no plaintext"]);
    pipeline.run(&leak.replace(".sealed", ".tokens")).failed_with(&["take no plaintext"]);

    let first = pipeline.start(&format!("{selector} --instance twin"));
    let second = pipeline.start(&format!("{selector} --instance twin"));
    first.finish().failed_with(&["instance \"twin\"", "--instance"]);
    pipeline.produce(0..20);
    second.await_metric("rows_in_total", "", 20);
    second.terminate();
    pipeline.assert_exactly_once(&ALICE, 0..20);

    pipeline.ok("rotate --owner owner");
    pipeline.run(&format!("produce {KEY}")).failed_with(&["generation 2", "is not published"]);
}

pub(crate) fn sigterm_is_obeyed_with_the_broker_down(_: &Broker) {
    let broker = Broker::start();
    let pipeline = Pipeline::new(&broker, "sigterm", &[ALICE.grant()]);
    pipeline.produce(0..1500);
    let start = |command: &str| pipeline.start(&format!("{command} --stall-seconds 3"));

    // With the broker up, all that a selector has read is committed when it ends.
    let selector = start(&format!("selector {KEY}"));
    selector.await_metric("rows_in_total", "", 1);
    let forwarded = selector.terminate().stderr;
    assert!(
        forwarded.contains(&format!("forwarded {},", pipeline.stored("to.alice").len())),
        "{forwarded}"
    );

    let (consumer, mut producer) =
        (start(&Pipeline::consume_command("alice")), start(&format!("produce {KEY}")));
    let selector = start(&format!("selector {KEY} --threads 1 -X transaction.timeout.ms=6000"));
    let address = selector.address();
    eventually("it is healthy", || http_get(&address, "/healthz").0 == 200);
    // This one has nothing to read, and so nothing but its own questions can fail.
    let quiet = Pipeline::new(&broker, "quiet", &[ALICE.grant()]);
    let idle = quiet.start(&format!("{} --stall-seconds 3", Pipeline::consume_command("alice")));
    idle.until("it is healthy", || http_get(&idle.address(), "/healthz").0 == 200);
    broker.kill();
    let mut input = producer.take_stdin();
    input.write_all(visits::csv(2000..2010).as_bytes()).unwrap();
    selector.until("/healthz fails", || http_get(&address, "/healthz").0 == 503);
    assert_eq!(http_get(&address, "/readyz").0, 503);
    idle.until("/healthz fails", || http_get(&idle.address(), "/healthz").0 == 503);
    // `timeout` sends two signals. Past its deadline, or at the second, it would exit with 1.
    idle.signal(Signal::TERM);
    eventually("it has taken the first", || !idle.has_pending_signal());
    idle.terminate();
    // By now it has given up its batch, if it had one.
    selector.await_message("trying again");
    [&selector, &consumer, &producer].iter().for_each(|process| process.signal(Signal::TERM));
    // Each stops by itself while the broker is still down, and not by the command's watchdog.
    let [selector, consumer, producer] = [selector, consumer, producer].map(Process::finish);
    for stopped in [&selector, &consumer, &producer] {
        assert!(!stopped.stderr.contains("before the batch was finished"), "{stopped:?}");
    }
    selector.succeeded().said(&["Read "]);
    assert_eq!(
        consumer.code,
        Some(consumer.stderr.contains("may come again").into()),
        "{consumer:?}"
    );
    producer.failed_with(&["Sent 0 rows"]);

    broker.restart();
    pipeline.select_all();
    pipeline.assert_exactly_once(&ALICE, 0..1500);
}

pub(crate) fn records_that_expire_unread_are_reported(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "expired", &[ALICE.grant()]);
    let (records, sealed) = (pipeline.seal(0..30), pipeline.topic("sealed"));
    pipeline.topics.write(&sealed, &records[..10]);
    pipeline.select_all();
    pipeline.topics.write(&sealed, &records[10..]);
    pipeline.topics.expire(&sealed, 20);
    let selector = pipeline.start(&format!("selector {KEY}"));
    selector.await_metric("offset_resets_total", "", 1);
    selector.await_metric("rows_in_total", "", 10);
    selector.terminate().said(&["deleted before they were read"]);
    pipeline.assert_exactly_once(&ALICE, (0..10).chain(20..30));

    // A group whose offsets have expired too is like one that never had any.
    let pipeline = Pipeline::new(broker, "forgotten", &[ALICE.grant()]);
    pipeline.topics.write(&pipeline.topic("sealed"), &pipeline.seal(0..30));
    pipeline.topics.expire(&pipeline.topic("sealed"), 20);
    let selector = pipeline.start(&format!("selector {KEY}"));
    selector.await_metric("rows_in_total", "", 10);
    assert_eq!(selector.metric("offset_resets_total", ""), 1.0);
    selector.terminate().said(&["partition 0 starts at offset 20"]);
}

/// A race at the exit shows about once in a hundred runs. `integration/long exits` makes sure.
pub(crate) fn produce_exits_cleanly(broker: &Broker) {
    crate::long::exits::run_on(broker, 40);
}

pub(crate) fn recovery_among_many_subscribers_takes_one_list_of_topics(broker: &Broker) {
    let (pipeline, owner) = Pipeline::crowd(broker, "many", (0..40).map(|_| ALICE.policy.into()));
    pipeline.publish(&owner, 1);
    let selector = pipeline.start(&format!("selector {KEY} --log-level debug"));
    pipeline.produce(0..1);
    selector.await_metric("matches_total", "", 40);
    pipeline.topics.delete(&pipeline.topic("to.s7"));
    pipeline.produce(5..6);
    selector.await_metric("matches_total", "", 79);
    assert_eq!(selector.metric("undelivered_total", "\"s7\""), 1.0);
    let lookups = selector.terminate().stderr.matches("looking up").count();
    assert!((2..10).contains(&lookups), "{lookups}");
}

/// As when a frozen broker wakes, and finds the request of a process that was killed since.
pub(crate) fn one_stray_join_under_its_name_does_not_end_a_selector(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "haunted", &[ALICE.grant()]);
    let selector = pipeline.start(&format!("selector {KEY} --instance a"));
    let mut config = pipeline.topics.config.clone();
    config.set("group.id", "haunted.selector").set("group.instance.id", "a");
    // It stands for a dead process, so it is never closed. rdkafka can hang in closing a fenced
    // client that has a rebalance waiting.
    let ghost: ManuallyDrop<BaseConsumer> =
        ManuallyDrop::new(config.set("enable.auto.commit", "false").create().unwrap());
    ghost.subscribe(&["haunted.sealed"]).unwrap();
    selector.await_message("rejoining the consumer group");
    pipeline.produce(0..20);
    selector.await_metric("rows_in_total", "", 20);
    selector.terminate();
    pipeline.assert_exactly_once(&ALICE, 0..20);
}

/// One that stayed would keep its partitions for all of its session, which is past the deadline.
pub(crate) fn a_stopped_selector_leaves_its_group(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "leaving", &[ALICE.grant()]);
    let command = |name| {
        format!(
            "selector {KEY} --instance {name} -X session.timeout.ms=900000 -X max.poll.interval.ms=900000"
        )
    };
    let (staying, client) =
        (pipeline.start(&command("a")), pipeline.topics.config.create::<BaseConsumer>().unwrap());
    let members = || {
        client.fetch_group_list(Some("leaving.selector"), DEADLINE).unwrap().groups()[0]
            .members()
            .len()
    };
    for round in 0..8 {
        let leaving = pipeline.spawn(&format!("{} --metrics 0", command("b")));
        // Half of them stop in the middle of the rebalance.
        leaving.until("it has joined", || members() == 2);
        leaving.await_metric("ready", "", round % 2);
        leaving.terminate();
        assert_eq!(members(), 1, "round {round}");
    }
    staying.terminate();
}

pub(crate) fn as_process_1_produce_obeys_sigterm(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "init", &[]);
    let unshare = "exec unshare --user --map-root-user --pid --kill-child";
    let mut outer =
        pipeline.spawn_shell(&format!("echo $$; {unshare} blindsieve produce {KEY} --metrics 0"));
    let _input = outer.take_stdin();
    outer.await_metric("ready", "", 1);
    let id = outer.stdout().trim().to_owned();
    pipeline.shell(&format!("kill -TERM $(cat /proc/{id}/task/{id}/children)")).succeeded();
    assert_eq!(outer.finish().code, Some(143));
}

pub(crate) fn small_batch_limits_and_odd_header_keys_stop_nothing(broker: &Broker) {
    let pipeline = Pipeline::unpublished(broker, "tight", "", &[ALICE.grant()]);
    let limit = "--max-record-bytes 65536";
    pipeline.ok(&format!(
        "publish --owner owner --partitions 1 --topic-config max.message.bytes=65536 {limit}"
    ));
    pipeline.write("rows.csv", visits::csv(0..1500));
    pipeline.ok(&format!("produce rows.csv {KEY} {limit} --reuse-header 1500 -X linger.ms=200"));

    pipeline.topics.create("tight-in", 1);
    pipeline.write("row.json", visits::json(1500));
    pipeline
        .shell(&format!("kcat -P -b {} -t tight-in -H $'\\xff=1' row.json", broker.address))
        .succeeded();
    let bridged = pipeline.ok(&format!("produce --from-topic tight-in --until-end {KEY}"));
    assert!(!bridged.said(&["Sent 1 row"]).stderr.contains("panicked"));
}
