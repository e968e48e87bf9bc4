//! The rows of a CSV or TSV file.

use std::sync::Arc;

use blindsieve::{ColumnType, Schema};

use super::encoding::{Guess, Input};
use super::header::{self, Found};
use super::lines::Lookahead;
use super::records::{Record, Records};
use crate::error::Problem;
use crate::names::Names;
use crate::raw::{Content, Header};
use crate::spelling::Marks;
use crate::{RawRow, ReadError, ReadOptions};

pub(super) struct Table<'a> {
    records: Records<Input<'a>>,
    pub(super) header: Arc<Header>,
    pub(super) lines_above: usize,
    pub(super) blank_rows: u64,
    pub(super) repeated_headers: u64,
}

impl<'a> Table<'a> {
    pub(super) fn open(
        mut input: Lookahead<'a>,
        guess: &mut Guess,
        schema: Option<&Schema>,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let found = match schema {
            Some(schema) => header::by_names(&mut input, schema, options)?,
            None => header::by_shape(&mut input, options)?,
        };
        let marks = marks(input.sample()?, &found, schema, options);

        let mut records = Records::new(input.rewind(), found.delimiter, options);
        let (mut lines_above, mut fullest_above) = (0, (0, 0));
        let record = loop {
            let record = records.read()?.ok_or_else(|| Problem::NoHeader.on(found.line))?;
            if record.line >= found.line {
                break record;
            }
            lines_above += usize::from(!record.is_blank());
            fullest_above = fullest_above.max((record.filled_fields(), record.line));
        };
        let (filled, line) = fullest_above;
        if options.header_line.is_none() && filled >= record.filled_fields().max(2) {
            return Err(Problem::RowAboveHeader(record.line).on(line));
        }
        let line = record.line;
        if record.has_stray_quote {
            return Err(Problem::StrayQuote.on(line));
        }
        let (source, fields) = decode(record, guess).map_err(|_| Problem::Encoding.on(line))?;
        let names = fields.iter().map(|name| heading(name).to_owned()).collect();
        let header = Arc::new(Header { line, source, names, marks });
        Ok(Self { records, header, lines_above, blank_rows: 0, repeated_headers: 0 })
    }

    pub(super) fn read(&mut self, guess: &mut Guess) -> Result<Option<RawRow>, ReadError> {
        while let Some(record) = self.records.read()? {
            if record.is_blank() {
                self.blank_rows += 1;
                continue;
            }
            let (line, has_stray_quote) = (Some(record.line), record.has_stray_quote);
            let (source, content) = match decode(record, guess) {
                Err(source) => (source, Content::BadEncoding),
                Ok((source, _)) if has_stray_quote => (source, Content::StrayQuote),
                Ok((_, fields)) if self.repeats_header(&fields) => {
                    self.repeated_headers += 1;
                    continue;
                }
                Ok((source, fields)) => (source, Content::Fields(self.header.clone(), fields)),
            };
            return Ok(Some(RawRow { line, source, content }));
        }
        Ok(None)
    }

    /// As where files were joined. In a table of one column it could as well be a value.
    fn repeats_header(&self, fields: &[String]) -> bool {
        fields.len() > 1 && fields.iter().map(|it| heading(it)).eq(&self.header.names)
    }
}

fn heading(field: &str) -> &str {
    field.trim_start_matches('\u{feff}').trim()
}

/// The source and the fields as UTF-8, or else the source as it is.
fn decode(record: Record, guess: &mut Guess) -> Result<(Vec<u8>, Vec<String>), Vec<u8>> {
    let Some(source) = guess.decode(&record.source) else { return Err(record.source) };
    let source = source.into_owned().into_bytes();
    let fields: Option<Vec<_>> = match guess {
        Guess::Windows1252 => {
            record.fields.iter().map(|it| Some(guess.decode(it)?.into())).collect()
        }
        _ => record.fields.into_iter().map(|bytes| String::from_utf8(bytes).ok()).collect(),
    };
    match fields {
        Some(fields) => Ok((source, fields)),
        None => Err(source),
    }
}

/// What the first rows show about the decimal mark. Columns known to be text have no say.
fn marks(seen: &[u8], found: &Found, schema: Option<&Schema>, options: &ReadOptions) -> Marks {
    let mut records = header::sample(seen, found.delimiter, options);
    records.retain(|record| record.line >= found.line);
    let names = schema.map(Names::of_columns);
    let has_say = |name: &Vec<u8>| {
        let Some((schema, names)) = schema.zip(names.as_ref()) else { return true };
        let at = Guess::Open.decode(name).and_then(|name| names.find(name.trim()));
        let kind = at.map(|at| schema.columns()[at].column_type());
        matches!(kind, Some(ColumnType::Integer | ColumnType::Decimal))
    };
    let says: Vec<_> = records.iter().take(1).flat_map(|it| &it.fields).map(has_say).collect();
    let fields = records.iter().skip(1).flat_map(|record| record.fields.iter().zip(&says));
    let numbers = fields.filter(|(_, says)| **says).filter_map(|(it, _)| Guess::Open.decode(it));
    Marks::of_table(options.decimal_mark, found.delimiter, numbers)
}
