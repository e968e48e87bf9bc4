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
//!
//! # What it does to the process
//!
//! The first use of Parquet or Protobuf wraps the panic hook. A panic of those libraries on bad input
//! becomes an error, and is not printed, since it may quote a value. Other panics reach your hook.
//! With `panic = "abort"`, such input ends the process.

#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]
// The three formats share parts, of which each uses only some.
#![cfg_attr(
    not(all(feature = "avro", feature = "parquet", feature = "protobuf")),
    allow(dead_code)
)]

// A paragraph for each layer, from the ground up.
mod bytes;
mod error;
mod hint;
mod json;
mod names;
mod options;
mod raw;
mod spelling;
mod types;

mod sources;

mod input;

mod fit;
mod infer;

mod output;

pub use error::{NoRow, ReadError};
pub use fit::Fitter;
pub use fit::reader::RowReader;
pub use hint::Hint;
pub use infer::{InferError, Inferred, infer, infer_file};
#[doc(hidden)]
pub use infer::{Inference, infer_dataset};
#[doc(hidden)]
pub use input::dataset::Dataset;
#[doc(hidden)]
pub use input::framing::{Framed, SchemaId, WriterSchema};
pub use options::{
    DateOrder, DecimalMark, Delimiter, Duplicates, Encoding, InputFormat, OptionError,
    OutputFormat, Quotes, RaggedRows, ReadOptions, TimeUnit, TimeZone,
};
#[cfg(feature = "avro")]
pub use output::avro::{AvroError, AvroTypes};
pub use output::text::{DeserializeError, Escaping, RowWriter, WriteError, deserialize, to_json};
pub use raw::RawRow;
