//! Debezium's change events, and Kafka Connect's wrapper, `{"schema": …, "payload": …}`.

pub(crate) mod connect;
pub(crate) mod mongodb;

use std::borrow::Cow;

use crate::error::{NoRow, Problem, ReadError};
use crate::json::scan::{Object, object_text};
use crate::options::Duplicates;
use crate::raw::RawRow;

/// A tree of JSON keys: those that a schema's paths name, or those that the rows have shown.
pub(crate) trait KeyTree {
    fn get(&self, key: &str) -> Option<&Self>;
    /// Columns lie under its keys.
    fn is_nested(&self) -> bool;
    /// One column takes its whole value.
    fn is_column(&self) -> bool;
}

/// The envelope of a change event and its path, with or without the `payload` wrapper.
pub(crate) fn envelope<T: KeyTree>(root: &T) -> Option<(Vec<&str>, &T)> {
    let wrapped = root.get("payload").map(|payload| (vec!["payload"], payload));
    [Some((Vec::new(), root)), wrapped].into_iter().flatten().find(|(_, node)| {
        let has = |key| node.get(key).is_some();
        has("op") && (has("before") || has("source")) && node.get("after").is_some_and(T::is_nested)
    })
}

/// A JSON row, which may be in Connect's wrapper.
pub(crate) struct Event<'a> {
    pub(crate) outer: Object<'a>,
    /// The wrapper's `schema`, if it is one.
    pub(crate) schema: Option<&'a str>,
    /// The wrapper's `payload`, unless that is null.
    pub(crate) payload: Option<Object<'a>>,
}

/// Where a schema's paths start in a wrapped row.
pub(crate) enum Start {
    /// At the wrapper, and they take its parts whole.
    Wrapper,
    /// At the wrapper, and they reach into its `payload`.
    ThroughPayload,
    Payload,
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
    pub(crate) fn of<T: KeyTree>(paths: &T) -> Self {
        let has_image = |node: &T| {
            ["before", "after"].into_iter().any(|key| node.get(key).is_some_and(T::is_nested))
                || node.get("after").and(node.get("op").or(node.get("before"))).is_some()
        };
        let payload = paths.get("payload");
        let changes = has_image(paths) || payload.is_some_and(has_image);
        Self { changes, wrappers: !payload.is_some_and(T::is_column) }
    }

    /// What it is, if it holds no row. What had to be parsed to tell is kept in the row.
    pub(crate) fn screen(self, raw: &mut RawRow, duplicates: Duplicates) -> Option<NoRow> {
        let json = raw.source.trim_ascii();
        let inside = json.strip_prefix(b"{").unwrap_or_default().trim_ascii_start();
        let may_be_wrapped =
            inside.starts_with(b"\"schema\"") || inside.starts_with(b"\"payload\"");
        if self.changes || may_be_wrapped || json == b"null" {
            let Event { outer, payload, .. } = match self.parse(raw, duplicates) {
                Ok(event) => event,
                Err(error) => return error.no_row(),
            };
            let levels = [outer].into_iter().chain(payload);
            raw.parsed = levels.map(|object| object.members.into_owned()).collect();
        }
        None
    }

    /// It fails with [`Problem::NoRow`] for a tombstone, heartbeat or the like.
    pub(crate) fn parse(
        self,
        raw: &RawRow,
        duplicates: Duplicates,
    ) -> Result<Event<'_>, ReadError> {
        if raw.source.trim_ascii() == b"null" {
            return Err(Problem::NoRow(NoRow::Tombstone).into());
        }
        let object = |level: usize, text| match raw.parsed.get(level) {
            Some(members) => Ok(Object { text, members: Cow::Borrowed(members) }),
            None => Object::parse(text, duplicates),
        };
        let outer = object(0, object_text(&raw.source)?)?;
        let part = |key| {
            let json = (outer.members.len() == 2).then(|| outer.get(key))?;
            json.filter(|json| *json == "null" || json.starts_with('{'))
        };
        let (schema, payload) = part("schema").zip(part("payload")).unzip();
        let payload = payload.filter(|json| *json != "null").map(|json| object(1, json));
        let event = Event { outer, schema, payload: payload.transpose()? };
        self.no_row(&event).map_or(Ok(event), |what| Err(Problem::NoRow(what).into()))
    }

    fn no_row(self, event: &Event<'_>) -> Option<NoRow> {
        const HEARTBEAT: &str = "\"io.debezium.connector.common.Heartbeat\"";

        let (body, schema) = match (event.schema.filter(|_| self.wrappers), &event.payload) {
            (Some(_), None) => return Some(NoRow::Tombstone),
            (Some(schema), Some(payload)) => (payload, schema),
            (None, _) => (&event.outer, ""),
        };
        let what = match body.get("op") {
            Some("\"t\"") => NoRow::Truncate,
            Some("\"m\"") => NoRow::Message,
            _ => (body.members.len() == 1 && body.get("ts_ms").is_some())
                .then_some(NoRow::Heartbeat)?,
        };
        let has = |key| body.get(key).is_some_and(|image| image != "null");
        (!has("before") && !has("after") && (self.changes || schema.contains(HEARTBEAT)))
            .then_some(what)
    }

    /// Paths may start at the wrapper or inside it, and the row may have a `payload` of its own.
    pub(crate) fn start(self, paths: &impl KeyTree, payload: &Object<'_>) -> Start {
        let keys = || payload.iter().map(|(key, _)| key);
        let names_inner_key =
            keys().any(|key| !["schema", "payload"].contains(&key) && paths.get(key).is_some());
        match paths.get("payload") {
            _ if names_inner_key => Start::Payload,
            Some(node) if node.is_column() && self.wrappers => Start::Payload,
            Some(node) if node.is_column() => Start::Wrapper,
            Some(node) if keys().any(|key| node.get(key).is_some()) => Start::ThroughPayload,
            Some(_) if payload.get("payload").is_none() => Start::ThroughPayload,
            None if paths.get("schema").is_some() && payload.get("schema").is_none() => {
                Start::Wrapper
            }
            _ => Start::Payload,
        }
    }
}
