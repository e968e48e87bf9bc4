//! Thousands of subscribers on one broker: the times, the selector's memory, and an exact count.

use std::time::{Duration, Instant};

use blindsieve_harness::{Broker, visits};

use crate::pipeline::{KEY, Pipeline};

const MOST_MIB: f64 = 512.0;
const ROWS: u64 = 100;
const END: u64 = 15 + 2 * ROWS;

fn timed<T>(what: &str, work: impl FnOnce() -> T) -> T {
    let (start, result) = (Instant::now(), work());
    println!("| {what} | {:.1} s |", start.elapsed().as_secs_f64());
    result
}

pub(super) fn run() {
    let (broker, count) = (Broker::start(), super::setting("COUNT", 2000));
    // Each has a conjunction of its own, and one that it shares.
    let policy = |at| format!("SELECT id WHERE ward IN ('{}', 'ward-{at}')", visits::ward(at));
    let matches = |ids: std::ops::Range<u64>| {
        let of_row = |id| (0..count).filter(|at| visits::ward(*at) == visits::ward(id)).count();
        ids.map(of_row).sum::<usize>()
    };
    let (pipeline, owner) = Pipeline::crowd(&broker, "crowd", (0..count).map(policy));
    println!("\n| With {count} subscribers | |\n|---|---|");
    timed("`publish`, making every token and topic", || pipeline.publish(&owner, 1));
    let selector = timed("The selector's start", || pipeline.start(&format!("selector {KEY}")));
    let deliver = |first: u64, end: u64| {
        pipeline.produce(first..end);
        selector.until("it has done them", || {
            // The page has thousands of series, and asking for it often would slow the selector.
            std::thread::sleep(Duration::from_millis(500));
            selector.metric("rows_in_total", "") >= end as f64
        });
    };
    timed("The first 5 rows, which reach every topic", || deliver(0, 5));
    // A broker first writes to a partition's index after 4 KB of records, so only the second is warm.
    for (first, broker) in [(5, "cold"), (5 + ROWS, "warm")] {
        let (records, before) =
            (matches(first..first + ROWS), selector.metric("transactions_total", ""));
        timed(
            &format!("{ROWS} more rows, which make {records} records, on a {broker} broker"),
            || deliver(first, first + ROWS),
        );
        println!("| Their transactions | {} |", selector.metric("transactions_total", "") - before);
    }
    timed("5 more rows", || deliver(END - 10, END - 5));
    pipeline.topics.delete("crowd.to.s1");
    timed("5 more rows, after one topic is deleted", || deliver(END - 5, END));
    let peak = selector.peak_mib();
    println!("| The selector's peak memory | {peak:.0} MiB |");

    assert_eq!(selector.metric("undelivered_total", ""), 1.0);
    assert_eq!(selector.metric("matches_total", "") as usize, matches(0..END) - 1);
    selector.terminate();
    for at in (0..count).step_by(97) {
        let expected = (0..END).filter(|id| visits::ward(*id) == visits::ward(at)).count();
        assert_eq!(pipeline.stored(&format!("to.s{at}")).len(), expected);
    }
    assert!(peak < MOST_MIB);
}
