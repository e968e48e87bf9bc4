//! What a row costs in the file commands.

use blindsieve::Backend;
use blindsieve_harness::Site;

use crate::flights::{self, ROWS, TWO_EQUALITIES, USUAL};
use crate::measure::{cost, site, wall_seconds};

pub(crate) const ENCRYPT: &str = "encrypt rows.csv --key owner/stream.pub --out rows.sealed";
pub(crate) const SELECT: &str = "select rows.sealed --out-dir out --token owner/grants/a.ptoken";

/// Ready to encrypt, with one subscriber `a`.
pub(crate) fn prepared((schema, csv): (String, String)) -> Site {
    let site = site();
    site.init(&schema, &[("a", TWO_EQUALITIES)]);
    site.write("rows.csv", csv);
    site
}

pub(crate) fn flights_site(selectable: &[&str], rows: usize) -> Site {
    prepared((flights::schema("flights", selectable), flights::csv(rows)))
}

pub(crate) fn per_row(site: &Site, arguments: &str, rows: usize) -> f64 {
    cost(site, arguments).pairings / rows as f64
}

/// No header is reused here, so a record costs as much the second time as the first.
pub(crate) fn repeat(site: &Site, file: &str, times: usize) {
    site.write(file, site.read(file).repeat(times));
}

/// Prints a row of the table: the cost on each engine.
fn compare(work: &str, site: &Site, arguments: &str, rows: usize) {
    let [scalar, auto] =
        ["scalar", "auto"].map(|it| per_row(site, &format!("{arguments} --engine {it}"), rows));
    let digits = if auto < 0.1 { 4 } else { 2 };
    println!("| {work} | {auto:.digits$} | {scalar:.digits$} |");
}

fn print_heading() {
    println!("| Pairings a row | {} | scalar |\n|---|---|---|", Backend::current().name());
}

pub(crate) fn costs() {
    const MANY: usize = 2 * ROWS;
    const DECRYPT: &str = "decrypt out/a.sealed --token owner/grants/a.mtoken";

    print_heading();
    let site = flights_site(&USUAL, MANY);
    compare("encrypt flights: 19 cells, 4 selectable", &site, ENCRYPT, MANY);
    compare("select flights, 2 equalities", &site, SELECT, MANY);
    let matches = site.ok(DECRYPT).stdout.lines().count();
    let times = MANY.div_ceil(matches);
    repeat(&site, "out/a.sealed", times);
    compare("decrypt one cell, 2 equalities", &site, DECRYPT, times * matches);
    let tokens =
        flights::p_tokens(&site, flights::thirty_three_policies().into_iter().cycle().take(100));
    let select = format!("select rows.sealed --out-dir out {tokens}");
    compare("select flights, 100 subscribers over 33 policies", &site, &select, MANY);
    let size = site.read("rows.sealed").len() / MANY;

    for (layout, width, rows) in [("paper", 16, MANY), ("compact", 128, 100), ("paper", 128, 50)] {
        let site = prepared(flights::wide(width, layout, rows));
        if rows == MANY {
            compare(
                &format!("encrypt `{layout}`, {width} selectable columns"),
                &site,
                ENCRYPT,
                rows,
            );
        } else {
            site.ok(ENCRYPT);
        }
        repeat(&site, "rows.sealed", MANY / rows);
        compare(&format!("select `{layout}`, {width} columns, 2 equalities"), &site, SELECT, MANY);
    }
    println!("\nA sealed flight takes {size} bytes in a file.");
}

pub(crate) fn reuse() {
    const MANY: usize = 100_000;
    let site = flights_site(&["origin", "carrier"], MANY);
    print_heading();
    compare("encrypt with reuse", &site, &format!("{ENCRYPT} --reuse-header {MANY}"), MANY);
    compare("select with reuse", &site, SELECT, MANY);
}

pub(crate) fn threads() {
    println!("| Work | Two threads | Two processes |\n|---|---|---|");
    let site = flights_site(&USUAL, 4 * ROWS);
    for (work, command) in [("encrypt", ENCRYPT), ("select", SELECT)] {
        let seconds = |processes: usize, threads: usize| {
            wall_seconds(|| {
                (0..processes)
                    .map(|_| site.spawn(&format!("{command} --threads {threads}")))
                    .collect()
            })
        };
        let rounds = [(); 2].map(|()| [seconds(1, 1), seconds(1, 2), seconds(2, 1) / 2.0]);
        let [one, threads, processes] =
            [0, 1, 2].map(|at| rounds.iter().map(|round| round[at]).sum::<f64>());
        println!("| {work} | {:.2} | {:.2} |", one / threads, one / processes);
    }
}
