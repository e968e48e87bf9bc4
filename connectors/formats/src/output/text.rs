//! Opened rows as JSON, CSV or the caller's own type.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, Write};

use blindsieve::{ColumnType, Row, Value};
use serde::de::DeserializeOwned;

use crate::hint::Hint;
use crate::json::out::escape_controls;
use crate::options::OutputFormat;

/// A row as one JSON object. Numbers keep all their digits, and control characters are escaped.
pub fn to_json(row: &Row) -> String {
    json_with_ends(row).0
}

/// Also gives the offset at which each member ends.
fn json_with_ends(row: &Row) -> (String, Vec<usize>) {
    let quoted = |text: &str| serde_json::Value::from(text).to_string();
    let mut json = String::from("{");
    let mut ends = Vec::with_capacity(row.values().len());
    for (name, value) in row.names().iter().zip(row.values()) {
        let text = value.as_str().unwrap_or("null");
        let is_string = matches!(
            value.column_type(),
            Some(ColumnType::Text | ColumnType::Date | ColumnType::Timestamp)
        );
        let value: Cow<'_, str> = if is_string { quoted(text).into() } else { text.into() };
        json.push_str(if ends.is_empty() { "" } else { "," });
        json.push_str(&escape_controls(&quoted(name), |_| false));
        json.push(':');
        json.push_str(&escape_controls(&value, |_| false));
        ends.push(json.len());
    }
    (json + "}", ends)
}

/// A row does not fit the type asked for. It never repeats a value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the row does not fit {target}: {cause}")]
pub struct DeserializeError {
    target: &'static str,
    cause: String,
}

/// A row as a struct or a map, by way of its JSON.
///
/// # Errors
/// If `T` needs a column that the row lacks, or refuses a value.
pub fn deserialize<T: DeserializeOwned>(row: &Row) -> Result<T, DeserializeError> {
    let (json, ends) = json_with_ends(row);
    serde_json::from_str(&json).map_err(|error| {
        let message = error.to_string();
        let missing =
            message.strip_prefix("missing field `").and_then(|rest| rest.split('`').next());
        let column = row.names().get(ends.partition_point(|end| *end < error.column()));
        let cause = match (missing, column) {
            (Some(field), _) => format!("it has no column {field:?}"),
            (None, Some(column)) => format!("column {column:?} is not accepted"),
            (None, None) => "its columns are not accepted".into(),
        };
        DeserializeError { target: std::any::type_name::<T>(), cause }
    })
}

/// How far CSV output protects whoever opens it. JSON always escapes control characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Escaping {
    /// Text is written as it came.
    Raw,
    /// Text that would start a formula, also after a `;` or a tab, gets a `'` in front. Control
    /// characters are escaped, except for tabs and line ends.
    Spreadsheet,
    /// Every control character is escaped, and nothing else.
    Terminal,
    /// Formula starts and every control character are escaped.
    All,
}

/// Why a row was not written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WriteError {
    /// Writing failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The row has other columns than the CSV header.
    #[error("the granted columns change at this row, which one CSV cannot show")]
    ColumnsChanged,
}

impl WriteError {
    /// The setting that may cure it, which the message does not name.
    pub fn hint(&self) -> Option<Hint> {
        matches!(self, Self::ColumnsChanged).then_some(Hint::JsonLines)
    }
}

/// Writes rows as JSON Lines or CSV.
pub struct RowWriter<W: Write> {
    out: Output<W>,
    escaping: Escaping,
    header: Option<Vec<String>>,
}

enum Output<W: Write> {
    Json(io::BufWriter<W>),
    Csv(Box<csv::Writer<W>>),
}

impl<W: Write> RowWriter<W> {
    /// A writer that buffers its output until [`flush`](Self::flush).
    pub fn new(out: W, format: OutputFormat, escaping: Escaping) -> Self {
        let out = match format {
            OutputFormat::JsonLines => Output::Json(io::BufWriter::new(out)),
            OutputFormat::Csv => Output::Csv(Box::new(csv::Writer::from_writer(out))),
        };
        Self { out, escaping, header: None }
    }

    /// Writes a row. In CSV, the first one brings the header.
    ///
    /// # Errors
    /// If the output fails, or in CSV if the row has other columns than the header.
    pub fn write(&mut self, row: &Row) -> Result<(), WriteError> {
        self.ensure_header(row.names())?;
        match &mut self.out {
            Output::Json(out) => Ok(writeln!(out, "{}", to_json(row))?),
            Output::Csv(_) if self.header.as_deref() != Some(row.names()) => {
                Err(WriteError::ColumnsChanged)
            }
            Output::Csv(out) => {
                let fields = row.values().iter().map(|value| csv_value(value, self.escaping));
                Ok(write_record(out, fields)?)
            }
        }
    }

    /// Writes the CSV header if no row has, so that an empty result still names its columns.
    ///
    /// # Errors
    /// If the output fails.
    pub fn ensure_header(&mut self, columns: &[impl AsRef<str>]) -> io::Result<()> {
        if let (Output::Csv(out), None) = (&mut self.out, &self.header) {
            write_record(out, columns.iter().map(|name| csv_text(name.as_ref(), self.escaping)))?;
            self.header = Some(columns.iter().map(|name| name.as_ref().to_owned()).collect());
        }
        Ok(())
    }

    /// Passes on what is buffered.
    ///
    /// # Errors
    /// If the output fails.
    pub fn flush(&mut self) -> io::Result<()> {
        match &mut self.out {
            Output::Json(out) => out.flush(),
            Output::Csv(out) => out.flush(),
        }
    }
}

fn write_record<'a, W: Write>(
    out: &mut csv::Writer<W>,
    fields: impl Iterator<Item = Cow<'a, str>>,
) -> io::Result<()> {
    let fields: Vec<_> = fields.collect();
    out.write_record(fields.iter().map(|field| field.as_bytes())).map_err(|error| {
        // The kind is kept, so that callers can tell a closed pipe.
        match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            _ => io::ErrorKind::InvalidData.into(),
        }
    })
}

fn csv_value(value: &Value, escaping: Escaping) -> Cow<'_, str> {
    let text = value.as_str().unwrap_or_default();
    match value.column_type() {
        Some(ColumnType::Text | ColumnType::Json) => csv_text(text, escaping),
        _ => text.into(),
    }
}

fn csv_text(text: &str, escaping: Escaping) -> Cow<'_, str> {
    let escaped = match escaping {
        Escaping::Raw => text.into(),
        Escaping::Spreadsheet => {
            // A lone CR would let later text overwrite the line on a terminal.
            let ends_lines = !text.replace("\r\n", "").contains('\r');
            escape_controls(text, |c| matches!(c, '\t' | '\n') || c == '\r' && ends_lines)
        }
        Escaping::Terminal | Escaping::All => escape_controls(text, |_| false),
    };
    if !matches!(escaping, Escaping::Spreadsheet | Escaping::All) {
        return escaped;
    }
    let starts_formula = |text: &str| text.starts_with(['=', '+', '-', '@']);
    let is_formula = text.starts_with(['\t', '\r']) || starts_formula(text.trim_start());
    if !is_formula && !escaped.contains([';', '\t']) {
        return escaped;
    }
    // Many spreadsheets start a cell at these too, whatever the quotes around them.
    let mut cells = escaped.split_inclusive([';', '\t']);
    let mut guarded = String::from(if is_formula { "'" } else { "" });
    guarded.extend(cells.next());
    for cell in cells {
        let is_formula = starts_formula(cell.trim_start_matches([' ', '"']));
        guarded.extend([if is_formula { "'" } else { "" }, cell]);
    }
    guarded.into()
}

impl<W: Write> fmt::Debug for RowWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowWriter").finish_non_exhaustive()
    }
}
