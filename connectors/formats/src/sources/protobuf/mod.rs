//! Protobuf messages, read by the schema that a registry holds.

mod converter;
mod decode;
mod imports;
mod known;
pub(crate) mod schema;
