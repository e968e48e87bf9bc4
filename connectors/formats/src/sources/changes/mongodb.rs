//! MongoDB's documents, which Debezium sends as strings of extended JSON.

use blindsieve::{ColumnType, Value};

use crate::json::out::JsonOut;
use crate::json::scan::{Object, embedded};
use crate::options::{Duplicates, TimeUnit};
use crate::types::logical::Logical;

/// The document under this key of a row, if the row is such an event.
pub(crate) fn document(row: &Object<'_>, key: &str) -> Option<String> {
    let is_event =
        || row.get("op").and(row.get("source")).is_some_and(|source| source.starts_with('{'));
    let image = (matches!(key, "before" | "after") && is_event()).then(|| row.get(key))??;
    embedded(image).filter(|document| Object::parse(document, Duplicates::First).is_ok())
}

/// The plain JSON for a value such as `{"$numberLong": "1"}`.
pub(crate) fn scalar(json: &str) -> Option<String> {
    json.strip_prefix('{')?.trim_start().strip_prefix("\"$")?;
    let object = Object::parse(json, Duplicates::Refuse).ok()?;
    let (key, value) = object.iter().next()?;
    match (key, object.members.len()) {
        ("$oid" | "$uuid" | "$symbol", 1) if value.starts_with('"') => Some(value.into()),
        ("$numberInt" | "$numberLong" | "$numberDouble" | "$numberDecimal", 1) => {
            let digits: String = serde_json::from_str(value).ok()?;
            // `NaN` and `Infinity` stay strings.
            let number = Value::parse(ColumnType::Decimal, &digits);
            let is_whole = matches!(key, "$numberInt" | "$numberLong");
            Some(match number.as_ref().ok().and_then(Value::as_str) {
                Some(plain) if is_whole || plain.contains('.') => plain.into(),
                Some(plain) => format!("{plain}.0"),
                None => value.into(),
            })
        }
        ("$date", 1) if value.starts_with('"') => Some(value.into()),
        ("$date", 1) => {
            let millis: i64 = scalar(value).as_deref().unwrap_or(value).parse().ok()?;
            let mut out = JsonOut::new(usize::MAX);
            Logical::Instant(TimeUnit::Millis).write_number(millis.into(), &mut out);
            String::from_utf8(out.text).ok()
        }
        ("$binary", 2) if value.starts_with('"') => Some(value.into()),
        ("$binary", 1) => {
            Object::parse(value, Duplicates::Refuse).ok()?.get("base64").map(Into::into)
        }
        _ => None,
    }
}
