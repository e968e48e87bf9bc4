//! Files that hold their own schema: Avro and Parquet.

use std::fs::File;
use std::io::Seek;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use super::encoding::Input;
use crate::error::{Problem, ReadError};
use crate::options::{InputFormat, ReadOptions};
use crate::raw::{Content, RawRow};
use crate::typed::shape::Shape;

pub(crate) const AVRO: &[u8] = b"Obj\x01";
const PARQUET: &[u8] = b"PAR1";

pub(crate) trait TypedRows: Send {
    fn shape(&self) -> &Arc<Shape>;

    /// What a user should know of how it is read.
    fn notices(&self) -> Vec<String> {
        Vec::new()
    }

    /// The next row, as JSON.
    fn read(&mut self) -> Result<Option<Vec<u8>>, ReadError>;
}

pub(super) struct TypedFile<'a> {
    pub(super) rows: Box<dyn TypedRows + 'a>,
    count: u64,
}

/// Avro or Parquet, if the first bytes or the options say so. The bytes count for more.
pub(super) fn format_of(start: &[u8], options: &ReadOptions) -> Option<InputFormat> {
    match options.format {
        _ if start.starts_with(AVRO) => Some(InputFormat::Avro),
        _ if start.starts_with(PARQUET) => Some(InputFormat::Parquet),
        stated => stated.filter(|it| matches!(it, InputFormat::Avro | InputFormat::Parquet)),
    }
}

#[cfg_attr(not(all(feature = "avro", feature = "parquet")), allow(unused_variables))]
impl<'a> TypedFile<'a> {
    pub(super) fn of_stream(
        format: InputFormat,
        input: Input<'a>,
        limit: usize,
    ) -> Result<Self, Problem> {
        match format {
            #[cfg(feature = "avro")]
            InputFormat::Avro => {
                crate::avro::container::Container::open(input, limit).map(Self::new)
            }
            #[cfg(feature = "parquet")]
            InputFormat::Parquet => {
                let store = crate::parquet::store::Store::of_stream(input)?;
                crate::parquet::Rows::open(store, limit).map(Self::new)
            }
            _ => Err(Problem::NotText("Avro or Parquet, which this build leaves out")),
        }
    }

    /// `None` unless it is Parquet that can be read where it lies.
    pub(super) fn in_place(mut file: &File, limit: usize) -> Result<Option<Self>, Problem> {
        let (about, mut start) = (file.metadata()?, [0; 4]);
        let is_parquet = about.is_file()
            && file.stream_position()? == 0
            && file.read_exact_at(&mut start, 0).is_ok()
            && start == PARQUET;
        #[cfg(feature = "parquet")]
        if is_parquet {
            let store = crate::parquet::store::Store::File(file.try_clone()?, about.len());
            return crate::parquet::Rows::open(store, limit).map(Self::new).map(Some);
        }
        Ok(None)
    }

    fn new(rows: impl TypedRows + 'a) -> Self {
        Self { rows: Box::new(rows), count: 0 }
    }

    pub(super) fn read(&mut self) -> Result<Option<RawRow>, ReadError> {
        self.count += 1;
        let source = self.rows.read().map_err(|error| error.in_row(Some(self.count)))?;
        let content = Content::Typed(self.rows.shape().clone());
        Ok(source.map(|source| RawRow { line: Some(self.count), source, content }))
    }
}
