use crate::limits::{COLUMNS, SELECTABLE_COLUMNS, SLOTS};
use crate::name::Suggestion;
use crate::value::ColumnType;

/// Why a schema was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SchemaError {
    /// The TOML is malformed, or holds an unknown or mistyped key.
    #[error("line {line}, column {column}: {message}{suggestion}")]
    #[non_exhaustive]
    Syntax {
        /// Counted from 1.
        line: usize,
        /// In characters, counted from 1.
        column: usize,
        /// What is wrong there.
        message: String,
        /// A likely spelling.
        suggestion: Suggestion,
    },
    /// There are no columns, or too many.
    #[error("the schema has {0} columns; it needs from 1 to {COLUMNS} [[column]] tables")]
    ColumnCount(usize),
    /// Too many columns are selectable.
    #[error("{0} columns are selectable, and the limit is {SELECTABLE_COLUMNS}")]
    SelectableCount(usize),
    /// `cover = 1`.
    #[error("cover = 1 would forward every row; use 0 for none, or 2 or more")]
    Cover,
    /// One column's settings do not make sense.
    #[error("column {name:?}: {problem}")]
    #[non_exhaustive]
    Column {
        /// The column.
        name: String,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// There are too many slots.
    #[error(
        "selectable columns, cuts, prefixes, excludable values and presence come to {0}, and the limit is {SLOTS}"
    )]
    SlotCount(usize),
    /// `cover` with `layout = "fast"`.
    #[error("the fast layout has no cover; use layout = \"compact\", or leave cover out")]
    CoverInFastLayout,
}

impl SchemaError {
    pub(super) fn syntax(text: &str, error: &toml::de::Error) -> Self {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or("");
        let message = error.message().to_owned();
        // serde puts the unknown word and then the known ones in backquotes.
        let mut quoted = message.split('`').skip(1).step_by(2);
        let suggestion = match quoted.next() {
            Some(typed) if message.starts_with("unknown") => Suggestion::new(typed, quoted),
            _ => Suggestion::default(),
        };
        Self::Syntax {
            line: before.split('\n').count(),
            column: before.rsplit('\n').next().unwrap_or("").chars().count() + 1,
            message,
            suggestion,
        }
    }
}

/// Values that do not make a row of the schema.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RowError {
    /// The row has other columns than the schema.
    #[error("the row does not have the schema's columns, in the schema's order")]
    OtherColumns,
    /// A value is of another type than its column.
    #[error("column {0:?} needs a value of type {1}")]
    WrongType(String, ColumnType),
    /// The sealed record would exceed the limit.
    #[error(
        "the row would take {size} bytes once sealed, and the limit is {limit} (max-record-bytes)"
    )]
    #[non_exhaustive]
    TooLarge {
        /// The record's size.
        size: usize,
        /// The configured limit.
        limit: usize,
    },
}
