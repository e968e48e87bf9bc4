//! Three brokers. `integration/long soak` does far more to them.

use blindsieve_harness::visits::{ALICE, BOB, assert_same};
use blindsieve_harness::{Broker, Signal, eventually};
use rdkafka::admin::{NewTopic, TopicReplication};

use crate::pipeline::{KEY, Pipeline};

pub(crate) fn three_brokers_lose_one_and_a_subscriber_is_given_up(_: &Broker) {
    let cluster = Broker::cluster_of(3);
    let strict = ["s1", "s2", "s3", "s4"];
    let grants = strict.map(|name| (name, "SELECT id"));
    let pipeline = Pipeline::unpublished(
        &cluster,
        "three",
        "",
        &[&[ALICE.grant(), BOB.grant()], &grants[..]].concat(),
    );
    for topic in strict.map(|name| format!("three.to.{name}")) {
        let new = NewTopic::new(&topic, 1, TopicReplication::Variable(&[&[1, 2, 3]]));
        pipeline.topics.create_as(&new.set("min.insync.replicas", "3"));
    }
    let lonely = NewTopic::new("three.to.alice", 1, TopicReplication::Variable(&[&[3]]));
    pipeline.topics.create_as(&lonely.set("min.insync.replicas", "1"));
    pipeline
        .ok("publish --owner owner --partitions 3 --replicas 3")
        .said(&["topic three.to.alice has only one replica among 3 brokers"]);
    assert_eq!(pipeline.topics.replicas("three.keys")[0].1, 3);

    // It reads from a follower where it can, and those trail.
    let command = format!("selector {KEY} --give-up-after 3 -X client.rack=rack-2");
    let selector = pipeline.start(&command);
    let rows = 80;
    pipeline.produce(0..20);
    // Kafka 4.4 never writes the marker of a partition that has no leader (KAFKA-20734), so no
    // transaction may be open on hers when its broker dies.
    eventually("she has the first rows", || {
        pipeline.stored("to.alice").len() == ALICE.expects(0..20).len()
    });
    selector.await_metric("rows_in_total", "", 20);
    selector.signal(Signal::STOP);
    pipeline.produce(20..rows);
    // Until the controller notices, records go to her topic and their transaction cannot be ended.
    cluster.act_on(3, "kill");
    selector.signal(Signal::CONT);
    selector.await_metric("undelivered_total", "alice", 5);
    selector.await_metric("rows_in_total", "", rows as usize);
    assert_eq!(selector.metric("undelivered_total", "bob"), 0.0);
    assert_eq!(selector.metric("subscriber_topic_up", "alice"), 0.0);

    // Four topics below min.insync.replicas cost no id of their own, and no stuck id stops a restart.
    strict.iter().for_each(|name| assert_eq!(selector.metric("subscriber_topic_up", name), 0.0));
    let log = selector.terminate().said(&["too few in-sync replicas, past --give-up-after"]).stderr;
    assert!(log.matches("going on as").count() <= 2, "{log}");
    let (selector, mut fed) = (pipeline.start(&command), rows);
    pipeline.produce(fed..fed + 10);
    fed += 10;
    selector.await_metric("matches_total", "bob", BOB.expects(rows..fed).len());

    cluster.restart();
    eventually("her topic has a leader", || pipeline.topics.replicas("three.to.alice")[0].0 == 3);
    selector.until("delivery resumes", || {
        pipeline.produce(fed..fed + 10);
        fed += 10;
        selector.await_metric("rows_in_total", "", (fed - rows) as usize);
        selector.metric("subscriber_topic_up", "") == 6.0
    });
    let rows = fed;
    pipeline.ok(&format!("replay alice {KEY} -X client.rack=rack-1"));
    selector.terminate().said(&["past --give-up-after"]);
    assert_same(pipeline.received("alice"), ALICE.expects(0..rows));
    pipeline.assert_exactly_once(&BOB, 0..rows);
}
