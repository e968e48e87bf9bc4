//! Ranges, routes and signatures.

use blindsieve_harness::Site;

use crate::costs::{ENCRYPT, SELECT, flights_site, per_row, prepared, repeat};
use crate::flights::{self, ROWS, USUAL};
use crate::measure::{cost, site};

pub(crate) fn range() {
    let schema = flights::schema("flights", &USUAL)
        .replace("name = 'distance'\n", "name = 'distance'\ncuts = [500, 1500]\n");
    let site = prepared((schema, flights::csv(2 * ROWS)));
    site.ok(ENCRYPT);
    let equalities = per_row(&site, SELECT, 2 * ROWS);
    site.ok("grant a 'SELECT flight WHERE distance BETWEEN 500 AND 1499' --owner owner");
    println!("| Select | Pairings a row |\n|---|---|\n| 2 equalities | {equalities:.2} |");
    println!("| a two-sided range | {:.2} |", per_row(&site, SELECT, 2 * ROWS));
}

/// The start and the rows are told apart by two runs, the second with several times the rows.
pub(crate) fn tenants() {
    const DISTINCT: usize = 10_000;
    println!(
        "| Layout | Policy | Subscribers | Pairings to start | Pairings a row |\n|---|---|---|---|---|"
    );
    for (layout, subscribers) in [("fast", 100), ("fast", DISTINCT), ("compact", DISTINCT)] {
        let site = site();
        let columns = "{ name = 'tenant', type = 'integer', selectable = true, routing = true }, \
            { name = 'fever', type = 'boolean', selectable = true }";
        site.init(
            &format!("stream = 's'\nlayout = '{layout}'\ncolumn = [{columns}]"),
            &[("a", "SELECT *")],
        );
        let row = |at: usize| format!("{},{}\n", at * 7919 % subscribers, at.is_multiple_of(3));
        site.write(
            "rows.csv",
            "tenant,fever\n".to_owned() + &(0..DISTINCT).map(row).collect::<String>(),
        );
        site.ok(ENCRYPT);
        let sealed = site.read("rows.sealed");
        for (rest, times) in [("", 101), (" AND fever = true", 2)] {
            let policies =
                (0..subscribers).map(|at| format!("SELECT fever WHERE tenant = {at}{rest}"));
            let select =
                format!("select rows.sealed --out-dir out {}", flights::p_tokens(&site, policies));
            site.write("rows.sealed", &sealed);
            let once = cost(&site, &select).pairings;
            repeat(&site, "rows.sealed", times);
            let each = (cost(&site, &select).pairings - once) / ((times - 1) * DISTINCT) as f64;
            println!(
                "| {layout} | `tenant = …{rest}` | {subscribers} | {:.0} | {each:.4} |",
                once - each * DISTINCT as f64
            );
        }
    }
}

pub(crate) fn signatures() {
    const MANY: usize = 50_000;
    println!("| With reused headers | Encrypt | Select | Decrypt |\n|---|---|---|---|");
    let measure = |name, site: &Site| {
        site.ok("enrol p --owner owner");
        let encrypt = format!("{ENCRYPT} --reuse-header {MANY} --signer owner/producers/p.signer");
        let [encrypt, select] = [&encrypt, SELECT].map(|command| per_row(site, command, MANY));
        let decrypt = "decrypt out/a.sealed --token owner/grants/a.mtoken";
        repeat(site, "out/a.sealed", 5);
        let decrypt = per_row(site, decrypt, site.ok(decrypt).stdout.lines().count());
        println!("| {name} | {encrypt:.3} | {select:.3} | {decrypt:.3} |");
    };
    let few = ["origin", "carrier"];
    measure("unsigned", &flights_site(&few, MANY));
    measure(
        "signed",
        &prepared((
            format!("signed = true\n{}", flights::schema("flights", &few)),
            flights::csv(MANY),
        )),
    );
}
