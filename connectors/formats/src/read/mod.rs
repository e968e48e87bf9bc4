//! Cutting a byte stream into rows, in bounded memory.

mod doubts;
pub(crate) mod encoding;
mod escapes;
mod header;
mod json;
mod lines;
mod records;
mod table;
pub(crate) mod typed;
pub(crate) mod unpack;
mod wrapper;

use std::collections::BTreeMap;
use std::fmt;
use std::fs::File;
use std::io::Read;

use blindsieve::Schema;
use encoding::Guess;
use json::{Objects, State};
use lines::{Lookahead, is_line_end};
use table::Table;
use typed::TypedFile;

use crate::error::Problem;
use crate::events::{Expecting, NoRow};
use crate::hint::Hint;
use crate::raw::Header;
use crate::spelling::Marks;
use crate::typed::shape::Shape;
use crate::{DecimalMark, Fitter, InputFormat, RawRow, ReadError, ReadOptions};

/// The rows of CSV, TSV, JSON Lines, a JSON array, Avro or Parquet, plain or compressed with gzip
/// or zstd. It counts and passes over [what holds no row](NoRow).
///
/// It yields an error only where it cannot find the next row, and ends there. Any other bad row
/// is yielded, and fails when it is fitted.
pub struct RowReader<'a> {
    source: Source<'a>,
    guess: Guess,
    notices: Vec<String>,
    advice: fn(Hint) -> String,
    has_ended: bool,
    expecting: Option<Expecting>,
    passed_over: BTreeMap<NoRow, u64>,
}

enum Source<'a> {
    Table(Box<Table<'a>>),
    Json(Objects<'a>),
    Typed(TypedFile<'a>),
}

impl<'a> RowReader<'a> {
    /// Works out the encoding and format, and checks a table's header against the schema.
    pub fn new(
        input: impl Read + Send + 'a,
        schema: &Schema,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        Self::open(input, Some(schema), options)?.fitting(schema, options)
    }

    /// As [`new`](Self::new), but Parquet is read where it lies and not held in memory.
    pub fn of_file(file: File, schema: &Schema, options: &ReadOptions) -> Result<Self, ReadError> {
        Self::open_file(file, Some(schema), options)?.fitting(schema, options)
    }

    fn fitting(mut self, schema: &Schema, options: &ReadOptions) -> Result<Self, ReadError> {
        let mut fitter = Fitter::new(schema.clone(), options);
        match &self.source {
            Source::Table(table) => drop(fitter.placement(&table.header)?),
            _ => self.expecting = Some(fitter.expecting),
        }
        Ok(self)
    }

    fn of(source: Source<'a>, guess: Guess, options: &ReadOptions) -> Self {
        let notices =
            if let Source::Typed(file) = &source { file.rows.notices() } else { Vec::new() };
        Self {
            source,
            guess,
            notices,
            advice: options.advice,
            has_ended: false,
            expecting: None,
            passed_over: BTreeMap::new(),
        }
    }

    pub(crate) fn open_file(
        file: File,
        schema: Option<&Schema>,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        match TypedFile::in_place(&file, options.max_row_bytes)? {
            Some(file) => Ok(Self::of(Source::Typed(file), Guess::Utf8, options)),
            None => Self::open(file, schema, options),
        }
    }

    pub(crate) fn open(
        input: impl Read + Send + 'a,
        schema: Option<&Schema>,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let (start, rest) = unpack::open(input)?;
        if let Some(format) = typed::format_of(&start, options) {
            let file =
                TypedFile::of_stream(format, unpack::join(start, rest), options.max_row_bytes)?;
            return Ok(Self::of(Source::Typed(file), Guess::Utf8, options));
        }
        let (input, mut guess) = encoding::open((start, rest), options.encoding);
        let mut input = Lookahead::new(input, options.max_row_bytes);
        let format = options.rows_at.as_ref().map(|_| InputFormat::Json).or(options.format);
        let state = json_state(&mut input, format)?;
        if let Some(what) = unpack::other_text(&input.seen).filter(|_| format.is_none()) {
            return Err(Problem::NotText(what).into());
        }
        let source = match state {
            Some(state) => Source::Json(Objects::new(input.rewind(), state, options)),
            None => Source::Table(Box::new(Table::open(input, &mut guess, schema, options)?)),
        };
        let mut reader = Self::of(source, guess, options);
        reader.note_encoding(Guess::Open);
        let has_commas =
            reader.header().is_some_and(|it| it.marks == Marks::Known(DecimalMark::Comma));
        if has_commas && options.decimal_mark.is_none() {
            reader.notices.push("read with decimal commas, which its first rows use".into());
        }
        Ok(reader)
    }

    /// The text of a table's header, to put above rows that are set aside.
    pub fn header_source(&self) -> Option<&[u8]> {
        self.header()?.source.as_deref()
    }

    /// What it has concluded since the last call, and at the end what it passed over, in
    /// sentences for the user.
    pub fn take_notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices)
    }

    fn note_encoding(&mut self, before: Guess) {
        if self.guess != before && self.guess == Guess::Windows1252 {
            let advice = (self.advice)(Hint::GuessedEncoding);
            self.notices.push(format!("not UTF-8, so read as Windows-1252{advice}"));
        }
    }

    fn note_skipped(&mut self) {
        let skipped = match &self.source {
            Source::Table(table) => table.skipped(),
            Source::Json(objects) => vec![("lines that are null", objects.nulls)],
            Source::Typed(_) => Vec::new(),
        };
        let events = self.passed_over.iter();
        self.notices
            .extend(events.map(|(what, count)| format!("skipped {}s: {count}", what.name())));
        let skipped = skipped.into_iter().filter(|(_, count)| *count > 0);
        self.notices.extend(skipped.map(|(what, count)| format!("skipped {what}: {count}")));
    }

    pub(crate) fn header(&self) -> Option<&Header> {
        match &self.source {
            Source::Table(table) => Some(&table.header),
            _ => None,
        }
    }

    pub(crate) fn shape(&self) -> Option<&Shape> {
        if let Source::Typed(file) = &self.source { Some(file.rows.shape()) } else { None }
    }

    fn read(&mut self) -> Result<Option<RawRow>, ReadError> {
        loop {
            let row = match &mut self.source {
                Source::Table(table) => table.read(&mut self.guess)?,
                Source::Json(objects) => objects.read(&mut self.guess)?,
                Source::Typed(file) => file.read()?,
            };
            match row.as_ref().and_then(|row| self.expecting?.no_row(&row.source)) {
                Some(what) => *self.passed_over.entry(what).or_default() += 1,
                None => return Ok(row),
            }
        }
    }
}

/// How the input starts as JSON, or `None` for a table. Empty input is JSON with no rows.
fn json_state(
    input: &mut Lookahead<'_>,
    format: Option<InputFormat>,
) -> Result<Option<State>, ReadError> {
    let has_text = |byte: &u8| !byte.is_ascii_whitespace();
    let Some(first) = input.look_for(has_text)? else { return Ok(Some(State::Lines)) };
    Ok(match (format, first) {
        (Some(InputFormat::JsonLines), _) => Some(State::Lines),
        (Some(InputFormat::Json), _) => Some(State::Outside),
        // A heading such as `[id]` also starts with a bracket.
        (None, b'[') if matches!(input.look_for(has_text)?, Some(b'{' | b']' | b'[') | None) => {
            Some(State::Outside)
        }
        (None, b'{') => {
            input.look_for(is_line_end)?;
            let goes_on = matches!(input.seen.trim_ascii_end().last(), Some(b'{' | b'[' | b','));
            Some(if goes_on { State::Outside } else { State::Lines })
        }
        _ => {
            input.look_for(is_line_end)?;
            (format.is_none() && input.seen.trim_ascii() == b"null").then_some(State::Lines)
        }
    })
}

impl Iterator for RowReader<'_> {
    type Item = Result<RawRow, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return None;
        }
        let before = self.guess;
        let row = self.read();
        self.note_encoding(before);
        if let Source::Table(table) = &mut self.source {
            self.notices.append(&mut table.doubts.notices);
        }
        self.has_ended = !matches!(row, Ok(Some(_)));
        if self.has_ended {
            self.note_skipped();
        }
        row.transpose()
    }
}

impl fmt::Debug for RowReader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowReader").finish_non_exhaustive()
    }
}
