//! Rows from and to CSV and JSON, and schema inference. The features `avro`, `parquet` and
//! `protobuf` add those formats.
//!
//! Reading has two steps. A [`RowReader`] cuts its input into [`RawRow`]s, and a [`Fitter`] turns
//! each into a typed row of a schema. A row that waits while the schema is rotated can so be
//! fitted to the new one.
//!
//! ```
//! use blindsieve::Schema;
//! use blindsieve_formats::{Fitter, ReadOptions, RowReader, to_json};
//!
//! let schema = Schema::from_toml(r#"
//!     stream = "patients"
//!     column = [{ name = "id", type = "integer" }, { name = "weight", type = "decimal" }]"#)?;
//! let options = ReadOptions::default();
//! let mut fitter = Fitter::new(schema.clone(), &options);
//! for raw in RowReader::new(&b"Weight;ID\r\n71,50;7\r\n"[..], &schema, &options)? {
//!     assert_eq!(to_json(&fitter.fit(&raw?)?), r#"{"id":7,"weight":71.5}"#);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]
// The three formats share parts, of which each uses only some.
#![cfg_attr(
    not(all(feature = "avro", feature = "parquet", feature = "protobuf")),
    allow(dead_code)
)]

#[cfg(feature = "avro")]
mod avro;
mod error;
mod events;
mod fit;
mod framing;
mod hint;
mod infer;
mod names;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "protobuf")]
mod protobuf;
mod raw;
mod read;
mod spelling;
mod typed;
mod write;

#[cfg(feature = "avro")]
pub use avro::write::{AvroError, AvroTypes};
pub use error::ReadError;
pub use events::NoRow;
pub use fit::Fitter;
#[doc(hidden)]
pub use framing::{Framed, SchemaId, WriterSchema};
pub use hint::Hint;
#[doc(hidden)]
pub use infer::Inference;
pub use infer::{InferError, Inferred, infer, infer_file};
pub use options::{
    DateOrder, DecimalMark, Delimiter, Duplicates, Encoding, InputFormat, OptionError,
    OutputFormat, Quotes, RaggedRows, ReadOptions, TimeUnit, TimeZone,
};
pub use raw::RawRow;
pub use read::RowReader;
pub use write::{DeserializeError, Escaping, RowWriter, WriteError, deserialize, to_json};
