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

const MANY: usize = 2 * ROWS;
const TWO: &str = "WHERE origin = 'JFK' AND carrier = 'B6'";

/// Of opening as many records as the other figures have rows, under a policy of its own.
fn decrypt(site: &Site, name: &str, policy: &str, engine: &str) -> f64 {
    site.ok(&format!("grant {name} \"{policy}\" --owner owner"));
    site.ok(&SELECT.replace("/a.", &format!("/{name}.")));
    let command = format!("decrypt out/{name}.sealed --token owner/grants/{name}.mtoken");
    let matches = site.ok(&command).stdout.lines().count();
    // Opening all cells takes long enough with fewer.
    let times = if policy.contains('*') { MANY / 8 } else { MANY }.div_ceil(matches);
    repeat(site, &format!("out/{name}.sealed"), times);
    per_row(site, &format!("{command} --engine {engine}"), times * matches)
}

/// One layout's column of the table.
fn costs_of(layout: &str, engine: &str) -> Vec<(&'static str, f64)> {
    let schema = flights::schema("flights", &USUAL).replace("'fast'", &format!("'{layout}'"));
    let site = prepared((schema, flights::csv(MANY)));
    let run = |command: &str| per_row(&site, &format!("{command} --engine {engine}"), MANY);
    let hundred = flights::thirty_three_policies().into_iter().cycle().take(100);
    let hundred = format!("select rows.sealed --out-dir out {}", flights::p_tokens(&site, hundred));
    let four = format!("SELECT flight {TWO} AND dest = 'MCO' AND tailnum = 'N593JB'");
    site.ok(&format!("grant four \"{four}\" --owner owner"));
    vec![
        ("encrypt flights: 19 cells, 4 selectable", run(ENCRYPT)),
        ("bytes of a flight, in a file", (site.read("rows.sealed").len() / MANY) as f64),
        ("select, 2 equalities", run(SELECT)),
        ("select, 4 equalities", run(&SELECT.replace("/a.", "/four."))),
        ("select, 100 subscribers over 33 policies", run(&hundred)),
        ("decrypt one cell", decrypt(&site, "one", TWO_EQUALITIES, engine)),
        ("decrypt all 19", decrypt(&site, "all", &format!("SELECT * {TWO}"), engine)),
    ]
}

/// Flights after `tune`, for `a`, who gets two columns, and `all`.
pub(crate) fn tune(site: &Site) {
    site.ok(&format!("grant a \"SELECT flight, dep_delay {TWO}\" --owner owner"));
    site.ok(&format!("grant all \"SELECT * {TWO}\" --owner owner"));
    site.write("tuned.toml", site.ok("tune --owner owner").stdout);
    site.ok("rotate --schema tuned.toml --owner owner");
}

pub(crate) fn costs() {
    for engine in ["auto", "scalar"] {
        let name = if engine == "auto" { Backend::current().name() } else { engine };
        println!("| Pairings a row, {name} | fast | compact |\n|---|---|---|");
        let [fast, compact] = ["fast", "compact"].map(|layout| costs_of(layout, engine));
        for ((work, fast), (_, compact)) in fast.into_iter().zip(compact) {
            println!("| {work} | {fast:.2} | {compact:.2} |");
        }
        let site = flights_site(&USUAL, MANY);
        tune(&site);
        let encrypt = per_row(&site, &format!("{ENCRYPT} --engine {engine}"), MANY);
        let decrypt = decrypt(&site, "all", &format!("SELECT * {TWO}"), engine);
        println!(
            "| after tune: encrypt | {encrypt:.2} | |\n| after tune: decrypt all 19 | {decrypt:.2} | |\n"
        );
    }
}

/// The paper's layout, and rows of many columns.
pub(crate) fn wide() {
    print_heading();
    for (layout, width, rows) in [("paper", 16, ROWS / 2), ("fast", 128, 100), ("paper", 128, 50)] {
        let site = prepared(flights::wide(width, layout, rows));
        if width == 16 {
            compare(
                &format!("encrypt `{layout}`, {width} selectable columns"),
                &site,
                ENCRYPT,
                rows,
            );
        } else {
            site.ok(ENCRYPT);
        }
        repeat(&site, "rows.sealed", ROWS / rows);
        compare(&format!("select `{layout}`, {width} columns, 2 equalities"), &site, SELECT, ROWS);
    }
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
