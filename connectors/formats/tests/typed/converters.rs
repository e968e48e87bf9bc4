//! What Debezium sends through each of Connect's converters.

use super::*;

/// A change event in Apache's wrapper, whose new row has one field `v`.
fn event(field: &str, value: &str) -> Vec<u8> {
    let after =
        format!(r#"{{"field":"after","type":"struct","fields":[{{"field":"v",{field}}}]}}"#);
    let schema =
        format!(r#"{{"type":"struct","fields":[{after},{{"field":"op","type":"string"}}]}}"#);
    format!(r#"{{"schema":{schema},"payload":{{"before":null,"after":{{"v":{value}}},"op":"c"}}}}"#)
        .into()
}

fn timed(name: &str, number: i64) -> Vec<u8> {
    event(&format!(r#""type":"int64","name":"{name}""#), &number.to_string())
}

fn warnings(raw: Result<RawRow, String>, column: (&str, &str)) -> String {
    let mut fitter = Fitter::new(Schema::from_toml(&schema(&[column])).unwrap(), &options());
    fitter.fit(&raw.unwrap()).unwrap();
    fitter.take_notices().join("\n")
}

#[test]
fn a_default_s_warning_names_the_setting_of_the_converter_that_wrote_it() {
    let avro = r#"{"type":"record","name":"V","fields":[{"name":"v","type":[{"type":"long","connect.default":4},"null"]}]}"#;
    let json = |field: &str| {
        let schema =
            format!(r#"{{"properties":{{"op":{{}},"after":{{"properties":{{"v":{field}}}}}}}}}"#);
        warnings(decode("JSON", &schema, &[], br#"{"after":{"v":4}}"#), ("after.v", "integer"))
    };
    for warning in [
        warnings(decode("AVRO", avro, &[], &[0, 8]), ("v", "integer")),
        json(r#"{"oneOf":[{"type":"null"},{"type":"integer","default":4}]}"#),
        json(r#"{"type":["integer","null"],"default":4}"#),
    ] {
        assert!(
            warning.contains("ignore.default.for.nullables=true") && !warning.contains("replace."),
            "{warning}"
        );
    }
    assert_eq!(json(r#"{"type":"integer","default":4}"#), "");
    let apache =
        notices_of_infer(&event(r#""type":"int32","optional":true,"default":4"#, "4"), &options());
    assert!(apache.contains("replace.null.with.default=false") && !apache.contains("ignore."));
}

#[test]
fn protobuf_s_zero_for_null_is_warned_of_unless_the_converter_keeps_nulls() {
    let warned = |root: &str, other: &str| {
        let text = format!(
            "syntax = 'proto3'; message Envelope {{ Row after = 2; string {root} = 4; message Row {{ bool ok = 1; {other} }} }}"
        );
        warnings(decode("PROTOBUF", &text, &[], b"\0\x12\0"), ("after.ok", "boolean"))
    };
    assert!(warned("op", "").contains("optional.for.nullables=true"));
    assert_eq!(warned("op", "optional int32 age = 2;"), "");
    assert_eq!(warned("note", ""), warned("op", ""));
}

#[test]
fn the_protobuf_converter_s_options_need_no_import_and_editions_are_refused_by_name() {
    let text = r#"syntax = "proto3"; import "confluent/type/decimal.proto"; message M {
        int32 bed = 1 [(confluent.field_meta) = { params: [{ key: "connect.type", value: "int16" }] }];
        confluent.type.Decimal fee = 2 [(confluent.field_meta) = { params: [{ key: "scale", value: "1" }] }]; }"#;
    let row = fitted(decode("PROTOBUF", text, &[], b"\0\x08\x03\x12\x05\x0a\x01\x0f\x18\x01"));
    assert_eq!(row.unwrap().1, r#"{"bed":3,"fee":1.5}"#);
    assert_refused(
        decode("PROTOBUF", "// New.\nedition = '2024'; message M {}", &[], b"\0"),
        "editions",
    );
}

#[test]
fn times_that_are_no_ordinary_ones_are_read_or_explained() {
    let first = |file: Vec<u8>| read_inferred(&file).unwrap().remove(0);
    for (micros, text) in [
        (30 * 3_600_000_000, "30:00:00"),
        (-3_020_398_500_000, "-838:59:58.5"),
        (1, "00:00:00.000001"),
    ] {
        assert_eq!(
            first(timed("io.debezium.time.MicroTime", micros)),
            format!(r#"{{"v":"{text}","op":"c"}}"#)
        );
    }
    for (name, kind, number, listed) in [
        ("MicroTimestamp", "timestamp", 9_223_372_036_825_200_000, "infinity"),
        ("Timestamp", "timestamp", -9_223_372_036_832_400_000, "-infinity"),
        ("Date", "date", -2_147_472_692, "infinity"),
    ] {
        let file = timed(&format!("io.debezium.time.{name}"), number);
        assert_refused(read(&file, &schema(&[("after.v", kind)])), "to null_values");
        assert!(inferred(&file).unwrap().contains(&format!("null_values = [\"\", \"{listed}\"]")));
        assert!(notices_of_infer(&file, &options()).contains("null_values"));
        assert_eq!(first(file), r#"{"v":null,"op":"c"}"#);
    }
    let mut west = options();
    west.time_zone = "-05:00".parse().ok();
    let (last, column) = (
        timed("io.debezium.time.Timestamp", 253_402_300_000_000),
        schema(&[("after.v", "timestamp")]),
    );
    assert_refused(read_with(&last, &column, &west), "passes the year 9999");
    let as_instant = read(&timed("org.apache.kafka.connect.data.Timestamp", 0), &column).unwrap();
    assert!(as_instant[1].contains("time.precision.mode=connect"));
}

#[test]
fn a_path_reaches_into_json_that_is_sent_as_text() {
    let document = serde_json::json!({
        "_id": { "$oid": "65f0" }, "n": { "$numberLong": "9007199254740993" }, "at": { "$date": 86_401_000 },
        "fee": { "$numberDecimal": "2" }, "stay": { "ward": "icu" },
    });
    let bare = serde_json::json!({ "after": document.to_string(), "source": {}, "op": "c" });
    let field =
        serde_json::json!({ "field": "after", "type": "string", "name": "io.debezium.data.Json" });
    let wrapped =
        serde_json::json!({ "schema": { "type": "struct", "fields": [field] }, "payload": bare });
    let row = r#"{"_id":"65f0","at":"1970-01-02T00:00:01Z","fee":2,"n":9007199254740993,"stay_ward":"icu","op":"c"}"#;
    for file in [bare.to_string(), wrapped.to_string()] {
        assert_eq!(read_inferred(file.as_bytes()).unwrap(), [row]);
        assert!(inferred(file.as_bytes()).unwrap().contains("\"fee\"\ntype = \"decimal\""));
    }
    let beds = schema(&[("beds[1]", "integer")]);
    assert_eq!(read(br#"{"beds":"[4, 5]"}"#, &beds).unwrap(), [r#"{"beds[1]":5}"#]);
    assert_refused(read(br#"{"a":"secret"}"#, &schema(&[("a.b", "text")])), "a JSON object");
    let deep = format!(r#"{{"a":"{}"}}"#, "[".repeat(100));
    assert_refused(read(deep.as_bytes(), &schema(&[("a[0]", "json")])), "64 deep");
}

#[test]
fn the_exact_key_wins_and_an_ignored_underscore_gets_a_note() {
    let id = schema(&[("id", "integer")]);
    for file in
        [r#"{"_id":"x","id":1}"#, r#"{"id":1,"_id":"x"}"#, r#"{"ID":2,"id":1}"#, "_id,id\nx,1\n"]
    {
        assert_eq!(read(file.as_bytes(), &id).unwrap(), [r#"{"id":1}"#], "{file}");
    }
    for file in [r#"{"_id":7}"#, "_id\n7\n"] {
        let lines = read(file.as_bytes(), &id).unwrap();
        assert!(lines[0] == r#"{"id":7}"# && lines[1].contains("a leading _"), "{lines:?}");
    }
    assert_refused(read(br#"{"ID":2,"Id":1}"#, &id), "appears twice");
}

#[test]
fn python_s_nan_is_named_and_a_row_of_totals_is_noted() {
    assert_refused(inferred(br#"{"note":"secret","kg":[-Infinity]}"#), "column \"kg\": it has NaN");
    let notices = notices_of_infer(b"item,n\nbolt,1\nTOTAL:,1\n", &options());
    assert!(notices.starts_with("line 3: this looks like a row of totals"), "{notices}");
}

#[test]
fn given_values_replace_the_row_s_own_and_are_never_missing() {
    let columns = Schema::from_toml(&schema(&[("id", "integer"), ("key", "integer")])).unwrap();
    let given = [(1, blindsieve::Value::parse(blindsieve::ColumnType::Integer, "5").unwrap())];
    let mut fitter = Fitter::new(columns, &options());
    for json in [r#"{"id":1}"#, r#"{"id":1,"key":"x"}"#] {
        let row = fitter.fit_with(&RawRow::from_json(json.into()), LIMIT, &given).unwrap();
        assert_eq!(to_json(&row), r#"{"id":1,"key":5}"#);
    }
    assert!(fitter.take_notices().is_empty() && fitter.take_missing().all(|(_, rows)| rows == 0));
}
