//! The pipeline on real Kafka, with the broker and all three roles on one machine.

use std::io::Write;
use std::thread::sleep;
use std::time::{Duration, Instant};

use blindsieve_harness::{Broker, DEADLINE, Process, Site, Topics};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::producer::{BaseRecord, DefaultProducerContext, Producer, ThreadedProducer};
use rdkafka::{Message, Offset, TopicPartitionList};

use crate::costs::{ENCRYPT, SELECT, tune};
use crate::flights::{self, ROWS, TWO_EQUALITIES, USUAL};
use crate::measure::{cost, site};

const KEY: &str = "--key owner/stream.pub";
const FEW: [&str; 2] = ["origin", "carrier"];

fn published(broker: &Broker, stream: &str, selectable: &[&str], grants: &[(&str, &str)]) -> Site {
    let site = site().with("BLINDSIEVE_BROKERS", &broker.address);
    site.init(&flights::schema(stream, selectable), grants);
    site.ok("publish --owner owner");
    site
}

/// A selector and a consumer, both in their groups.
fn running(site: &Site) -> [Process; 2] {
    [&format!("selector {KEY}"), "consume --token owner/grants/a.mtoken"].map(|command| {
        let process = site.spawn(&format!("{command} --metrics 0"));
        process.await_metric("ready", "", 1);
        process
    })
}

fn is_match(line: &str) -> bool {
    line.contains(",B6,") && line.contains(",JFK,")
}

pub(crate) fn pipeline() {
    let broker = Broker::start();
    let grants = [("a", TWO_EQUALITIES)];
    let site = published(&broker, "cpu", &USUAL, &grants);
    site.write("rows.csv", flights::csv(2 * ROWS));
    site.ok(ENCRYPT);
    site.ok(&format!("produce rows.csv {KEY}"));
    let on_kafka = cost(&site, &format!("selector {KEY} --until-end")).pairings;
    println!(
        "The selector takes {:.3} times the processor time of `select`.",
        on_kafka / cost(&site, SELECT).pairings
    );

    let mut millis = latencies(&published(&broker, "quiet", &USUAL, &grants));
    millis.sort_by(f64::total_cmp);
    let at = |share: f64| millis[(share * millis.len() as f64).ceil() as usize - 1];
    println!(
        "Latency: median {:.0} ms, 99th percentile {:.0} ms, most {:.0} ms.",
        at(0.5),
        at(0.99),
        at(1.0)
    );

    println!("\n| Pipeline | Rows a second |\n|---|---|");
    for variant in ["compact", "fast", "tuned", "scalar"] {
        let (mut site, mut rows) = (published(&broker, variant, &USUAL, &grants), 16 * ROWS);
        match variant {
            "compact" => {
                site.write(
                    "old.toml",
                    flights::schema(variant, &USUAL).replace("'fast'", "'compact'"),
                );
                site.ok("rotate --schema old.toml --owner owner");
            }
            "tuned" => tune(&site),
            "scalar" => (site, rows) = (site.with("BLINDSIEVE_ENGINE", variant), 4 * ROWS),
            _ => {}
        }
        site.ok("publish --owner owner");
        println!("| blindsieve, {variant} | {:.0} |", rows_per_second(&site, rows, ""));
    }
    let rate = rows_per_second(
        &published(&broker, "reused", &FEW, &grants),
        100_000,
        "--reuse-header 100000",
    );
    println!("| blindsieve, with reuse | {rate:.0} |");
    println!(
        "| plaintext | {:.0} |",
        plaintext_rows_per_second(&Topics::at(&broker.address), 500_000)
    );
}

/// From writing a row to the producer's input until the consumer has printed it, one at a time.
fn latencies(site: &Site) -> Vec<f64> {
    let [_selector, consumer] = running(site);
    let mut producer = site.spawn(&format!("produce {KEY}"));
    let (mut input, csv) = (producer.take_stdin(), flights::csv(ROWS));
    writeln!(input, "{}", csv.lines().next().unwrap()).unwrap();
    let rows = csv.lines().filter(|line| is_match(line)).cycle().enumerate();
    let timed = rows.map(|(before, row)| {
        sleep(Duration::from_millis(50 + before as u64 * 37 % 100));
        let start = Instant::now();
        writeln!(input, "{row}").unwrap();
        while consumer.stdout().lines().count() <= before {
            assert!(start.elapsed() < DEADLINE, "a row did not arrive");
            sleep(Duration::from_millis(1));
        }
        1e3 * start.elapsed().as_secs_f64()
    });
    // The first row waits for the producer to start.
    timed.skip(1).take(300).collect()
}

fn rows_per_second(site: &Site, rows: usize, flags: &str) -> f64 {
    let csv = flights::csv(rows);
    site.write("rows.csv", &csv);
    let [selector, consumer] = running(site);
    let start = Instant::now();
    site.ok(&format!("produce rows.csv {KEY} {flags}"));
    selector.await_metric("rows_in_total", "", rows);
    consumer.await_metric("rows_out_total", "", csv.lines().filter(|line| is_match(line)).count());
    rows as f64 / start.elapsed().as_secs_f64()
}

/// The same three stages with no cryptography and no transactions.
fn plaintext_rows_per_second(topics: &Topics, rows: usize) -> f64 {
    let csv = flights::csv(rows);
    let reader = |topic| {
        topics.create(topic, 1);
        let mut config = topics.config.clone();
        let consumer: BaseConsumer =
            config.set("group.id", topic).set("fetch.queue.backoff.ms", "10").create().unwrap();
        let mut partitions = TopicPartitionList::new();
        partitions.add_partition_offset(topic, 0, Offset::Beginning).unwrap();
        consumer.assign(&partitions).map(|()| consumer).unwrap()
    };
    let (all, chosen) = (reader("plain.all"), reader("plain.chosen"));
    let send = |topic, lines: &mut dyn Iterator<Item = String>| {
        let mut config = topics.config.clone();
        let producer: ThreadedProducer<DefaultProducerContext> =
            config.set("enable.idempotence", "true").create().unwrap();
        for line in lines {
            while producer.send(BaseRecord::<(), _>::to(topic).payload(&line)).is_err() {
                sleep(Duration::from_millis(1));
            }
        }
        producer.flush(DEADLINE).unwrap();
    };
    let start = Instant::now();
    std::thread::scope(|scope| {
        scope.spawn(|| send("plain.all", &mut csv.lines().skip(1).map(String::from)));
        let lines = all
            .iter()
            .take(rows)
            .map(|it| it.unwrap().payload_view::<str>().unwrap().unwrap().to_owned());
        send("plain.chosen", &mut lines.filter(|line| is_match(line)));
        let matches = csv.lines().filter(|line| is_match(line)).count();
        chosen.iter().take(matches).for_each(|message| drop(message.unwrap()));
    });
    rows as f64 / start.elapsed().as_secs_f64()
}

/// Headers are reused, or the longer backlog would take an hour. Both exceed every buffer.
pub(crate) fn backlog() {
    let broker = Broker::start();
    let policies = flights::thirty_three_policies();
    let names: Vec<_> = (0..100).map(|at| format!("s{at}")).collect();
    let grants: Vec<_> =
        names.iter().zip(policies.iter().cycle()).map(|(name, it)| (&name[..], &it[..])).collect();
    println!("| Backlog, with 100 subscribers | Selector's peak MiB |\n|---|---|");
    for rows in [20_000, 200_000] {
        let site = published(&broker, &format!("backlog-{rows}"), &FEW, &grants);
        site.write("rows.csv", flights::csv(rows));
        site.ok(&format!("produce rows.csv {KEY} --reuse-header 1000"));
        let selector = site.spawn(&format!("selector {KEY} --metrics 0"));
        selector.await_metric("rows_in_total", "", rows);
        println!("| {rows} rows | {:.0} |", selector.peak_mib());
    }
}

/// No row matches any of the 20 policies, so the broker, which shares the cores, has little to do.
pub(crate) fn scale_out() {
    const BACKLOG: usize = 4 * ROWS;
    let broker = Broker::start();
    let policy = |at| (format!("s{at}"), format!("SELECT flight WHERE tailnum = 'none-{at}'"));
    let policies: Vec<_> = (0..20).map(policy).collect();
    let grants: Vec<_> = policies.iter().map(|(name, policy)| (&name[..], &policy[..])).collect();
    let rate = |round: usize, count: usize| {
        let site = published(&broker, &format!("scale-{round}-{count}"), &USUAL, &grants);
        site.write("rows.csv", flights::csv(BACKLOG));
        site.ok(&format!("produce rows.csv {KEY} --partition-by flight"));
        let start =
            |at| site.spawn(&format!("selector {KEY} --threads 1 --instance s{at} --metrics 0"));
        let selectors: Vec<_> = (0..count).map(start).collect();
        // The clock runs from when all are at work, and stops well before any runs out of rows.
        selectors
            .iter()
            .for_each(|selector| selector.await_metric("transactions_total", "committed", 3));
        let done =
            || selectors.iter().map(|selector| selector.metric("rows_in_total", "")).sum::<f64>();
        let cpu = || selectors.iter().map(Process::cpu).sum::<Duration>();
        let (before, cpu_before, began) = (done(), cpu(), Instant::now());
        while done() < 0.8 * BACKLOG as f64 {
            assert!(began.elapsed() < DEADLINE, "the selectors have stalled");
            sleep(Duration::from_millis(200));
        }
        let (rows, took) = (done() - before, began.elapsed());
        let (rate, cores) =
            (rows / took.as_secs_f64(), (cpu() - cpu_before).div_duration_f64(took));
        println!("| {count} | {rate:.0} | {cores:.2} |");
        rate
    };
    // On a machine that is not quiet, the last column falls short of the first.
    println!("| Selectors of one thread | Rows a second | Cores used |\n|---|---|---|");
    // The clock's speed drifts, so the two take turns.
    let rounds = [0, 1, 2, 3].map(|round| [rate(round, 1), rate(round, 2)]);
    let [one, two] = [0, 1].map(|at| rounds.iter().map(|rates| rates[at]).sum::<f64>());
    println!("\nTwo carry {:.2} times what one does.", two / one);
}
