//! Raw rows into typed rows of a schema.

pub(crate) mod leaf;
mod paths;
pub(crate) mod reader;
mod table;
mod walk;
mod warnings;

use std::fmt;
use std::sync::Arc;

use blindsieve::{Row, Schema, Value};

use crate::error::{Problem, ReadError};
use crate::options::ReadOptions;
use crate::raw::{Content, Header, RawRow};
use crate::sources::changes::connect::SchemaCache;
use crate::sources::changes::{Expecting, KeyTree};
use crate::types::shape::Shape;

/// The schema's column for each field of a table.
type Placement = Arc<[Option<usize>]>;

/// Fits raw rows to one schema.
pub struct Fitter {
    schema: Schema,
    options: ReadOptions,
    paths: paths::Paths,
    expecting: Expecting,
    connect_schemas: SchemaCache,
    warnings: warnings::ColumnWarnings,
    /// For the latest table.
    placement: Option<(Arc<Header>, Placement)>,
}

impl Fitter {
    /// A fitter that reads values as `options` say.
    pub fn new(schema: Schema, options: &ReadOptions) -> Self {
        let (paths, warnings) = (paths::Paths::of(&schema), warnings::ColumnWarnings::new(&schema));
        let (expecting, options) = (Expecting::of(&paths), options.clone());
        let connect_schemas = SchemaCache::default();
        Self { schema, options, paths, expecting, connect_schemas, warnings, placement: None }
    }

    /// Never lets a column named `payload` take all that Connect's wrapper holds, unless there is a
    /// column for its `schema` too.
    #[doc(hidden)]
    #[must_use]
    pub fn always_unwrapping(mut self) -> Self {
        self.expecting.wrappers |= self.paths.get("schema").is_none();
        self
    }

    /// The schema that it fits rows to.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Reads each of the row's values as its column's type.
    ///
    /// # Errors
    /// If the row is malformed, has a field that is no column or a value that is not of its type, or
    /// [holds no row](ReadError::no_row). Later rows can still be fitted.
    pub fn fit(&mut self, raw: &RawRow) -> Result<Row, ReadError> {
        self.fit_given(raw, &[])
    }

    fn fit_given(&mut self, raw: &RawRow, given: &[(usize, Value)]) -> Result<Row, ReadError> {
        raw.origin.iter().for_each(|file| self.warnings.enter_file(file, &self.schema));
        let values = match &raw.content {
            Content::Fields(header, fields) => {
                header.check_width(fields, &self.options).and_then(|()| {
                    let placement = self.placement(header)?;
                    table::values(header, &placement, fields, &self.schema, &self.options)
                })
            }
            Content::Json => self.json_values(raw, &Shape::Unknown, given),
            Content::Typed(shape) => self.json_values(raw, shape, given),
            Content::BadEncoding => Err(Problem::Encoding.into()),
            Content::StrayQuote => Err(Problem::StrayQuote.into()),
        };
        let row = values.and_then(|mut values| {
            given.iter().for_each(|(column, value)| values[*column] = value.clone());
            Ok(self.schema.row(values).map_err(Problem::Row)?)
        });
        row.map_err(|error| raw.locate(error))
    }

    fn json_values(
        &mut self,
        raw: &RawRow,
        shape: &Shape,
        given: &[(usize, Value)],
    ) -> Result<Vec<Value>, ReadError> {
        let event = self.expecting.parse(raw, self.options.duplicates)?;
        let wrapped = event.schema.map(|schema| self.connect_schemas.of(schema)).transpose()?;
        let mut walk = walk::Walk::new(&self.schema, &self.options, &mut self.warnings, given);
        walk.event(&self.paths, &event, wrapped.as_deref().unwrap_or(shape), self.expecting)?;
        let walk::Walk { presence, values, .. } = walk;
        self.warnings.examine(&presence, &values);
        Ok(values)
    }

    /// Warnings about the rows so far, in sentences for the user. Each is given once.
    pub fn take_notices(&mut self) -> Vec<String> {
        self.warnings.take_notices(&self.schema)
    }

    /// For each column, how many rows have lacked its key since the last call.
    #[doc(hidden)]
    pub fn take_missing(&mut self) -> impl Iterator<Item = (&str, u64)> {
        self.schema.columns().iter().map(|column| column.name()).zip(self.warnings.take_missing())
    }

    /// Like [`fit`](Self::fit), within a limit on the sealed record.
    ///
    /// # Errors
    /// Those of [`fit`](Self::fit), and a row that would seal to more than `limit` bytes.
    pub fn fit_within(&mut self, raw: &RawRow, limit: usize) -> Result<Row, ReadError> {
        self.fit_with(raw, limit, &[])
    }

    /// Like [`fit_within`](Self::fit_within), but the schema's columns at the `given` places take
    /// those values whatever the row holds, and never count as missing.
    #[doc(hidden)]
    pub fn fit_with(
        &mut self,
        raw: &RawRow,
        limit: usize,
        given: &[(usize, Value)],
    ) -> Result<Row, ReadError> {
        let row = self.fit_given(raw, given)?;
        let size = self.schema.sealed_size(&row, limit).map_err(Problem::Row);
        size.map(|_| row).map_err(|problem| raw.locate(problem.into()))
    }

    /// The error of a record that [holds no row](ReadError::no_row), without fitting one that does.
    #[doc(hidden)]
    pub fn no_row(&self, raw: &RawRow) -> Option<ReadError> {
        let error = self.expecting.parse(raw, self.options.duplicates).err();
        error.filter(|error| error.no_row().is_some())
    }

    fn placement(&mut self, header: &Arc<Header>) -> Result<Placement, ReadError> {
        if let Some((latest, known)) = &self.placement
            && Arc::ptr_eq(latest, header)
        {
            return Ok(known.clone());
        }
        let placement =
            table::place(header, &self.schema, self.options.duplicates, &mut self.warnings);
        let placement = placement.map_err(|error| error.on(Some(header.line)))?.into();
        Ok(self.placement.insert((header.clone(), placement)).1.clone())
    }
}

impl fmt::Debug for Fitter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fitter").field("stream", self.schema.stream()).finish_non_exhaustive()
    }
}
