//! Rows from producers through the selector to subscribers, by command and by library.

use std::collections::BTreeSet;
use std::time::Duration;

use blindsieve::PublicKey;
use blindsieve_harness::visits::{self, ALICE, BOB, assert_same};
use blindsieve_harness::{Broker, in_repository};
use blindsieve_kafka::{Consumer, Error, Metrics, Options, Producer, TokenSource, run_selector};
use futures::TryStreamExt;
use futures::channel::oneshot;
use futures::future::try_join_all;
use serde_json::{Value, json};

use crate::pipeline::{self, KEY, Pipeline};

pub(crate) fn each_layout_with_and_without_cover(broker: &Broker) {
    let variants =
        ["", "layout = 'paper'", "layout = 'fast'", "cover = 4", "layout = 'paper'\ncover = 4"];
    for (at, settings) in variants.into_iter().enumerate() {
        let pipeline = Pipeline::unpublished(
            broker,
            &format!("variant-{at}"),
            settings,
            &[ALICE.grant(), BOB.grant()],
        );
        pipeline.ok("publish --owner owner");
        pipeline.produce(0..100);
        pipeline.select_all();
        pipeline.assert_exactly_once(&ALICE, 0..100);
        pipeline.assert_exactly_once(&BOB, 0..100);
        let cover = pipeline.stored("to.alice").len() - 40;
        assert!(if settings.contains("cover") { (1..40).contains(&cover) } else { cover == 0 });
        let consume = format!("{} --until-end", Pipeline::consume_command("alice"));
        assert_eq!(
            pipeline.ok(&consume).stderr.contains(&format!("Dropped {cover} cover")),
            cover > 0
        );
        assert_eq!(pipeline.ok(&consume).stdout, "");
        let is_legible = |record: Vec<u8>| record.windows(6).any(|part| part == b"secret");
        assert!(
            !pipeline
                .stored("sealed")
                .into_iter()
                .flat_map(|record| record.payload)
                .any(is_legible)
        );
    }
}

pub(crate) fn the_demo_runs_on_real_kafka(broker: &Broker) {
    assert!(
        pipeline::site(broker)
            .ok("demo")
            .stdout
            .contains("exactly what filtering the plaintext gives")
    );
}

pub(crate) fn records_survive_kcat(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "kcat", &[ALICE.grant()]);
    // Records hold any byte, so kcat is given a delimiter that is too long to occur by chance.
    let kcat = format!("kcat -b {} -D --end-of-record--", broker.address);
    let copy = |from: &str, to: &str| {
        pipeline
            .shell(&format!("{kcat} -C -t {from} -e -q > copied; {kcat} -P -t {to} -l copied"))
            .succeeded();
    };
    pipeline.topics.create("kcat-elsewhere", 1);
    pipeline.topics.write("kcat-elsewhere", &pipeline.seal(0..30));
    copy("kcat-elsewhere", "kcat.sealed");
    pipeline.select_all();
    // The second copies have lost their Kafka headers, and open all the same.
    copy("kcat.to.alice", "kcat.to.alice");
    assert_same(pipeline.received("alice"), ALICE.expects((0..30).chain(0..30)));
}

/// With one thread, a role that blocked it would keep the others from running.
pub(crate) fn the_library_runs_inside_one_tokio_thread(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "embedded", &[ALICE.grant()]);
    let key = PublicKey::from_bytes(&pipeline.read("owner/stream.pub")).unwrap();
    let registry = prometheus::Registry::new();
    let mut options = Options::from(&pipeline.topics.config);
    options.metrics = Some(Metrics::new(&registry).unwrap());
    let connect = || {
        Consumer::connect(
            TokenSource::file(pipeline.path("owner/grants/alice.mtoken")).unwrap(),
            options.clone(),
        )
    };

    let service = async {
        let (stop, stopped) = oneshot::channel::<()>();
        let (its_key, its_options) = (key.clone(), options.clone());
        let selector =
            tokio::spawn(async move { run_selector(&its_key, its_options, stopped).await });
        let producer = Producer::connect(&key, options.clone()).await?;
        assert!(matches!(producer.send_row(&json!({ "id": "x" })).await, Err(Error::Row(..))));
        let rows: Vec<Value> =
            (0..50).map(|id| serde_json::from_str(&visits::json(id)).unwrap()).collect();
        try_join_all(rows.iter().map(|row| producer.send_row(row))).await?;

        // Of the first ten rows five are committed, so a second consumer gets the other fifteen.
        let mut ids = Vec::new();
        for (taken, committed) in [(10, 5), (15, 15)] {
            let mut consumer = connect().await?;
            for at in 0..taken {
                let row: Value = consumer.try_next().await?.unwrap().deserialize()?;
                if at < committed {
                    ids.push(row["id"].as_u64().unwrap());
                    consumer.commit().await?;
                }
            }
            consumer.close().await?;
        }
        assert_same(ALICE.expects(ids), ALICE.expects(0..50));
        drop(stop);
        assert_eq!(selector.await.unwrap()?.written, 20);
        Ok::<_, Error>(())
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    runtime
        .block_on(async { tokio::time::timeout(Duration::from_secs(180), service).await })
        .unwrap()
        .unwrap();
    assert!(registry.gather().iter().any(|family| family.name() == "blindsieve_matches_total"));
}

pub(crate) fn a_closed_pipe_ends_consume_quietly_and_loses_no_row(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "head", &[ALICE.grant()]);
    pipeline.produce(0..20);
    pipeline.select_all();
    let consume = format!("{} --until-end --format csv", Pipeline::consume_command("alice"));
    assert_eq!(pipeline.shell(&format!("blindsieve {consume} | true")).succeeded().stderr, "");

    // The columns change midway, which takes a second run with its own header.
    pipeline.ok("grant alice \"SELECT id WHERE ward = 'icu'\" --owner owner");
    pipeline.ok("publish --owner owner");
    pipeline.write("rows.csv", visits::csv(20..21));
    pipeline.ok(&format!("produce rows.csv {KEY}"));
    pipeline.select_all();
    let mut ids = Vec::new();
    let runs = (0..10).position(|_| {
        let run = pipeline.run(&consume);
        ids.extend(run.stdout.lines().skip(1).map(visits::id_of));
        run.code == Some(0) || run.failed_with(&["columns change"]).code.is_none()
    });
    assert!(runs > Some(0));
    assert_eq!(ids.iter().collect::<BTreeSet<_>>().len(), ids.len());
    assert_same(ALICE.expects(ids), ALICE.expects(0..21));
}

pub(crate) fn the_readme_s_kafka_commands_work_as_written(broker: &Broker) {
    let readme = std::fs::read_to_string(in_repository("README.md")).unwrap();
    let [on_files, expected, on_kafka] = blindsieve_harness::readme_walk(&readme);
    let site = pipeline::site(broker).with("BROKERS", &broker.address);
    site.shell(on_files).succeeded();
    assert_eq!(site.shell(on_kafka).succeeded().stdout, expected);
}
