//! What a stream of changes holds besides rows.

use blindsieve::JsonMembers;
use serde_json::value::RawValue;

use crate::fit::member;
use crate::typed::connect::Wrapped;

/// A record that is counted and passed over, since it would become a row of nulls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum NoRow {
    /// It is null, as what follows a delete is.
    Tombstone,
    /// Debezium's sign of life.
    Heartbeat,
    /// A table was emptied.
    Truncate,
    /// A message that someone put in the database's log.
    Message,
}

impl NoRow {
    /// Its name, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Tombstone => "tombstone",
            Self::Heartbeat => "heartbeat",
            Self::Truncate => "truncate",
            Self::Message => "message",
        }
    }
}

/// What a schema's paths show that it expects.
#[derive(Clone, Copy)]
pub(crate) struct Expecting {
    /// They reach into `before` or `after`.
    pub(crate) changes: bool,
    /// `payload` is no column of its own.
    pub(crate) wrappers: bool,
}

impl Expecting {
    pub(crate) fn no_row(self, source: &[u8]) -> Option<NoRow> {
        if source.trim_ascii() == b"null" {
            return Some(NoRow::Tombstone);
        }
        let json = str::from_utf8(source).ok().filter(|it| self.changes || Wrapped::may_be(it))?;
        let mut members = members_of(json)?;
        let mut is_from_debezium = self.changes;
        if let Some(wrapped) = Wrapped::of(&members).filter(|_| self.wrappers) {
            if wrapped.payload == "null" {
                return Some(NoRow::Tombstone);
            }
            is_from_debezium |=
                wrapped.schema.contains("\"io.debezium.connector.common.Heartbeat\"");
            members = members_of(wrapped.payload).filter(|_| is_from_debezium)?;
        }
        let get = |key| member(&members, key);
        let has_image =
            ["before", "after"].into_iter().any(|key| get(key).is_some_and(|it| it != "null"));
        match get("op") {
            _ if has_image || !is_from_debezium => None,
            Some("\"t\"") => Some(NoRow::Truncate),
            Some("\"m\"") => Some(NoRow::Message),
            _ => (members.len() == 1 && get("ts_ms").is_some()).then_some(NoRow::Heartbeat),
        }
    }
}

fn members_of(json: &str) -> Option<Vec<(String, &RawValue)>> {
    serde_json::from_str(json).ok().map(|JsonMembers(members)| members)
}
