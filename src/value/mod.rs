//! Typed values. A failed match is silent, so all input reaches its canonical form here.

mod instant;
mod json;
mod number;
mod order;
mod row;
#[cfg(test)]
mod tests;

use std::fmt;

#[doc(hidden)]
pub use json::Members as JsonMembers;
pub use row::Row;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use crate::limits::JSON_DEPTH;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ColumnType {
    /// Any text. It is matched after NFC and trimming, and delivered as it came.
    Text,
    /// A signed 64-bit integer.
    Integer,
    /// An exact decimal number of up to 400 digits.
    Decimal,
    /// True or false.
    Boolean,
    /// A day of the calendar.
    Date,
    /// An instant, to the nanosecond. It is delivered in UTC.
    Timestamp,
    /// Any JSON value. It is matched whatever its key order and spacing.
    Json,
}

impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Text => "text",
            Self::Integer => "integer",
            Self::Decimal => "decimal",
            Self::Boolean => "boolean",
            Self::Date => "date",
            Self::Timestamp => "timestamp",
            Self::Json => "json",
        })
    }
}

/// Text that is not a value of the wanted type. It never repeats the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ValueError {
    /// The text is not of this type.
    #[error("expected {}", example(*.0))]
    Expected(ColumnType),
    /// An integer does not fit in 64 bits.
    #[error("the integer does not fit in 64 bits; make the column decimal or text")]
    IntegerRange,
    /// A number has too many digits.
    #[error("the number has more than {} digits", number::MAX_DIGITS)]
    TooManyDigits,
    /// JSON is nested too deeply.
    #[error("the JSON is nested more than {JSON_DEPTH} deep")]
    TooDeep,
    /// An object in a JSON value has a key twice.
    #[error("an object in the JSON value has the same key twice")]
    DuplicateKey,
}

fn example(kind: ColumnType) -> &'static str {
    match kind {
        ColumnType::Text => "text",
        ColumnType::Integer => "an integer, such as 42",
        ColumnType::Decimal => "a decimal number, such as 1.5",
        ColumnType::Boolean => "true or false",
        ColumnType::Date => "a date, such as 2026-04-03",
        ColumnType::Timestamp => "a timestamp with its offset, such as 2026-04-03T14:30:00Z",
        ColumnType::Json => "valid JSON",
    }
}

/// Null, or a value held as its canonical text. `Debug` shows only the type.
#[derive(Clone, PartialEq, Eq)]
pub struct Value(Option<(ColumnType, Box<str>)>);

impl Value {
    /// Null, which fits every column and matches only `IS NULL`.
    pub const NULL: Self = Self(None);

    /// Reads a value. CSV fields, JSON, policy literals and opened cells all come through here.
    ///
    /// ```
    /// use blindsieve::{ColumnType, Value};
    ///
    /// let value = Value::parse(ColumnType::Timestamp, "2026-04-03 16:30+02:00")?;
    /// assert_eq!(value.as_str(), Some("2026-04-03T14:30:00Z"));
    /// # Ok::<(), blindsieve::ValueError>(())
    /// ```
    pub fn parse(kind: ColumnType, text: &str) -> Result<Self, ValueError> {
        let expected = ValueError::Expected(kind);
        let trimmed = text.trim();
        let canonical: Box<str> = match kind {
            ColumnType::Text => text.into(),
            ColumnType::Integer => number::integer(trimmed)?,
            ColumnType::Decimal => number::decimal(trimmed, expected)?.into(),
            ColumnType::Boolean => boolean(trimmed).ok_or(expected)?.into(),
            ColumnType::Date => {
                // jiff would also take a date with a time, and drop the time.
                let date =
                    trimmed.parse::<jiff::civil::Date>().ok().filter(|_| trimmed.len() <= 10);
                date.ok_or(expected)?.to_string().into()
            }
            ColumnType::Timestamp => instant::canonical(trimmed).ok_or(expected)?.into(),
            ColumnType::Json => match json::rewrite(trimmed, json::Form::Delivered)? {
                null if null == "null" => return Ok(Self::NULL),
                json => json.into(),
            },
        };
        Ok(Self(Some((kind, canonical))))
    }

    /// The value's type, or `None` for null.
    pub fn column_type(&self) -> Option<ColumnType> {
        self.0.as_ref().map(|(kind, _)| *kind)
    }

    /// The canonical text, or `None` for null. Numbers, booleans and JSON are valid JSON.
    pub fn as_str(&self) -> Option<&str> {
        self.0.as_ref().map(|(_, text)| &**text)
    }

    /// Equal for two values exactly where a policy's `=` holds between them.
    pub(crate) fn matching_bytes(&self, ignore_case: bool) -> Vec<u8> {
        let Some((kind, text)) = &self.0 else { return vec![0] };
        let mut bytes = String::from('\u{1}');
        match kind {
            ColumnType::Text => bytes.push_str(&matching_text(text.trim(), ignore_case)),
            // The text passed the same checks when it was parsed.
            ColumnType::Json => bytes.extend(json::rewrite(text, json::Form::Matched)),
            _ => bytes.push_str(text),
        }
        bytes.into_bytes()
    }
}

pub(crate) fn matching_text(text: &str, ignore_case: bool) -> String {
    match (text.is_ascii(), ignore_case) {
        (true, true) => text.to_ascii_lowercase(),
        (true, false) => text.into(),
        (false, true) => caseless::Caseless::default_case_fold(text.nfd()).nfc().collect(),
        (false, false) => text.nfc().collect(),
    }
}

fn boolean(text: &str) -> Option<&'static str> {
    let among = |words: [&str; 6]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if among(["true", "t", "yes", "y", "on", "1"]) {
        Some("true")
    } else {
        among(["false", "f", "no", "n", "off", "0"]).then_some("false")
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.column_type() {
            Some(kind) => write!(f, "Value({kind})"),
            None => f.write_str("Value(null)"),
        }
    }
}
