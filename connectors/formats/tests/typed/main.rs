//! Sources with a schema of their own, built byte by byte. Real writers are in `integration/`.

mod avro;
mod changes;
/// The command's words for each hint, so that a refusal is checked together with its cure.
#[allow(dead_code)]
#[path = "../../../cli/src/hints/formats.rs"]
mod command;
mod converters;
mod datasets;
mod inference;
mod lake_files;
mod parquet_files;
mod protobuf;

use blindsieve::Schema;
use blindsieve_formats::*;

const LIMIT: usize = 100_000;

fn options() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.advice = command::advice;
    options.max_row_bytes = LIMIT;
    options.time_zone = Some("+02:00".parse().unwrap());
    options
}

fn long(number: i64) -> Vec<u8> {
    let (mut rest, mut bytes) = ((number << 1 ^ number >> 63) as u64, Vec::new());
    while rest >= 0x80 {
        bytes.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    bytes.push(rest as u8);
    bytes
}

fn counted(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [&long(bytes.as_ref().len() as i64), bytes.as_ref()].concat()
}

fn decode(
    language: &str,
    schema: &str,
    references: &[(&str, &str)],
    body: &[u8],
) -> Result<RawRow, String> {
    let references: Vec<_> = references.iter().map(|it| (it.0.into(), it.1.into())).collect();
    let value = [&Framed::prefix(7)[..], body].concat();
    let decoded = WriterSchema::parse(Some(language), schema, &references)
        .and_then(|mut schema| schema.decode(&Framed::of(&value, None)?.unwrap(), LIMIT));
    decoded.map_err(|error| command::read(&error))
}

/// The row under the schema that is inferred for it: each column's type, and the row's JSON.
fn fitted(raw: Result<RawRow, String>) -> Result<(String, String), String> {
    let (raw, options) = (raw?, options());
    let mut inference = Inference::new(&options).unwrap();
    inference.add(&raw).map_err(|error| error.to_string())?;
    let text = inference.finish(&"s".parse().unwrap(), &[]).map_err(|it| it.to_string())?.schema;
    let row = Fitter::new(Schema::from_toml(&text).unwrap(), &options).fit(&raw);
    let row = row.map_err(|error| error.to_string())?;
    Ok((row.types().iter().map(ToString::to_string).collect::<Vec<_>>().join(" "), to_json(&row)))
}

fn inferred(file: &[u8]) -> Result<String, String> {
    let inferred = infer(file, &"s".parse().unwrap(), &[""; 0], &options());
    inferred.map(|it| it.schema).map_err(|error| command::infer(&error))
}

fn read(file: &[u8], schema: &str) -> Result<Vec<String>, String> {
    read_with(file, schema, &options())
}

/// A schema that drops extra fields. Each column is a path and a type, and is named by its last key.
fn schema(columns: &[(&str, &str)]) -> String {
    let column = |(path, kind): &(&str, &str)| {
        let name = path.rsplit('.').next().unwrap();
        format!("[[column]]\nname = '{name}'\ntype = '{kind}'\npath = '{path}'\n")
    };
    "stream = 's'\nextra_fields = 'drop'\n".to_owned()
        + &columns.iter().map(column).collect::<String>()
}

fn notices_of_infer(file: &[u8], options: &ReadOptions) -> String {
    infer(file, &"s".parse().unwrap(), &[""; 0], options).unwrap().notices.join("\n")
}

/// The rows, and then all notices.
fn read_with(file: &[u8], schema: &str, options: &ReadOptions) -> Result<Vec<String>, String> {
    let schema = Schema::from_toml(schema).unwrap();
    let mut fitter = Fitter::new(schema.clone(), options);
    let lines = RowReader::new(file, &schema, options).and_then(|mut reader| {
        let rows = reader.by_ref().map(|raw| Ok(to_json(&fitter.fit(&raw?)?)));
        Ok([rows.collect::<Result<_, ReadError>>()?, reader.take_notices(), fitter.take_notices()]
            .concat())
    });
    lines.map_err(|error| command::read(&error))
}

fn read_inferred(file: &[u8]) -> Result<Vec<String>, String> {
    read(file, &inferred(file)?)
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, String>, part: &str) {
    let message = result.unwrap_err();
    assert!(message.contains(part) && !message.contains("secret"), "{message}");
}

#[test]
fn a_header_s_id_comes_before_the_value_s_first_bytes() {
    let header = [&[1][..], &[0xab; 16]].concat();
    let framed = Framed::of(b"\0\0\0\0\x07", Some(&header)).unwrap().unwrap();
    assert_eq!(framed.id.to_string(), "abababab-abab-abab-abab-abababababab");
    assert_eq!(Framed::of(b"\0\0\0\x01\x07{}", None).unwrap().unwrap().id, SchemaId::Number(263));
    assert!(Framed::of(b"{}", None).unwrap().is_none());
    assert!(Framed::of(b"\0\0", None).is_err() && Framed::of(b"{}", Some(b"x")).is_err());
}

#[test]
fn a_json_schema_gives_types_through_references_and_cycles() {
    let schema = r##"{"type":"object","properties":{
        "zip":{"type":"string"},"at":{"$ref":"times.json#/$defs/at"},"next":{"$ref":"#"},
        "price":{"oneOf":[{"type":"null"},{"type":"number",
            "title":"org.apache.kafka.connect.data.Decimal","connect.parameters":{"scale":"2"}}]},
        "weight":{"type":["number","null"]}}}"##;
    let times = r#"{"$defs":{"at":{"type":"string","format":"date-time"}}}"#;
    let row = br#"{"zip":"12","at":"2026-01-01T01:00:00+01:00","price":"B88=","weight":70}"#;
    let (types, json) = fitted(decode("JSON", schema, &[("times.json", times)], row)).unwrap();
    assert!(types.starts_with("text timestamp") && types.ends_with("decimal decimal"), "{types}");
    assert!(json.starts_with(r#"{"zip":"12","at":"2026-01-01T00:00:00Z""#));
    assert!(json.ends_with(r#""price":19.99,"weight":70}"#), "{json}");
}
