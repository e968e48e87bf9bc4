use std::{fmt, io};

use blindsieve::limits::{COLUMNS, JSON_DEPTH};
use blindsieve::{ColumnType, RowError, Suggestion, ValueError};

use crate::hint::Hint;

/// Input that was refused, with its line and column. It never repeats a cell's value.
#[derive(Debug)]
pub struct ReadError(Box<Located>);

#[derive(Debug)]
struct Located {
    file: Option<String>,
    line: Option<u64>,
    /// A binary file has rows, and no lines.
    unit: &'static str,
    column: Option<String>,
    problem: Problem,
    /// What else is wrong with the row.
    others: Vec<ReadError>,
}

/// A record that is counted and passed over, since it would become a row of nulls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum NoRow {
    /// It is null, as what follows a delete is.
    Tombstone,
    /// Debezium's heartbeat.
    Heartbeat,
    /// A table was emptied.
    Truncate,
    /// A message that someone put in the database's log.
    Message,
}

impl NoRow {
    /// Its name, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Tombstone => "tombstone",
            Self::Heartbeat => "heartbeat",
            Self::Truncate => "truncate",
            Self::Message => "message",
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("this is {0}, not CSV or JSON text")]
    NotText(&'static str),
    #[error("the text is not in one known encoding")]
    Encoding,
    #[error("the row is longer than {0} bytes")]
    TooLong(usize),
    #[error("a quote is never closed")]
    OpenQuote,
    #[error(
        "a quote is out of place: a quoted field starts and ends at the delimiter and doubles the \
         quotes inside it"
    )]
    StrayQuote,
    #[error("no header names the columns")]
    NoHeader,
    #[error("this line could be a title or the header")]
    TitleOrHeader,
    #[error("this is an array of objects")]
    Wrapped,
    #[error("the object has no array under the keys")]
    NoRowsThere,
    #[error("this is a whole column, as pandas writes by default; export with orient=\"records\"")]
    ByColumns,
    #[error("this looks like a row, but the header is on line {0}")]
    RowAboveHeader(u64),
    #[error("the header lacks this column of the schema{0}")]
    MissingColumn(Suggestion),
    #[error(
        "the schema has no such column{0} (extra_fields = \"drop\" in the schema leaves such \
         fields out)"
    )]
    UnknownField(Suggestion),
    #[error("it appears twice")]
    Duplicate,
    #[error("the header has {1} fields and this row {0}")]
    Ragged(usize, usize),
    #[error("this is the header again, in another order; read the parts of the file one by one")]
    ReorderedHeader,
    #[error(
        "expected a value of type {0}; if this means null, add it to null_values in the schema"
    )]
    UnlistedNull(ColumnType),
    #[error(
        "no {0} is infinite; to read that as null, add \"infinity\" or \"-infinity\" to null_values in the schema"
    )]
    Infinite(ColumnType),
    #[error(
        "in UTC it passes the year 9999, or comes before the year 0; if it stands for no end, add it to null_values in the schema"
    )]
    BeyondYears,
    #[error("it has NaN or Infinity, which JSON does not allow; write null in its place")]
    NotFinite,
    #[error("Parquet's type {0} is not read here; cast it to text, or leave the column out")]
    UnsupportedType(&'static str),
    #[error("one page of each column would take more than {0} bytes, which is the limit")]
    ParquetMemory(usize),
    #[error("the file lacks this selectable column, which may be in the name of its folder")]
    MissingPartition,
    #[error("{0}")]
    Folder(&'static str),
    #[error("the date is valid only with day and month the other way round")]
    OtherDateOrder,
    #[error("there are more than {COLUMNS} columns, which is the limit")]
    TooManyColumns,
    #[error("the JSON is not valid at character {0}")]
    Json(usize),
    #[error("the JSON is cut short")]
    JsonCutShort,
    #[error("expected {0}")]
    Expected(&'static str),
    #[error("expected {0}")]
    NotAsStated(&'static str, Hint),
    #[error("the JSON is nested more than {JSON_DEPTH} deep, which is the limit")]
    TooDeep,
    #[error("the value cannot be serialised as a JSON object")]
    Serialize,
    #[error("the comma or point could mark decimals or thousands")]
    DecimalMark,
    #[error("the number has the other decimal mark")]
    OtherDecimalMark,
    #[error("the comma could also separate a list")]
    ListOrNumber,
    #[error("the day and month could be either way round")]
    DateOrder,
    #[error("the year has two digits, so its century is unknown; write it with four")]
    ShortYear,
    #[error("the timestamp has no offset")]
    NoTimeZone,
    #[error("the clocks change at that time")]
    ClockChange,
    #[error("the data cannot be read: {0}")]
    Damaged(&'static str),
    #[error("the source's schema cannot be used: {0}")]
    BadSchema(String),
    #[error("the data is compressed in a way that is not read here; write it with {0}")]
    Codec(&'static str),
    #[error("{0} would take more than {1} bytes, which is the limit")]
    TooLarge(&'static str, usize),
    #[error("as text the row is longer than {0} bytes")]
    DecodedTooLong(usize),
    #[error("the data is nested more than {JSON_DEPTH} deep, which is the limit")]
    DecodedTooDeep,
    #[error("Parquet from a pipe is held in memory, up to {0} MiB; name the file itself")]
    PipedParquet(u64),
    #[error("the date or time is outside the years 0 to 9999, or the hours of a day")]
    OutOfRange,
    #[error("the value is not valid for its type in the source, or that type is not read here")]
    UnreadableType,
    #[error(
        "clients differ on which nested message its indexes name; move the message to the top of \
         its file"
    )]
    AmbiguousMessage,
    #[error("this is a {}, which holds no row", .0.name())]
    NoRow(NoRow),
    #[error("{0}")]
    Value(#[from] ValueError),
    #[error("{0}")]
    Row(#[from] RowError),
}

impl Problem {
    pub(crate) fn bad_schema(why: impl Into<String>) -> Self {
        Self::BadSchema(why.into())
    }

    pub(crate) fn on(self, line: u64) -> ReadError {
        ReadError::from(self).on(Some(line))
    }

    /// The name may come from the input, so it is cut short.
    pub(crate) fn in_column(self, name: &str) -> ReadError {
        let mut error = ReadError::from(self);
        error.0.column = Some(name.chars().take(80).collect());
        error
    }

    pub(crate) fn hint(&self) -> Option<Hint> {
        Some(match *self {
            Self::Encoding => Hint::Encoding,
            Self::TooLong(_) => Hint::RowBytesOrOpenQuote,
            Self::DecodedTooLong(_) => Hint::RowBytes,
            Self::OpenQuote => Hint::OpenQuote,
            Self::StrayQuote => Hint::StrayQuote,
            Self::NoHeader => Hint::NoHeader,
            Self::TitleOrHeader => Hint::HeaderLine(None),
            Self::RowAboveHeader(line) => Hint::HeaderLine(Some(line)),
            Self::Wrapped => Hint::RowsAt,
            Self::NoRowsThere => Hint::OtherRowsAt,
            Self::Duplicate => Hint::Duplicates,
            Self::Ragged(..) => Hint::RaggedRows,
            Self::Json(_) => Hint::Format,
            Self::DecimalMark => Hint::DecimalMark,
            Self::ListOrNumber => Hint::DecimalComma,
            Self::OtherDecimalMark => Hint::OtherDecimalMark,
            Self::DateOrder => Hint::DateOrder,
            Self::OtherDateOrder => Hint::OtherDateOrder,
            Self::NoTimeZone => Hint::TimeZone,
            Self::ClockChange => Hint::Offset,
            Self::ParquetMemory(_) => Hint::ParquetBytes,
            Self::MissingPartition => Hint::MissingColumns,
            Self::NotAsStated(_, hint) => hint,
            _ => return None,
        })
    }

    /// Whether a setting would let the value be read.
    pub(crate) fn wants_setting(&self) -> bool {
        use Problem::*;

        matches!(self, DecimalMark | OtherDecimalMark | ListOrNumber | DateOrder | NoTimeZone)
    }
}

impl ReadError {
    /// The line on which the row starts, counted from 1, if it came from a file. In Avro and
    /// Parquet it is the row's number.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// The setting that may cure it, which the message does not name.
    pub fn hint(&self) -> Option<Hint> {
        self.0.problem.hint()
    }

    /// What the input is, if all that is wrong is that it holds no row. Pass over such input.
    pub fn no_row(&self) -> Option<NoRow> {
        if let Problem::NoRow(what) = self.0.problem { Some(what) } else { None }
    }

    pub(crate) fn column(&self) -> Option<&str> {
        self.0.column.as_deref()
    }

    pub(crate) fn in_file(mut self, name: Option<&str>) -> Self {
        self.0.file = self.0.file.or(name.map(Into::into));
        self
    }

    /// The first of a row's errors, which carries the others.
    pub(crate) fn first_of(mut errors: impl Iterator<Item = Self>) -> Option<Self> {
        let mut first = errors.next()?;
        first.0.others = errors.collect();
        Some(first)
    }

    pub(crate) fn with_others(mut self) -> impl Iterator<Item = Self> {
        let others = std::mem::take(&mut self.0.others);
        [self].into_iter().chain(others)
    }

    pub(crate) fn in_row(mut self, row: Option<u64>) -> Self {
        self.0.unit = "row";
        self.on(row)
    }

    /// The same error without any key taken from the input, for logs that must hold no content.
    #[must_use]
    pub fn redacted(mut self) -> Self {
        use Problem::{Duplicate, NotFinite, UnknownField, Wrapped};

        self.0.others.clear();
        if let UnknownField(_) | Duplicate | Wrapped | NotFinite = self.0.problem {
            self.0.column = Some("(a key of the input)".into());
        }
        self
    }

    pub(crate) fn on(mut self, line: Option<u64>) -> Self {
        self.0.line = self.0.line.or(line);
        self
    }
}

impl From<Problem> for ReadError {
    fn from(problem: Problem) -> Self {
        Self(Box::new(Located {
            file: None,
            line: None,
            unit: "line",
            column: None,
            problem,
            others: Vec::new(),
        }))
    }
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        Problem::Io(error).into()
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.file.iter().try_for_each(|file| write!(f, "{file}: "))?;
        match (self.0.line, &self.0.column) {
            (Some(line), Some(column)) => write!(f, "{} {line}, column {column:?}: ", self.0.unit)?,
            (Some(line), None) => write!(f, "{} {line}: ", self.0.unit)?,
            (None, Some(column)) => write!(f, "column {column:?}: ")?,
            (None, None) => {}
        }
        self.0.problem.fmt(f)
    }
}

impl std::error::Error for ReadError {}
