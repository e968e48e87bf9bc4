//! Rows as Avro in a registry's framing.

use blindsieve::{ColumnType, Row, StreamName};
use blindsieve_formats::{AvroTypes, Framed};
use serde_json::json;

use super::http::{self, Http};
use crate::error::{Error, Position};
use crate::hint::Hint;
use crate::options::Options;

pub(crate) struct AvroWriter {
    registry: Http,
    types: AvroTypes,
    stream: StreamName,
    subject: String,
    /// The id for each list of columns so far.
    registered: Vec<(Vec<String>, Vec<ColumnType>, u32)>,
}

impl AvroWriter {
    /// `None` unless the options ask for Avro.
    pub(crate) fn new(
        options: &Options,
        stream: &StreamName,
        topic: &str,
    ) -> Result<Option<Self>, Error> {
        let Some(types) = options.avro else { return Ok(None) };
        let why = format!("Avro needs {}", (options.option_name)(Hint::SchemaRegistry));
        let missing = || Error::RegistrySetting("URL".into(), why);
        let registry = Http::new(options.schema_registry.as_ref().ok_or_else(missing)?)?;
        let (stream, subject) = (stream.clone(), format!("{topic}-value"));
        Ok(Some(Self { registry, types, stream, subject, registered: Vec::new() }))
    }

    pub(crate) fn check_backoff(&self) -> Result<(), Error> {
        self.registry.check_backoff()
    }

    pub(crate) fn record(&mut self, at: &Position, row: &Row) -> Result<Vec<u8>, Error> {
        let body = self.types.encode(row).map_err(|error| Error::NotAvro(at.clone(), error))?;
        Ok([&Framed::prefix(self.id_for(row)?)[..], &body].concat())
    }

    fn id_for(&mut self, row: &Row) -> Result<u32, Error> {
        if let Some((.., id)) = self
            .registered
            .iter()
            .find(|(names, types, _)| *names == row.names() && *types == row.types())
        {
            return Ok(*id);
        }
        let path = format!("subjects/{}/versions", http::step(&self.subject));
        let schema = json!({ "schema": self.types.schema(&self.stream, row) });
        let id = self
            .registry
            .call(&path, Some(&schema))?
            .and_then(|answer| answer["id"].as_u64()?.try_into().ok());
        let id = id.ok_or_else(|| self.registry.refusal(format!("it gives no id for /{path}")))?;
        tracing::info!("writing Avro under schema {id} of subject {}", self.subject);
        self.registered.push((row.names().into(), row.types().into(), id));
        Ok(id)
    }
}
