//! CSV and JSON in any spelling, Avro containers and Parquet.
#![no_main]

use blindsieve::Schema;
use blindsieve_formats::{Fitter, ReadOptions, RowReader, infer, to_json};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let options = ReadOptions::default();
    let Ok(inferred) = infer(input, &"s".parse().unwrap(), &[""; 0], &options) else { return };
    // `infer` has tried its own schema. With only the first column, the others go unread.
    let mut parts = inferred.schema.split("\n[[column]]\n").skip(1);
    let first =
        format!("stream = 's'\nextra_fields = 'drop'\n[[column]]\n{}", parts.next().unwrap());
    let schema = Schema::from_toml(&first).unwrap();
    let mut fitter = Fitter::new(schema.clone(), &options);
    for raw in RowReader::new(input, &schema, &options).into_iter().flatten().flatten() {
        let _ = fitter.fit(&raw).map(|row| to_json(&row));
    }
});
