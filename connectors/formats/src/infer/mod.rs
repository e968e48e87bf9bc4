//! A commented schema for a file.

mod evidence;
mod provisions;
mod schema_file;
mod survey;
mod trial;

use std::fs::File;
use std::io::Read;

use blindsieve::{Layout, Schema, SchemaError, StreamName, Suggestion};
use survey::{Node, Survey};
use trial::Trial;

use crate::error::{Problem, ReadError};
use crate::fit::reader::RowReader;
use crate::input::dataset::Dataset;
use crate::input::{Notices, Rows};
use crate::options::ReadOptions;
use crate::raw::{Content, RawRow};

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

impl Inferred {
    /// The same with this layout. Without one, a schema's layout is `compact`.
    ///
    /// # Errors
    /// If the schema is not valid in that layout, or states one already.
    pub fn with_layout(mut self, layout: Layout) -> Result<Self, InferError> {
        // It goes under the stream's name, which ends the first paragraph.
        let end = self.schema.find("\n\n").map_or(0, |at| at + 1);
        self.schema.insert_str(end, &format!("layout = \"{layout}\"\n"));
        Schema::from_toml(&self.schema)?;
        Ok(self)
    }
}

/// Reads all of `input`, and writes a schema that accepts it. Where none can, as when timestamps
/// need a zone, a notice names the column, its type and the cure.
///
/// # Errors
/// If the input cannot be read, has no columns or too many, or lacks a selectable one.
pub fn infer(
    mut input: impl Read + Send,
    stream: &StreamName,
    selectable: &[impl AsRef<str>],
    options: &ReadOptions,
) -> Result<Inferred, InferError> {
    let mut start = Vec::new();
    input.by_ref().take(SAMPLE_BYTES as u64).read_to_end(&mut start).map_err(ReadError::from)?;
    if start.len() < SAMPLE_BYTES {
        return infer_dataset(&Dataset::of_bytes(start), stream, selectable, options);
    }
    let mut inference = Inference::new(options)?;
    inference.read(Rows::of_stream(start.chain(input), None, options)?, true)?;
    inference.conclude(None, stream, selectable)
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
    infer_dataset(&Dataset::of_file(file).map_err(ReadError::from)?, stream, selectable, options)
}

/// As [`infer_file`], for all the files of a dataset. Notices and read errors name their file.
pub fn infer_dataset(
    dataset: &Dataset,
    stream: &StreamName,
    selectable: &[impl AsRef<str>],
    options: &ReadOptions,
) -> Result<Inferred, InferError> {
    let mut inference = Inference { notices: Notices::of(dataset), ..Inference::new(options)? };
    let mut dataset = dataset.clone();
    for part in &mut dataset.parts {
        part.buffer(SAMPLE_BYTES)
            .map_err(|error| ReadError::from(error).in_file(part.name.as_deref()))?;
        inference.read(Rows::of_part(part, None, options)?, !part.is_regular)?;
    }
    inference.conclude(Some(&dataset), stream, selectable)
}

/// Infers a schema from rows that come one by one, as a topic's do.
pub struct Inference<'a> {
    survey: Survey<'a>,
    options: &'a ReadOptions,
    notices: Notices,
    /// The first rows that cannot be read again, to try the schema on.
    sample: Vec<RawRow>,
    /// It stops growing once it passes the limit.
    sample_bytes: usize,
    is_format_guessed: bool,
}

/// How much is kept of input that cannot be read twice.
const SAMPLE_BYTES: usize = 16 << 20;

impl<'a> Inference<'a> {
    /// One that has seen no row.
    pub fn new(options: &'a ReadOptions) -> Result<Self, ReadError> {
        let (notices, sample, sample_bytes, is_format_guessed) = Default::default();
        Ok(Self {
            survey: Survey::new(options),
            options,
            notices,
            sample,
            sample_bytes,
            is_format_guessed,
        })
    }

    /// Takes a row into account.
    pub fn add(&mut self, row: &RawRow) -> Result<(), ReadError> {
        if self.sample_bytes <= SAMPLE_BYTES {
            let fields =
                if let Content::Fields(_, fields) = &row.content { fields.len() } else { 0 };
            self.sample_bytes +=
                size_of::<RawRow>() + row.source.len() + fields * size_of::<String>();
            self.sample.push(row.clone());
        }
        self.survey.add(row)
    }

    /// A schema that accepts the rows.
    pub fn finish(
        self,
        stream: &StreamName,
        selectable: &[String],
    ) -> Result<Inferred, InferError> {
        self.conclude(None, stream, selectable)
    }

    fn read(&mut self, mut rows: Rows<'_>, is_pipe: bool) -> Result<(), ReadError> {
        let shape = rows.source.shape();
        self.is_format_guessed =
            self.options.format.is_none() && self.options.rows_at.is_none() && shape.is_none();
        self.survey.begin(rows.header(), shape).map_err(|error| error.in_file(rows.name()))?;
        self.notices.take_from(&mut rows);
        rows.by_ref()
            .try_for_each(|row| if is_pipe { self.add(&row?) } else { self.survey.add(&row?) })?;
        self.notices.take_from(&mut rows);
        Ok(())
    }

    fn conclude(
        mut self,
        dataset: Option<&Dataset>,
        stream: &StreamName,
        selectable: &[impl AsRef<str>],
    ) -> Result<Inferred, InferError> {
        let (name, mut remarks) = (dataset.and_then(|dataset| dataset.name.as_deref()), Vec::new());
        if self.survey.rows == 1 && self.is_format_guessed {
            let doubt = check_lone_row(&self.survey.root).map_err(|error| error.in_file(name))?;
            remarks.extend(doubt.map(|doubt| self.options.explain(&doubt)));
        }
        let text = schema_file::write(&self.survey, stream, selectable, &mut remarks)?;
        let schema = Schema::from_toml(&text)?;
        let mut trial = Trial::new(schema.clone(), self.options);
        self.sample.iter().for_each(|row| trial.fit(row));
        if self.sample_bytes > SAMPLE_BYTES {
            remarks
                .push(format!("the schema was tried on only the first {} rows", self.sample.len()));
        }
        if let Some(dataset) = dataset {
            let reader = RowReader::of_dataset(&dataset.without_pipes(), &schema, self.options);
            let end =
                reader.and_then(|mut rows| rows.try_for_each(|row| row.map(|row| trial.fit(&row))));
            end.unwrap_or_else(|error| trial.refuse(&error, false));
        }
        remarks.extend(trial.fitter.take_notices());
        remarks.into_iter().for_each(|remark| self.notices.add(name, remark));
        Ok(Inferred { schema: text, notices: [self.notices.pending, trial.refusals].concat() })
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
