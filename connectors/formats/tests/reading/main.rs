//! Files as people save them, through the public API.

/// The command's words for each hint, so that a refusal is checked together with its cure.
#[path = "../../../cli/src/hints/formats.rs"]
mod command;
mod misreads;

use std::io::Read;

use blindsieve::Schema;
use blindsieve_formats::*;

const COLUMNS: &str = r#"column = [
    { name = "full_name", type = "text" },
    { name = "weight", type = "decimal" },
    { name = "seen", type = "date" },
]"#;
const CLEAN: &str =
    "full_name,weight,seen\nZoë,71.5,2026-04-13\n\"Rossi, \"\"Al\"\"\",,2026-01-01\n";

fn schema(body: &str) -> Schema {
    Schema::from_toml(&format!("stream = 's'\n{body}")).unwrap()
}

fn options(set: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.advice = command::advice;
    set(&mut options);
    options
}

fn read_with(
    schema: &Schema,
    input: impl Read + Send,
    options: &ReadOptions,
) -> Result<String, String> {
    let mut fitter = Fitter::new(schema.clone(), options);
    let rows = RowReader::new(input, schema, options).and_then(|reader| {
        reader.map(|raw| Ok(to_json(&fitter.fit(&raw?)?))).collect::<Result<Vec<_>, _>>()
    });
    rows.map(|rows| rows.join("\n")).map_err(|error| command::read(&error))
}

fn read(input: impl AsRef<[u8]>) -> Result<String, String> {
    read_with(&schema(COLUMNS), input.as_ref(), &ReadOptions::default())
}

fn value(kind: &str, text: &str, options: &ReadOptions) -> Result<String, String> {
    let schema = schema(&format!("column = [{{ name = 'v', type = '{kind}' }}]"));
    let row = read_with(&schema, format!("v\n\"{text}\"\n").as_bytes(), options)?;
    Ok(row["{\"v\":".len()..row.len() - 1].trim_matches('"').to_owned())
}

/// Hands over one byte at a time, as a slow pipe may.
struct Drip<'a>(&'a [u8]);

impl Read for Drip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        Read::take(&mut self.0, 1).read(buffer)
    }
}

#[test]
fn saved_variants_give_the_rows_of_the_clean_file() {
    let expected = r#"{"full_name":"Zoë","weight":71.5,"seen":"2026-04-13"}
{"full_name":"Rossi, \"Al\"","weight":null,"seen":"2026-01-01"}"#;
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let variants: Vec<Vec<u8>> = vec![
        CLEAN.into(),
        CLEAN.trim_end().into(),
        format!("\u{feff}{CLEAN}").into(),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        CLEAN.chars().map(|c| c as u8).collect(),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replace('\n', "\n\n,,\n").into(),
        CLEAN.replace('\n', ",\n").into(),
        format!("Ward report, April\n,,\n{CLEAN}\u{1a}").into(),
        "sep=;\nSeen ; WEIGHT;Full Name\n13.04.2026;71,50;Zoë\n1 Jan 2026;;\"Rossi, \"\"Al\"\"\"\n"
            .into(),
        "full_name\tweight\tseen\nZoë\t71.5\t2026/4/13\nRossi, \"Al\"\t\t2026-01-01 00:00:00\n"
            .into(),
        expected.into(),
        format!("null\n{expected}\nnull").into(),
        CLEAN.replacen(',', ", ", 4).into(),
        format!("{CLEAN}\u{feff}\"Full Name\",weight,seen\n").into(),
        format!("[\n{}\n]", expected.replace('\n', ",").replace(",\"", ",\n\""))
            .replace("\n\"Al", " \"Al")
            .into(),
        expected.replace('{', "{\n").replace("\"weight\":null,", "").into(),
    ];
    for variant in variants {
        let shown = String::from_utf8_lossy(&variant);
        assert_eq!(read(&variant).as_deref(), Ok(expected), "{shown}");
    }
    let dripped = read_with(&schema(COLUMNS), Drip(CLEAN.as_bytes()), &ReadOptions::default());
    assert_eq!(dripped.as_deref(), Ok(expected));
    assert_eq!(read("").as_deref(), Ok(""));
}

#[test]
fn refusals_name_the_line_the_column_and_the_setting() {
    let header = "full_name,weight,seen\r\n\r\n\"two\r\nlines\",1.5,\r\n";
    for (input, parts) in [
        (format!("{header}a,1,03/04/2026"), &["line 5, column \"seen\"", "--date-order"][..]),
        (format!("{header}a,1,03/04/26"), &["line 5", "two digits"]),
        (format!("{header}a,\"1,234\","), &["line 5, column \"weight\"", "--decimal-mark"]),
        (format!("{header}a,1"), &["line 5, column \"seen\"", "--ragged-rows"]),
        (format!("{header}a,b,1,"), &["line 5", "this row 4"]),
        (format!("{header}a,1,\"2026-01-01\nb,2,"), &["line 5", "never closed"]),
        (format!("{header}\"a,1,\n\"b\",2,"), &["line 5", "out of place"]),
        ("full_name,weight,seen,Weight\n".into(), &["line 1, column \"Weight\"", "--duplicates"]),
        ("full_name,wieght,seen\n".into(), &["did you mean \"weight\"", "extra_fields"]),
        (format!("{header}seen,weight,full_name"), &["line 5", "another order"]),
        (format!("{header}a,NA,"), &["line 5", "null_values"]),
        ("full_nmae,kg,day\n".into(), &["did you mean \"full_name\""]),
        ("full_name,seen\n".into(), &["column \"weight\"", "lacks"]),
        ("a,1,2026-01-01\n".into(), &["no header"]),
        ("a,1,2026-01-01\nfull_name,weight,seen\n".into(), &["line 1", "--header-line 2"]),
        ("{}\n{\"weight\":1,\"weight\":2}".into(), &["line 2, column \"weight\"", "--duplicates"]),
        ("{}\n\n{\"weight\":[1]}".into(), &["line 3", "expected a decimal"]),
        ("{}\n\"secret\"".into(), &["line 2", "expected a JSON object"]),
        ("[{},\n{}".into(), &["line 2", "cut short"]),
        (format!("{{\"seen\":{}", "[".repeat(64)), &["64 deep"]),
        ("PK\u{3}\u{4}".into(), &["save it as CSV"]),
    ] {
        let error = read(&input).expect_err(&input);
        assert!(parts.iter().all(|part| error.contains(part)), "{input}: {error}");
        assert!(!error.contains("secret"));
    }
    assert!(
        read(b"full_name,weight,seen\n\xb0\xd2\xb2\xe4,,\n").unwrap_err().contains("--encoding")
    );
    let lists = "full_name,weight,seen\n\"1,2\",\"1,234\",\n";
    assert!(read(lists).unwrap_err().contains("--decimal-mark"));
    let mixed = [CLEAN.as_bytes(), b"Zo\xeb,,\n"].concat();
    assert!(read(mixed).unwrap_err().starts_with("line 4: the text is not in one known encoding"));
}

#[test]
fn each_setting_decides_what_it_names() {
    let schema = schema(COLUMNS);
    let check = |input: &[u8], set: fn(&mut ReadOptions), part: &str| {
        let rows = read_with(&schema, input, &options(set)).unwrap();
        assert!(rows.contains(part), "{rows}");
    };
    let twice = b"full_name,weight,seen,weight\na,1,,2\n";
    check(twice, |it| it.duplicates = Duplicates::First, "\"weight\":1");
    check(twice, |it| it.duplicates = Duplicates::Last, "\"weight\":2");
    check(br#"{"weight":1,"weight":2}"#, |it| it.duplicates = Duplicates::Last, "\"weight\":2");
    check(b"full_name,weight,seen\na\n", |it| it.ragged_rows = RaggedRows::Fill, "\"seen\":null");
    check(b"full_name\tweight\tseen\n\"a\t\t\n", |it| it.quotes = Quotes::None, "\"\\\"a\"");
    check(b"full_name:weight:seen\na:2:\n", |it| it.delimiter = ":".parse().ok(), "\"weight\":2");
    check(b"x,y,z\nfull_name,weight,seen\na,,\n", |it| it.header_line = Some(2), "\"a\"");
    check(b"full_name,weight,seen\n\xb3,,\n", |it| it.encoding = "cp1250".parse().ok(), "ł");
}

#[test]
fn usual_spellings_give_one_value() {
    let plain = ReadOptions::default();
    let european = options(|it| {
        (it.decimal_mark, it.date_order) = (Some(DecimalMark::Comma), Some(DateOrder::DayFirst));
        it.time_zone = "+02:00".parse().ok();
    });
    let american = options(|it| {
        (it.decimal_mark, it.date_order) = (Some(DecimalMark::Point), Some(DateOrder::MonthFirst));
    });
    let instant = "2026-04-03T14:30:00Z";
    for (kind, options, expected, spellings) in [
        (
            "integer",
            &plain,
            "-1234567",
            &["-1,234,567", "−1 234 567", "(12,34,567)", "1'234'567-"][..],
        ),
        ("decimal", &plain, "1234.5", &["1,234.50", "1.234,5", "1234,5", "1.2345E+3"]),
        ("decimal", &plain, "1.234", &["1.234"]),
        ("decimal", &european, "1.234", &["1,234"]),
        ("integer", &european, "1234", &["1.234"]),
        ("integer", &american, "1234", &["1,234"]),
        ("boolean", &plain, "true", &["TRUE", " yes", "Y", "1"]),
        (
            "date",
            &plain,
            "2026-04-13",
            &["13/04/2026", "4/13/2026", "Mon, April 13th, 2026", "13-APR-2026"],
        ),
        ("date", &european, "2026-04-03", &["03/04/2026", "3.4.2026", "Apr 3 2026"]),
        ("date", &american, "2026-03-04", &["03/04/2026"]),
        (
            "timestamp",
            &plain,
            instant,
            &["Fri, 03 Apr 2026 16:30:00 +0200", "2026-04-03 2:30 PM UTC"],
        ),
        ("timestamp", &european, instant, &["2026-04-03T16:30:00", "03/04/2026 16:30", instant]),
    ] {
        for text in spellings {
            assert_eq!(value(kind, text, options).as_deref(), Ok(expected), "{text}");
        }
    }
    for (kind, options, text, part) in [
        ("integer", &plain, "1.000", "--decimal-mark"),
        ("decimal", &european, "1.5", "--decimal-mark"),
        ("decimal", &plain, "12,34,5", "expected a decimal"),
        ("decimal", &plain, "5%", "expected a decimal"),
        ("date", &european, "4/13/2026", "--date-order"),
        ("date", &plain, "2026-04-03 10:00", "expected a date"),
        ("timestamp", &plain, "2026-04-03 10:00", "--time-zone"),
        ("timestamp", &european, "2026-04-03 10:00 EST", "expected a timestamp"),
    ] {
        assert!(value(kind, text, options).expect_err(text).contains(part), "{text}");
    }
    assert!(read("full_name;weight;seen\na;1.234;\n").unwrap_err().contains("--decimal-mark"));
    assert!(read("full_name;weight;seen\na;1.234;\nb;0,5;\n").unwrap().contains(":1234,"));
}

#[test]
fn endless_input_is_refused_at_the_limit() {
    let schema = schema(COLUMNS);
    let options = options(|it| it.max_row_bytes = 100_000);
    for (start, byte) in
        [("", b'a'), ("", b' '), ("{", b'a'), ("[{\"a", b'\n'), (CLEAN, b'a'), ("{}\n", b'[')]
    {
        let input = start.as_bytes().chain(std::io::repeat(byte));
        let error = read_with(&schema, input, &options).unwrap_err();
        assert!(error.contains("longer than 100000 bytes"), "{start}: {error}");
    }
    let commas = CLEAN.as_bytes().chain(std::io::repeat(b','));
    assert!(
        read_with(&schema, commas, &ReadOptions::default()).unwrap_err().contains("1024 columns")
    );
}

#[test]
fn an_inferred_schema_accepts_its_file() {
    let inferred = |input: &str, selectable: &[&str]| {
        let plain = options(|_| {});
        let text =
            infer(input.as_bytes(), &"s".parse().unwrap(), selectable, &plain).unwrap().schema;
        let rows = read_with(&Schema::from_toml(&text).unwrap(), input.as_bytes(), &plain);
        (rows.unwrap_or_else(|error| panic!("{error}\n{text}")), text)
    };
    let long = "x".repeat(40);
    let (rows, text) = inferred(
        &format!(
            "Title;;\n\n;zip;Kg;ok;sex;day;odd;ward;\n1;00184;2,0;yes;F;2026-01-31;03/04/2026;{long};\n2;20121;NA;NO;F;NULL;;icu;\n"
        ),
        &["Ward"],
    );
    let last = r#"{"column_1":2,"zip":"20121","Kg":null,"ok":false,"sex":"F","day":null,"odd":null,"ward":"icu"}"#;
    assert_eq!(rows.lines().last(), Some(last));
    for part in
        ["pad_to = 64", "type = \"decimal\"", "type = \"date\"", "may be date", "--date-order"]
    {
        assert!(text.contains(part), "{part}: {text}");
    }
    let nested =
        "{\"a\":{\"b\":1,\"c\":[1]},\"m\":1,\"x.y\":{\"z\":1}}\n{\"a\":null,\"m\":{\"k\":\"NA\"}}";
    assert!(inferred(nested, &[]).0.starts_with(r#"{"a_b":1,"a_c":[1],"m":1,"x.y":{"z":1}}"#));
    let event = r#"{"schema":{},"payload":{"before":null,"after":{"id":7},"source":{"db":"x"},"op":"c"}}
        {"schema":{},"payload":{"before":{"id":7},"after":null,"source":{"db":"x"},"op":"d"}}"#;
    assert_eq!(inferred(event, &["id"]).0, "{\"id\":7,\"op\":\"c\"}\n{\"id\":null,\"op\":\"d\"}");
    for (input, first_row) in [
        ("id,name,,,\n1,Ada,,,\n", r#"{"id":1,"name":"Ada"}"#),
        ("id,\n1,Ada\n", r#"{"id":1,"column_2":"Ada"}"#),
        ("Exported:,2026-04-03,\n,,\nid,a,b\n1,x,y\n", r#"{"id":1,"a":"x","b":"y"}"#),
        ("Report, April\nid,a,b\n1,x,y\n2,x,y\n", r#"{"id":1,"a":"x","b":"y"}"#),
        ("ip,w,2019\n192.168.100.200,1.500,\n", r#"{"ip":"192.168.100.200","w":1.5,"2019":null}"#),
        ("v;w\n1.234;a\n2.500;1.2\n", r#"{"v":"1.234","w":"a"}"#),
        ("Column 3,a\u{1}b,\n1,2,\n", r#"{"Column 3":1,"a b":2}"#),
    ] {
        assert_eq!(inferred(input, &[]).0.lines().next(), Some(first_row));
    }
    assert_eq!(inferred("price\n1\n2\n", &[]).0, "{\"price\":1}\n{\"price\":2}");
}

#[test]
fn infer_takes_no_row_for_the_header() {
    for input in
        ["1,Ada,icu\n2,Ben,er\n", "name\nSmith, John\nDoe, Jane\n", "By,Ann,\nid,a,b\n1,x,y\n"]
    {
        let inferred =
            infer(input.as_bytes(), &"s".parse().unwrap(), &[""; 0], &ReadOptions::default());
        assert!(command::infer(&inferred.unwrap_err()).contains("--header-line"), "{input}");
    }
}

#[test]
fn an_object_of_another_shape_is_no_row_of_nulls() {
    let schema = schema(
        "extra_fields = 'drop'\ncolumn = [{ name = 'id', type = 'text', path = 'after.id' }]",
    );
    let wrapped = br#"{"payload":{"after":{"id":1}}}"#;
    assert!(
        read_with(&schema, &wrapped[..], &ReadOptions::default())
            .unwrap_err()
            .contains("some column")
    );
}
