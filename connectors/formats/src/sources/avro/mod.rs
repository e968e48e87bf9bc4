//! Avro's binary encoding.
//!
//! It is read here and not by `apache-avro`, which drops the `connect.name` that says what a number
//! means, refuses schemas that Java writes, and bounds memory only for a whole process.

pub(crate) mod container;
mod decode;
pub(crate) mod schema;
