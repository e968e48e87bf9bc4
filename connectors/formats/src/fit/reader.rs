use std::collections::BTreeSet;
use std::fmt;
use std::fs::File;
use std::io::Read;

use blindsieve::Schema;

use super::Fitter;
use super::paths::Paths;
use crate::error::{Problem, ReadError};
use crate::input::dataset::{Dataset, Part};
use crate::input::{Notices, Rows};
use crate::names::{Names, Wanted, fold};
use crate::options::ReadOptions;
use crate::raw::RawRow;
use crate::sources::changes::{Expecting, KeyTree};

/// The rows of CSV, TSV, JSON Lines, a JSON array, Avro or Parquet, plain or compressed with gzip
/// or zstd. It counts and passes over [what holds no row](crate::NoRow).
///
/// It yields an error only where it cannot find the next row, and ends there. Any other bad row
/// is yielded, and fails when it is fitted.
pub struct RowReader<'a> {
    rows: Option<Rows<'a>>,
    later_parts: std::vec::IntoIter<Part>,
    partition_columns: BTreeSet<String>,
    fitter: Fitter,
    notices: Notices,
}

impl<'a> RowReader<'a> {
    /// Works out the encoding and format, and checks a table's header against the schema.
    ///
    /// # Errors
    /// If the input's start cannot be read, is of no known format, or has a header that does not fit.
    pub fn new(
        input: impl Read + Send + 'a,
        schema: &Schema,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        Self::of(Rows::of_stream(input, Some(&wanted(schema)), options)?, schema, options)
    }

    /// As [`new`](Self::new), but Parquet is read where it lies and not held in memory.
    ///
    /// # Errors
    /// Those of [`new`](Self::new).
    pub fn of_file(file: File, schema: &Schema, options: &ReadOptions) -> Result<Self, ReadError> {
        Self::of(Rows::of_file(file, Some(&wanted(schema)), options)?, schema, options)
    }

    /// Reads one file after another. Errors and notices name their file.
    #[doc(hidden)]
    pub fn of_dataset(
        dataset: &Dataset,
        schema: &Schema,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let (later_parts, notices) = (dataset.parts.clone().into_iter(), Notices::of(dataset));
        let partition_columns = dataset.partition_columns();
        let mut reader =
            Self { later_parts, partition_columns, notices, ..Self::empty(schema, options) };
        reader.next_part().map(|()| reader)
    }

    fn empty(schema: &Schema, options: &ReadOptions) -> Self {
        let (later_parts, partition_columns, notices) = Default::default();
        let fitter = Fitter::new(schema.clone(), options);
        Self { rows: None, later_parts, partition_columns, fitter, notices }
    }

    fn of(rows: Rows<'a>, schema: &Schema, options: &ReadOptions) -> Result<Self, ReadError> {
        let mut reader = Self::empty(schema, options);
        reader.start(rows).map(|()| reader)
    }

    fn start(&mut self, mut rows: Rows<'a>) -> Result<(), ReadError> {
        match rows.header() {
            Some(header) => drop(self.fitter.placement(header)?),
            None => rows.expecting = Some(self.fitter.expecting),
        }
        self.notices.take_from(&mut rows);
        self.rows = Some(rows);
        Ok(())
    }

    fn next_part(&mut self) -> Result<(), ReadError> {
        self.rows = None;
        let Some(part) = self.later_parts.next() else { return Ok(()) };
        let rows = Rows::of_part(&part, Some(wanted(&self.fitter.schema)), &self.fitter.options)?;
        let checked = self.check_partition_columns(&part, &rows).and_then(|()| self.start(rows));
        checked.map_err(|error| error.in_file(part.name.as_deref()))
    }

    /// Refuses a part that lacks a selectable column which the dataset has as a `name=value` folder.
    /// Sealed as null, it would match no subscriber.
    fn check_partition_columns(&self, part: &Part, rows: &Rows<'_>) -> Result<(), ReadError> {
        let fields = rows.source.shape().map_or(&[][..], |shape| shape.fields());
        if self.fitter.options.allow_missing_columns || fields.is_empty() {
            return Ok(());
        }
        let keys = fields
            .iter()
            .map(|field| &field.name)
            .chain(part.partition.iter().map(|value| &value.key));
        let keys: Vec<_> = keys.map(|key| fold(key)).collect();
        let lacking = self.fitter.schema.columns().iter().find(|column| {
            let key = fold(column.path().unwrap_or(column.name()));
            column.is_selectable() && self.partition_columns.contains(&key) && !keys.contains(&key)
        });
        lacking.map_or(Ok(()), |column| Err(Problem::MissingPartition.in_column(column.name())))
    }

    /// The text of a table's header, to put above rows that are set aside.
    pub fn header_source(&self) -> Option<&[u8]> {
        self.rows.as_ref()?.header()?.source.as_deref()
    }

    /// What it has concluded since the last call, and at the end what it passed over, in
    /// sentences for the user.
    pub fn take_notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices.pending)
    }
}

fn wanted(schema: &Schema) -> Wanted {
    let paths = Paths::of(schema);
    // Any of their fields may show that change events hold no row, or that a row is in a wrapper.
    let is_plain = !Expecting::of(&paths).changes && paths.get("payload").is_none();
    Wanted {
        names: Names::of_columns(schema),
        columns: schema
            .columns()
            .iter()
            .map(|column| (column.name().into(), column.column_type()))
            .collect(),
        takes: Box::new(move |keys| paths.takes(keys)),
        may_skip: schema.drops_extra_fields() && is_plain,
        null: schema.null_values().first().cloned().unwrap_or_default(),
    }
}

impl Iterator for RowReader<'_> {
    type Item = Result<RawRow, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let rows = self.rows.as_mut()?;
            let mut item = rows.next();
            self.notices.take_from(rows);
            if item.is_none() && self.later_parts.len() > 0 {
                let Err(error) = self.next_part() else { continue };
                item = Some(Err(error));
            }
            if let Some(Err(_)) = item {
                self.later_parts = Default::default();
            }
            return item;
        }
    }
}

impl fmt::Debug for RowReader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowReader").finish_non_exhaustive()
    }
}
