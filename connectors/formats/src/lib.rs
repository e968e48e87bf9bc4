//! Rows from and to CSV and JSON, and schema inference.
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

mod error;
mod fit;
mod infer;
mod names;
mod options;
mod raw;
mod read;
mod spelling;
mod write;

pub use error::ReadError;
pub use fit::Fitter;
pub use infer::{InferError, Inferred, infer};
pub use options::{
    DateOrder, DecimalMark, Delimiter, Duplicates, Encoding, InputFormat, OptionError,
    OutputFormat, Quotes, RaggedRows, ReadOptions, TimeZone,
};
pub use raw::RawRow;
pub use read::RowReader;
pub use write::{DeserializeError, Escaping, RowWriter, WriteError, deserialize, to_json};
