//! Sources that have a schema of their own.
//!
//! Each of their rows becomes JSON that spells its values exactly, and is then fitted like any
//! other JSON. So there is one set of rules for paths and values, whatever the format.

#[cfg(any(feature = "avro", feature = "parquet"))]
pub(crate) mod codec;
pub(crate) mod connect;
pub(crate) mod cursor;
#[cfg(any(feature = "parquet", feature = "protobuf"))]
pub(crate) mod guard;
pub(crate) mod json_out;
pub(crate) mod json_schema;
pub(crate) mod logical;
pub(crate) mod shape;
