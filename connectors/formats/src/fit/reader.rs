use std::fmt;
use std::fs::File;
use std::io::Read;

use blindsieve::Schema;

use super::Fitter;
use crate::error::ReadError;
use crate::input::Rows;
use crate::names::Wanted;
use crate::options::ReadOptions;
use crate::raw::RawRow;

/// The rows of CSV, TSV, JSON Lines, a JSON array, Avro or Parquet, plain or compressed with gzip
/// or zstd. It counts and passes over [what holds no row](crate::NoRow).
///
/// It yields an error only where it cannot find the next row, and ends there. Any other bad row
/// is yielded, and fails when it is fitted.
pub struct RowReader<'a>(Rows<'a>);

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
        Self::checked(Rows::of_stream(input, Some(&Wanted::of(schema)), options)?, schema, options)
    }

    /// As [`new`](Self::new), but Parquet is read where it lies and not held in memory.
    ///
    /// # Errors
    /// Those of [`new`](Self::new).
    pub fn of_file(file: File, schema: &Schema, options: &ReadOptions) -> Result<Self, ReadError> {
        Self::checked(Rows::of_file(file, Some(&Wanted::of(schema)), options)?, schema, options)
    }

    fn checked(
        mut rows: Rows<'a>,
        schema: &Schema,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let mut fitter = Fitter::new(schema.clone(), options);
        match rows.source.header() {
            Some(header) => drop(fitter.placement(header)?),
            None => rows.expecting = Some(fitter.expecting),
        }
        Ok(Self(rows))
    }

    /// The text of a table's header, to put above rows that are set aside.
    pub fn header_source(&self) -> Option<&[u8]> {
        self.0.source.header()?.source.as_deref()
    }

    /// What it has concluded since the last call, and at the end what it passed over, in
    /// sentences for the user.
    pub fn take_notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.0.findings.notices)
    }
}

impl Iterator for RowReader<'_> {
    type Item = Result<RawRow, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next()
    }
}

impl fmt::Debug for RowReader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowReader").finish_non_exhaustive()
    }
}
