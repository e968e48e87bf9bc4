use super::*;

fn message(fields: &str) -> String {
    let imports = [
        "google/protobuf/timestamp",
        "google/protobuf/wrappers",
        "google/type/date",
        "google/type/datetime",
        "confluent/type/decimal",
        "confluent/meta",
    ];
    let imports = imports.map(|name| format!("import '{name}.proto';")).concat();
    format!("syntax = 'proto3'; {imports} message M {{ {fields} }}")
}

fn row(fields: &str, body: &[u8]) -> Result<(String, String), String> {
    fitted(decode("PROTOBUF", &message(fields), &[], &[&[0], body].concat()))
}

#[test]
fn absence_is_null_only_where_a_field_has_presence() {
    let fields = "bool a = 1; int64 b = 2; optional bool c = 3; google.protobuf.Int32Value d = 4;
        google.protobuf.BoolValue e = 5; enum Ward { ICU = 0; } Ward f = 6; repeated string g = 7;";
    let (types, json) = row(fields, b"\x2a\x00").unwrap();
    assert_eq!(types, "boolean integer boolean integer boolean text json");
    assert_eq!(json, r#"{"a":false,"b":0,"c":null,"d":null,"e":false,"f":"ICU","g":[]}"#);
}

#[test]
fn messages_that_stand_for_a_value_become_it() {
    let fields = "google.protobuf.Timestamp a = 1; google.type.Date b = 2; google.type.DateTime d = 4;
        confluent.type.Decimal c = 3 [(confluent.field_meta) = { params: [{ key: 'scale', value: '2' }] }];";
    let body =
        b"\x0a\x04\x08\x01\x10\x01\x12\x06\x08\x63\x10\x02\x18\x03\x1a\x06\x0a\x02\x07\xcf\x18\x02\
        \x22\x08\x08\x63\x10\x02\x18\x03\x20\x05";
    let (types, json) = row(fields, body).unwrap();
    assert_eq!(types, "timestamp date decimal timestamp");
    assert_eq!(
        json,
        r#"{"a":"1970-01-01T00:00:01.000000001Z","b":"0099-02-03","c":19.99,"d":"0099-02-03T03:00:00Z"}"#
    );
    assert_refused(row(fields, b"\x12\x02\x10\x02"), "column \"b\": the value is not valid");
}

#[test]
fn indexes_pick_a_message_unless_maps_make_them_ambiguous() {
    let schema = "syntax = 'proto3'; import 'w.proto'; message A { int32 a = 1; }
        message B { Ward b = 1; map<string, string> m = 2; message C { int32 c = 1; } message D { int32 d = 1; } }";
    let ward = "syntax = 'proto3'; message Ward { string name = 1; }";
    let pick = |indexes: &[u8]| {
        fitted(decode("PROTOBUF", schema, &[("w.proto", ward)], indexes)).map(|it| it.1)
    };
    assert_eq!(pick(&[0]).unwrap(), r#"{"a":0}"#);
    assert_eq!(pick(&[2, 2]).unwrap(), r#"{"b_name":null,"m":{}}"#);
    assert_eq!(pick(&[4, 2, 0]).unwrap(), r#"{"c":0}"#);
    assert_refused(pick(&[4, 2, 2]), "clients differ");
    assert_refused(pick(&[2, 8]), "a message that its schema lacks");
}

#[test]
fn lies_depth_and_unknown_fields_are_not_passed_in_silence() {
    assert_refused(
        row("string a = 1;", b"\x0a\xff\xff\xff\xff\x07secret"),
        "not the Protobuf message",
    );
    assert_refused(row("M a = 1;", &b"\x13".repeat(5000)), "not the Protobuf message");
    assert_refused(row(&"message N { /* } */ ".repeat(50_000), b""), "nested too deep");
    assert_refused(row("Missing a = 1;", b""), "schema cannot be used");
    let endless = "syntax = 'proto3'; package google.protobuf; message XValue { XValue v = 1; }";
    assert_eq!(decode("PROTOBUF", endless, &[], &[0]).unwrap().source(), br#"{"v":null}"#);
    let cyclic = [("a.proto", "import 'b.proto';"), ("b.proto", "import 'a.proto';")];
    assert_refused(decode("PROTOBUF", "import 'a.proto';", &cyclic, &[0]), "schema cannot be used");
    let raw = decode("PROTOBUF", &message("int32 a = 1;"), &[], b"\0\x10\x01").unwrap();
    let schema =
        Schema::from_toml("stream = 's'\ncolumn = [{ name = 'a', type = 'integer' }]").unwrap();
    assert_refused(
        Fitter::new(schema, &options()).fit(&raw).map_err(|it| it.to_string()),
        "field 2",
    );
}

#[test]
fn an_extension_is_refused_only_in_a_record_that_has_it() {
    let proto = "syntax = 'proto2'; message M { optional int32 a = 1; extensions 5 to 9; }
        extend M { optional int32 b = 5; }";
    let schema =
        Schema::from_toml("stream = 's'\ncolumn = [{ name = 'a', type = 'integer' }]").unwrap();
    let fit = |body: &[u8]| {
        let raw = decode("PROTOBUF", proto, &[], body).unwrap();
        Fitter::new(schema.clone(), &options()).fit(&raw).map_err(|it| it.to_string())
    };
    fit(b"\0\x08\x01").unwrap();
    assert_refused(fit(b"\0\x08\x01\x28\x02"), "field 5");
}
