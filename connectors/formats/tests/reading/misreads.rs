//! Files that look like something that they are not.

use std::io::Write;

use super::*;

const BEDS: &str = "column = [{ name = 'bed', type = 'text' }, { name = 'kg', type = 'decimal' }]";

fn inferred(input: &str, options: &ReadOptions) -> Result<Inferred, String> {
    let stream = "s".parse().unwrap();
    infer(input.as_bytes(), &stream, &[""; 0], options).map_err(|error| command::infer(&error))
}

/// The last column's line of type.
fn last_type(input: &str) -> String {
    let schema = inferred(input, &ReadOptions::default()).unwrap().schema;
    schema.lines().rfind(|line| line.starts_with("type = ")).unwrap()["type = ".len()..].into()
}

fn beds(input: impl AsRef<[u8]>, set: impl FnOnce(&mut ReadOptions)) -> Result<String, String> {
    let (schema, options) = (schema(BEDS), options(set));
    let whole = read_with(&schema, input.as_ref(), &options);
    assert_eq!(whole.is_ok(), read_with(&schema, Drip(input.as_ref()), &options).is_ok());
    whole
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, String>, part: &str) {
    let error = result.unwrap_err();
    assert!(error.contains(part), "{error}");
}

#[test]
fn a_row_never_becomes_a_header() {
    for (input, advice) in [
        ("02.11.2025;Baker;-12,40;CHF\n03.11.2025;Tram;-2,70;CHF\n", "--no-header"),
        ("north,NULL\nsouth,4\n", "--no-header"),
        ("P101,north\nP102,south\nQ207,east\n", "--no-header"),
        ("S|7|CHF\n|Baker 1,20 a|-1.20\n|Tram 2,70 b|-2.70\n|Fee|-3.00\n", "--no-header"),
        ("Report,Q-4\nward,beds\nnorth,12\nsouth,9\n", "--header-line"),
    ] {
        assert_refused(inferred(input, &ReadOptions::default()), advice);
    }
    for input in ["q1,NA\n4,5\n6,7\n", "code,name\nA7,x\n12,y\n", "day,n\nNA,NA\n2026-01-01,3\n"] {
        inferred(input, &ReadOptions::default()).unwrap();
    }
}

#[test]
fn a_table_without_a_header_has_the_columns_of_the_schema() {
    let no_header = |it: &mut ReadOptions| it.no_header = true;
    let expected = "{\"bed\":\"4,a\",\"kg\":71.5}\n{\"bed\":\"5\",\"kg\":80.25}";
    for input in ["4,a;71,5\n5;80,25\n", "\"4,a\",71.5\n5,80.25"] {
        assert_eq!(beds(input, no_header).unwrap(), expected);
    }
    assert_refused(beds("4,71.5\n5\n", no_header), "line 2");
    let text = inferred("a;-1,5\nb;2,25\n", &options(no_header)).unwrap().schema;
    let schema = Schema::from_toml(&text).unwrap();
    let rows = read_with(&schema, &b"a;-1,5\n"[..], &options(no_header));
    assert_eq!(rows.unwrap(), r#"{"column_1":"a","column_2":-1.5}"#);
    let reader = RowReader::new(&b"a;1\n"[..], &schema, &options(no_header)).unwrap();
    assert_eq!(reader.header_source(), None);
}

#[test]
fn what_a_database_shell_adds_is_skipped_with_a_note() {
    let input = "bed;kg\n---;--\na;71,5\n\n(1 row affected)\n";
    assert_eq!(beds(input, |_| {}).unwrap(), r#"{"bed":"a","kg":71.5}"#);
    let notices = inferred(input, &ReadOptions::default()).unwrap().notices.join("\n");
    assert!(notices.contains("rulers under the header: 1"), "{notices}");
    assert!(notices.contains("lines that count the rows: 1"), "{notices}");
    let dashes = inferred("a,b\n-,-\n---,---\n", &ReadOptions::default()).unwrap();
    assert!(dashes.schema.contains("from 2 rows"), "{dashes:?}");
}

#[test]
fn a_column_is_a_number_only_if_that_loses_nothing() {
    for (input, start) in [
        ("id,code\n1,038.9\n2,38.9\n", "\"text\""),
        ("id,code\n1,714.30\n2,714.3\n", "\"text\"  # may be decimal"),
        ("id,code\n1,714\n2,714.0\n", "\"text\"  # may be decimal"),
        ("id,price\n1,7.50\n2,7.50\n3,10.00\n4,1.00\n", "\"decimal\""),
        ("{\"code\":\"714.30\"}", "\"text\"  # may be decimal"),
        ("{\"kg\":7.50}\n{\"kg\":7.5}", "\"decimal\""),
        ("{\"day\":\"2026-01-02\"}", "\"date\""),
        ("id,rooms\n1,\"4,20\"\n", "\"text\"  # may be decimal"),
        ("id;kg\n1;4,20\n", "\"decimal\""),
        ("id,change\n1,+0.75\n2,-12.00\n", "\"decimal\""),
        ("id,phone\n1,+41.446681800\n", "\"text\""),
    ] {
        assert!(last_type(input).starts_with(start), "{input}: {}", last_type(input));
    }
}

#[test]
fn text_has_no_say_in_the_decimal_mark() {
    for input in ["bed;kg\n3.4;2.500\n", "bed;kg\n3,4;2.500\n"] {
        assert_refused(beds(input, |_| {}), "--decimal-mark point or");
    }
    let stated = |it: &mut ReadOptions| it.decimal_mark = Some(DecimalMark::Point);
    assert_refused(beds("bed;kg\na;2,5\n", stated), "other decimal mark");
}

#[test]
fn signs_of_a_spoilt_column_are_noted_once_and_without_the_value() {
    let notices = |input| inferred(input, &options(|_| {})).unwrap().notices;
    for (input, part) in [
        ("id,card\n1,4.98765E+15\n2,4.98766E+15\n", "line 2, column \"card\": a long number"),
        ("id,day\n1,25/1/2025\n2,1/25/2025\n3,2/26/2025\n", "line 3, column \"day\": the column"),
        ("id\tnote\n1\tup\\ndown\n", "--quotes backslash"),
    ] {
        let [notice] = &notices(input)[..] else { panic!("{input}") };
        assert!(notice.contains(part) && !notice.contains("987"), "{notice}");
    }
    assert_eq!(notices("n,day\n1.5E+3,25/1/2025\n2,3/1/2025\n"), [""; 0]);
}

#[test]
fn backslashes_escape_when_asked() {
    let backslash = |it: &mut ReadOptions| it.quotes = Quotes::Backslash;
    for (input, bed) in [
        ("bed\tkg\n\"a\"\\tb\\\\n\t1\r\n", r#""\"a\"\tb\\n""#),
        ("bed,kg\n\"a \\\"b\\\", c\",1", r#""a \"b\", c""#),
        ("bed,kg\na\\,b\\\nc,1\n", r#""a,b\nc""#),
    ] {
        assert_eq!(beds(input, backslash).unwrap(), format!(r#"{{"bed":{bed},"kg":1}}"#));
    }
    assert_refused(beds("bed,kg\n\"a \\\"b\\\"\",1\n", |_| {}), "--quotes backslash");
    assert_refused(beds("bed,kg\n\"a\"b,1\n", backslash), "line 2: a quote is out of place");
    assert_refused(beds("bed,kg\na\\\nb,1\n\"c,1\n", backslash), "line 4: expected a closing");
}

#[test]
fn rows_are_found_inside_their_wrapper() {
    let input = r#"{"items":[{"bed":"no"}],"s":"\"page\":{","page":{"more":{"items":[]},
        "items" : [{"bed":"a"},{"bed":"b"}],"n":2}} {"page":{"\u0069tems":[{"bed":"c"}]}}"#;
    let at = |it: &mut ReadOptions| it.rows_at = Some("page.items".into());
    let rows = ["a", "b", "c"].map(|bed| format!(r#"{{"bed":"{bed}","kg":null}}"#));
    assert_eq!(beds(input, at).unwrap(), rows.join("\n"));
    for (input, part) in [
        (r#"{"page":{"items":[]}} {"page":{},"x":{"items":[]}}"#, "no array under"),
        (r#"{"page":{"items":null}}"#, "no array under"),
        (r#"{"page":{"items":[{"bed":"a"}]"#, "cut short"),
        ("bed,kg", "a JSON object"),
    ] {
        assert_refused(beds(input, at), part);
    }
    for (input, cure) in [
        (r#"{"items":[{"bed":"a"}]}"#, "--rows-at"),
        (r#"{"bed":{"0":"a","1":"b"}}"#, "orient=\"records\""),
    ] {
        assert_refused(beds(input, |_| {}), cure);
        assert_refused(inferred(input, &ReadOptions::default()), cure);
    }
}

#[test]
fn a_path_may_have_a_dollar_and_indices_unless_the_keys_do() {
    let read = |rest: &str, path: &str, input: &str| {
        let column = format!("{rest}\ncolumn = [{{ name = 'v', type = 'text', path = '{path}' }}]");
        read_with(&schema(&column), input.as_bytes(), &ReadOptions::default())
    };
    for (path, input) in [
        ("$.stay.bed", r#"{"stay":{"bed":"a"}}"#),
        ("$.stay.bed", r#"{"$":{"stay":{"bed":"a"}},"stay":{"bed":"b"}}"#),
        ("stays[1].beds[0][0]", r#"{"stays":[{},{"beds":[["a","b"]]}]}"#),
        ("beds[0]", r#"{"beds":["b"],"beds[0]":"a"}"#),
    ] {
        assert_eq!(read("extra_fields = 'drop'", path, input).unwrap(), r#"{"v":"a"}"#, "{path}");
    }
    assert_refused(read("", "beds[0]", r#"{"beds":["a","b"]}"#), "\"beds[1]\"");
    assert_refused(read("", "beds[0]", r#"{"beds":"a"}"#), "a JSON array");
}

#[test]
fn the_choice_among_repeated_keys_reaches_into_json_values() {
    let schema = schema("column = [{ name = 'v', type = 'json' }]");
    let read = |input: &str, duplicates| {
        read_with(&schema, input.as_bytes(), &options(|it| it.duplicates = duplicates))
    };
    for input in [r#"{"v":[{"k":1,"k":2}]}"#, "v\n\"[{\"\"k\"\":1,\"\"k\"\":2}]\""] {
        assert_eq!(read(input, Duplicates::First).unwrap(), r#"{"v":[{"k":1}]}"#);
        assert_eq!(read(input, Duplicates::Last).unwrap(), r#"{"v":[{"k":2}]}"#);
        assert_refused(read(input, Duplicates::Refuse), "column \"v\"");
    }
}

#[test]
fn a_repeated_key_is_found_among_few_keys_and_among_many() {
    let schema = schema("extra_fields = 'drop'\ncolumn = [{ name = 'v', type = 'integer' }]");
    for others in [1, 22, 23, 100] {
        let keys: String = (0..others).map(|at| format!(r#","k{at}":0"#)).collect();
        let read = |last: &str| {
            read_with(&schema, format!(r#"{{"v":1{keys}{last}}}"#).as_bytes(), &options(|_| {}))
        };
        assert_eq!(read("").unwrap(), r#"{"v":1}"#);
        assert_refused(read(r#","k0":0"#), "column \"k0\"");
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    let mut packed = vec![0; zstd_safe::compress_bound(bytes.len())];
    let length = zstd_safe::compress(&mut packed[..], bytes, 1).unwrap();
    packed[..length].into()
}

#[test]
fn compressed_input_is_read_whole_or_refused() {
    for pack in [gzip, zstd] {
        let joined = [pack(b"bed,kg\na,1\n"), pack(b""), pack(b"b,2\n")].concat();
        assert_eq!(beds(&joined, |_| {}), beds("bed,kg\na,1\nb,2\n", |_| {}));
        assert_refused(beds(&joined[..joined.len() - 1], |_| {}), "cut short");
        assert_refused(
            beds([&joined[..], b"c,3 and more text\n"].concat(), |_| {}),
            "cannot be read",
        );
        assert_refused(beds(pack(&joined), |_| {}), "compressed twice");
        let bomb = pack(&[b'a'; 1 << 20]);
        assert_refused(beds(bomb, |it| it.max_row_bytes = 1000), "--max-row-bytes");
    }
}

#[test]
fn other_formats_are_refused_by_name() {
    for (input, name) in [
        (&b"\xfd7zXZ\0"[..], "xz"),
        (b"BZh91AY&SY", "bzip2"),
        (b"\xef\xbb\xbf<?xml version='1.1'?>\n<beds/>", "XML"),
        (b"insert into beds values ('a', 1);\n", "SQL"),
    ] {
        assert_refused(beds(input, |_| {}), name);
    }
}

#[test]
fn encodings_go_by_the_names_that_python_gives_them() {
    for (python, usual) in
        [("latin-1", "latin1"), ("utf-8-sig", "utf-8"), ("utf_16_be", "utf-16be")]
    {
        assert_eq!(python.parse::<Encoding>().unwrap(), usual.parse().unwrap());
    }
}
