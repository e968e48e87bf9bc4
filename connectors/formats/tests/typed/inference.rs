//! What `infer` prints accepts the file, or else `infer` names the column, its type and the cure.

use rand::prelude::*;
use rand::rngs::StdRng;

use super::*;

const NAMES: [&str; 12] =
    ["id", "ID", "_id", "ward", "a b", "a_b", "a.b", "a", "op", "after", "payload", "é"];
const TEXTS: [&str; 22] = [
    "",
    "NA",
    "NaN",
    "7",
    "007",
    "-1.5",
    "1,5",
    "1,234",
    "1e400",
    "99999999999999999999",
    "true",
    "icu",
    "a\"b",
    "infinity",
    "2026-01-31",
    "03/04/2026",
    "2026-01-31 10:00",
    "2026-01-31T10:00:00Z",
    "9999-12-31T23:59:59-05:00",
    "{\"k\":1}",
    " x ",
    "\u{1}",
];
const NUMBERS: [i64; 10] =
    [0, 1, -1, 97, 0x7c00, 20_000, 1 << 40, i64::MAX, 0x7ff << 52, 253_402_300_799_000];

fn pick<T: Copy>(all: &[T], rng: &mut StdRng) -> T {
    *all.choose(rng).unwrap()
}

fn names(rng: &mut StdRng) -> Vec<&'static str> {
    let count = rng.random_range(1..5);
    NAMES.sample(rng, count).copied().collect()
}

fn csv(rng: &mut StdRng) -> Vec<u8> {
    let (names, delimiter) = (names(rng), pick(&[",", ";", "\t"], rng));
    let usual: Vec<_> = names.iter().map(|_| pick(&TEXTS, rng)).collect();
    let mut text = names.join(delimiter);
    for _ in 0..4 {
        let fields =
            usual.iter().map(|usual| if rng.random_bool(0.7) { *usual } else { pick(&TEXTS, rng) });
        let fields: Vec<_> =
            fields.map(|field| format!("\"{}\"", field.replace('"', "\"\""))).collect();
        text += &format!("\n{}", fields.join(delimiter));
    }
    text.into()
}

fn object(names: &[&str], depth: u32, rng: &mut StdRng) -> String {
    let member = |name| {
        let value = match rng.random_range(0..8) {
            0 | 1 if depth > 0 => object(&self::names(rng), depth - 1, rng),
            2 => pick(&["null", "[1]", "{}", "true", "1e400", "2.50"], rng).into(),
            3 => pick(&NUMBERS, rng).to_string(),
            _ => serde_json::Value::from(pick(&TEXTS, rng)).to_string(),
        };
        format!("\"{name}\":{value}")
    };
    format!("{{{}}}", names.iter().map(member).collect::<Vec<_>>().join(","))
}

fn json(rng: &mut StdRng) -> Vec<u8> {
    let (names, form) = (names(rng), rng.random_range(0..4));
    let line = |_| match (form, object(&names, 2, rng)) {
        (0, row) => format!(r#"{{"before":null,"after":{row},"source":{{}},"op":"c"}}"#),
        (1, row) => serde_json::json!({ "after": row, "source": {}, "op": "c" }).to_string(),
        (_, row) => row,
    };
    (0..3).map(line).collect::<Vec<_>>().join("\n").into()
}

fn connect(rng: &mut StdRng) -> Vec<u8> {
    let kinds = ["Date", "MicroTime", "Timestamp", "NanoTimestamp", "MicroDuration", "Other"];
    let (mut fields, mut row) = (Vec::new(), serde_json::Map::new());
    for name in names(rng) {
        let kind = format!("io.debezium.time.{}", pick(&kinds, rng));
        fields.push(serde_json::json!({ "field": name, "type": "int64", "name": kind }));
        row.insert(name.into(), pick(&NUMBERS, rng).into());
    }
    serde_json::json!({ "schema": { "type": "struct", "fields": fields }, "payload": row })
        .to_string()
        .into()
}

fn avro(rng: &mut StdRng) -> Vec<u8> {
    let (mut fields, mut row) = (Vec::new(), Vec::new());
    for name in names(rng) {
        let (number, text) = (pick(&NUMBERS, rng), pick(&TEXTS, rng));
        let logical =
            pick(&["date", "time-micros", "timestamp-millis", "local-timestamp-micros", ""], rng);
        let (kind, bytes) = match rng.random_range(0..6) {
            0 => (r#""double""#.into(), number.to_le_bytes().into()),
            1 => {
                (r#""string""#.into(), counted(if number < 0 { b"\xff" } else { text.as_bytes() }))
            }
            2 => (r#"["long","string"]"#.into(), [long(1), counted(text)].concat()),
            3 => (
                r#"{"type":"array","items":"double"}"#.into(),
                [&[2], &number.to_le_bytes()[..], &[0]].concat(),
            ),
            _ => (format!(r#"{{"type":"long","logicalType":"{logical}"}}"#), long(number)),
        };
        fields.push(format!(r#"{{"name":"{name}","type":{kind}}}"#));
        row.extend(bytes);
    }
    let schema = format!(r#"{{"type":"record","name":"R","fields":[{}]}}"#, fields.join(","));
    avro::container_of(&schema, "null", &[(1, row)])
}

fn parquet(rng: &mut StdRng) -> Vec<u8> {
    let kinds = [
        "int32 _ (DATE)",
        "int64 _ (TIMESTAMP(MICROS,false))",
        "int64 _ (TIMESTAMP(MILLIS,true))",
        "int64 _ (UINT_64)",
        "int64 _ (TIME_MICROS)",
        "double _",
        "binary _ (UTF8)",
        "binary _ (JSON)",
        "binary _ (BSON)",
        "binary _",
        "fixed_len_byte_array(2) _ (FLOAT16)",
    ];
    let fields: String = (0..3)
        .map(|at| format!("required {};", pick(&kinds, rng).replacen(" _", &format!(" c{at}"), 1)))
        .collect();
    lake_files::file_of(&fields, &[pick(&NUMBERS, rng), pick(&NUMBERS, rng)], None)
}

/// Whether the schema accepted every row.
fn keeps_its_word(file: &[u8], inferred: &Inferred, refusal: Option<String>) -> bool {
    let (file, notices) = (String::from_utf8_lossy(file), inferred.notices.join("\n"));
    let Some(refusal) = refusal else {
        assert!(!notices.contains("does not accept"), "{file}\n{notices}");
        return true;
    };
    let notice = inferred.notices.iter().find(|notice| notice.starts_with(&refusal));
    let notice = notice.unwrap_or_else(|| panic!("{file}\n{refusal}\n{notices}"));
    assert!(
        notice.contains("column \"") && notice.contains("its type is") && notice.contains("--"),
        "{file}\n{notice}"
    );
    false
}

#[test]
fn an_inferred_schema_accepts_its_file_or_names_the_cure() {
    let mut no_zone = options();
    no_zone.time_zone = None;
    for (at, write) in [csv, json, connect, avro, parquet].into_iter().enumerate() {
        let (mut accepted, mut refused) = (0, 0);
        for seed in 0..300 {
            let file = write(&mut StdRng::seed_from_u64(seed));
            let options = if seed % 2 == 0 { &no_zone } else { &options() };
            let Ok(inferred) = infer(&file[..], &"s".parse().unwrap(), &[""; 0], options) else {
                continue;
            };
            let is_accepted =
                keeps_its_word(&file, &inferred, read_with(&file, &inferred.schema, options).err());
            *if is_accepted { &mut accepted } else { &mut refused } += 1;
        }
        assert!(accepted > 60, "format {at}: {accepted} accepted, {refused} refused");
    }
}

#[test]
fn so_does_one_for_the_records_of_a_registry() {
    let protobuf = "syntax = 'proto3'; import 'google/protobuf/timestamp.proto';
        message M { double a = 1; google.protobuf.Timestamp b = 2; }";
    let json = r#"{"properties":{"id":{"type":"integer"},"ward":{"type":"string","format":"date-time"},"a":{"type":"number"}}}"#;
    let (options, mut accepted) = (options(), 0);
    for seed in 0..300 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (bits, seconds) = (pick(&NUMBERS, rng).to_le_bytes(), long(pick(&NUMBERS, rng) / 2));
        let message = [&[0, 9], &bits[..], &[0x12, seconds.len() as u8 + 1, 8], &seconds].concat();
        let raw = match seed % 2 {
            0 => decode("PROTOBUF", protobuf, &[], &message),
            _ => decode(
                "JSON",
                json,
                &[],
                object(&["id", "ward", "a"][..rng.random_range(1..4)], 0, rng).as_bytes(),
            ),
        };
        let (raw, mut inference) = (raw.unwrap(), Inference::new(&options).unwrap());
        inference.add(&raw).unwrap();
        let inferred = inference.finish(&"s".parse().unwrap(), &[]).unwrap();
        let fitted = Fitter::new(Schema::from_toml(&inferred.schema).unwrap(), &options).fit(&raw);
        accepted += u32::from(keeps_its_word(
            raw.source(),
            &inferred,
            fitted.err().map(|error| command::read(&error)),
        ));
    }
    assert!(accepted > 60, "{accepted}");
}

#[test]
fn every_refused_column_of_a_row_is_named() {
    let file = lake_files::file_of(
        "required int64 a (TIMESTAMP(MICROS,false)); required int32 b (DATE);",
        &[1 << 30],
        None,
    );
    let mut no_zone = options();
    no_zone.time_zone = None;
    let notices = notices_of_infer(&file, &no_zone);
    let parts = [
        "row 1, column \"a\"",
        "--time-zone",
        "is timestamp",
        "row 1, column \"b\"",
        "is date",
        "--skip-bad",
    ];
    assert!(parts.iter().all(|part| notices.contains(part)), "{notices}");
}

#[test]
fn a_long_pipe_is_tried_on_its_first_rows_only_and_that_is_said() {
    let file = format!("{{\"n\":1{}}}\n", " ".repeat(90_000)).repeat(200);
    assert!(
        notices_of_infer(file.as_bytes(), &options()).contains("tried on only the first 187 rows")
    );
}
