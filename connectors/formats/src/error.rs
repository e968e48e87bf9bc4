use std::{fmt, io};

use blindsieve::limits::{COLUMNS, JSON_DEPTH};
use blindsieve::{ColumnType, RowError, Suggestion, ValueError};

use crate::events::NoRow;

/// Input that was refused, with its line and column. It never repeats a cell's value.
#[derive(Debug)]
pub struct ReadError(Box<Located>);

#[derive(Debug)]
struct Located {
    line: Option<u64>,
    /// A binary file has rows, and no lines.
    unit: &'static str,
    column: Option<String>,
    problem: Problem,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("this is {0}, not CSV or JSON text")]
    NotText(&'static str),
    #[error("the text is not in one known encoding; name it with --encoding")]
    Encoding,
    #[error("the row is longer than {0} bytes (--max-row-bytes); is a quote or bracket left open?")]
    TooLong(usize),
    #[error(
        "a quote is never closed; if a backslash escapes quotes, pass --quotes backslash, and if \
         they are plain text in this file, --quotes none"
    )]
    OpenQuote,
    #[error(
        "a quote is out of place: a quoted field starts and ends at the delimiter and doubles the \
         quotes inside it; if a backslash escapes them, pass --quotes backslash, and if they are \
         plain text in this file, --quotes none"
    )]
    StrayQuote,
    #[error(
        "no header names the columns; if the first line does, pass --header-line 1, and otherwise \
         see --no-header, --delimiter and --input-format"
    )]
    NoHeader,
    #[error("this line could be a title or the header; say which is the header with --header-line")]
    TitleOrHeader,
    #[error("this is an array of objects; if those are the rows, name its key with --rows-at")]
    Wrapped,
    #[error("the object has no array under the keys of --rows-at")]
    NoRowsThere,
    #[error("this is a whole column, as pandas writes by default; export with orient=\"records\"")]
    ByColumns,
    #[error("this looks like a row, but the header is on line {0}; if so, pass --header-line {0}")]
    RowAboveHeader(u64),
    #[error("the header lacks this column of the schema{0}")]
    MissingColumn(Suggestion),
    #[error(
        "the schema has no such column{0} (extra_fields = \"drop\" in the schema leaves such \
         fields out)"
    )]
    UnknownField(Suggestion),
    #[error("it appears twice; choose one with --duplicates first or --duplicates last")]
    Duplicate,
    #[error(
        "the header has {1} fields and this row {0}; quote any field that holds the delimiter, check \
         --header-line, or pass --ragged-rows fill if only empty fields at the end differ"
    )]
    Ragged(usize, usize),
    #[error("this is the header again, in another order; read the parts of the file one by one")]
    ReorderedHeader,
    #[error(
        "expected a value of type {0}; if this means null, add it to null_values in the schema"
    )]
    UnlistedNull(ColumnType),
    #[error("the date is valid only with day and month the other way round from --date-order")]
    OtherDateOrder,
    #[error("there are more than {COLUMNS} columns, which is the limit")]
    TooManyColumns,
    #[error(
        "the JSON is not valid at character {0}; unless rows are one to a line, see --input-format"
    )]
    Json(usize),
    #[error("the JSON is cut short")]
    JsonCutShort,
    #[error("expected {0}")]
    Expected(&'static str),
    #[error("the JSON is nested more than {JSON_DEPTH} deep, which is the limit")]
    TooDeep,
    #[error("the value cannot be serialised as a JSON object")]
    Serialize,
    #[error(
        "the comma or point could mark decimals or thousands; say which marks decimals with \
         --decimal-mark point or --decimal-mark comma"
    )]
    DecimalMark,
    #[error("the number has the other decimal mark than --decimal-mark says")]
    OtherDecimalMark,
    #[error(
        "the comma could also separate a list; if it marks decimals, pass --decimal-mark comma"
    )]
    ListOrNumber,
    #[error(
        "the day and month could be either way round; pass --date-order dmy or --date-order mdy"
    )]
    DateOrder,
    #[error("the year has two digits, so its century is unknown; write it with four")]
    ShortYear,
    #[error("the timestamp has no offset; give its zone with --time-zone, such as --time-zone UTC")]
    NoTimeZone,
    #[error(
        "the clocks change at that time in the --time-zone; write the timestamp with its offset"
    )]
    ClockChange,
    #[error("the data cannot be read: {0}")]
    Damaged(&'static str),
    #[error("the source's schema cannot be used: {0}")]
    BadSchema(String),
    #[error("the data is compressed in a way that is not read here; write it with {0}")]
    Codec(&'static str),
    #[error("{0} would take more than {1} bytes, which is the limit")]
    TooLarge(&'static str, usize),
    #[error("as text the row is longer than {0} bytes (--max-row-bytes)")]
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

    /// What the input is, if all that is wrong is that it holds no row. Pass over such input.
    pub fn no_row(&self) -> Option<NoRow> {
        if let Problem::NoRow(what) = self.0.problem { Some(what) } else { None }
    }

    pub(crate) fn in_row(mut self, row: Option<u64>) -> Self {
        self.0.unit = "row";
        self.on(row)
    }

    /// The same error without any key taken from the input, for logs that must hold no content.
    #[must_use]
    pub fn redacted(mut self) -> Self {
        if let Problem::UnknownField(_) | Problem::Duplicate | Problem::Wrapped = self.0.problem {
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
        Self(Box::new(Located { line: None, unit: "line", column: None, problem }))
    }
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        Problem::Io(error).into()
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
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
