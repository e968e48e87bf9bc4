//! Short jobs, where tables and tokens are most of the work.

use crate::costs::ENCRYPT;
use crate::measure::{cost, cost_as_given, site};

fn schema(columns: usize, selectable: usize) -> String {
    let column = |at| {
        format!("[[column]]\nname = 'c{at}'\ntype = 'integer'\nselectable = {}\n", at < selectable)
    };
    "stream = 's'\n".to_owned() + &(0..columns).map(column).collect::<String>()
}

pub(crate) fn start_up() {
    println!("| Job | Pairings | Peak MiB |\n|---|---|---|");
    let wide = site();
    wide.init(&schema(1024, 4), &[]);
    let line = |prefix| (0..1024).map(|at| format!("{prefix}{at}")).collect::<Vec<_>>().join(",");
    wide.write("rows.csv", format!("{}\n{}\n", line("c"), line("")));
    for engine in ["auto", "scalar"] {
        let it = cost(&wide, &format!("{ENCRYPT} --engine {engine}"));
        println!(
            "| one row of 1,024 columns, {engine} | {:.0} | {:.0} |",
            it.pairings, it.peak_mib
        );
    }

    let owner = site().with("RAYON_NUM_THREADS", "1");
    owner.init(&schema(20, 2), &[]);
    let values = (0..16).map(|it| it.to_string()).collect::<Vec<_>>().join(",");
    let policy = format!("SELECT * WHERE c0 IN ({values}) AND c1 IN ({values})");
    let it = cost_as_given(&owner, &format!("grant a '{policy}' --owner owner"));
    println!("| grant 256 conjunctions on 20 columns | {:.0} | {:.0} |", it.pairings, it.peak_mib);
}
