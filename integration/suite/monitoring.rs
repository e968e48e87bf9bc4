//! The files in `config/`, against a real Prometheus and a running pipeline.

use std::net::TcpListener;
use std::process::Command;

use blindsieve_harness::visits::{self, ALICE};
use blindsieve_harness::{Broker, DEADLINE, Process, Topics, http_get, in_repository};
use rdkafka::producer::Producer;
use serde_json::Value;

use crate::pipeline::{KEY, Pipeline};

pub(crate) fn prometheus_answers_every_dashboard_query(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "watched", &[ALICE.grant()]);
    let commands = [
        format!("produce {KEY} --reuse-header 5"),
        format!("selector {KEY}"),
        Pipeline::consume_command("alice"),
    ];
    let mut roles = commands.map(|command| pipeline.start(&command));
    let (mut input, addresses) = (roles[0].take_stdin(), roles.each_ref().map(Process::address));

    let config = |name: &str| std::fs::read_to_string(in_repository("config").join(name)).unwrap();
    let scrape = config("prometheus.yml").replace("15s", "250ms");
    pipeline
        .write("prometheus.yml", scrape.replace("[\"127.0.0.1:9464\"]", &format!("{addresses:?}")));
    ["alerts.yml", "alerts.test.yml"].iter().for_each(|name| pipeline.write(name, config(name)));
    pipeline
        .shell("promtool check config prometheus.yml; promtool test rules alerts.test.yml")
        .succeeded();
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let mut command = Command::new("prometheus");
    command
        .current_dir(pipeline.path(""))
        .args(["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb"]);
    let prometheus = Process::spawn(command.arg(format!("--web.listen-address={address}")));

    let dashboard: Value = serde_json::from_str(&config("dashboard.json")).unwrap();
    let targets = dashboard["panels"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|panel| panel["targets"].as_array().unwrap());
    let queries: Vec<_> = targets.map(|target| target["expr"].as_str().unwrap()).collect();
    assert!(queries.len() > 10);
    let mut rows = 0;
    for query in &queries {
        let query = query.replace("$stream", "watched").replace("$__rate_interval", "1m");
        let encoded: String = query.bytes().map(|byte| format!("%{byte:02x}")).collect();
        prometheus.until(&format!("{query} has data"), || {
            std::io::Write::write_all(&mut input, visits::jsonl(rows..rows + 3).as_bytes())
                .unwrap();
            rows += 3;
            let answer = http_get(&address, &format!("/api/v1/query?query={encoded}")).1;
            let answer: Value = serde_json::from_str(&answer).unwrap_or_default();
            answer["data"]["result"]
                .as_array()
                .into_iter()
                .flatten()
                .any(|series| series["value"][1] != "NaN")
        });
    }

    let expected = ALICE.expects(0..rows).len();
    roles[2].await_metric("rows_out_total", "", expected);
    roles[1].await_metric("rows_in_total", "", rows as usize);
    assert_eq!(roles[1].metric("matches_total", "alice"), expected as f64);
    roles[2].until("lag is gone", || {
        roles[1].metric("lag_records", "") + roles[2].metric("lag_records", "") == 0.0
    });
    let mut pages = String::new();
    for address in &addresses {
        assert_eq!(
            ["/healthz", "/readyz", "/other"].map(|path| http_get(address, path).0),
            [200, 200, 404]
        );
        let page = http_get(address, "/metrics").1;
        assert!(page.lines().all(|line| line.starts_with("blindsieve_") || line.starts_with('#')));
        pipeline.write("page", &page);
        pipeline.shell("promtool check metrics < page").succeeded();
        pages += &page;
    }
    assert!(!pages.contains("icu") && !pages.contains("secret"));
    // The rules' own tests run on made-up series, so they would not notice a renamed metric.
    for rest in config("alerts.yml").split("blindsieve_").skip(1) {
        let name = rest.split(|c: char| !c.is_ascii_lowercase() && c != '_').next().unwrap();
        assert!(pages.contains(&format!("\nblindsieve_{name}{{")), "no metric {name}");
    }
}

pub(crate) fn an_open_transaction_shows_as_lag(broker: &Broker) {
    let pipeline = Pipeline::new(broker, "held", &[ALICE.grant()]);
    let (records, sealed) = (pipeline.seal(0..11), pipeline.topic("sealed"));
    let hanging = pipeline.topics.producer(&[("transactional.id", "held")]);
    hanging.init_transactions(DEADLINE).and_then(|()| hanging.begin_transaction()).unwrap();
    Topics::write_with(&hanging, &sealed, 0, &[Some(&records[0])]);
    pipeline.topics.write(&sealed, &records[1..]);
    let selector = pipeline.start(&format!("selector {KEY}"));
    selector.await_metric("held_up_seconds", "partition=\"0\"", 2);
    assert_eq!(["lag_records", "rows_in_total"].map(|it| selector.metric(it, "")), [11.0, 0.0]);
    hanging.commit_transaction(DEADLINE).unwrap();
    selector.await_metric("rows_in_total", "", 11);
    selector.until("nothing is in the way", || {
        selector.metric("lag_records", "") + selector.metric("held_up_seconds", "") == 0.0
    });
}
