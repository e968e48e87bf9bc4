//! Reading bytes from outside within bounds.

pub(crate) mod codec;
pub(crate) mod cursor;
#[cfg(any(feature = "parquet", feature = "protobuf"))]
pub(crate) mod guard;
pub(crate) mod guess;
pub(crate) mod lines;

pub(crate) type Input<'a> = Box<dyn std::io::BufRead + Send + 'a>;
