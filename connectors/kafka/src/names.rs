//! The names of a stream's topics, groups and record headers.

use std::sync::Arc;

use blindsieve::{StreamName, SubscriberName};

use crate::error::Error;
use crate::hint::Hint;

/// Leaves room for the longest names of a stream and a subscriber, in the 249 that Kafka allows.
const PREFIX_LENGTH: usize = 100;

pub(crate) type Topic = Arc<str>;

pub(crate) const SOURCE_TOPIC: &str = "blindsieve.source.topic";
pub(crate) const SOURCE_PARTITION: &str = "blindsieve.source.partition";
pub(crate) const SOURCE_OFFSET: &str = "blindsieve.source.offset";
pub(crate) const GRANT: &str = "blindsieve.grant";
pub(crate) const CONDITION: &str = "blindsieve.condition";
pub(crate) const REASON: &str = "blindsieve.reason";
pub(crate) const DETAIL: &str = "blindsieve.detail";
pub(crate) const SUBSCRIBER: &str = "blindsieve.subscriber";

pub(crate) fn is_subscriber_topic(topic: &str) -> bool {
    matches!(topic.rsplitn(3, '.').collect::<Vec<_>>()[..], [_, "to", _])
}

/// What the Kafka keys of a subscriber's M-tokens start with. The serial follows.
pub(crate) fn token_key_prefix(subscriber: &SubscriberName) -> String {
    format!("token/{subscriber}/")
}

#[derive(Clone)]
pub(crate) struct Names {
    pub(crate) stream: StreamName,
    prefix: String,
}

impl Names {
    pub(crate) fn new(stream: &StreamName, prefix: &str) -> Result<Self, Error> {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
        if prefix.len() > PREFIX_LENGTH || !prefix.chars().all(is_allowed) {
            let why =
                format!("it may have up to {PREFIX_LENGTH} of A-Z, a-z, 0-9, '.', '_' and '-'");
            return Err(Error::Setting(Hint::TopicPrefix.field().into(), why));
        }
        Ok(Self { stream: stream.clone(), prefix: prefix.into() })
    }

    pub(crate) fn sealed(&self) -> Topic {
        self.with("sealed").into()
    }

    pub(crate) fn dead(&self) -> Topic {
        self.with("dead").into()
    }

    pub(crate) fn keys(&self) -> Topic {
        self.with("keys").into()
    }

    pub(crate) fn subscriptions(&self) -> Topic {
        self.with("subscriptions").into()
    }

    pub(crate) fn tokens(&self) -> Topic {
        self.with("tokens").into()
    }

    pub(crate) fn to(&self, subscriber: &SubscriberName) -> Topic {
        self.with(&format!("to.{subscriber}")).into()
    }

    pub(crate) fn selector_group(&self) -> String {
        self.with("selector")
    }

    /// Groups and transactional ids start with the stream too, so that ACLs can go by prefix.
    pub(crate) fn with(&self, suffix: &str) -> String {
        format!("{}{}.{suffix}", self.prefix, self.stream)
    }
}
