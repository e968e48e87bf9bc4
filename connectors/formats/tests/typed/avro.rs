use std::io::Write;

use super::*;

fn record(kind: &str) -> String {
    format!(
        r#"{{"type":"record","name":"R","namespace":"a-b","fields":[{{"name":"v","type":{kind}}}]}}"#
    )
}

fn value(kind: &str, body: &[u8]) -> Result<(String, String), String> {
    let (types, json) = fitted(decode("AVRO", &record(kind), &[], body))?;
    Ok((types, json[r#"{"v":"#.len()..json.len() - 1].into()))
}

fn logical(base: &str, name: &str) -> String {
    let key = if name.contains('.') { "connect.name" } else { "logicalType" };
    format!(r#"{{"type":"{base}","name":"F","size":16,"scale":2,"{key}":"{name}"}}"#)
}

#[test]
fn each_logical_type_reaches_its_canonical_form() {
    let huge = (10i128.pow(37) + 1).to_be_bytes();
    let scaled = r#"{"type":"record","name":"io.debezium.data.VariableScaleDecimal",
        "fields":[{"name":"scale","type":"int"},{"name":"value","type":"bytes"}]}"#;
    let cases: [(String, Vec<u8>, &str, &str); _] = [
        (logical("bytes", "decimal"), counted([0xfb]), "decimal", "-0.05"),
        (
            logical("fixed", "decimal"),
            huge.into(),
            "decimal",
            "100000000000000000000000000000000000.01",
        ),
        (
            logical("bytes", "big-decimal"),
            counted([counted([7]), long(-2)].concat()),
            "decimal",
            "700",
        ),
        (scaled.into(), [long(3), counted([1, 0])].concat(), "decimal", "0.256"),
        (r#""float""#.into(), 0.1f32.to_le_bytes().into(), "decimal", "0.1"),
        (r#""double""#.into(), f64::NAN.to_le_bytes().into(), "decimal", "null"),
        (r#"["long","null"]"#.into(), long(1), "integer", "null"),
        (r#""string""#.into(), counted("12"), "text", r#""12""#),
        (logical("int", "date"), long(-1), "date", r#""1969-12-31""#),
        (logical("int", "time-millis"), long(3_600_500), "text", r#""01:00:00.5""#),
        (
            logical("fixed", "uuid"),
            vec![1; 16],
            "text",
            r#""01010101-0101-0101-0101-010101010101""#,
        ),
        (
            logical("long", "timestamp-nanos"),
            long(-1),
            "timestamp",
            r#""1969-12-31T23:59:59.999999999Z""#,
        ),
        (
            logical("long", "timestamp-millis"),
            long(253_402_300_799_000),
            "timestamp",
            r#""9999-12-31T23:59:59Z""#,
        ),
        (
            logical("long", "local-timestamp-micros"),
            long(1),
            "timestamp",
            r#""1969-12-31T22:00:00.000001Z""#,
        ),
        (
            logical("long", "io.debezium.time.Timestamp"),
            long(0),
            "timestamp",
            r#""1969-12-31T22:00:00Z""#,
        ),
        (
            logical("string", "io.debezium.time.IsoDate"),
            counted("2026-01-02Z"),
            "date",
            r#""2026-01-02""#,
        ),
        (logical("string", "io.debezium.data.Json"), counted("{\n\"a\": 1}"), "json", r#"{"a":1}"#),
        (
            r#"{"type":"map","values":{"type":"array","items":"boolean"}}"#.into(),
            [long(1), counted("k"), long(-2), long(2), vec![1, 0, 0, 0]].concat(),
            "json",
            r#"{"k":[true,false]}"#,
        ),
    ];
    for (kind, body, column, json) in cases {
        assert_eq!(value(&kind, &body), Ok((column.into(), json.into())), "{kind}");
    }
}

#[test]
fn lies_cycles_and_bombs_are_refused() {
    assert_refused(value(r#""string""#, &[long(1 << 40), b"secret".into()].concat()), "cut short");
    assert_refused(
        value(r#""string""#, &counted(b"secret\xff")),
        "column \"v\": expected text in UTF-8",
    );
    assert_refused(value(r#""long""#, b"\x02secret"), "longer than its schema");
    assert_refused(value(r#""long""#, &[0xff; 11]), "more than 64 bits");
    assert_refused(value(r#"["null","long"]"#, &long(2)), "a choice that its schema lacks");
    assert_refused(value(r#"{"type":"array","items":"null"}"#, &long(1 << 60)), "--max-row-bytes");
    assert_refused(value(r#""R""#, b""), "nested more than");
    assert_refused(value(r#""Other""#, b""), "no type \"Other\"");
    assert_refused(value(&logical("int", "date"), &long(1 << 40)), "outside the years");
    assert_refused(value(&("[".repeat(500) + &"]".repeat(500)), b""), "too deep");
    let long_name = format!(
        r#"{{"type":"record","name":"L","fields":[{{"name":"{}","type":"null"}}]}}"#,
        "n".repeat(500_000)
    );
    let uses: Vec<_> = (0..8000).map(|at| format!(r#"{{"name":"f{at}","type":"L"}}"#)).collect();
    let many = format!(r#"{{"type":"record","name":"M","fields":[{}]}}"#, uses.join(","));
    assert_refused(decode("AVRO", &many, &[("l", &long_name)], b""), "--max-row-bytes");
    let placeholder = value(
        &logical("string", "io.debezium.data.Json"),
        &counted("__debezium_unavailable_value"),
    );
    assert_eq!(placeholder.unwrap().1, r#""__debezium_unavailable_value""#);
    let doubling =
        (0..60).fold(r#"{"type":"record","name":"T0","fields":[]}"#.to_owned(), |inner, at| {
            let fields =
                format!(r#"[{{"name":"a","type":"T{at}"}},{{"name":"b","type":"T{at}"}}]"#);
            format!(r#"{inner},{{"type":"record","name":"T{}","fields":{fields}}}"#, at + 1)
        });
    let types = format!("[{doubling}]");
    assert_refused(decode("AVRO", &record(r#""T60""#), &[("t", &types)], b""), "--max-row-bytes");
}

fn container(codec: &str, blocks: &[(i64, Vec<u8>)]) -> Vec<u8> {
    container_of(&record(r#""long""#), codec, blocks)
}

pub(super) fn container_of(schema: &str, codec: &str, blocks: &[(i64, Vec<u8>)]) -> Vec<u8> {
    let header = ["avro.schema", schema, "avro.codec", codec].map(counted).concat();
    let blocks = blocks.iter().flat_map(|(rows, bytes)| [long(*rows), counted(bytes), vec![9; 16]]);
    [b"Obj\x01".into(), long(2), header, long(0), vec![9; 16]]
        .into_iter()
        .chain(blocks)
        .flatten()
        .collect()
}

#[test]
fn a_container_is_read_block_by_block_and_its_damage_is_placed() {
    let file = container("null", &[(2, vec![2, 4]), (0, vec![]), (1, vec![6])]);
    assert_eq!(read_inferred(&file).unwrap(), [r#"{"v":1}"#, r#"{"v":2}"#, r#"{"v":3}"#]);
    assert!(inferred(&container("null", &[])).unwrap().contains("type = \"integer\""));
    assert_refused(read_inferred(&file[..file.len() - 1]), "row 3: the data cannot be read");
    assert_refused(read_inferred(&container("null", &[(1, vec![2, 4])])), "more than its rows");
    assert_refused(read_inferred(&container("null", &[(1 << 50, vec![2])])), "cut short");
    assert_refused(read_inferred(&container("xz", &[])), "deflate, snappy or zstandard");
    let claims_much = vec![0xff, 0xff, 0xff, 0xff, 0x07, 0, 0, 0, 0];
    assert_refused(read_inferred(&container("snappy", &[(1, claims_much)])), "which is the limit");

    // Flushed parts can be joined, which spares compressing all of it.
    let mut part = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::default());
    part.write_all(&[0; 1 << 20]).and_then(|()| part.flush()).unwrap();
    let bomb = container("deflate", &[(1, part.get_ref().repeat(4000))]);
    assert_refused(read_inferred(&bomb), "which is the limit");
}

#[test]
fn rows_are_written_exactly_or_not_at_all() {
    let schema = Schema::from_toml(
        "stream = 's-1'\ncolumn = [{ name = '1 price', type = 'decimal' }, { name = 'at', type = 'timestamp' },
            { name = 'on', type = 'date' }, { name = 'n', type = 'integer' }]",
    );
    let mut fitter = Fitter::new(schema.unwrap(), &options());
    let mut through_avro = |json: &str| {
        let (row, types) =
            (fitter.fit(&RawRow::from_json(json.into())).unwrap(), AvroTypes::default());
        let body =
            types.encode(&row).map_err(|error| command::with_advice(&error, error.hint()))?;
        fitted(decode("AVRO", &types.schema(&"s-1".parse().unwrap(), &row), &[], &body))
    };
    let rest = r#"-0.128,"at":"1969-12-31T23:59:59.000001Z","on":"0001-01-01","n":null}"#;
    let expected =
        ("decimal timestamp date integer".into(), format!(r#"{{"_x31__x20_price":{rest}"#));
    assert_eq!(through_avro(&format!(r#"{{"1 price":{rest}"#)), Ok(expected));
    assert_refused(through_avro(r#"{"1 price":1e-10}"#), "--avro-decimal");
    assert_refused(through_avro(r#"{"1 price":1e29}"#), "--avro-decimal");
    assert_refused(through_avro(r#"{"at":"2026-01-01T00:00:00.0000001Z"}"#), "--avro-time");
}

#[test]
fn the_record_that_a_union_picks_is_a_column_only_for_a_schema_that_asks() {
    let event = |name| {
        format!(r#"{{"type":"record","name":"{name}","fields":[{{"name":"id","type":"long"}}]}}"#)
    };
    let union = format!("[{},{}]", event("x.In"), event("x.Out"));
    let rows = [(2, [0, 1, 1, 1].map(long).concat())];
    let nested = container_of(&record(&union), "null", &rows);
    assert_eq!(
        read_inferred(&nested).unwrap(),
        [r#"{"v_branch":"x.In","v_id":1}"#, r#"{"v_branch":"x.Out","v_id":1}"#]
    );
    assert_eq!(
        read_inferred(&container_of(&union, "null", &rows)).unwrap()[1],
        r#"{"branch":"x.Out","id":1}"#
    );
    let strict = schema(&[("v.id", "integer")]).replace("extra_fields = 'drop'", "");
    assert_eq!(read(&nested, &strict).unwrap(), [r#"{"id":1}"#; 2]);
    assert_eq!(read(&nested, &schema(&[("v", "json")])).unwrap(), [r#"{"v":{"id":1}}"#; 2]);
    let outer = record(&record(&union).replace("\"R\"", "\"Inner\""));
    let whole = read(&container_of(&outer, "null", &rows), &schema(&[("v", "json")]));
    assert_eq!(whole.unwrap()[0], r#"{"v":{"v":{"id":1}}}"#);
}

#[test]
fn a_default_that_python_left_bare_does_not_spoil_the_schema() {
    for default in ["NaN", "-Infinity"] {
        let kind = format!(r#""double","doc":"NaN","default":{default}"#);
        assert_eq!(value(&kind, &1.5f64.to_le_bytes()).unwrap().1, "1.5");
    }
}
