//! What a row costs in the file commands.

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

pub(crate) fn costs() {
    println!("| Work | Pairings a row |\n|---|---|");
    let site = flights_site(&USUAL, ROWS);
    println!("| encrypt flights: 19 cells, 4 selectable | {:.2} |", per_row(&site, ENCRYPT, ROWS));
    println!("| select flights, 2 equalities | {:.2} |", per_row(&site, SELECT, ROWS));
    let matches =
        site.ok("decrypt out/a.sealed --token owner/grants/a.mtoken").stdout.lines().count();
    let times = ROWS.div_ceil(matches);
    repeat(&site, "out/a.sealed", times);
    let decrypt =
        per_row(&site, "decrypt out/a.sealed --token owner/grants/a.mtoken", times * matches);
    println!("| decrypt one cell, 2 equalities | {decrypt:.2} |");
    let tokens =
        flights::p_tokens(&site, flights::thirty_three_policies().into_iter().cycle().take(100));
    let many = per_row(&site, &format!("select rows.sealed --out-dir out {tokens}"), ROWS);
    println!("| select flights, 100 subscribers over 33 policies | {many:.1} |");
    let size = site.read("rows.sealed").len() / ROWS;

    for (layout, width, rows) in
        [("compact", 16, 200), ("compact", 128, 100), ("paper", 16, ROWS), ("paper", 128, 50)]
    {
        let site = prepared(flights::wide(width, layout, rows));
        let encrypt = per_row(&site, ENCRYPT, rows);
        if rows == ROWS {
            println!("| encrypt `{layout}`, {width} columns, all selectable | {encrypt:.1} |");
        }
        repeat(&site, "rows.sealed", ROWS / rows);
        println!(
            "| select `{layout}`, {width} columns, 2 equalities | {:.2} |",
            per_row(&site, SELECT, ROWS)
        );
    }
    println!("\nA sealed flight takes {size} bytes in a file.");
}

pub(crate) fn reuse() {
    const MANY: usize = 100_000;
    let site = flights_site(&["origin", "carrier"], MANY);
    let encrypt = per_row(&site, &format!("{ENCRYPT} --reuse-header {MANY}"), MANY);
    println!("| Work | Pairings a row |\n|---|---|\n| encrypt with reuse | {encrypt:.4} |");
    println!("| select with reuse | {:.4} |", per_row(&site, SELECT, MANY));
}

pub(crate) fn threads() {
    println!("| Work | Two threads | Two processes |\n|---|---|---|");
    let site = flights_site(&USUAL, ROWS);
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
