//! Records on their way in and out.

use std::sync::Arc;

use blindsieve::GrantId;
use blindsieve_formats::Framed;
use rdkafka::Message;
use rdkafka::message::BorrowedMessage;

use super::ffi;
use crate::error::Position;
use crate::names::{self, Topic};

pub(crate) struct Input {
    pub(crate) position: Position,
    pub(crate) body: Body,
    pub(crate) grant: Option<GrantId>,
    pub(crate) condition: Option<u64>,
    /// A plaintext record's header that names its schema.
    pub(crate) schema_id: Option<Box<[u8]>>,
}

pub(crate) enum Body {
    Payload(Arc<[u8]>),
    Tombstone,
    /// No record: an offset that a transaction's marker took, to be committed past.
    Gap,
}

impl Input {
    pub(crate) fn new(topic: &Topic, message: &BorrowedMessage<'_>, is_plaintext: bool) -> Self {
        let (partition, offset) = (message.partition(), message.offset());
        // The last one counts, as in Java.
        let header =
            |key: &str| ffi::headers(message).filter(|(name, _)| *name == key.as_bytes()).last()?.1;
        // Producers are not trusted, so only a selector's headers are read.
        let is_forwarded = names::is_subscriber_topic(topic);
        let number = |key| str::from_utf8(is_forwarded.then(|| header(key))??).ok()?.parse().ok();
        Self {
            position: Position { topic: topic.clone(), partition, offset },
            body: message.payload().map_or(Body::Tombstone, |bytes| Body::Payload(bytes.into())),
            grant: number(names::GRANT).map(GrantId),
            condition: number(names::CONDITION),
            schema_id: is_plaintext.then(|| header(Framed::HEADER)).flatten().map(Into::into),
        }
    }

    pub(crate) fn gap(position: Position) -> Self {
        Self { position, body: Body::Gap, grant: None, condition: None, schema_id: None }
    }

    pub(crate) fn payload(&self) -> Option<&Arc<[u8]>> {
        match &self.body {
            Body::Payload(payload) => Some(payload),
            _ => None,
        }
    }

    /// What it counts for against a bound on memory.
    pub(crate) fn weight(&self) -> usize {
        self.as_ref().len() + 256
    }
}

impl AsRef<[u8]> for Input {
    fn as_ref(&self) -> &[u8] {
        self.payload().map_or(&[], |payload| payload)
    }
}

pub(crate) struct Output {
    pub(crate) topic: Topic,
    /// Records with the same hash go to one partition. Those with none go by their key, or to any.
    pub(crate) partition_hash: Option<u64>,
    pub(crate) key: Option<String>,
    pub(crate) payload: Option<Arc<[u8]>>,
    pub(crate) headers: Vec<(&'static str, String)>,
}

impl Output {
    pub(crate) fn new(topic: Topic, payload: Option<Arc<[u8]>>) -> Self {
        Self { topic, partition_hash: None, key: None, payload, headers: Vec::new() }
    }

    /// Keeps the order of the source's partition.
    pub(crate) fn in_order_with(self, source: &Position) -> Self {
        Self { partition_hash: Some(source.partition.unsigned_abs().into()), ..self }
    }

    pub(crate) fn with_source(self, source: &Position) -> Self {
        let named = self.header(names::SOURCE_PARTITION, source.partition);
        named.header(names::SOURCE_OFFSET, source.offset)
    }

    pub(crate) fn header(mut self, key: &'static str, value: impl ToString) -> Self {
        self.headers.push((key, value.to_string()));
        self
    }

    pub(crate) fn size(&self) -> usize {
        self.payload.as_ref().map_or(0, |payload| payload.len())
    }

    /// What it counts for against a bound on a batch.
    pub(crate) fn weight(&self) -> usize {
        self.size() + 256
    }
}
