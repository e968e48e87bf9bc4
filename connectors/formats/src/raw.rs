//! A row as it came, before any schema is applied.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use crate::error::{Problem, ReadError};
use crate::json::scan::Members;
use crate::options::{RaggedRows, ReadOptions};
use crate::spelling::Marks;
use crate::types::shape::Shape;

/// One row of input, not yet fitted to a schema. `Debug` shows only its line.
#[derive(Clone)]
pub struct RawRow {
    pub(crate) line: Option<u64>,
    pub(crate) source: Vec<u8>,
    pub(crate) content: Content,
    /// The outer levels of its JSON, where the reader has had to parse them.
    pub(crate) parsed: Vec<Members>,
    pub(crate) origin: Option<Arc<Origin>>,
}

/// The file that a row is from, where there may be several.
pub(crate) struct Origin {
    pub(crate) name: String,
    /// The text of its header, if it is a table.
    pub(crate) header: Option<Vec<u8>>,
}

#[derive(Clone)]
pub(crate) enum Content {
    Fields(Arc<Header>, Vec<String>),
    /// The source is the JSON.
    Json,
    /// The source is JSON too, and its writer has said what it holds.
    Typed(Arc<Shape>),
    /// The reader found its end but could not read it. It fails when fitted, like any bad row.
    BadEncoding,
    StrayQuote,
}

/// What the rows of one table have in common.
pub(crate) struct Header {
    pub(crate) line: u64,
    /// `None` if the table has no header.
    pub(crate) source: Option<Vec<u8>>,
    pub(crate) names: Vec<String>,
    pub(crate) delimiter: u8,
    pub(crate) marks: Marks,
}

impl Header {
    /// Even an empty field too many may mean that an unquoted delimiter has shifted the rest.
    pub(crate) fn check_width(
        &self,
        fields: &[String],
        options: &ReadOptions,
    ) -> Result<(), ReadError> {
        let width = self.names.len();
        let is_empty_past =
            |width| fields.iter().skip(width).all(|field: &String| field.trim().is_empty());
        let lacks_only_unnamed =
            fields.len() < width && self.names[fields.len()..].concat().is_empty();
        let may_fill = options.ragged_rows == RaggedRows::Fill && is_empty_past(width);
        if fields.len() == width || lacks_only_unnamed || may_fill {
            return Ok(());
        }
        Err(Problem::Ragged(fields.len(), width).in_column(&self.name(fields.len().min(width))))
    }

    /// A column without a heading goes by its number.
    pub(crate) fn name(&self, at: usize) -> String {
        match self.names.get(at).map_or("", String::as_str) {
            "" => format!("column_{}", at + 1),
            name => name.to_owned(),
        }
    }
}

impl RawRow {
    pub(crate) fn new(line: Option<u64>, source: Vec<u8>, content: Content) -> Self {
        Self { line, source, content, parsed: Vec::new(), origin: None }
    }

    /// A row from one JSON object. It is checked when it is fitted.
    pub fn from_json(json: Vec<u8>) -> Self {
        Self::new(None, json, Content::Json)
    }

    /// A row from a struct or a map. As in JSON, a float that is not finite becomes null.
    ///
    /// # Errors
    /// If it cannot be serialised as JSON.
    pub fn from_serialize(row: &(impl Serialize + ?Sized)) -> Result<Self, ReadError> {
        Ok(Self::from_json(serde_json::to_vec(row).map_err(|_| Problem::Serialize)?))
    }

    /// The line on which it starts, counted from 1, if it came from a file. In Avro and Parquet it
    /// is the row's number.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// Its text, without the line's end. It is UTF-8 unless the input's encoding is broken there.
    /// A row of a binary format has its JSON here.
    pub fn source(&self) -> &[u8] {
        &self.source
    }

    /// The header to put above it when it is set aside, if it is from a table of a dataset.
    #[doc(hidden)]
    pub fn header_source(&self) -> Option<&[u8]> {
        self.origin.as_ref()?.header.as_deref()
    }

    pub(crate) fn locate(&self, error: ReadError) -> ReadError {
        let error = error.in_file(self.origin.as_ref().map(|origin| &origin.name[..]));
        match self.content {
            Content::Typed(_) => error.in_row(self.line),
            _ => error.on(self.line),
        }
    }
}

impl fmt::Debug for RawRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RawRow").field("line", &self.line).finish_non_exhaustive()
    }
}
