use std::sync::Arc;

use parquet::basic::Encoding;
use parquet::data_type::{ByteArray, ByteArrayType, Int32Type, Int96, Int96Type};
use parquet::file::properties::{WriterProperties, WriterVersion};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use super::*;

pub(super) fn write(
    fields: &str,
    properties: WriterProperties,
    fill: impl Fn(&mut SerializedFileWriter<&mut Vec<u8>>),
) -> Vec<u8> {
    let (schema, mut file) =
        (parse_message_type(&format!("message m {{ {fields} }}")).unwrap(), Vec::new());
    let mut writer =
        SerializedFileWriter::new(&mut file, Arc::new(schema), Arc::new(properties)).unwrap();
    fill(&mut writer);
    writer.close().unwrap();
    file
}

/// Three rows: an older kind of list, a time as Spark writes it, and text that may be null.
fn sample(properties: WriterProperties) -> Vec<u8> {
    let fields = "optional group beds (LIST) { repeated int32 array (UINT_32); } required int96 at; optional binary name (UTF8);";
    write(fields, properties, |writer| {
        let mut group = writer.next_row_group().unwrap();
        let mut beds = group.next_column().unwrap().unwrap();
        beds.typed::<Int32Type>()
            .write_batch(&[1, -1], Some(&[2, 2, 0, 1]), Some(&[0, 1, 0, 0]))
            .unwrap();
        beds.close().unwrap();
        let mut at = group.next_column().unwrap().unwrap();
        at.typed::<Int96Type>()
            .write_batch(&[Int96::from(vec![1, 0, 2_440_589]); 3], None, None)
            .unwrap();
        at.close().unwrap();
        let mut name = group.next_column().unwrap().unwrap();
        let names = ["secret one", "secret two"].map(ByteArray::from);
        name.typed::<ByteArrayType>().write_batch(&names, Some(&[1, 0, 1]), None).unwrap();
        name.close().unwrap();
        group.close().unwrap();
    })
}

fn samples() -> [Vec<u8>; 3] {
    let delta = |encoding| {
        WriterProperties::builder()
            .set_dictionary_enabled(false)
            .set_column_encoding("name".into(), encoding)
    };
    [
        WriterProperties::default(),
        delta(Encoding::DELTA_LENGTH_BYTE_ARRAY).build(),
        delta(Encoding::DELTA_BYTE_ARRAY).set_writer_version(WriterVersion::PARQUET_2_0).build(),
    ]
    .map(sample)
}

#[test]
fn lists_nulls_and_nanoseconds_survive_each_encoding() {
    let at = r#""at":"1970-01-01T22:00:00.000000001Z""#;
    let expected = [
        format!(r#"{{"beds":[1,4294967295],{at},"name":"secret one"}}"#),
        format!(r#"{{"beds":null,{at},"name":null}}"#),
        format!(r#"{{"beds":[],{at},"name":"secret two"}}"#),
    ];
    samples().iter().for_each(|file| assert_eq!(read_inferred(file).unwrap(), expected));
}

#[test]
fn no_changed_byte_causes_a_panic_or_shows_a_value() {
    for file in samples() {
        let (schema, mut refused) = (inferred(&file).unwrap(), 0);
        for (at, byte) in (4..file.len()).flat_map(|at| [(at, 0), (at, 0x7f), (at, 0xff)]) {
            let mut changed = file.clone();
            changed[at] = byte;
            if let Err(message) = read(&changed, &schema) {
                assert!(!message.contains("secret"), "{message}");
                refused += 1;
            }
        }
        assert!(refused > file.len() / 2);
        assert_refused(read(&file[..file.len() - 1], &schema), "cut short");
    }
}

#[test]
fn a_deep_schema_and_a_page_that_claims_too_much_are_refused() {
    let deep = "required group g { ".repeat(100) + "required int32 v; " + &"} ".repeat(100);
    assert_refused(
        inferred(&write(&deep, WriterProperties::default(), |_| {})),
        "nested more than",
    );
    let named = format!("required int32 {};", "n".repeat(2000));
    assert_refused(
        inferred(&write(&named, WriterProperties::default(), |_| {})),
        "a name would take",
    );
    let mut file = sample(WriterProperties::default());
    // The first page's header starts with its type and its size.
    file.splice(7..12, long(i32::MAX.into()));
    file.splice(12..20, *b"\x15\x00\x00\x00\x00\x00\x00\x00");
    assert_refused(
        inferred(&file),
        "column \"beds.array\": one page of each column would take more",
    );
}
