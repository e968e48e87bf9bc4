//! Raw rows into typed rows of a schema.

mod json;
mod paths;
mod table;

use std::fmt;
use std::sync::Arc;

use blindsieve::{Row, Schema};
pub(crate) use json::{
    Leaf, Nesting, is_array_of_objects, is_numbered, json_value, members, object_text,
};
pub(crate) use table::check_width;

use crate::error::Problem;
use crate::raw::{Content, Header};
use crate::{RawRow, ReadError, ReadOptions};

/// The schema's column for each field of a table.
type Placement = Arc<[Option<usize>]>;

/// Fits raw rows to one schema.
pub struct Fitter {
    schema: Schema,
    options: ReadOptions,
    paths: paths::Paths,
    /// For the latest table.
    placement: Option<(Arc<Header>, Placement)>,
}

impl Fitter {
    /// A fitter that reads values as `options` say.
    pub fn new(schema: Schema, options: &ReadOptions) -> Self {
        Self { paths: paths::Paths::of(&schema), schema, options: options.clone(), placement: None }
    }

    /// The schema that it fits rows to.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Reads each of the row's values as its column's type.
    pub fn fit(&mut self, raw: &RawRow) -> Result<Row, ReadError> {
        let values = match &raw.content {
            Content::Fields(header, fields) => {
                let placement = self.placement(header)?;
                table::values(header, &placement, fields, &self.schema, &self.options)
            }
            Content::Json => self.paths.values(&raw.source, &self.schema, &self.options),
            Content::BadEncoding => Err(Problem::Encoding.into()),
            Content::StrayQuote => Err(Problem::StrayQuote.into()),
        };
        let row = values.and_then(|values| Ok(self.schema.row(values).map_err(Problem::Row)?));
        row.map_err(|error| error.on(raw.line))
    }

    /// Like [`fit`](Self::fit), and also refuses a row that would seal to more than `limit` bytes.
    pub fn fit_within(&mut self, raw: &RawRow, limit: usize) -> Result<Row, ReadError> {
        let row = self.fit(raw)?;
        let size = self.schema.sealed_size(&row, limit).map_err(Problem::Row);
        size.map(|_| row).map_err(|problem| ReadError::from(problem).on(raw.line))
    }

    pub(crate) fn placement(&mut self, header: &Arc<Header>) -> Result<Placement, ReadError> {
        if let Some((_, known)) = self.placement.as_ref().filter(|it| Arc::ptr_eq(&it.0, header)) {
            return Ok(known.clone());
        }
        let placement = table::place(header, &self.schema, self.options.duplicates);
        let placement = placement.map_err(|error| error.on(Some(header.line)))?.into();
        Ok(self.placement.insert((header.clone(), placement)).1.clone())
    }
}

impl fmt::Debug for Fitter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fitter").field("stream", self.schema.stream()).finish_non_exhaustive()
    }
}
