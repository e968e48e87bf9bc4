//! The rows of a plaintext topic, whether they are plain JSON or in a registry's framing.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use blindsieve_formats::{Framed, RawRow, ReadError, SchemaId, WriterSchema};
use serde_json::Value;

use super::http::{self, Http};
use crate::client::record::Input;
use crate::error::Error;
use crate::options::Options;

/// Confluent's serializers keep as many.
const SCHEMAS_KEPT: usize = 1000;
const REFERENCES: usize = 256;
const REFERENCED_BYTES: usize = 16 << 20;
/// A registry's follower may not yet know a schema that has just been registered.
const UNKNOWN_FOR: Duration = Duration::from_secs(5);
const ASK_AGAIN_AFTER: Duration = Duration::from_secs(60);

enum Cached {
    Schema(Box<WriterSchema>),
    Unusable(Arc<ReadError>),
    /// With the times at which the registry first and last said so.
    Unknown {
        first: Instant,
        last: Instant,
    },
}

pub(crate) struct RecordReader {
    registry: Option<Http>,
    schemas: HashMap<SchemaId, Cached>,
    row_bytes: usize,
}

impl RecordReader {
    pub(crate) fn new(options: &Options) -> Result<Self, Error> {
        let registry = options.schema_registry.as_ref().map(Http::new).transpose()?;
        Ok(Self { registry, schemas: HashMap::new(), row_bytes: options.read.max_row_bytes })
    }

    pub(crate) fn check_backoff(&self) -> Result<(), Error> {
        self.registry.as_ref().map_or(Ok(()), Http::check_backoff)
    }

    /// `None` for a tombstone.
    pub(crate) fn row(&mut self, input: &Input) -> Result<Option<RawRow>, Error> {
        let Some(value) = input.payload() else { return Ok(None) };
        let at = || input.position.clone();
        let unfit = |error: ReadError| Error::Unfit(at(), error.into());
        let (framed, plain) = (Framed::of(value, input.schema_id.as_deref()), || {
            Ok(Some(RawRow::from_json(value.to_vec())))
        });
        let Some(registry) = &mut self.registry else {
            // To skip these would be to skip the whole topic. Other bytes are just bad JSON.
            let is_json = value.trim_ascii_start().starts_with(b"{");
            let is_likely = |record: Framed<'_>| {
                input.schema_id.is_some() || matches!(record.id, SchemaId::Number(1..0x100_0000))
            };
            return match framed.ok().flatten().is_some_and(is_likely) && !is_json {
                true => Err(Error::NeedsRegistry(at())),
                false => plain(),
            };
        };
        let Some(record) = framed.map_err(unfit)? else { return plain() };
        if self.schemas.len() >= SCHEMAS_KEPT && !self.schemas.contains_key(&record.id) {
            self.schemas.clear();
        }
        let (must_ask, since) = match self.schemas.get(&record.id) {
            Some(Cached::Unknown { first, last }) => {
                (*last - *first < UNKNOWN_FOR || last.elapsed() > ASK_AGAIN_AFTER, *first)
            }
            other => (other.is_none(), Instant::now()),
        };
        if must_ask {
            // An outage in between starts the wait for an unknown schema again.
            self.schemas.remove(&record.id);
            let known = fetch(registry, record.id, &input.position.topic)?
                .unwrap_or(Cached::Unknown { first: since, last: Instant::now() });
            self.schemas.insert(record.id, known);
        }
        match self.schemas.get_mut(&record.id) {
            Some(Cached::Schema(schema)) => {
                schema.decode(&record, self.row_bytes).map(Some).map_err(unfit)
            }
            Some(Cached::Unusable(error)) => Err(Error::Unfit(at(), error.clone())),
            Some(Cached::Unknown { first, last }) if *last - *first < UNKNOWN_FOR => {
                Err(registry.back_off(format!("it does not know schema {} yet", record.id), None))
            }
            _ => Err(Error::UnknownSchema(at(), record.id.to_string())),
        }
    }
}

fn fetch(registry: &mut Http, id: SchemaId, topic: &str) -> Result<Option<Cached>, Error> {
    let answer = match id {
        // The subject leads a registry to its context, where the same number may be another schema.
        // A writer that does not name its subjects after topics has registered no such subject.
        SchemaId::Number(_) => {
            let subject = http::step(&format!("{topic}-value"));
            match registry.call(&format!("schemas/ids/{id}?subject={subject}"), None)? {
                None => registry.call(&format!("schemas/ids/{id}"), None)?,
                found => found,
            }
        }
        SchemaId::Guid(_) => registry.call(&format!("schemas/guids/{id}"), None)?,
    };
    let Some(answer) = answer else { return Ok(None) };
    let mut references = References { registry, seen: HashSet::new(), texts: Vec::new(), bytes: 0 };
    let text = references.resolve(&answer)?;
    Ok(Some(match WriterSchema::parse(answer["schemaType"].as_str(), &text, &references.texts) {
        Ok(schema) => Cached::Schema(schema.into()),
        Err(error) => Cached::Unusable(error.into()),
    }))
}

struct References<'a> {
    registry: &'a mut Http,
    seen: HashSet<String>,
    /// By name, each after those that it uses.
    texts: Vec<(String, String)>,
    bytes: usize,
}

impl References<'_> {
    /// Fetches all that a schema refers to, and returns its own text.
    fn resolve(&mut self, answer: &Value) -> Result<String, Error> {
        let text = answer["schema"].as_str();
        let text = text.ok_or_else(|| self.registry.refusal("its answer holds no schema"))?;
        self.bytes += text.len();
        for reference in answer["references"].as_array().into_iter().flatten() {
            let [name, subject] =
                ["name", "subject"].map(|key| reference[key].as_str().unwrap_or_default());
            if !self.seen.insert(name.into()) {
                continue;
            } else if self.seen.len() > REFERENCES || self.bytes > REFERENCED_BYTES {
                let why = format!(
                    "a schema has over {REFERENCES} references, or {REFERENCED_BYTES} bytes of them"
                );
                return Err(self.registry.refusal(why));
            }
            let version =
                reference["version"].as_u64().map_or("latest".into(), |number| number.to_string());
            let path = format!("subjects/{}/versions/{version}?deleted=true", http::step(subject));
            let answer = self.registry.call(&path, None)?;
            let answer = answer.ok_or_else(|| {
                self.registry.refusal(format!("a schema refers to /{path}, which it lacks"))
            })?;
            let text = self.resolve(&answer)?;
            self.texts.push((name.into(), text));
        }
        Ok(text.into())
    }
}
