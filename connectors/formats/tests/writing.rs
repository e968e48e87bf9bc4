//! Opened rows on their way out.

use blindsieve::{Row, Schema};
use blindsieve_formats::*;
use serde::Deserialize;

fn row(text: &str) -> Row {
    let columns = "[{ name = 'note', type = 'text' }, { name = 'delta', type = 'integer' }]";
    let schema = Schema::from_toml(&format!("stream = 's'\ncolumn = {columns}")).unwrap();
    let raw = RawRow::from_serialize(&serde_json::json!({ "note": text, "delta": -4 })).unwrap();
    Fitter::new(schema, &ReadOptions::default()).fit(&raw).unwrap()
}

fn written(text: &str, format: OutputFormat, escaping: Escaping) -> String {
    let mut out = Vec::new();
    let mut writer = RowWriter::new(&mut out, format, escaping);
    writer.write(&row(text)).unwrap();
    drop(writer);
    String::from_utf8(out).unwrap()
}

#[test]
fn csv_text_starts_no_formula_and_steers_no_terminal() {
    for (text, escaping, line) in [
        ("=1+1", Escaping::Spreadsheet, "'=1+1,-4"),
        ("x;=2;b; -3\t@4", Escaping::Spreadsheet, "x;'=2;b;' -3\t'@4,-4"),
        ("x;=2", Escaping::Raw, "x;=2,-4"),
        (" @x", Escaping::All, "' @x,-4"),
        ("=1+1\u{1b}", Escaping::Raw, "=1+1\u{1b},-4"),
        ("=1\u{1b}[2J\n", Escaping::Terminal, "=1\\u001b[2J\\u000a,-4"),
        ("a\r\nb\u{9b}", Escaping::Spreadsheet, "\"a\r\nb\\u009b\",-4"),
        ("a\rb", Escaping::Spreadsheet, "a\\u000db,-4"),
    ] {
        assert_eq!(written(text, OutputFormat::Csv, escaping), format!("note,delta\n{line}\n"));
    }
}

#[test]
fn json_escapes_every_control_character_and_loses_none() {
    let text = "\u{1b}\u{7f}\u{9b}\u{202e}é";
    let json = written(text, OutputFormat::JsonLines, Escaping::Raw);
    assert_eq!(json, "{\"note\":\"\\u001b\\u007f\\u009b\\u202eé\",\"delta\":-4}\n");
    assert_eq!(deserialize::<serde_json::Value>(&row(text)).unwrap()["note"], text);
}

#[test]
fn a_row_that_fits_no_type_names_the_column_and_not_the_value() {
    #[derive(Debug, Deserialize, PartialEq)]
    struct Note<T> {
        note: T,
    }
    assert_eq!(deserialize(&row("secret")), Ok(Note { note: "secret".to_owned() }));
    let error = deserialize::<Note<u8>>(&row("secret")).unwrap_err().to_string();
    assert!(error.contains("column \"note\"") && !error.contains("secret"), "{error}");
}
