//! PostgreSQL's changes, through Debezium on a real Connect worker.

use std::collections::HashSet;

use blindsieve_harness::{Broker, Signal, Topics};

use crate::peers::{self, CLASS_PATH, Postgres, Registry};
use crate::pipeline::{KEY, Pipeline};

const CHANGES: &str = "
    INSERT INTO visits VALUES
        (1, 'icu', 'secret-Zoë', 'a', 19.99, 0.000000001, '1969-12-31', '2026-04-03 14:30:00.000001',
            '1969-12-31 23:59:59.999', '9999-12-31 23:59:59Z'),
        (2, 'er', 'secret-Ben', NULL, -0.05, 12345678901234567890.5, '2001-02-03', NULL, NULL,
            '2026-04-03 16:30+02'),
        (3, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
    UPDATE visits SET ward = 'icu', price = 19.99 WHERE id = 2;
    UPDATE visits SET ward = 'er' WHERE id = 1;
    DELETE FROM visits WHERE id = 2;
    TRUNCATE visits;
    INSERT INTO visits (id, ward, name) VALUES (4, 'icu', 'secret-last');";

const POLICIES: [(&str, &str, &str); 4] = [
    (
        "icu",
        "op, id, before_id, name, dose, admitted, checked, seen",
        "ward = 'icu' OR before_ward = 'icu'",
    ),
    ("billing", "op, id, price", "price = 19.99"),
    ("adults", "op, id, born", "born = '1969-12-31'"),
    ("triage", "op, id, price, born", "ward IS NULL"),
];

fn database(site: &blindsieve_harness::Site) -> Postgres {
    let postgres = Postgres::start(site);
    postgres.run(include_str!("visits.sql"));
    postgres
}

/// Prints what each subscriber got, for `--nocapture`.
pub(crate) fn subscribers_get_what_postgresql_says(broker: &Broker) {
    let (site, topics) = (peers::site(broker), Topics::at(&broker.address));
    let (postgres, registry) = (database(&site), Registry::start(&site));
    let converters = [
        (
            "json",
            "value.converter=org.apache.kafka.connect.json.JsonConverter
            value.converter.replace.null.with.default=false"
                .to_owned(),
        ),
        (
            "avro",
            format!(
                "value.converter=io.apicurio.registry.utils.converter.AvroConverter
            value.converter.apicurio.registry.url=http://{}/apis/registry/v2
            value.converter.apicurio.registry.as-confluent=true
            value.converter.apicurio.registry.use-id=contentId
            value.converter.apicurio.registry.headers.enabled=false
            value.converter.apicurio.registry.auto-register=true",
                registry.address
            ),
        ),
    ];
    let connectors = converters.each_ref().map(|(name, converter)| {
        topics.create(&format!("changes-{name}"), 1);
        // Heartbeats go there too.
        postgres.source(name)
            + converter
            + "
            transforms=route\ntransforms.route.type=org.apache.kafka.connect.transforms.RegexRouter
            transforms.route.regex=.*\ntransforms.route.replacement=changes-"
            + name
    });
    let worker = peers::connect(&site, broker, &connectors);
    postgres.await_sources(&worker, 2);
    postgres.run(CHANGES);

    for (name, _) in converters {
        let topic = format!("changes-{name}");
        let is_last = |value: &[u8]| String::from_utf8_lossy(value).contains("secret-last");
        worker.until("all is sent", || {
            topics.read(&topic).iter().any(|it| it.payload.as_deref().is_some_and(is_last))
        });
        let flags =
            format!("--from-topic {topic} --schema-registry {} --time-zone UTC", registry.url);
        let pipeline = Pipeline::in_site(broker, peers::site(broker), &format!("cdc-{name}"));
        let inferred = pipeline
            .ok(&format!("infer {flags} --stream cdc-{name} --selectable ward,price,born"))
            .stdout;
        let (schema, offered) = inferred.split_once("needs REPLICA IDENTITY FULL.\n").unwrap();
        let offered: String = offered
            .lines()
            .map(|line| line.trim_start_matches(['#', ' ']).to_owned() + "\n")
            .collect();
        // This Avro converter cannot be told to keep a null that has a default.
        let bed = (name == "json").then_some(("beds", "op, id, bed", "ward = 'er'"));
        let policies = POLICIES.into_iter().chain(bed);
        pipeline.init(&(schema.to_owned() + &offered), &[]);
        for (subscriber, columns, condition) in policies.clone() {
            pipeline.ok(&format!(
                "grant {subscriber} \"SELECT {columns} WHERE {condition}\" --owner owner"
            ));
        }
        pipeline.ok("publish --owner owner --partitions 1");
        let producer = pipeline.start(&format!("produce {flags} {KEY}"));
        producer.await_metric("rows_out_total", "", 7);
        for reason in ["heartbeat", "truncate", "tombstone"] {
            producer.await_metric("rows_skipped_total", reason, 1);
        }
        producer.terminate().said(&["Sent 7 rows", "column \"bed\": it has a default"]);
        pipeline.select_all();
        for (subscriber, columns, condition) in policies {
            let rows = pipeline.received(subscriber);
            println!("{name}, {subscriber}: WHERE {condition}\n  {}", rows.join("\n  "));
            let got = format!("json_populate_recordset(NULL::changes, '[{}]')", rows.join(","));
            let [got, due] = [got, format!("changes WHERE {condition}")].map(|from| {
                format!("(SELECT jsonb_agg(it) FROM (SELECT {columns} FROM {from}) it)")
            });
            let answer = postgres.run(&format!("SELECT {got} = {due}, {due}"));
            assert!(answer.starts_with("t|"), "{name}, {subscriber}: {rows:?} against {answer}");
        }
    }
}

/// It has a broker of its own, so that every byte there can be searched.
pub(crate) fn the_connect_recipe_leaks_nothing_and_a_sink_gets_types(_: &Broker) {
    let broker = Broker::start();
    let classes = CLASS_PATH.split(':').next().unwrap();
    let pipeline = Pipeline::in_site(&broker, peers::site(&broker), "visits");
    let install = format!(
        "mkdir -p plugins/sink/META-INF/services; cd plugins; jar -xf {classes}/../connect.zip; cd sink
        echo PrintingSink > META-INF/services/org.apache.kafka.connect.sink.SinkConnector
        cp {classes}/PrintingSink* .; jar -cf sink.jar *; rm -r PrintingSink* META-INF"
    );
    pipeline.shell(&install).succeeded();
    let columns = [
        "id:integer",
        "ward:text",
        "name:text",
        "bed:text",
        "price:decimal",
        "born:date",
        "admitted:timestamp",
    ];
    let schema = columns.map(|column| {
        let (name, kind) = column.split_once(':').unwrap();
        format!("[[column]]\nname = '{name}'\ntype = '{kind}'\npath = 'after.{name}'\nselectable = {}\n", name == "ward")
    });
    let policy = "SELECT id, name, bed, price, born, admitted WHERE ward = 'icu'";
    pipeline.init(
        &format!("stream = 'visits'\nextra_fields = 'drop'\n{}", schema.concat()),
        &[("alice", policy)],
    );
    pipeline.ok("publish --owner owner --partitions 2");
    pipeline.shell("cp owner/stream.pub owner/grants/alice.mtoken .").succeeded();

    let postgres = database(&pipeline);
    let recipes = peers::blocks("connect", "properties")
        .into_iter()
        .map(|it| it.replace("/etc/blindsieve/", ""));
    let [source, sink] = recipes.collect::<Vec<_>>().try_into().unwrap();
    let connectors = [
        postgres.source("sealed") + "message.key.columns=public.visits:name\n" + &source,
        "name=sink\nconnector.class=PrintingSink\nconsumer.override.session.timeout.ms=6000\n"
            .to_owned()
            + &sink,
    ];
    let (selector, worker) = (
        pipeline.start(&format!("selector {KEY}")),
        peers::connect(&pipeline, &broker, &connectors),
    );
    postgres.await_sources(&worker, 1);
    postgres.run(CHANGES);
    worker.until("the sink has three rows", || worker.stdout().lines().count() >= 3);

    pipeline.shell("blindsieve rotate --owner owner; blindsieve publish --owner owner; cp owner/stream.pub .").succeeded();
    postgres.run("INSERT INTO visits (id, ward, name) VALUES (5, 'icu', 'secret-later')");
    worker.await_message("generation 2, which no token");
    worker.signal(Signal::TERM);
    let first = worker.finish();
    pipeline.shell("cp owner/grants/alice.mtoken .").succeeded();
    let worker = peers::connect(&pipeline, &broker, &connectors[1..]);
    worker.until("the sink has the row that waited", || worker.stdout().contains("secret-later"));
    let expected = "\
        [INT64 1, STRING secret-Zoë, STRING a, Decimal 19.990000000, Date 1969-12-31T00:00:00Z, Timestamp 2026-04-03T14:30:00.000001Z]\n\
        [INT64 2, STRING secret-Ben, STRING null, Decimal 19.990000000, Date 2001-02-03T00:00:00Z, Timestamp null]\n\
        [INT64 4, STRING secret-last, STRING unassigned, Decimal null, Date null, Timestamp null]\n\
        [INT64 5, STRING secret-later, STRING unassigned, Decimal null, Date null, Timestamp null]\n";
    let mut seen = HashSet::new();
    let printed = first.stdout + &worker.stdout();
    assert_eq!(
        printed.split_inclusive('\n').filter(|it| seen.insert(*it)).collect::<String>(),
        expected
    );

    assert!(!(first.stderr + &worker.stderr() + &selector.terminate().stderr).contains("secret-"));
    assert!(pipeline.stored("sealed").iter().all(|it| it.key.is_none() && it.headers.is_empty()));
    let holding = |text| {
        pipeline.shell(&format!("grep -rla {text} {} || true", broker.folder().display())).stdout
    };
    assert!(
        holding("blindsieve.grant").contains("visits.to.alice"),
        "the search cannot see records"
    );
    assert_eq!(holding("secret-"), "");
}
