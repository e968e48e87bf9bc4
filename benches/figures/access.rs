//! An access file of 10,000 subscribers, and one of them starting among their tokens.

use std::thread::sleep;
use std::time::{Duration, Instant};

use blindsieve_harness::{Broker, Site};

use crate::flights::{self, USUAL};
use crate::measure::site;

const SUBSCRIBERS: usize = 10_000;

/// Prints a row of the table. The command has all cores.
fn time(site: &Site, work: &str, arguments: &str) {
    let (began, process, mut peak_mib) = (Instant::now(), site.spawn(arguments), 0f64);
    while !process.has_exited() {
        peak_mib = peak_mib.max(process.peak_mib());
        sleep(Duration::from_millis(20));
    }
    println!("| {work} | {:.1} | {peak_mib:.0} |", began.elapsed().as_secs_f64());
    process.finish().succeeded();
}

pub(crate) fn access() {
    let site = site();
    site.init(&flights::schema("flights", &USUAL), &[]);
    let recipient = site.shell("age-keygen -o age.key; age-keygen -y age.key").succeeded().stdout;
    let write_from = |first| {
        let entry = |at| {
            format!(
                "[subscriber.s{at}]\ndeliver_to = '{}'\npolicy = \"SELECT flight, dest, dep_delay \
                 WHERE origin = 'JFK' AND tailnum = 'N{at}'\"\n",
                recipient.trim()
            )
        };
        site.write("access.toml", (first..SUBSCRIBERS).map(entry).collect::<String>());
    };
    println!("| With {SUBSCRIBERS} subscribers | Seconds | Peak MiB |\n|---|---|---|");
    let apply = "apply access.toml --owner owner --prune";
    write_from(0);
    time(&site, "`apply` adds them all", apply);
    time(&site, "`apply` has nothing to do", apply);
    write_from(1);
    time(&site, "`apply` removes one, and so rotates", apply);

    let broker = Broker::start();
    let site = site.with("BLINDSIEVE_BROKERS", &broker.address);
    time(&site, "`publish`", "publish --owner owner --with-tokens --subscriber-partitions 1");
    let consume =
        "consume --subscriber s9999 --key owner/stream.pub --identity age.key --until-end";
    time(&site, "`consume --subscriber` starts and ends", consume);
}
