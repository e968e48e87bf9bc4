//! Finding a table's delimiter and header.

use std::collections::BTreeMap;

use blindsieve::Suggestion;

use super::records::{Record, Records};
use crate::bytes::guess::Guess;
use crate::bytes::lines::Lookahead;
use crate::error::{Problem, ReadError};
use crate::names::Wanted;
use crate::options::{InputFormat, ReadOptions};
use crate::spelling::NULL_SPELLINGS;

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
    let is_wanted =
        |record: &Record| !record.is_blank() && record.line >= options.header_line.unwrap_or(1);
    std::iter::from_fn(|| records.read().ok()?).filter(is_wanted).collect()
}

/// The line that names most of the schema's columns. It reads no further than it must.
pub(super) fn by_names(
    input: &mut Lookahead<'_>,
    Wanted { names, columns, .. }: &Wanted,
    options: &ReadOptions,
) -> Result<Found, ReadError> {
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
        let is_sure = best.as_ref().is_some_and(|(score, _)| 2 * score > columns.len());
        if is_sure || !input.extend()? {
            break;
        }
    }
    // If every heading is misspelt, the first line is reported as the header, with a suggestion.
    let misspelt = |delimiter| {
        let first = sample(&input.seen, delimiter, options).into_iter().next()?;
        let is_close = |field: &Vec<u8>| {
            names.suggest(&String::from_utf8_lossy(field)) != Suggestion::default()
        };
        let is_whole = first.fields.len() == columns.len();
        (is_whole && is_close(&first.fields[0])).then_some(Found { delimiter, line: first.line })
    };
    let line = options.header_line.unwrap_or(1);
    let found =
        best.map(|(_, found)| found).or_else(|| delimiters(options).into_iter().find_map(misspelt));
    found.ok_or_else(|| Problem::NoHeader.on(line))
}

/// For a table without a header: the delimiter that gives the most rows of one width, which is the
/// schema's if there is one.
pub(super) fn absent(seen: &[u8], wanted: Option<&Wanted>, options: &ReadOptions) -> Found {
    let delimiters = delimiters(options);
    let fit = |&delimiter: &u8| {
        let (width, rows) = usual_width(&sample(seen, delimiter, options))?;
        let fits = wanted.is_some_and(|wanted| wanted.columns.len() == width);
        (fits || width > 1).then_some(((fits, rows), delimiter))
    };
    let best = delimiters.iter().filter_map(fit).max_by_key(|(rank, _)| *rank);
    Found { delimiter: best.map_or(delimiters[0], |(_, delimiter)| delimiter), line: 0 }
}

/// The headings of a table that has none.
pub(super) fn default_names(sample: &[Record], wanted: Option<&Wanted>) -> Vec<String> {
    match (wanted, usual_width(sample)) {
        (Some(wanted), _) => wanted.columns.iter().map(|(name, _)| name.clone()).collect(),
        (None, usual) => {
            (1..=usual.map_or(1, |(width, _)| width)).map(|at| format!("column_{at}")).collect()
        }
    }
}

/// The commonest width, and how many records have it.
fn usual_width(records: &[Record]) -> Option<(usize, usize)> {
    let mut rows_of_width = BTreeMap::<usize, usize>::new();
    for record in records.iter().filter(|record| !record.has_stray_quote && !record.is_row_count())
    {
        *rows_of_width.entry(record.fields.len()).or_default() += 1;
    }
    rows_of_width.into_iter().max_by_key(|(_, rows)| *rows)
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
        let (width, rows) = usual_width(&records).filter(|(width, _)| *width > 1)?;
        let header = if options.header_line.is_some() {
            records.first()
        } else {
            header_among(&records, width).filter(|header| !is_like_rows(header, &records))
        };
        Some(Candidate { delimiter, width, rows, header: header.map(|header| header.line) })
    };
    let delimiters = delimiters(options);
    let narrow = || {
        let first = |&delimiter: &u8| sample(&input.seen, delimiter, options).into_iter().next();
        let firsts: Vec<_> = delimiters.iter().filter_map(first).collect();
        let is_header = |record: &Record| {
            options.header_line.is_some() || record.fields.len() == 1 && could_head(record)
        };
        let line = firsts.first().filter(|_| firsts.iter().all(is_header))?.line;
        Some(Found { delimiter: delimiters[0], line })
    };
    let shapes: Vec<_> = delimiters.iter().filter_map(|&delimiter| wide(delimiter)).collect();
    let headed = shapes.iter().filter_map(|shape| Some((shape, shape.header?)));
    let Some((best, line)) = headed.max_by_key(|(shape, _)| shape.rows) else {
        return narrow().ok_or_else(|| Problem::NoHeader.on(1));
    };
    // Cut at the wrong places, a row of values can look like a header.
    let is_better = |other: &Candidate| {
        other.header.is_none() && other.rows >= best.rows && other.width > best.width
    };
    if shapes.iter().any(is_better) {
        return Err(Problem::NoHeader.on(1));
    }
    let records = sample(&input.seen, best.delimiter, options);
    let from_header = &records[records.partition_point(|record| record.line < line)..];
    if options.header_line.is_none() && may_start_with_title(from_header) {
        return Err(Problem::TitleOrHeader.on(line));
    }
    Ok(Found { delimiter: best.delimiter, line })
}

/// What one delimiter makes of the first lines.
struct Candidate {
    delimiter: u8,
    width: usize,
    rows: usize,
    header: Option<u64>,
}

/// Whether it has a null, or a code like those below it, such as `A17` above `B22`.
fn is_like_rows(header: &Record, records: &[Record]) -> bool {
    let pattern = |field: &[u8]| -> Vec<u8> {
        let class = |byte: &u8| match byte {
            b'0'..=b'9' => b'9',
            _ if byte.is_ascii_alphabetic() => b'A',
            _ => *byte,
        };
        field.trim_ascii().iter().map(class).collect()
    };
    let below = |at: usize| {
        records
            .iter()
            .filter(|record| record.line > header.line)
            .filter_map(move |record| record.fields.get(at))
    };
    header.fields.iter().enumerate().any(|(at, field)| {
        let own = pattern(field);
        let is_code = own.contains(&b'9') && own.contains(&b'A');
        // `NA` heads columns too.
        is_null(field) && !matches!(field.trim_ascii(), b"" | b"NA")
            || is_code && below(at).count() > 1 && below(at).all(|field| pattern(field) == own)
    })
}

/// Whether the second record has words where all later ones have numbers or dates.
fn may_start_with_title(records: &[Record]) -> bool {
    let [first, second, later @ ..] = records else { return false };
    let heads_values = |(at, field): &(usize, &Vec<u8>)| {
        let mut below = later.iter().filter_map(|record| record.fields.get(*at)).peekable();
        let is_word = field.iter().any(u8::is_ascii_alphabetic) && !is_null(field);
        is_word && below.peek().is_some() && below.all(|field| is_value(field.trim_ascii()))
    };
    let needed = if first.source.iter().any(u8::is_ascii_digit) { 1 } else { 2 };
    second.fields != first.fields
        && could_head(second)
        && second.fields.iter().enumerate().filter(heads_values).count() >= needed
}

fn is_null(field: &[u8]) -> bool {
    NULL_SPELLINGS.iter().any(|null| null.as_bytes() == field.trim_ascii())
}

/// `None` if in doubt: a row that is taken for the header would end up in the public schema.
fn header_among(records: &[Record], width: usize) -> Option<&Record> {
    let used = records
        .iter()
        .filter(|record| record.fields.len() == width)
        .map(Record::filled_fields)
        .max()?;
    let full_at = records.iter().position(|record| record.filled_fields() >= used)?;
    let (above, full) = (&records[..full_at], &records[full_at]);
    let leaves_gaps = |record: &&Record| record.fields.len() == width && could_head(record);
    if !could_head(full) {
        return above.last().filter(leaves_gaps);
    }
    let may_be_header = |record: &Record| {
        let is_one_word =
            record.source.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'_');
        leaves_gaps(&record) && record.filled_fields() > 1 || is_one_word && width == 2
    };
    Some(full).filter(|_| !above.last().is_some_and(may_be_header))
}

/// Whether it is a number or a date. Years head columns often enough, so they do not count.
fn is_value(field: &[u8]) -> bool {
    let is_year = matches!(field, [b'1' | b'2', _, _, _]) && field.iter().all(u8::is_ascii_digit);
    let is_numeric = field.iter().all(|byte| byte.is_ascii_digit() || b"+-.,/: TZ".contains(byte));
    is_numeric
        && field.iter().any(u8::is_ascii_digit)
        && !field[0].is_ascii_alphabetic()
        && !is_year
}

fn could_head(record: &Record) -> bool {
    let has_word = record.source.iter().any(|byte| byte.is_ascii_alphabetic() || !byte.is_ascii());
    has_word && !record.fields.iter().any(|field| is_value(field.trim_ascii()))
}
