//! Parquet as pandas, Arrow and DuckDB write it.

use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::column::writer::ColumnWriter;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

use super::*;

/// Each column has these numbers, as many of their bytes as its type holds.
pub(super) fn file_of(fields: &str, numbers: &[i64], metadata: Option<(&str, &str)>) -> Vec<u8> {
    let metadata = metadata.map(|(key, value)| vec![KeyValue::new(key.into(), value.to_owned())]);
    let properties = WriterProperties::builder().set_key_value_metadata(metadata).build();
    parquet_files::write(fields, properties, |writer| {
        fn each<T>(numbers: &[i64], convert: fn(i64) -> T) -> Vec<T> {
            numbers.iter().copied().map(convert).collect()
        }
        let mut group = writer.next_row_group().unwrap();
        while let Some(mut column) = group.next_column().unwrap() {
            match column.untyped() {
                ColumnWriter::Int32ColumnWriter(out) => {
                    out.write_batch(&each(numbers, |n| n as i32), None, None)
                }
                ColumnWriter::Int64ColumnWriter(out) => out.write_batch(numbers, None, None),
                ColumnWriter::DoubleColumnWriter(out) => {
                    out.write_batch(&each(numbers, |n| f64::from_bits(n as u64)), None, None)
                }
                ColumnWriter::ByteArrayColumnWriter(out) => {
                    out.write_batch(&each(numbers, |n| vec![n as u8].into()), None, None)
                }
                ColumnWriter::FixedLenByteArrayColumnWriter(out) => out.write_batch(
                    &each(numbers, |n| (n as u16).to_le_bytes().to_vec().into()),
                    None,
                    None,
                ),
                _ => panic!("{fields}"),
            }
            .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    })
}

#[test]
fn only_the_columns_that_are_needed_are_read_within_the_stated_memory() {
    let fields: String = (0..50).map(|at| format!("required int64 c{at};")).collect();
    let fields = fields + "required group g { required int64 a; required int64 b; }";
    let file = file_of(&fields, &Vec::from_iter(0..500), None);
    let mut little = options();
    little.max_parquet_bytes = Some(50_000);
    assert_refused(read_with(&file, &inferred(&file).unwrap(), &little), "--parquet-memory");
    let rows = read_with(&file, &schema(&[("C7", "integer"), ("g.b", "integer")]), &little);
    assert_eq!(rows.unwrap()[499], r#"{"C7":499,"b":499}"#);
    assert_refused(read(&file, &schema(&[("other", "integer")])), "some column of the schema");
}

#[test]
fn joined_files_are_refused_whichever_is_longer() {
    let [short, long] = [&[1][..], &[2, 3, 4]].map(|ids| file_of("required int64 id;", ids, None));
    for joined in [[&short, &long], [&long, &short], [&short, &short]] {
        assert_refused(inferred(&[&joined[0][..], joined[1]].concat()), "several Parquet files");
    }
}

#[test]
fn a_range_index_is_a_column_for_a_schema_that_has_it() {
    let file = |stop| {
        let pandas =
            format!(r#"{{"index_columns":[{{"name":"id","start":9,"stop":{stop},"step":-2}}]}}"#);
        file_of("required int64 n;", &[1, 2], Some(("pandas", &pandas)))
    };
    assert_eq!(read_inferred(&file(6)).unwrap(), [r#"{"id":9,"n":1}"#, r#"{"id":7,"n":2}"#]);
    assert_eq!(read_inferred(&file(0)).unwrap()[0], r#"{"n":1}"#);
    let without = "stream = 's'\ncolumn = [{ name = 'n', type = 'integer' }]";
    assert_eq!(read(&file(6), without).unwrap()[0], r#"{"n":1}"#);
}

#[test]
fn the_units_of_durations_and_periods_are_noted() {
    let pandas = r#"{"columns":[{"field_name":"v","numpy_type":"period[Q-DEC]"}]}"#;
    let noted = |metadata| {
        notices_of_infer(&file_of("required int64 v;", &[1], Some(metadata)), &options())
    };
    assert!(noted(("pandas", pandas)).contains("quarters since 1970"));
    // Message, schema, list of fields, field and duration, each table after its members' offsets.
    let words: [&[u16]; 6] = [
        &[0xffff, 0xffff, 0, 0, 16, 0],
        &[10, 8, 0, 0, 4, 0, 12, 0, 12, 0],
        &[8, 8, 0, 4, 8, 0, 4, 0],
        &[1, 0, 16, 0],
        &[12, 12, 0, 0, 4, 8, 12, 0, 18, 0, 12, 0],
        &[6, 8, 4, 0, 8, 0, 3, 0],
    ];
    let arrow: Vec<_> = words.concat().into_iter().flat_map(u16::to_le_bytes).collect();
    let [whole, cut] = [&arrow[..], &arrow[..60]].map(|bytes| BASE64_STANDARD.encode(bytes));
    assert!(noted(("ARROW:schema", &whole)).contains("a count of nanoseconds"));
    assert_eq!(noted(("ARROW:schema", &cut)), "");
}

#[test]
fn rare_types_are_read_or_named() {
    let halves = file_of(
        "required fixed_len_byte_array(2) v (FLOAT16);",
        &[0x2e66, 0xfbff, 1, 0x7c00],
        None,
    );
    assert_eq!(
        read_inferred(&halves).unwrap(),
        ["0.1", "-65500", "0.00000006", "null"].map(|v| format!(r#"{{"v":{v}}}"#))
    );

    let bytes = file_of("required binary v;", &[b'a'.into()], None);
    assert!(read_inferred(&bytes).unwrap()[1].contains("--binary-as-text"));
    let mut as_text = options();
    as_text.binary_as_text = true;
    assert_eq!(read_with(&bytes, &inferred(&bytes).unwrap(), &as_text).unwrap(), [r#"{"v":"a"}"#]);

    let fields = "required int64 id; required group v (VARIANT) { required binary metadata; required binary value; }";
    let variant = file_of(fields, &[1], None);
    assert_eq!(read_inferred(&variant).unwrap(), [r#"{"id":1}"#]);
    assert!(
        notices_of_infer(&variant, &options())
            .starts_with("column \"v\" is left out: Parquet's type VARIANT")
    );
    for column in [("v", "json"), ("v.value", "text")] {
        assert_refused(read(&variant, &schema(&[column])), "VARIANT");
    }
    assert_refused(inferred(&file_of("required binary v (BSON);", &[1], None)), "BSON");
}
