//! A table's records. `csv-core` splits them; it accepts any quoting, so that is checked here.

use std::io::BufRead;

use csv_core::ReadRecordResult;

use super::escapes::Splitter;
use crate::bytes::lines::{LineCounter, is_line_end, read_through};
use crate::error::{Problem, ReadError};
use crate::options::{Quotes, ReadOptions};

/// Room for every column, and for many that are dropped.
const MAX_FIELDS: usize = 64 * blindsieve::limits::COLUMNS;

pub(super) struct Record {
    pub(super) line: u64,
    pub(super) source: Vec<u8>,
    pub(super) fields: Vec<Vec<u8>>,
    pub(super) has_stray_quote: bool,
}

impl Record {
    pub(super) fn filled_fields(&self) -> usize {
        // Old Windows tools end a file with Ctrl-Z.
        self.fields.iter().filter(|field| !matches!(field.trim_ascii(), b"" | b"\x1a")).count()
    }

    /// The dashes that database shells put under a header.
    pub(super) fn is_ruler_under(&self, names: &[String]) -> bool {
        let underlines = |(field, name): (&Vec<u8>, &String)| {
            let field = field.trim_ascii();
            field.len() >= name.len().clamp(1, 3) && field.iter().all(|byte| b"-=".contains(byte))
        };
        self.source.len() > 2 * names.len()
            && self.fields.len() == names.len()
            && self.fields.iter().zip(names).all(underlines)
    }

    /// Such as `(12 rows affected)`, with which they end.
    pub(super) fn is_row_count(&self) -> bool {
        let Some(rest) = self.source.trim_ascii().strip_prefix(b"(") else { return false };
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let ends = [" row)", " rows)", " row affected)", " rows affected)", " row(s) affected)"];
        digits > 0 && ends.iter().any(|end| end.as_bytes() == &rest[digits..])
    }

    /// `""` alone on a line is how a table of one column writes an empty value.
    pub(super) fn is_blank(&self) -> bool {
        self.filled_fields() == 0 && self.source != b"\"\""
    }
}

pub(super) struct Records<R> {
    input: R,
    parser: csv_core::Reader,
    delimiter: u8,
    quotes: Quotes,
    limit: usize,
    lines: LineCounter,
    pub(super) empty_lines: u64,
    text: Vec<u8>,
    ends: Vec<usize>,
}

impl<R: BufRead> Records<R> {
    pub(super) fn new(input: R, delimiter: u8, options: &ReadOptions) -> Self {
        let mut builder = csv_core::ReaderBuilder::new();
        builder.delimiter(delimiter).quoting(options.quotes == Quotes::Double);
        Self {
            input,
            parser: builder.build(),
            delimiter,
            quotes: options.quotes,
            limit: options.max_row_bytes,
            lines: LineCounter::START,
            empty_lines: 0,
            text: vec![0; 1024],
            ends: vec![0; 64],
        }
    }

    pub(super) fn read(&mut self) -> Result<Option<Record>, ReadError> {
        if !self.skip_line_ends()? {
            return Ok(None);
        }
        let line = self.lines.line;
        if self.quotes == Quotes::Backslash {
            return self.read_escaped().map(Some).map_err(|problem| problem.on(line));
        }
        let (mut source, mut length, mut count) = (Vec::new(), 0, 0);
        loop {
            let bytes = self.input.fill_buf()?;
            // A line's end in place of the input's shows whether a quote is still open.
            let is_end = bytes.is_empty();
            let bytes = if is_end { b"\n" } else { bytes };
            let (result, read, written, ended) =
                self.parser.read_record(bytes, &mut self.text[length..], &mut self.ends[count..]);
            source.extend_from_slice(&bytes[..read]);
            self.input.consume(if is_end { 0 } else { read });
            (length, count) = (length + written, count + ended);
            match result {
                _ if source.len() > self.limit => return Err(Problem::TooLong(self.limit).on(line)),
                _ if count > MAX_FIELDS => return Err(Problem::TooManyColumns.on(line)),
                ReadRecordResult::InputEmpty if is_end => return Err(Problem::OpenQuote.on(line)),
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => self.text.resize(2 * self.text.len(), 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len(), 0),
                ReadRecordResult::Record | ReadRecordResult::End => break,
            }
        }
        self.lines.pass(&source);
        source.pop_if(|last| is_line_end(last));
        let mut start = 0;
        let field = |&end: &usize| self.text[std::mem::replace(&mut start, end)..end].to_vec();
        let fields: Vec<_> = self.ends[..count].iter().map(field).collect();
        let has_stray_quote = self.quotes == Quotes::Double
            && source.contains(&b'"')
            && !is_quoted_soundly(&source, &fields);
        Ok(Some(Record { line, source, fields, has_stray_quote }))
    }

    fn read_escaped(&mut self) -> Result<Record, Problem> {
        let (mut splitter, mut source) = (Splitter::new(self.delimiter), Vec::new());
        let ends = |byte: &u8| splitter.pass(*byte) || splitter.fields.len() > MAX_FIELDS;
        let has_end = read_through(&mut self.input, &mut source, self.limit, ends)?;
        if splitter.fields.len() > MAX_FIELDS {
            return Err(Problem::TooManyColumns);
        } else if !has_end && !splitter.pass(b'\n') {
            return Err(Problem::Expected("a closing quote, or a character after the backslash"));
        }
        let line = self.lines.line;
        self.lines.pass(&source);
        source.pop_if(|_| has_end);
        let Splitter { fields, has_stray_quote, .. } = splitter;
        Ok(Record { line, source, fields, has_stray_quote })
    }

    /// False at the end of the input.
    fn skip_line_ends(&mut self) -> Result<bool, ReadError> {
        loop {
            let bytes = self.input.fill_buf()?;
            match bytes.iter().take_while(|byte| is_line_end(byte)).count() {
                0 => return Ok(!bytes.is_empty()),
                count => {
                    let before = self.lines.line;
                    self.lines.pass(&bytes[..count]);
                    self.empty_lines += self.lines.line - before;
                    self.input.consume(count);
                }
            }
        }
    }
}

/// Whether writing the fields again gives the source. If not, a stray quote may have joined rows.
fn is_quoted_soundly(mut source: &[u8], fields: &[Vec<u8>]) -> bool {
    fields.iter().all(|field| {
        let mut written = field.clone();
        if source.trim_ascii_start().starts_with(b"\"") && !field.trim_ascii().is_empty()
            || source.starts_with(b"\"")
        {
            let pieces: Vec<_> = field.split(|byte| *byte == b'"').collect();
            written = [b"\"", &pieces.join(&b"\"\""[..])[..], b"\""].concat();
        }
        let is_same = source.starts_with(&written);
        source = source.get(written.len() + 1..).unwrap_or_default();
        is_same
    })
}
