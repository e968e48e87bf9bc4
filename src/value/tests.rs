use super::ColumnType::*;
use super::*;

fn matching(kind: ColumnType, text: &str, ignore_case: bool) -> Vec<u8> {
    Value::parse(kind, text).unwrap().matching_bytes(ignore_case)
}

#[test]
fn spellings_of_one_value_share_its_canonical_text() {
    let cases: &[(ColumnType, &str, &[&str])] = &[
        (Integer, "42", &[" 42 ", "+42", "042", "42.0", "4.2e1", "4200E-2"]),
        (Integer, "0", &["-0", "0.00", "0e999"]),
        (Integer, "-9223372036854775808", &["-9223372036854775808.0"]),
        (Decimal, "1.5", &["1.50", "01.5", "15e-1", "+1.5"]),
        (Decimal, "-0.001", &["-.001", "-1e-3"]),
        (Decimal, "1200", &["1200.", "1.2e3"]),
        (Decimal, "0.10000000000000000000001", &["0.100000000000000000000010"]),
        (Boolean, "true", &["TRUE", "Yes", "y", "1"]),
        (Boolean, "false", &["F", "no", "0", "off"]),
        (Date, "2024-02-29", &["20240229"]),
        (
            Timestamp,
            "2013-01-01T10:00:00Z",
            &["2013-01-01 05:00-05:00", "2013-01-01T10:00:00.000z"],
        ),
        (Json, r#"{"b":[1.50,"é"],"a":null}"#, &[r#" { "b": [1.50, "\u00e9"], "a": null }"#]),
    ];
    for (kind, canonical, spellings) in cases {
        for spelling in spellings.iter().chain([canonical]) {
            assert_eq!(Value::parse(*kind, spelling).unwrap().as_str(), Some(*canonical));
        }
    }
}

#[test]
fn what_is_not_a_value_is_refused() {
    let deep = format!("{}{}", "[".repeat(65), "]".repeat(65));
    assert!(Value::parse(Json, &deep[1..129]).is_ok());
    for (kind, text, error) in [
        (Integer, "9223372036854775808", ValueError::IntegerRange),
        (Decimal, "1e2147483647", ValueError::TooManyDigits),
        (Decimal, "1e-2147483648", ValueError::TooManyDigits),
        (Json, &deep, ValueError::TooDeep),
        (Json, r#"[{"a":1,"\u0061":2}]"#, ValueError::DuplicateKey),
    ] {
        assert_eq!(Value::parse(kind, text), Err(error));
    }
    for (kind, texts) in [
        (Integer, &["", "-", "1.5", "1,000", "--1", "0x10", "١"][..]),
        (Decimal, &[".", "1e", "NaN", "inf", "1.2.3"]),
        (Boolean, &["2", "maybe"]),
        (Date, &["2023-02-29", "2024-01-01T10:00", "03/04/2026"]),
        (Timestamp, &["2013-01-01T10:00:00", "2013-01-01"]),
        (Json, &["{", "1 2", ""]),
    ] {
        for text in texts {
            assert_eq!(Value::parse(kind, text), Err(ValueError::Expected(kind)), "{text}");
        }
    }
}

#[test]
fn text_matches_after_nfc_and_trimming_and_is_kept_as_it_came() {
    assert_eq!(matching(Text, " Zoe\u{308}\u{a0}", false), matching(Text, "Zoë", false));
    assert_ne!(matching(Text, "zoë", false), matching(Text, "Zoë", false));
    assert_eq!(matching(Text, "Straße", true), matching(Text, "STRASSE", true));
    assert_ne!(matching(Text, "", false), Value::NULL.matching_bytes(false));
    assert_eq!(Value::parse(Text, " e\u{308}").unwrap().as_str(), Some(" e\u{308}"));
}

#[test]
fn json_matches_whatever_its_key_order_and_number_spelling() {
    let wanted = matching(Json, r#"{"a":1,"b":[2]}"#, false);
    assert_eq!(matching(Json, r#"{"b":[2.0],"a":1}"#, false), wanted);
    assert_ne!(matching(Json, r#"{"a":1,"b":["2"]}"#, false), wanted);
}

#[test]
fn the_last_day_of_the_calendar_has_instants_too() {
    let parse = |text| Value::parse(ColumnType::Timestamp, text);
    let end = parse("9999-12-31T23:59:59Z").unwrap();
    assert_eq!(end.as_str(), Some("9999-12-31T23:59:59Z"));
    assert_eq!(parse("9999-12-31 18:59:59-05:00").unwrap(), end);
    assert!(parse("9999-12-31T23:59:59-01:00").is_err() && parse("9999-12-31T23:59:59").is_err());
    let earlier = ["2026-01-01T00:00:00Z", "9999-12-31T23:59:58.5Z"].map(|it| parse(it).unwrap());
    assert!(earlier.iter().all(|it| it.compare(&end).is_lt()));
    assert_eq!(end.successor().unwrap().as_str(), Some("9999-12-31T23:59:59.000000001Z"));
}
