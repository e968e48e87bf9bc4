//! A commented schema for a file.

mod evidence;
mod provisions;
mod schema_file;
mod survey;

use std::fs::File;
use std::io::Read;

use blindsieve::{SchemaError, StreamName, Suggestion};
use survey::{Node, Survey};

use crate::error::{Problem, ReadError};
use crate::input::Rows;
use crate::options::ReadOptions;
use crate::raw::RawRow;

/// Why no schema was inferred.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InferError {
    /// The input could not be read.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// There is no header and no row.
    #[error("the input has no columns to infer a schema from")]
    Empty,
    /// A column that should be selectable is not in the input.
    #[error("the input has no column {0:?}{1}")]
    UnknownColumn(String, Suggestion),
    /// The columns make no valid schema.
    #[error(transparent)]
    Schema(#[from] SchemaError),
}

/// What [`infer`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inferred {
    /// The text of a schema file.
    pub schema: String,
    /// What was concluded or passed over on the way, in sentences for the user.
    pub notices: Vec<String>,
}

/// Reads all of `input`, and writes a schema that accepts it.
///
/// # Errors
/// If the input cannot be read, has no columns or too many, or lacks a selectable one.
pub fn infer(
    input: impl Read + Send,
    stream: &StreamName,
    selectable: &[impl AsRef<str>],
    options: &ReadOptions,
) -> Result<Inferred, InferError> {
    of_reader(Rows::of_stream(input, None, options)?, stream, selectable, options)
}

/// As [`infer`], but Parquet is read where it lies and not held in memory.
///
/// # Errors
/// Those of [`infer`].
pub fn infer_file(
    file: File,
    stream: &StreamName,
    selectable: &[impl AsRef<str>],
    options: &ReadOptions,
) -> Result<Inferred, InferError> {
    of_reader(Rows::of_file(file, None, options)?, stream, selectable, options)
}

fn of_reader(
    mut reader: Rows<'_>,
    stream: &StreamName,
    selectable: &[impl AsRef<str>],
    options: &ReadOptions,
) -> Result<Inferred, InferError> {
    let mut survey = Survey::new(reader.source.header().map(|header| &**header), options)?;
    reader
        .source
        .shape()
        .map(|shape| survey.declare(shape))
        .transpose()
        .map_err(ReadError::from)?;
    reader.by_ref().try_for_each(|raw| survey.add(&raw?))?;
    let mut notices = std::mem::take(&mut reader.findings.notices);
    let is_guessed =
        options.format.is_none() && options.rows_at.is_none() && reader.source.shape().is_none();
    if survey.rows == 1 && is_guessed {
        notices.extend(check_lone_row(&survey.root)?.map(|doubt| options.explain(&doubt)));
    }
    let schema = schema_file::write(
        &survey,
        reader.source.header().map(|header| &**header),
        stream,
        selectable,
    )?;
    Ok(Inferred { schema, notices })
}

/// Infers a schema from rows that come one by one, as a topic's do.
pub struct Inference<'a>(Survey<'a>);

impl<'a> Inference<'a> {
    /// One that has seen no row.
    pub fn new(options: &'a ReadOptions) -> Result<Self, ReadError> {
        Survey::new(None, options).map(Self)
    }

    /// Takes a row into account.
    pub fn add(&mut self, row: &RawRow) -> Result<(), ReadError> {
        self.0.add(row)
    }

    /// A schema that accepts the rows.
    pub fn finish(
        self,
        stream: &StreamName,
        selectable: &[String],
    ) -> Result<Inferred, InferError> {
        let schema = schema_file::write(&self.0, None, stream, selectable)?;
        Ok(Inferred { schema, notices: Vec::new() })
    }
}

/// A file of one row may be a whole table. That is an error if it has nothing else, or else a note.
fn check_lone_row(root: &Node) -> Result<Option<ReadError>, ReadError> {
    let members = &root.children;
    if let Some((key, _)) =
        members.first().filter(|_| members.iter().all(|(_, node)| node.is_numbered))
    {
        return Err(Problem::ByColumns.in_column(key));
    }
    let array = members.iter().find(|(_, node)| node.may_hold_rows);
    match array.map(|(key, _)| Problem::Wrapped.in_column(key)) {
        Some(error) if members.len() == 1 => Err(error),
        doubt => Ok(doubt),
    }
}
