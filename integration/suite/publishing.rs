//! The topics that `publish` makes, and those that it finds.

use blindsieve_harness::Broker;
use blindsieve_harness::visits::{ALICE, BOB};

use crate::pipeline::{KEY, Pipeline};

/// It has a broker of its own, which ten thousand logs would slow for the other tests.
pub(crate) fn more_partitions_than_one_request_may_make(_: &Broker) {
    let broker = Broker::start();
    let (pipeline, owner) = Pipeline::crowd(&broker, "wide", (0..160).map(|_| "SELECT id".into()));
    assert_eq!(pipeline.publish(&owner, 64).topics.len(), 164);
    assert_eq!(pipeline.topics.partitions("wide.to.s159"), 64);
}

pub(crate) fn settings_that_would_do_harm_are_named_with_their_remedy(broker: &Broker) {
    let pipeline = Pipeline::unpublished(broker, "audited", "", &[ALICE.grant()]);
    ["audited.keys", "audited.sealed"].iter().for_each(|topic| pipeline.topics.create(topic, 1));
    pipeline.topics.configure("audited.sealed", &[("cleanup.policy", "compact")]);
    let warned = pipeline.ok("publish --owner owner");
    let warned = warned
        .said(&["audited.keys lets the owner's entries expire", "audited.sealed is compacted"]);
    let tool = broker.tool("ConfigCommand");
    let remedies = warned.stderr.lines().filter_map(|line| line.split_once(&broker.address));
    remedies.for_each(|(_, flags)| drop(pipeline.shell(&format!("{tool} {flags}")).succeeded()));
    assert!(!pipeline.ok("publish --owner owner").stderr.contains("warning"));
    pipeline.ok("publish --owner owner --topic-config retention.ms=5").said(&["retention.ms=5"]);
    for wrong in ["--topic-config cleanup.policy=compact", "--topic-config x", "--topic-prefix a/"]
    {
        assert_eq!(
            pipeline.run(&format!("publish --owner owner {wrong}")).code,
            Some(2),
            "{wrong}"
        );
    }
}

pub(crate) fn topics_are_made_as_asked_and_again_as_they_were(broker: &Broker) {
    let pipeline = Pipeline::unpublished(broker, "made", "", &[ALICE.grant()]);
    let settings = "--topic-config retention.ms=9000000 --topic-config segment.ms=8000000";
    pipeline
        .ok(&format!("publish --owner owner --partitions 5 --subscriber-partitions 2 {settings}"));
    let own = |topic| pipeline.topics.own_settings(topic).into_keys().collect::<Vec<_>>();
    assert_eq!(own("made.to.alice"), ["retention.ms", "segment.ms"]);
    assert_eq!(own("made.subscriptions"), ["cleanup.policy", "segment.ms"]);

    pipeline.topics.grow("made.sealed", 7);
    pipeline.ok("publish --owner owner");
    let topics = ["made.sealed", "made.dead", "made.to.alice"];
    topics.iter().for_each(|topic| pipeline.topics.delete(topic));
    pipeline.ok("publish --owner owner");
    assert_eq!(topics.map(|topic| pipeline.topics.partitions(topic)), [7, 5, 2]);
}

pub(crate) fn entries_that_outgrow_their_topic_raise_its_limit(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "outgrown", &[]);
    let topic = pipeline.topic("subscriptions");
    pipeline
        .topics
        .configure(&topic, &[("cleanup.policy", "compact"), ("max.message.bytes", "600")]);
    pipeline.ok(&format!("grant alice \"{}\" --owner owner", ALICE.policy));
    pipeline.ok("publish --owner owner");
    let settings = pipeline.topics.own_settings(&topic);
    assert_eq!(settings["cleanup.policy"], "compact");
    assert!((601..20_000).contains(&settings["max.message.bytes"].parse().unwrap()));
    pipeline.produce(0..10);
    pipeline.select_all();
    pipeline.assert_exactly_once(&ALICE, 0..10);
}

pub(crate) fn a_topic_that_cannot_be_made_holds_back_no_revocation(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "partly", &[BOB.grant()]);
    let publish = "publish --owner owner --replicas 2";
    pipeline.ok(&format!("grant alice \"{}\" --owner owner", ALICE.policy));
    let entries = pipeline.stored("subscriptions").len();
    pipeline.run(publish).failed_with(&["partly.to.alice", "a broker for each replica"]);
    assert_eq!(pipeline.stored("subscriptions").len(), entries);

    pipeline.ok("revoke bob --owner owner");
    pipeline.run(publish).failed_with(&["partly.to.alice", "published all the same"]);
    pipeline.produce(0..10);
    pipeline.select_all();
    assert!(pipeline.stored("to.bob").is_empty());
    pipeline.ok("publish --owner owner");
    pipeline.ok(&format!("replay alice {KEY}"));
    pipeline.assert_exactly_once(&ALICE, 0..10);
}
