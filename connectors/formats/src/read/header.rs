//! Finding a table's delimiter and header.

use std::collections::BTreeMap;

use blindsieve::Schema;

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
        input.extend()?;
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
    let line = options.header_line.unwrap_or(1);
    best.map(|(_, found)| found).ok_or_else(|| Problem::NoHeader.on(line))
}

/// Without a schema: the delimiter that gives the most rows of one width, and the first such row
/// that is mostly filled.
pub(super) fn by_shape(
    input: &mut Lookahead<'_>,
    options: &ReadOptions,
) -> Result<Found, ReadError> {
    let lines = LINES_SEARCHED + options.header_line.unwrap_or(0);
    for _ in 0..lines {
        if input.seen.len() > options.max_row_bytes / 2 || !input.extend()? {
            break;
        }
    }
    let candidate = |delimiter: u8, narrowest: usize| {
        let records = sample(&input.seen, delimiter, options);
        let mut rows_of_width = BTreeMap::<usize, usize>::new();
        for record in records.iter().filter(|record| !record.has_stray_quote) {
            *rows_of_width.entry(record.fields.len()).or_default() += 1;
        }
        let (width, rows) = rows_of_width.into_iter().max_by_key(|(_, rows)| *rows)?;
        let is_header = |it: &&Record| {
            options.header_line.is_some()
                || it.filled_fields() > (width / 2).max(1).min(width - 1)
                || width == 2 && it.fields.len() == 2 && it.fields[0].is_empty()
        };
        let header = records.iter().find(is_header).filter(|_| width >= narrowest)?;
        let has_word =
            |field: &Vec<u8>| field.iter().any(|it| it.is_ascii_alphabetic() || *it > 127);
        let is_plausible = options.header_line.is_some() || header.fields.iter().any(has_word);
        is_plausible.then_some((rows, Found { delimiter, line: header.line }))
    };
    let delimiters = delimiters(options);
    let wide = delimiters.iter().filter_map(|&it| candidate(it, 2)).max_by_key(|(rows, _)| *rows);
    let best = wide.or_else(|| delimiters.iter().find_map(|&it| candidate(it, 1)));
    best.map(|(_, found)| found).ok_or_else(|| Problem::NoHeader.on(1))
}
