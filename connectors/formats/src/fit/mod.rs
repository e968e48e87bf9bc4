//! Raw rows into typed rows of a schema.

mod json;
mod paths;
mod table;
mod walk;
mod watch;

use std::fmt;
use std::sync::Arc;

use blindsieve::{Row, Schema, Value};
pub(crate) use json::{
    Leaf, Nesting, is_array_of_objects, is_numbered, json_value, member, members, object_text,
};
pub(crate) use table::check_width;
pub(crate) use watch::{HIDES_NULL, PLACEHOLDERS};

use crate::error::Problem;
use crate::events::Expecting;
use crate::raw::{Content, Header};
use crate::typed::connect::{Shapes, Wrapped};
use crate::typed::shape::Shape;
use crate::{RawRow, ReadError, ReadOptions};

/// The schema's column for each field of a table.
type Placement = Arc<[Option<usize>]>;

/// Fits raw rows to one schema.
pub struct Fitter {
    schema: Schema,
    options: ReadOptions,
    paths: paths::Paths,
    pub(crate) expecting: Expecting,
    shapes: Shapes,
    watch: watch::Watch,
    /// For the latest table.
    placement: Option<(Arc<Header>, Placement)>,
}

impl Fitter {
    /// A fitter that reads values as `options` say.
    pub fn new(schema: Schema, options: &ReadOptions) -> Self {
        let (paths, watch) = (paths::Paths::of(&schema), watch::Watch::new(&schema));
        let (expecting, options) = (paths.expecting(), options.clone());
        Self {
            schema,
            options,
            paths,
            expecting,
            shapes: Shapes::default(),
            watch,
            placement: None,
        }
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
    pub fn fit(&mut self, raw: &RawRow) -> Result<Row, ReadError> {
        let values = match &raw.content {
            Content::Fields(header, fields) => {
                let placement = self.placement(header)?;
                table::values(header, &placement, fields, &self.schema, &self.options)
            }
            Content::Json => self.json_values(&raw.source, &Shape::Unknown),
            Content::Typed(shape) => self.json_values(&raw.source, shape),
            Content::BadEncoding => Err(Problem::Encoding.into()),
            Content::StrayQuote => Err(Problem::StrayQuote.into()),
        };
        let row = values.and_then(|values| Ok(self.schema.row(values).map_err(Problem::Row)?));
        row.map_err(|error| raw.locate(error))
    }

    fn json_values(&mut self, source: &[u8], shape: &Shape) -> Result<Vec<Value>, ReadError> {
        if let Some(what) = self.expecting.no_row(source) {
            return Err(Problem::NoRow(what).into());
        }
        let top = members(object_text(source)?, self.options.duplicates)?;
        let mut walk = walk::Walk::new(&self.schema, &self.options);
        match Wrapped::of(&top) {
            Some(wrapped) => {
                let shape = self.shapes.of(wrapped.schema)?;
                walk.wrapped(&self.paths, top, (&wrapped, &shape), self.expecting.wrappers)?;
            }
            None => walk.row(&self.paths, top, shape)?,
        }
        walk.check_doubts()?;
        self.watch.examine(&walk.presence, &walk.values);
        Ok(walk.values)
    }

    /// What the rows so far give cause to doubt, in sentences for the user. Each is given once.
    pub fn take_notices(&mut self) -> Vec<String> {
        self.watch.take_notices(&self.schema)
    }

    /// For each column, how many rows have lacked its key since the last call.
    #[doc(hidden)]
    pub fn take_missing(&mut self) -> impl Iterator<Item = (&str, u64)> {
        self.schema.columns().iter().map(|it| it.name()).zip(self.watch.take_missing())
    }

    /// Like [`fit`](Self::fit), and also refuses a row that would seal to more than `limit` bytes.
    pub fn fit_within(&mut self, raw: &RawRow, limit: usize) -> Result<Row, ReadError> {
        let row = self.fit(raw)?;
        let size = self.schema.sealed_size(&row, limit).map_err(Problem::Row);
        size.map(|_| row).map_err(|problem| raw.locate(problem.into()))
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
