//! Finding a table's delimiter and header.

use std::collections::BTreeMap;

use blindsieve::{Schema, Suggestion};

use super::encoding::Guess;
use super::lines::Lookahead;
use super::records::{Record, Records};
use crate::error::Problem;
use crate::names::Names;
use crate::{InputFormat, ReadError, ReadOptions};

/// How far down the header may be, unless its line is stated.
const LINES_SEARCHED: u64 = 40;

pub(super) struct Found {
    pub(super) delimiter: u8,
    pub(super) line: u64,
}

/// On a tie the later one wins: a comma is the likeliest to be part of a value.
fn delimiters(options: &ReadOptions) -> Vec<u8> {
    match (options.delimiter, options.format) {
        (Some(stated), _) => vec![stated.0],
        (None, Some(InputFormat::Tsv)) => vec![b'\t'],
        (None, _) => b",|;\t".to_vec(),
    }
}

/// The whole records of a sample that are not blank, from the stated header on.
pub(super) fn sample(seen: &[u8], delimiter: u8, options: &ReadOptions) -> Vec<Record> {
    let mut records = Records::new(seen, delimiter, options);
    let is_wanted = |it: &Record| !it.is_blank() && it.line >= options.header_line.unwrap_or(1);
    std::iter::from_fn(|| records.read().ok()?).filter(is_wanted).collect()
}

/// The line that names most of the schema's columns. It reads no further than it must.
pub(super) fn by_names(
    input: &mut Lookahead<'_>,
    schema: &Schema,
    options: &ReadOptions,
) -> Result<Found, ReadError> {
    let names = Names::of_columns(schema);
    let score = |record: &Record| {
        let known = |field: &&Vec<u8>| {
            Guess::Open.decode(field).is_some_and(|name| names.find(name.trim()).is_some())
        };
        record.fields.iter().filter(known).count()
    };
    for _ in 1..options.header_line.unwrap_or(1) {
        if !input.extend()? {
            break;
        }
    }
    let mut best = None;
    for _ in 0..LINES_SEARCHED {
        let candidates = if options.header_line.is_some() { 1 } else { usize::MAX };
        // On a tie the first delimiter and line win, so a table of one column is plain CSV.
        for delimiter in delimiters(options) {
            for record in sample(&input.seen, delimiter, options).iter().take(candidates) {
                if score(record) > best.as_ref().map_or(0, |(score, _)| *score) {
                    best = Some((score(record), Found { delimiter, line: record.line }));
                }
            }
        }
        let is_sure = best.as_ref().is_some_and(|(score, _)| 2 * score > schema.columns().len());
        if is_sure || !input.extend()? {
            break;
        }
    }
    // If every heading is misspelt, the first line is reported as the header, with a suggestion.
    let misspelt = |delimiter| {
        let first = sample(&input.seen, delimiter, options).into_iter().next()?;
        let is_close =
            |it: &Vec<u8>| names.suggest(&String::from_utf8_lossy(it)) != Suggestion::default();
        let is_whole = first.fields.len() == schema.columns().len();
        (is_whole && is_close(&first.fields[0])).then_some(Found { delimiter, line: first.line })
    };
    let line = options.header_line.unwrap_or(1);
    let found =
        best.map(|(_, found)| found).or_else(|| delimiters(options).into_iter().find_map(misspelt));
    found.ok_or_else(|| Problem::NoHeader.on(line))
}

/// Without a schema: the delimiter that gives the most rows of one width.
pub(super) fn by_shape(
    input: &mut Lookahead<'_>,
    options: &ReadOptions,
) -> Result<Found, ReadError> {
    for _ in 0..LINES_SEARCHED.saturating_add(options.header_line.unwrap_or(0)) {
        if input.seen.len() > options.max_row_bytes / 2 || !input.extend()? {
            break;
        }
    }
    let wide = |delimiter: u8| {
        let records = sample(&input.seen, delimiter, options);
        let mut rows_of_width = BTreeMap::<usize, usize>::new();
        for record in records.iter().filter(|record| !record.has_stray_quote) {
            *rows_of_width.entry(record.fields.len()).or_default() += 1;
        }
        let (width, rows) = rows_of_width.into_iter().max_by_key(|(_, rows)| *rows)?;
        let header = if options.header_line.is_some() {
            records.first()
        } else {
            header_among(&records, width)
        };
        Some((rows, Found { delimiter, line: header.filter(|_| width > 1)?.line }))
    };
    let delimiters = delimiters(options);
    let narrow = || {
        let first = |&delimiter: &u8| sample(&input.seen, delimiter, options).into_iter().next();
        let firsts: Vec<_> = delimiters.iter().filter_map(first).collect();
        let is_header =
            |it: &Record| options.header_line.is_some() || it.fields.len() == 1 && could_head(it);
        let line = firsts.first().filter(|_| firsts.iter().all(is_header))?.line;
        Some(Found { delimiter: delimiters[0], line })
    };
    let best =
        delimiters.iter().filter_map(|&delimiter| wide(delimiter)).max_by_key(|(rows, _)| *rows);
    best.map(|(_, found)| found).or_else(narrow).ok_or_else(|| Problem::NoHeader.on(1))
}

/// `None` if in doubt: a row that is taken for the header would end up in the public schema.
fn header_among(records: &[Record], width: usize) -> Option<&Record> {
    let used =
        records.iter().filter(|it| it.fields.len() == width).map(Record::filled_fields).max()?;
    let full_at = records.iter().position(|record| record.filled_fields() >= used)?;
    let (above, full) = (&records[..full_at], &records[full_at]);
    let leaves_gaps = |it: &&Record| it.fields.len() == width && could_head(it);
    if !could_head(full) {
        return above.last().filter(leaves_gaps);
    }
    let may_be_header = |it: &Record| {
        let is_one_word =
            it.source.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'_');
        leaves_gaps(&it) && it.filled_fields() > 1 || is_one_word && width == 2
    };
    Some(full).filter(|_| !above.last().is_some_and(may_be_header))
}

/// No heading is a number or a date, though years head columns often enough.
fn could_head(record: &Record) -> bool {
    let is_value = |field: &[u8]| {
        let is_year =
            matches!(field, [b'1' | b'2', _, _, _]) && field.iter().all(u8::is_ascii_digit);
        let is_numeric =
            field.iter().all(|byte| byte.is_ascii_digit() || b"+-.,/: TZ".contains(byte));
        is_numeric
            && field.iter().any(u8::is_ascii_digit)
            && !field[0].is_ascii_alphabetic()
            && !is_year
    };
    let has_word = record.source.iter().any(|byte| byte.is_ascii_alphabetic() || !byte.is_ascii());
    has_word && !record.fields.iter().any(|field| is_value(field.trim_ascii()))
}
