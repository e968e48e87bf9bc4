//! A folder for each format. None knows another, or a stream's schema.

#[cfg(feature = "avro")]
pub(crate) mod avro;
pub(crate) mod changes;
pub(crate) mod csv;
pub(crate) mod json;
#[cfg(feature = "parquet")]
pub(crate) mod parquet;
#[cfg(feature = "protobuf")]
pub(crate) mod protobuf;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::bytes::guess::Guess;
use crate::error::ReadError;
use crate::raw::{Header, RawRow};
use crate::types::shape::Shape;

/// A file of rows.
pub(crate) trait Source: Send {
    fn read(&mut self, findings: &mut Findings) -> Result<Option<RawRow>, ReadError>;

    /// That of a table.
    fn header(&self) -> Option<&Arc<Header>> {
        None
    }

    /// That of a file which holds its own schema.
    fn shape(&self) -> Option<&Arc<Shape>> {
        None
    }
}

/// What a source learns of its file besides the rows.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) encoding: Guess,
    pub(crate) notices: Vec<String>,
    pub(crate) skipped: BTreeMap<&'static str, u64>,
}

impl Findings {
    pub(crate) fn skip(&mut self, what: &'static str, count: u64) {
        if count > 0 {
            *self.skipped.entry(what).or_default() += count;
        }
    }
}
