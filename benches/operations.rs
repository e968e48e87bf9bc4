//! The stream operations on one thread, beside the pairing that is their unit.

use std::time::Duration;

use blindsieve::*;
use blstrs::{G1Affine, G2Affine};
use criterion::{Criterion, Throughput};
use group::CurveAffine;

const COLUMNS: usize = 16;
const ROWS: usize = 16;

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    criterion.bench_function("pairing", |timer| {
        timer.iter(|| blstrs::pairing(&G1Affine::generator(), &G2Affine::generator()));
    });
    ["fast", "compact", "paper"].into_iter().for_each(|layout| operations(&mut criterion, layout));
    criterion.final_summary();
}

fn operations(criterion: &mut Criterion, layout: &str) {
    let column = |at| format!("[[column]]\nname = 'c{at}'\ntype = 'text'\nselectable = true\n");
    let columns: String = (0..COLUMNS).map(column).collect();
    let schema =
        Schema::from_toml(&format!("stream = 's'\nlayout = '{layout}'\n{columns}")).unwrap();
    let row = schema.row(vec![Value::parse(ColumnType::Text, "x").unwrap(); COLUMNS]).unwrap();
    let (rows, budget, name) = (vec![row; ROWS], Budget::default(), "alice".parse().unwrap());
    let mut owner = Owner::init(schema).unwrap();
    owner.grant(&name, "SELECT c2 WHERE c0 = 'x' AND c1 = 'x'", Reach::Onwards).unwrap();

    let mut sealer = Sealer::new(owner.public_key().clone(), budget, None).unwrap();
    let mut selector = Selector::new(owner.public_key().stream().clone(), budget);
    selector.subscribe(vec![owner.authorize_sel(&name, None).unwrap()]).unwrap();
    let mut opener = Opener::new(owner.authorize_dec(&name, None).unwrap(), budget).unwrap();
    let records = sealer.encrypt(&rows, Duration::ZERO).unwrap();
    let records: Vec<_> = records.into_iter().map(|record| Forwarded::new(record, None)).collect();
    assert!(opener.decrypt(&records).iter().all(|opened| matches!(opened, Ok(Opened::Row(_)))));

    let mut group = criterion.benchmark_group(layout);
    group.throughput(Throughput::Elements(ROWS as u64));
    group.bench_function("encrypt", |timer| timer.iter(|| sealer.encrypt(&rows, Duration::ZERO)));
    group.bench_function("select", |timer| timer.iter(|| selector.select(&records)));
    group.bench_function("decrypt", |timer| timer.iter(|| opener.decrypt(&records)));
}
