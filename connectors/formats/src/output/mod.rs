//! Opened rows on their way out.

#[cfg(feature = "avro")]
pub(crate) mod avro;
pub(crate) mod text;
