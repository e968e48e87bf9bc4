//! The figures of `docs/performance.md`, from the real binary. It prints Markdown.
//!
//! `cargo bench --bench figures [SECTION…]`. With `FLIGHTS_CSV` set to the flights table of
//! nycflights13 it uses those rows; without, made-up ones of the same shape. To measure a release's files,
//! set `BENCHED_BINARY`, `BENCHED_PYTHON` to its unpacked wheel, and `BENCHED_JAVA` to a class path.

mod access;
mod chart;
mod costs;
mod flights;
mod formats;
mod kafka;
mod languages;
mod measure;
mod policies;
mod scaling;
mod start_up;
#[path = "../unit.rs"]
mod unit;

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let sections: [(&str, fn()); _] = [
        ("costs", costs::costs),
        ("wide", costs::wide),
        ("start-up", start_up::start_up),
        ("reuse", costs::reuse),
        ("range", policies::range),
        ("tenants", policies::tenants),
        ("signatures", policies::signatures),
        ("formats", formats::formats),
        ("languages", languages::languages),
        ("spark", languages::spark),
        ("threads", costs::threads),
        ("scaling", scaling::scaling),
        ("limits", scaling::limits),
        ("kafka", kafka::pipeline),
        ("scale-out", kafka::scale_out),
        ("backlog", kafka::backlog),
        ("access", access::access),
    ];
    for (name, run) in sections {
        if wanted.is_empty() || wanted.iter().any(|it| it == name) {
            println!("\n## {name} (one pairing: {:.2} ms)\n", 1e3 * unit::pairing_seconds());
            run();
        }
    }
}
