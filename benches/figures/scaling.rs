//! How cost and memory grow with rows, columns and subscribers.

use blindsieve_harness::in_repository;

use crate::chart::{self, Panel};
use crate::costs::{ENCRYPT, SELECT, flights_site, per_row, prepared, repeat};
use crate::flights::{self, USUAL};
use crate::measure::cost;

/// Also draws `docs/cost.svg`.
pub(crate) fn scaling() {
    const ROWS: usize = 400;
    let (mut encrypt, mut select) = (Vec::new(), Vec::new());
    for width in [4, 12, 40, 120] {
        let site = prepared(flights::wide(width, "fast", ROWS));
        encrypt.push((width, per_row(&site, ENCRYPT, ROWS)));
        select.push((width, per_row(&site, SELECT, ROWS)));
    }

    let site = flights_site(&USUAL, ROWS);
    let few_rows = [ENCRYPT, SELECT].map(|command| cost(&site, command).pairings);
    let with = |policies: Vec<String>, rows| {
        let count = policies.len();
        let tokens = flights::p_tokens(&site, policies.into_iter());
        (count, per_row(&site, &format!("select rows.sealed --out-dir out {tokens}"), rows))
    };
    let shared = |count| flights::thirty_three_policies().into_iter().cycle().take(count).collect();
    let overlapping: Vec<_> = [1, 10, 100, 1000].map(|count| with(shared(count), ROWS)).into();
    site.write("rows.csv", flights::csv(ROWS / 4));
    site.ok(ENCRYPT);
    let unrelated: Vec<_> = [1, 10, 100].map(|count| with(never_matching(count), ROWS / 4)).into();
    site.write("rows.csv", flights::csv(10 * ROWS));
    let many_rows = [ENCRYPT, SELECT].map(|command| cost(&site, command).pairings);

    let ratio = |series: &[(usize, f64)], from: usize, to: usize| series[to].1 / series[from].1;
    println!("| Ten times the | Encrypt costs | Select costs |\n|---|---|---|");
    println!(
        "| rows, from 400 | {:.1} | {:.1} |",
        many_rows[0] / few_rows[0],
        many_rows[1] / few_rows[1]
    );
    println!("| columns, from 12 | {:.1} | {:.1} |", ratio(&encrypt, 1, 3), ratio(&select, 1, 3));
    println!("| subscribers over 33 policies, from 100 | | {:.1} |", ratio(&overlapping, 2, 3));
    println!(
        "| subscribers whose policies differ and never match, from 10 | | {:.1} |",
        ratio(&unrelated, 1, 2)
    );
    let panels = [
        Panel {
            axis: "columns, all selectable",
            lines: [("encrypt", encrypt), ("select, 2 equalities", select)],
        },
        Panel {
            axis: "subscribers",
            lines: [("select, distinct policies", unrelated), ("select, 33 policies", overlapping)],
        },
    ];
    std::fs::write(in_repository("docs/cost.svg"), chart::svg(&panels)).unwrap();
}

/// The plan's worst case: no verdict says anything about another.
fn never_matching(count: usize) -> Vec<String> {
    (0..count).map(|at| format!("SELECT flight WHERE carrier = 'none-{at}'")).collect()
}

pub(crate) fn limits() {
    println!("| Command | Peak MiB |\n|---|---|");
    for layout in ["fast", "compact", "paper"] {
        let site = prepared(flights::wide(128, layout, 64));
        println!(
            "| encrypt `{layout}`, 128 selectable columns | {:.0} |",
            cost(&site, ENCRYPT).peak_mib
        );
    }
    let site = prepared(flights::wide(128, "fast", 1));
    site.ok(ENCRYPT);
    let select = |policies: Vec<String>| {
        let tokens = flights::p_tokens(&site, policies.into_iter());
        cost(&site, &format!("select rows.sealed --out-dir out {tokens}")).peak_mib
    };
    println!(
        "| select those, 10,000 subscribers with distinct policies | {:.0} |",
        select(never_matching(10_000))
    );
    repeat(&site, "rows.sealed", 8);
    let shared = flights::thirty_three_policies().into_iter().cycle().take(10_000).collect();
    println!("| select those, 10,000 subscribers over 33 policies | {:.0} |", select(shared));
}
