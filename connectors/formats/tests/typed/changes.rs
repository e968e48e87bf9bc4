use super::*;

const IMAGE: &str = r#""type":"struct","optional":true,"fields":[
    {"field":"id","type":"int32"},
    {"field":"ward","type":"string","optional":true,"default":"icu"},
    {"field":"price","type":"bytes","name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"2"}},
    {"field":"born","type":"int32","name":"io.debezium.time.Date"}]"#;
const ROW: &str = r#"{"id":1,"ward":"er","price":"B88=","born":1}"#;

fn wrapped(payload: &str) -> String {
    let fields = format!(
        r#"[{{"field":"before",{IMAGE}}},{{"field":"after",{IMAGE}}},{{"field":"op","type":"string"}}]"#
    );
    format!(r#"{{"schema":{{"type":"struct","fields":{fields}}},"payload":{payload}}}"#)
        .replace('\n', "")
        + "\n"
}

fn insert() -> String {
    wrapped(&format!(r#"{{"before":null,"after":{ROW},"op":"c"}}"#))
}

#[test]
fn connect_s_types_are_inferred_and_its_defaults_are_warned_of() {
    let lines = read_inferred(insert().as_bytes()).unwrap();
    assert_eq!(lines[0], r#"{"id":1,"ward":"er","price":19.99,"born":"1970-01-02","op":"c"}"#);
    assert!(
        lines[1].starts_with("column \"ward\"") && lines[1].contains("replace.null.with.default")
    );
}

#[test]
fn paths_from_the_wrapper_and_dates_as_numbers_read_as_they_did() {
    let schema = schema(&[("payload.after.born", "integer"), ("payload.after.price", "decimal")]);
    assert_eq!(read(insert().as_bytes(), &schema).unwrap(), [r#"{"born":1,"price":19.99}"#]);
    assert_refused(
        read(br#"{"schema":{},"payload":{"born":2}}"#, &schema),
        "some column of the schema",
    );
}

#[test]
fn what_holds_no_row_is_counted_and_passed_over() {
    let others =
        [r#"{"ts_ms":1}"#, r#"{"before":null,"after":null,"op":"t"}"#, "null", r#"{"op":"m"}"#];
    let file = others.map(wrapped).concat() + &insert() + "{\"schema\":null,\"payload\":null}\n";
    for path in ["after.id", "payload.after.id"] {
        let counts = ["tombstones: 2", "heartbeats: 1", "truncates: 1", "messages: 1"]
            .map(|it| format!("skipped {it}"));
        let lines = read(file.as_bytes(), &schema(&[(path, "integer")])).unwrap();
        assert_eq!((&lines[0][..], &lines[1..]), (r#"{"id":1}"#, &counts[..]));
    }
    let mut fitter =
        Fitter::new(Schema::from_toml(&schema(&[("after.id", "integer")])).unwrap(), &options());
    let refusal = fitter.fit(&RawRow::from_json(others[0].into())).unwrap_err();
    assert_eq!(refusal.no_row(), Some(NoRow::Heartbeat));
    let has_no_row = |json: &str| fitter.no_row(&RawRow::from_json(json.into())).is_some();
    assert_eq!([others[0], "null", &insert(), "{"].map(has_no_row), [true, true, false, false]);
    assert_eq!(read(others[0].as_bytes(), &schema(&[("ts_ms", "integer")])).unwrap(), [others[0]]);
}

#[test]
fn a_column_that_no_row_has_and_a_placeholder_get_a_note() {
    let file = br#"{"before":null,"after":{"id":1,"note":"__debezium_unavailable_value"}}"#;
    let columns = [
        ("after.id", "integer"),
        ("after.note", "text"),
        ("after.wrad", "text"),
        ("before.x", "text"),
    ];
    let lines = read(file, &schema(&columns)).unwrap();
    assert_eq!(lines.len(), 3, "{lines:?}");
    assert!(lines[1].starts_with("column \"note\": Debezium sent its placeholder"));
    assert!(lines[2].starts_with("column \"wrad\": no row so far has it"));
}

#[test]
fn a_row_s_own_payload_is_not_taken_for_the_wrapper_s() {
    let outbox = br#"{"schema":null,"payload":{"id":1,"ssn":"secret","payload":{"a":2}}}"#;
    let rows = |columns| read(outbox, &schema(columns)).unwrap().remove(0);
    assert_eq!(rows(&[("id", "integer"), ("payload", "json")]), r#"{"id":1,"payload":{"a":2}}"#);
    assert_eq!(rows(&[("payload.a", "integer")]), r#"{"a":2}"#);
    assert_eq!(
        rows(&[("payload.id", "integer"), ("payload.payload.a", "integer")]),
        r#"{"id":1,"a":2}"#
    );
    let lone = Schema::from_toml(&schema(&[("payload", "json")])).unwrap();
    let row =
        Fitter::new(lone, &options()).always_unwrapping().fit(&RawRow::from_json(outbox.into()));
    assert_eq!(to_json(&row.unwrap()), r#"{"payload":{"a":2}}"#);
}

#[test]
fn a_key_spelt_like_a_json_path_is_read_whatever_that_path_would_find() {
    for row in [r#"{"p":{"a":"x","a[0]":1}}"#, r#"{"id":"x","$":{"id":1}}"#] {
        assert!(read_inferred(row.as_bytes()).unwrap()[0].ends_with(":1}"));
    }
    assert_refused(
        read(br#"{"a":"secret"}"#, &schema(&[("a[0]", "integer")])),
        "expected a JSON array",
    );
}

#[test]
fn text_that_only_starts_like_json_is_text() {
    for text in ["[urgent] call", "{name}", "[1, 2]", &"[".repeat(100)] {
        let row = format!(r#"{{"a":"{text}","a[0]":1}}"#);
        let columns = schema(&[("a", "text"), ("a[0]", "integer")]);
        assert_eq!(read(row.as_bytes(), &columns).unwrap(), [row.as_str()]);
        let lines = read(row.as_bytes(), &schema(&[("a[0]", "integer")])).unwrap();
        assert_eq!(lines, [r#"{"a[0]":1}"#]);
    }
    assert_refused(
        read(br#"{"a":"{x"}"#, &schema(&[("a.b", "text")])),
        "\"a\": expected a JSON object",
    );
    let event = br#"{"after":"{name}","source":{},"op":"c"}"#;
    assert!(read_inferred(event).unwrap()[0].contains("{name}"));
}
