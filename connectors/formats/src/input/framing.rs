//! Records in the framing of Confluent's schema registry.

use std::fmt;
use std::sync::Arc;

use crate::bytes::cursor::{CUT_SHORT, Cursor};
use crate::error::{Problem, ReadError};
use crate::raw::{Content, RawRow};
#[cfg(feature = "avro")]
use crate::sources::avro;
use crate::sources::json;
#[cfg(feature = "protobuf")]
use crate::sources::protobuf;
use crate::types::logical;
use crate::types::shape::Shape;

/// How a record names its schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SchemaId {
    /// One registry's number for it.
    Number(u32),
    /// Its GUID.
    Guid([u8; 16]),
}

impl fmt::Display for SchemaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Guid(bytes) => f.write_str(&logical::uuid(bytes)),
        }
    }
}

/// A record's value, taken apart as far as can be without its schema.
pub struct Framed<'a> {
    /// Its writer's schema.
    pub id: SchemaId,
    /// What follows the id, in the value or in the header.
    after_id: &'a [u8],
    /// The value, if the id was in the header.
    bare: Option<&'a [u8]>,
}

impl<'a> Framed<'a> {
    /// The header that may hold the id in place of the value's first bytes.
    pub const HEADER: &'static str = "__value_schema_id";

    /// `None` if it is not framed.
    pub fn of(value: &'a [u8], header: Option<&'a [u8]>) -> Result<Option<Self>, ReadError> {
        let mut rest = Cursor(header.unwrap_or(value));
        let id = match (rest.array().ok(), header) {
            (Some([0]), _) => SchemaId::Number(u32::from_be_bytes(rest.array()?)),
            (Some([1]), _) => SchemaId::Guid(rest.array()?),
            (_, Some(_)) => return Err(Problem::Damaged("its header holds no schema id").into()),
            (_, None) => return Ok(None),
        };
        Ok(Some(Self { id, after_id: rest.0, bare: header.map(|_| value) }))
    }

    /// What comes before a value of this schema.
    pub fn prefix(id: u32) -> [u8; 5] {
        let [a, b, c, d] = id.to_be_bytes();
        [0, a, b, c, d]
    }

    fn body(&self) -> &'a [u8] {
        self.bare.unwrap_or(self.after_id)
    }

    /// The indexes of a Protobuf message among those of its file, and the message.
    fn indexed_body(&self) -> Result<(Vec<usize>, &'a [u8]), Problem> {
        let mut rest = Cursor(self.after_id);
        let indexes = match rest.count()? {
            0 => vec![0],
            count @ ..=64 => (0..count).map(|_| rest.count()).collect::<Result<_, _>>()?,
            _ => return Err(CUT_SHORT),
        };
        Ok((indexes, self.bare.unwrap_or(rest.0)))
    }
}

/// The schema that some records were written with.
pub struct WriterSchema(Language);

enum Language {
    #[cfg(feature = "avro")]
    Avro(avro::schema::Schema),
    #[cfg(feature = "protobuf")]
    Protobuf(protobuf::schema::Schema),
    Json(Arc<Shape>),
}

impl WriterSchema {
    /// `language` is a registry's `schemaType`. Each reference is a name and a schema's text, and
    /// comes after those that it uses.
    pub fn parse(
        language: Option<&str>,
        text: &str,
        references: &[(String, String)],
    ) -> Result<Self, ReadError> {
        Ok(Self(match language.unwrap_or("AVRO") {
            #[cfg(feature = "avro")]
            "AVRO" => Language::Avro(avro::schema::Schema::parse(text, references)?),
            #[cfg(feature = "protobuf")]
            "PROTOBUF" => Language::Protobuf(protobuf::schema::Schema::parse(text, references)?),
            "JSON" => Language::Json(json::schema::shape_of(text, references)?.into()),
            other => Err(Problem::bad_schema(format!("this build does not read {other:.20}")))?,
        }))
    }

    /// The record's row, if its JSON takes no more than `limit` bytes.
    pub fn decode(&mut self, record: &Framed<'_>, limit: usize) -> Result<RawRow, ReadError> {
        let (source, shape) = match &mut self.0 {
            #[cfg(feature = "avro")]
            Language::Avro(schema) => {
                let mut rest = Cursor(record.body());
                let json = schema.decode(&mut rest, limit)?;
                if !rest.0.is_empty() {
                    return Err(Problem::Damaged("it is longer than its schema describes").into());
                }
                (json, schema.shape.clone())
            }
            #[cfg(feature = "protobuf")]
            Language::Protobuf(schema) => {
                let (indexes, body) = record.indexed_body()?;
                schema.decode(&indexes, body, limit)?
            }
            Language::Json(_) if record.body().len() > limit => {
                Err(Problem::DecodedTooLong(limit))?
            }
            Language::Json(shape) => (record.body().to_vec(), shape.clone()),
        };
        Ok(RawRow::new(None, source, Content::Typed(shape)))
    }
}
