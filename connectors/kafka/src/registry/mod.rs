//! A client of Confluent's schema registry API.

mod http;
pub(crate) mod reader;
#[cfg(feature = "avro")]
pub(crate) mod writer;
