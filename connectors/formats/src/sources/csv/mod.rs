//! The rows of a CSV or TSV file.

mod escapes;
mod header;
mod records;
mod warnings;

use std::sync::Arc;

use blindsieve::ColumnType;
use header::Found;
use records::{Record, Records};
use warnings::CsvWarnings;

use super::{Findings, Source};
use crate::bytes::Input;
use crate::bytes::guess::Guess;
use crate::bytes::lines::{Lookahead, is_line_end};
use crate::error::{Problem, ReadError};
use crate::names::{Wanted, fold};
use crate::options::{DecimalMark, ReadOptions};
use crate::raw::{Content, Header, RawRow};
use crate::spelling::Marks;

const BLANK_ROWS: &str = "rows with only empty fields";

pub(crate) struct Table<'a> {
    records: Records<Input<'a>>,
    header: Arc<Header>,
    warnings: CsvWarnings,
    folded_names: Vec<String>,
    /// As in `a, b, c`. The header shows it.
    has_space_after_delimiter: bool,
    is_under_header: bool,
    /// A ruler under the header shows that a database shell wrote it.
    is_from_shell: bool,
}

impl<'a> Table<'a> {
    pub(crate) fn open(
        mut input: Lookahead<'a>,
        wanted: Option<&Wanted>,
        options: &ReadOptions,
        findings: &mut Findings,
    ) -> Result<Self, ReadError> {
        let found = match wanted {
            _ if options.no_header => header::absent(input.sample()?, wanted, options),
            Some(wanted) => header::by_names(&mut input, wanted, options)?,
            None => header::by_shape(&mut input, options)?,
        };
        let sample = header::sample(input.sample()?, found.delimiter, options);
        let mut records = Records::new(input.rewind(), found.delimiter, options);
        let (line, source, fields) = if options.no_header {
            (1, None, header::default_names(&sample, wanted))
        } else {
            let (record, lines_above) = read_header(&mut records, found.line, options)?;
            findings.skip("lines above the header", lines_above);
            let line = record.line;
            let (source, fields) =
                decode(record, &mut findings.encoding).map_err(|_| Problem::Encoding.on(line))?;
            (line, Some(source), fields)
        };
        let names: Vec<_> = fields.iter().map(|name| heading(name).to_owned()).collect();
        let marks = marks(&sample, &found, &names, wanted, options);
        if marks == Marks::Known(DecimalMark::Comma) && options.decimal_mark.is_none() {
            findings.notices.push("read with decimal commas, which its first rows use".into());
        }
        records.empty_lines = 0;
        Ok(Self {
            records,
            warnings: CsvWarnings::new(found.delimiter, options),
            folded_names: names.iter().map(|name| fold(name)).collect(),
            has_space_after_delimiter: fields.iter().skip(1).all(|name| name.starts_with(' ')),
            is_under_header: source.is_some(),
            header: Arc::new(Header { line, source, names, delimiter: found.delimiter, marks }),
            is_from_shell: false,
        })
    }

    /// As where files were joined. In a table of one column it could as well be a value.
    fn repeats_header(&self, fields: &[String]) -> Result<bool, Problem> {
        let folded = || fields.iter().map(|field| fold(heading(field)));
        let names = &self.folded_names;
        if fields.len() == 1 || !folded().all(|name| names.contains(&name)) {
            return Ok(false);
        }
        let is_whole = fields.len() == names.len()
            && names.iter().all(|name| folded().any(|field| field == *name));
        match is_whole {
            true if !folded().eq(names.iter().cloned()) => Err(Problem::ReorderedHeader),
            _ => Ok(is_whole),
        }
    }
}

impl Source for Table<'_> {
    fn header(&self) -> Option<&Arc<Header>> {
        Some(&self.header)
    }

    fn read(&mut self, findings: &mut Findings) -> Result<Option<RawRow>, ReadError> {
        while let Some(record) = self.records.read()? {
            let (line, has_stray_quote) = (record.line, record.has_stray_quote);
            if record.is_blank() {
                findings.skip(BLANK_ROWS, 1);
                continue;
            }
            let names = &self.header.names;
            if std::mem::take(&mut self.is_under_header) && record.is_ruler_under(names) {
                findings.skip("rulers under the header", 1);
                self.is_from_shell = true;
                continue;
            }
            // In a table of one column it could be a value, unless a shell is known to be at work.
            if (names.len() > 1 || self.is_from_shell) && record.is_row_count() {
                findings.skip("lines that count the rows", 1);
                continue;
            }
            // It may have joined any number of rows, so it cannot count as one bad row.
            if has_stray_quote && record.source.iter().any(is_line_end) {
                return Err(Problem::StrayQuote.on(line));
            }
            let (source, content) = match decode(record, &mut findings.encoding) {
                Err(source) => (source, Content::BadEncoding),
                Ok((source, _)) if has_stray_quote => (source, Content::StrayQuote),
                Ok((_, fields))
                    if self.repeats_header(&fields).map_err(|error| error.on(line))? =>
                {
                    findings.skip("repeats of the header", 1);
                    self.is_under_header = true;
                    continue;
                }
                Ok((source, mut fields)) => {
                    let spaced =
                        fields.iter_mut().skip(1).filter(|_| self.has_space_after_delimiter);
                    spaced
                        .filter(|field| field.starts_with(' '))
                        .for_each(|field| _ = field.remove(0));
                    self.warnings.examine(&self.header, line, &fields, &mut findings.notices);
                    (source, Content::Fields(self.header.clone(), fields))
                }
            };
            return Ok(Some(RawRow::new(Some(line), source, content)));
        }
        // Only in a table of one column could an empty line be meant as a row.
        if self.header.names.len() == 1 {
            findings.skip(BLANK_ROWS, self.records.empty_lines);
        }
        Ok(None)
    }
}

/// A byte-order mark in the middle of a file keeps the quotes after it from being read as such.
fn heading(field: &str) -> &str {
    field.strip_prefix('\u{feff}').map_or(field, |rest| rest.trim_matches('"')).trim()
}

/// The source and the fields as UTF-8, or else the source as it is.
fn decode(record: Record, guess: &mut Guess) -> Result<(Vec<u8>, Vec<String>), Vec<u8>> {
    let Some(source) = guess.decode(&record.source) else { return Err(record.source) };
    let source = source.into_owned().into_bytes();
    let fields: Option<Vec<_>> = match guess {
        Guess::Windows1252 => {
            record.fields.iter().map(|field| Some(guess.decode(field)?.into())).collect()
        }
        _ => record.fields.into_iter().map(|bytes| String::from_utf8(bytes).ok()).collect(),
    };
    match fields {
        Some(fields) => Ok((source, fields)),
        None => Err(source),
    }
}

/// The header, and how many lines above it are not blank.
fn read_header(
    records: &mut Records<Input<'_>>,
    line: u64,
    options: &ReadOptions,
) -> Result<(Record, u64), ReadError> {
    let (mut lines_above, mut fullest_above) = (0, (0, 0));
    let record = loop {
        let record = records.read()?.ok_or_else(|| Problem::NoHeader.on(line))?;
        if record.line >= line {
            break record;
        }
        lines_above += u64::from(!record.is_blank());
        fullest_above = fullest_above.max((record.filled_fields(), record.line));
    };
    let (filled, line) = fullest_above;
    if options.header_line.is_none() && filled >= record.filled_fields().max(2) {
        return Err(Problem::RowAboveHeader(record.line).on(line));
    }
    if record.has_stray_quote {
        return Err(Problem::StrayQuote.on(record.line));
    }
    Ok((record, lines_above))
}

/// Text such as `2.1` or `2,1` says nothing about how numbers are written.
fn may_be_numeric(names: &[String], wanted: Option<&Wanted>) -> Vec<bool> {
    let Some(Wanted { names: known, columns, .. }) = wanted else { return vec![true; names.len()] };
    let is_numeric = |(at, name): (usize, &String)| {
        let column = known.find(name).or_else(|| known.find_exact(&format!("column_{}", at + 1)));
        let kind = column.map(|column| columns[column].1);
        matches!(kind, Some(ColumnType::Integer | ColumnType::Decimal))
    };
    names.iter().enumerate().map(is_numeric).collect()
}

/// What the first rows show about the decimal mark.
fn marks(
    sample: &[Record],
    found: &Found,
    names: &[String],
    wanted: Option<&Wanted>,
    options: &ReadOptions,
) -> Marks {
    let is_row = |row: &&Record| !row.is_row_count() && !row.is_ruler_under(names);
    let rows = || sample.iter().filter(|record| record.line > found.line).filter(is_row);
    let counts = may_be_numeric(names, wanted);
    let text = |field: &Vec<u8>| Guess::Open.decode(field).map(|text| text.trim().to_owned());
    let column = |at: usize| rows().filter_map(|row| text(row.fields.get(at)?)).collect();
    let columns: Vec<Vec<_>> = (0..counts.len()).filter(|at| counts[*at]).map(column).collect();
    Marks::of_table(options.decimal_mark, found.delimiter, &columns)
}
