//! `replay` leaves no gap and no duplicate.

use blindsieve_harness::Broker;
use blindsieve_harness::visits::{self, ALICE, assert_same};

use crate::pipeline::{KEY, Pipeline};

fn regrant(pipeline: &Pipeline, policy: &str) {
    pipeline.ok(&format!("grant alice \"{policy}\" --owner owner"));
    pipeline.ok("publish --owner owner");
}

pub(crate) fn killed_midway_it_goes_on_where_it_was(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "resumed", &[]);
    pipeline.produce(0..3000);
    pipeline.select_all();
    regrant(&pipeline, ALICE.policy);
    // A batch is limited by its time, and only the scalar engine needs many for these rows.
    for _ in 0..2 {
        let replay =
            pipeline.spawn(&format!("replay alice {KEY} --threads 1 --engine scalar --metrics 0"));
        replay.await_metric("rows_out_total", "", 1);
    }
    assert!(pipeline.stored("to.alice").len() < ALICE.expects(0..3000).len());
    pipeline.ok(&format!("replay alice {KEY}"));
    assert_same(pipeline.received("alice"), ALICE.expects(0..3000));
}

pub(crate) fn rows_that_came_as_cover_are_delivered_under_a_new_policy(broker: &Broker) {
    let pipeline = Pipeline::unpublished(broker, "recovered", "cover = 2", &[]);
    regrant(&pipeline, "SELECT id WHERE ward = 'nowhere'");
    pipeline.produce(0..60);
    pipeline.select_all();
    // The second grant has the same condition as the first, and so repeats nothing.
    for policy in [ALICE.policy, &ALICE.policy.replace("SELECT", "select")] {
        regrant(&pipeline, policy);
        pipeline.ok(&format!("replay alice {KEY}"));
        assert_same(pipeline.received("alice"), ALICE.expects(0..60));
    }
}

pub(crate) fn a_size_limit_holds_back_only_the_rows_past_it(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "limited", &[]);
    pipeline.produce(0..30);
    pipeline.write("large.csv", format!("id,ward,fever,note\n99,icu,no,{}\n", "x".repeat(3000)));
    pipeline.ok(&format!("produce large.csv {KEY}"));
    pipeline.produce(30..60);
    pipeline.select_all();
    regrant(&pipeline, ALICE.policy);
    pipeline.topics.configure(&pipeline.topic("to.alice"), &[("max.message.bytes", "2000")]);
    pipeline.run(&format!("replay alice {KEY}")).failed_with(&["left out 1 row"]);
    assert_same(pipeline.received("alice"), ALICE.expects(0..60));
}

pub(crate) fn it_reaches_across_a_move_to_the_fast_layout(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "relaid", &[]);
    pipeline.produce(0..20);
    pipeline.write("fast.toml", visits::schema("relaid", "layout = 'fast'"));
    pipeline.ok("rotate --schema fast.toml --owner owner");
    pipeline.ok("publish --owner owner");
    pipeline.produce(20..40);
    pipeline.select_all();
    pipeline.ok(&format!("grant alice \"{}\" --history --owner owner", ALICE.policy));
    pipeline.ok("publish --owner owner");
    pipeline.ok(&format!("replay alice {KEY}"));
    assert_same(pipeline.received("alice"), ALICE.expects(0..40));
}
