//! Decoding flights in each format, up to typed rows and short of sealing them.

use std::fs::File;
use std::time::Instant;

use blindsieve::Schema;
use blindsieve_formats::{Fitter, Framed, ReadOptions, RowReader, WriterSchema};
use blindsieve_harness::{Site, in_repository};

use crate::flights;
use crate::measure::{cost, site};

const ROWS: usize = 100_000;

fn write(site: &Site, rows: usize) {
    site.write("flights.csv", flights::csv(rows));
    let [peers, script] = ["integration/peers", "benches/write_flights.py"].map(in_repository);
    site.shell(&format!("{} python {}", peers.display(), script.display())).succeeded();
}

/// The best of three.
fn rate(mut read: impl FnMut() -> usize) -> f64 {
    let once = |_| {
        let start = Instant::now();
        assert_eq!(read(), ROWS);
        ROWS as f64 / start.elapsed().as_secs_f64()
    };
    (0..3).map(once).fold(0.0, f64::max)
}

pub(crate) fn formats() {
    let (small, large, options) = (site(), site(), ReadOptions::default());
    let text = flights::schema("flights", &[]);
    let schema = Schema::from_toml(&text).unwrap();
    for (site, rows) in [(&small, ROWS / 10), (&large, ROWS)] {
        site.init(&text, &[]);
        write(site, rows);
    }
    println!(
        "| Format | Rows a second | Peak MiB of encrypt, 10,000 and 100,000 rows |\n|---|---|---|"
    );
    for file in ["csv", "jsonl", "avro", "parquet"].map(|it| format!("flights.{it}")) {
        let rate = rate(|| {
            let mut fitter = Fitter::new(schema.clone(), &options);
            let rows =
                RowReader::of_file(File::open(large.path(&file)).unwrap(), &schema, &options);
            rows.unwrap().map(|raw| fitter.fit(&raw.unwrap()).unwrap()).count()
        });
        let encrypt =
            format!("encrypt {file} --key owner/stream.pub --out /dev/null --reuse-header {ROWS}");
        let [few, many] = [&small, &large].map(|site| cost(site, &encrypt).peak_mib);
        println!("| {file} | {rate:.0} | {few:.0}, {many:.0} |");
    }
    for language in ["AVRO", "PROTOBUF", "JSON"] {
        let [text, records] = ["schema", "hex"]
            .map(|it| String::from_utf8(large.read(&format!("{language}.{it}"))).unwrap());
        let records: Vec<_> = records.lines().map(|line| hex::decode(line).unwrap()).collect();
        let rate = rate(|| {
            let mut fitter = Fitter::new(schema.clone(), &options);
            let mut writer = WriterSchema::parse(Some(language), &text, &[]).unwrap();
            let row = |record: &Vec<u8>| {
                let raw = writer
                    .decode(&Framed::of(record, None).unwrap().unwrap(), options.max_row_bytes);
                fitter.fit(&raw.unwrap()).unwrap()
            };
            records.iter().cycle().take(ROWS).map(row).count()
        });
        println!("| framed {language} | {rate:.0} | |");
    }
}
