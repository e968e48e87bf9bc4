//! One Protobuf message as JSON.

use std::collections::BTreeSet;

use prost_reflect::{
    DynamicMessage, FieldDescriptor, Kind, MapKey, MessageDescriptor, ReflectMessage, Value,
};

use super::known::WellKnown;
use crate::bytes::guard::guarded;
use crate::error::Problem;
use crate::json::out::JsonOut;

pub(super) fn to_json(
    kind: &MessageDescriptor,
    body: &[u8],
    limit: usize,
) -> Result<Vec<u8>, Problem> {
    if body.len() > limit {
        return Err(Problem::DecodedTooLong(limit));
    }
    let decode = || {
        let message = DynamicMessage::decode(kind.clone(), body).ok()?;
        let mut out = JsonOut::new(limit);
        Some(write_message(&message, &mut out).map(|()| out.text))
    };
    let broken = Problem::Damaged("it is not the Protobuf message that its schema describes");
    guarded(decode).flatten().unwrap_or(Err(broken))
}

/// The decoder has bounded its depth.
fn write_message(message: &DynamicMessage, out: &mut JsonOut) -> Result<(), Problem> {
    let kind = message.descriptor();
    match WellKnown::of(&kind) {
        Some(WellKnown::Wrapper) if let Some(only) = kind.get_field(1) => {
            write_value(&message.get_field(&only), &only, out)?;
        }
        Some(WellKnown::AnyValue) => {
            match message.fields().find(|(field, _)| field.name() != "null_value") {
                Some((field, value)) => write_value(value, &field, out)?,
                None => out.raw("null"),
            }
        }
        Some(known) => known.write(message, out),
        None => {
            out.raw("{");
            for field in kind.fields() {
                out.key(field.name());
                // Where a field has no presence, its absence is how zero and false are sent.
                match field.supports_presence() && !message.has_field(&field) {
                    true => out.raw("null"),
                    false => write_value(&message.get_field(&field), &field, out)?,
                }
            }
            // These are then refused or dropped, like any field that is no column.
            let unknown = message.unknown_fields().map(|field| field.number());
            let extended = kind.extensions().filter(|extension| message.has_extension(extension));
            for number in
                unknown.chain(extended.map(|extension| extension.number())).collect::<BTreeSet<_>>()
            {
                out.key(&format!("field {number}"));
                out.raw("null");
            }
            out.raw("}");
        }
    }
    out.check()
}

fn write_value(value: &Value, field: &FieldDescriptor, out: &mut JsonOut) -> Result<(), Problem> {
    match value {
        Value::Bool(value) => out.bare(value),
        Value::I32(number) => out.integer(*number),
        Value::I64(number) => out.integer(*number),
        Value::U32(number) => out.integer(*number),
        Value::U64(number) => out.integer(*number),
        Value::F32(number) => out.float(*number),
        Value::F64(number) => out.float(*number),
        Value::String(text) => out.string(text),
        Value::Bytes(bytes) => out.base64(bytes),
        Value::EnumNumber(number) => {
            match field.kind().as_enum().and_then(|values| values.get_value(*number)) {
                Some(symbol) => out.string(symbol.name()),
                None => out.quoted(number),
            }
        }
        Value::Message(message) => write_message(message, out)?,
        Value::List(elements) => {
            out.raw("[");
            for element in elements {
                out.comma();
                write_value(element, field, out)?;
            }
            out.raw("]");
        }
        Value::Map(entries) => {
            let Kind::Message(entry) = field.kind() else { return Err(Problem::UnreadableType) };
            let mut entries: Vec<_> = entries.iter().collect();
            entries.sort_unstable_by_key(|(key, _)| *key);
            out.raw("{");
            for (key, value) in entries {
                out.key(&key_text(key));
                write_value(value, &entry.map_entry_value_field(), out)?;
            }
            out.raw("}");
        }
    }
    out.check()
}

fn key_text(key: &MapKey) -> String {
    match key {
        MapKey::Bool(key) => key.to_string(),
        MapKey::I32(key) => key.to_string(),
        MapKey::I64(key) => key.to_string(),
        MapKey::U32(key) => key.to_string(),
        MapKey::U64(key) => key.to_string(),
        MapKey::String(key) => key.clone(),
    }
}
