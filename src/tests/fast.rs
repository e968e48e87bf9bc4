//! What only the fast layout has: its sizes, its versions, and the one way in which it is weaker.

use super::*;

fn schema_of(layout: &str, columns: &[String]) -> Schema {
    Schema::from_toml(&format!("stream = 's'\n{layout}\ncolumn = [{}]", columns.join(","))).unwrap()
}

#[test]
fn cover_is_refused_and_the_error_names_the_layout_that_has_it() {
    let text = "stream = 's'\nlayout = 'fast'\ncover = 4\ncolumn = [{ name = 'a', type = 'text' }]";
    assert!(Schema::from_toml(text).unwrap_err().to_string().contains("compact"));
}

#[test]
fn any_conjunction_takes_three_pairs_and_none_takes_one() {
    let mut owner = Owner::init(patients(FAST)).unwrap();
    let record = seal(&owner, &[["Ann", "icu", "f"]]);
    assert_eq!(Record::parse(&record[0]).unwrap().points.len(), 2 + 2);
    for (condition, pairs) in
        [("", 1), ("WHERE sex = 'f'", 3), ("WHERE sex = 'f' AND ward = 'icu'", 3)]
    {
        let (p_token, m_token) = grant(&mut owner, "a", &format!("SELECT name {condition}"));
        let terms = &m_token.0.sections.last().unwrap().conjunctions[0][0];
        assert_eq!(terms.decode(4).unwrap().points.len(), pairs);
        assert_eq!(matches(&mut selector(&[p_token]), &record), [[0]]);
        assert_eq!(shown(&open(&m_token, &record)[0]).unwrap(), "Ann");
    }
}

/// A reader of an earlier release refuses them all, even a P-token that it could have applied.
#[test]
fn keys_tokens_and_records_are_in_version_3() {
    let mut owner = Owner::init(patients(FAST)).unwrap();
    let (p_token, m_token) = grant(&mut owner, "a", "SELECT name WHERE ward = 'icu'");
    let (record, entry) = (seal(&owner, &[["Ann", "icu", "f"]]), Entry::Grant(p_token.clone()));
    let files = [
        owner.public_key().as_bytes(),
        p_token.as_bytes(),
        m_token.as_bytes(),
        &record[0],
        &owner.sign(&entry),
    ];
    assert_eq!(files.map(|bytes| bytes[5]), [3; 5]);
}

#[test]
fn a_bounded_type_has_one_size_whatever_its_value_and_opens_unchanged() {
    let cases = [
        ("integer", 9, ["0", "-9223372036854775808", "9223372036854775807"]),
        ("boolean", 6, ["true", "false", "true"]),
        ("date", 11, ["0000-01-01", "2026-04-03", "9999-12-31"]),
        ("timestamp", 34, ["2026-04-03T14:30:00Z", "-002026-04-03T14:30:00.123456789Z", "NULL"]),
    ];
    for (kind, padded, texts) in cases {
        let schema = schema_of(FAST, &[format!("{{ name = 'a', type = '{kind}', pad_to = 1 }}")]);
        let mut owner = Owner::init(schema.clone()).unwrap();
        let (_, token) = grant(&mut owner, "a", "SELECT *");
        let texts: Vec<_> = texts.into_iter().chain(["NULL"]).collect();
        let records =
            seal_rows(&owner, &texts.iter().map(|it| row(&schema, &[it])).collect::<Vec<_>>());
        for ((record, opened), text) in records.iter().zip(open(&token, &records)).zip(texts) {
            assert_eq!(Record::parse(record).unwrap().cells().unwrap()[0].len(), padded + 16);
            assert_eq!(
                (record.len(), shown(&opened).unwrap()),
                (schema.smallest_sealed_size(), text.into())
            );
        }
    }
}

#[test]
fn rows_that_have_one_size_in_the_compact_layout_have_one_size_here() {
    let groups = ["", "group = 'g'"];
    let mut pairs_of_one_size = 0;
    for (of_integer, of_text) in groups.into_iter().flat_map(|a| groups.map(|b| (a, b))) {
        let columns = [
            format!("{{ name = 'a', type = 'integer', {of_integer} }}"),
            format!("{{ name = 'b', type = 'text', {of_text} }}"),
        ];
        let schemas = ["", FAST].map(|layout| schema_of(layout, &columns));
        let mut sizes = std::collections::HashMap::new();
        for (integer, length) in
            (0..400).flat_map(|it| [("NULL", it), ("7", it), ("-1234567890123", it)])
        {
            let size =
                |it: &Schema| it.sealed_size(&row(it, &[integer, &"x".repeat(length)]), 9999);
            let [compact, fast] = schemas.each_ref().map(|schema| size(schema).unwrap());
            if let Some(earlier) = sizes.insert(compact, fast) {
                assert_eq!(earlier, fast, "{columns:?}, {integer}, {length}");
                pairs_of_one_size += 1;
            }
        }
    }
    assert!(pairs_of_one_size > 4000);
}

#[test]
fn a_length_has_one_encoding() {
    let owner = Owner::init(patients(FAST)).unwrap();
    let record = seal(&owner, &[["Ann", "icu", "f"]]).remove(0);
    let count = points_in(&record).start - 1;
    let mut longer = [&record[..count], &[record[count] | 0x80, 0], &record[count + 1..]].concat();
    mend_checksum(&mut longer);
    assert_eq!(Record::parse(&longer).unwrap_err(), FormatError::Damaged("a length is not valid"));
}

#[test]
fn a_dishonest_producer_can_match_a_conjunction_and_neither_of_its_parts() {
    let mut owner = Owner::init(patients(FAST)).unwrap();
    let honest = seal(&owner, &[["Ann", "icu", "f"]]).remove(0);
    let shift = bls12_381::G1Projective::generator();
    let shifted = with_point(&honest, 2, point_of(&honest, 2) + shift);
    let shifted = [with_point(&shifted, 3, point_of(&honest, 3) - shift)];
    let matched = ["ward = 'icu' AND sex = 'f'", "ward = 'icu'", "sex = 'f'"].map(|condition| {
        let (token, _) = grant(&mut owner, "a", &format!("SELECT name WHERE {condition}"));
        matches(&mut selector(&[token]), &shifted)[0].len()
    });
    assert_eq!(matched, [1, 0, 0]);
}
