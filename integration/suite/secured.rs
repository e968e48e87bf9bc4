//! TLS, SCRAM and the ACLs of `config/acls.sh`.

use blindsieve_harness::visits::{self, ALICE, BOB, assert_same};
use blindsieve_harness::{Broker, in_repository};

use crate::faults::await_recovery;
use crate::pipeline::{KEY, Pipeline, texts};

pub(crate) fn each_role_works_over_tls_with_its_least_acls(broker: &Broker) {
    let pipeline = Pipeline::unpublished(broker, "secured", "", &[ALICE.grant(), BOB.grant()]);
    let acls = broker.tool("AclCommand");
    let allow = |user: &str, role: &str| {
        let script = in_repository("config/acls.sh");
        pipeline
            .shell(&format!("KAFKA_ACLS='{acls}' {} secured User:{user} {role}", script.display()))
            .succeeded();
    };
    let by = |user: &str, command: &str| {
        format!("{command} {}", broker.secure_flags(user, &format!("{user}-password")))
    };
    let consume = |name| format!("{} --until-end", Pipeline::consume_command(name));

    pipeline.run(&by("owner", "publish --owner owner")).failed_with(&["denies access"]);
    allow("owner", "owner");
    assert!(!pipeline.ok(&by("owner", "publish --owner owner")).stderr.contains("warning"));
    pipeline.write("first.csv", visits::csv(0..20));
    allow("producer", "producer");
    pipeline.ok(&by("producer", &format!("produce first.csv {KEY}")));
    allow("selector", "selector");
    let selector = pipeline.start(&by("selector", &format!("selector {KEY}")));
    selector.await_metric("rows_in_total", "", 20);
    allow("alice", "subscriber alice");
    let received = pipeline.ok(&by("alice", &consume("alice"))).stdout;
    assert_same(received.lines().map(String::from).collect(), ALICE.expects(0..20));
    pipeline
        .run(&by("alice", &consume("bob")))
        .failed_with(&["denies access to topic secured.to.bob"]);
    pipeline.run(&by("alice", &format!("produce first.csv {KEY}"))).failed_with(&["denies access"]);

    let deliver = format!(
        "age-keygen -o alice.key; blindsieve grant alice \"{}\" --deliver-to $(age-keygen -y alice.key) --owner owner",
        ALICE.policy
    );
    pipeline.shell(&deliver).succeeded();
    pipeline.ok(&by("owner", "publish --with-tokens --owner owner"));
    let follow =
        by("alice", &format!("consume --subscriber alice {KEY} --identity alice.key --until-end"));
    pipeline.run(&follow).failed_with(&["denies access to topic secured.tokens"]);
    allow("alice", "sync");
    pipeline.ok(&follow);
    pipeline.ok(&by("alice", &format!("sync {KEY} --subscriber alice --token synced --once")));
    pipeline.shell("age -d -i alice.key synced > owner/grants/alice.mtoken").succeeded();

    // Kafka does not say which topic of a transaction it denied, so the selector must find out.
    let denial = "--deny-principal User:selector --operation Write --topic secured.to.alice";
    pipeline.shell(&format!("{acls} --add {denial}")).succeeded();
    pipeline.produce(20..50);
    selector.await_metric("rows_in_total", "", 50);
    assert_eq!(selector.metric("undelivered_total", "alice"), 12.0);
    assert_eq!(selector.metric("undelivered_total", "bob"), 0.0);
    pipeline.shell(&format!("{acls} --remove --force {denial}")).succeeded();
    let mut rows = 50;
    await_recovery(&pipeline, &selector, &mut rows);
    allow("replay", "dry-run alice");
    pipeline
        .run(&by("replay", &format!("replay alice {KEY} --dry-run")))
        .failed_with(&["alice lacks"]);
    allow("replay", "replay alice");
    pipeline.ok(&by("replay", &format!("replay alice {KEY}")));

    pipeline.topics.create("secured-in", 1);
    pipeline.topics.create("secured-out", 1);
    pipeline.topics.write("secured-in", &[visits::json(rows)]);
    allow("inbound", "from-topic secured-in");
    pipeline.ok(&by("inbound", &format!("produce --from-topic secured-in --until-end {KEY}")));
    selector.await_metric("rows_in_total", "", rows as usize + 1);
    selector.terminate();
    allow("outbound", "to-topic alice secured-out");
    pipeline.ok(&by("outbound", &format!("{} --to-topic secured-out", consume("alice"))));
    assert_same(texts(&pipeline.topics, "secured-out"), ALICE.expects(0..=rows));
    pipeline.assert_exactly_once(&BOB, 0..=rows);

    // This broker stands in for the other cluster too, under another login and only its ACLs.
    let other = |side: &str, user: &str| {
        let flags = broker.secure_flags(user, &format!("{user}-password"));
        flags
            .replace("--brokers", &format!("--{side}-brokers"))
            .replace("-X", &format!("--{side}-setting"))
    };
    ["secured-far-in", "secured-far-out"].iter().for_each(|it| pipeline.topics.create(it, 1));
    pipeline.topics.write("secured-far-in", &[visits::json(0)]);
    allow("inbound", "from-other secured-far-in");
    allow("replay", "other-source secured-far-in");
    let inbound = format!("produce --from-topic secured-far-in --until-end {KEY}");
    pipeline
        .ok(&by("inbound", &format!("{inbound} {}", other("from", "replay"))))
        .said(&["Sent 1 row"]);
    allow("producer", "other-target alice secured-far-out");
    let outbound = format!("{} --to-topic secured-far-out", consume("alice"));
    pipeline.ok(&by("alice", &format!("{outbound} {}", other("to", "producer"))));
    assert_same(texts(&pipeline.topics, "secured-far-out"), ALICE.expects(0..=rows));
}
