//! CSV and JSON in any spelling, Avro containers and Parquet.
#![no_main]

use blindsieve::Schema;
use blindsieve_formats::{Fitter, ReadOptions, RowReader, infer, to_json};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let options = ReadOptions::default();
    let Ok(schema) = infer(input, &"s".parse().unwrap(), &[""; 0], &options) else { return };
    let schema = Schema::from_toml(&schema.schema).unwrap();
    let mut fitter = Fitter::new(schema.clone(), &options);
    for raw in RowReader::new(input, &schema, &options).into_iter().flatten().flatten() {
        let _ = fitter.fit(&raw).map(|row| to_json(&row));
    }
});
