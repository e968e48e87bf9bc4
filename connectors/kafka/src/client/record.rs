//! Records on their way in and out.

use std::borrow::Cow;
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
    /// Empty unless the record is plaintext.
    pub(crate) envelope: Envelope,
}

/// What a record has beside its value.
#[derive(Default)]
pub(crate) struct Envelope {
    pub(crate) key: Option<Vec<u8>>,
    /// In milliseconds since 1970.
    pub(crate) timestamp: Option<i64>,
    headers: Vec<(Vec<u8>, Option<Vec<u8>>)>,
}

impl Envelope {
    fn of(message: &BorrowedMessage<'_>) -> Self {
        let headers = ffi::headers(message).map(|(key, value)| (key.into(), value.map(Into::into)));
        let (key, timestamp) = (message.key().map(Into::into), message.timestamp().to_millis());
        Self { key, timestamp, headers: headers.collect() }
    }

    /// The last one counts, as in Java.
    pub(crate) fn header(&self, name: &str) -> Option<&[u8]> {
        self.headers.iter().rfind(|(key, _)| key == name.as_bytes())?.1.as_deref()
    }

    fn weight(&self) -> usize {
        let length = |bytes: &Option<Vec<u8>>| bytes.as_ref().map_or(0, Vec::len);
        let headers = self.headers.iter().map(|(key, value)| key.len() + length(value) + 64);
        length(&self.key) + headers.sum::<usize>()
    }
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
            envelope: if is_plaintext { Envelope::of(message) } else { Envelope::default() },
        }
    }

    pub(crate) fn gap(position: Position) -> Self {
        let (grant, condition, schema_id, envelope) = Default::default();
        Self { position, body: Body::Gap, grant, condition, schema_id, envelope }
    }

    pub(crate) fn payload(&self) -> Option<&Arc<[u8]>> {
        match &self.body {
            Body::Payload(payload) => Some(payload),
            _ => None,
        }
    }

    /// What it counts for against a bound on memory.
    pub(crate) fn weight(&self) -> usize {
        self.as_ref().len() + self.envelope.weight() + 256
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
    pub(crate) headers: Vec<(Cow<'static, str>, String)>,
    /// In milliseconds since 1970. The default is the time of sending.
    pub(crate) timestamp: Option<i64>,
}

impl Output {
    pub(crate) fn new(topic: Topic, payload: Option<Arc<[u8]>>) -> Self {
        Self {
            topic,
            partition_hash: None,
            key: None,
            payload,
            headers: Vec::new(),
            timestamp: None,
        }
    }

    /// Keeps the order of the source's partition.
    pub(crate) fn in_order_with(self, source: &Position) -> Self {
        Self { partition_hash: Some(source.partition.unsigned_abs().into()), ..self }
    }

    pub(crate) fn with_source(self, source: &Position) -> Self {
        let named = self.header(names::SOURCE_PARTITION, source.partition);
        named.header(names::SOURCE_OFFSET, source.offset)
    }

    pub(crate) fn header(
        mut self,
        key: impl Into<Cow<'static, str>>,
        value: impl ToString,
    ) -> Self {
        self.headers.push((key.into(), value.to_string()));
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
