//! JSON values as canonical text. Numbers stay text throughout, so none is rounded.

use std::collections::BTreeSet;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{ColumnType, ValueError, number};
use crate::limits::JSON_DEPTH;

const MALFORMED: ValueError = ValueError::Expected(ColumnType::Json);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// Without spacing; keys and numbers as they came.
    Delivered,
    /// Also with keys sorted and numbers canonical.
    Matched,
}

pub(super) fn rewrite(text: &str, form: Form) -> Result<String, ValueError> {
    let mut out = String::with_capacity(text.len());
    write(&mut out, read(text)?, form, 0)?;
    Ok(out)
}

fn read<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T, ValueError> {
    serde_json::from_str(text).map_err(|_| MALFORMED)
}

fn write(out: &mut String, value: &RawValue, form: Form, depth: usize) -> Result<(), ValueError> {
    let text = value.get();
    match text.as_bytes().first() {
        Some(b'{' | b'[') if depth == JSON_DEPTH => return Err(ValueError::TooDeep),
        Some(b'{') => {
            let Members(mut members) = read(text)?;
            if members.iter().map(|(key, _)| key).collect::<BTreeSet<_>>().len() < members.len() {
                return Err(ValueError::DuplicateKey);
            }
            if form == Form::Matched {
                members.sort_by(|a, b| a.0.cmp(&b.0));
            }
            out.push('{');
            for (at, (key, value)) in members.iter().enumerate() {
                out.push_str(if at == 0 { "" } else { "," });
                write_string(out, key)?;
                out.push(':');
                write(out, value, form, depth + 1)?;
            }
            out.push('}');
        }
        Some(b'[') => {
            out.push('[');
            for (at, value) in read::<Vec<&RawValue>>(text)?.iter().enumerate() {
                out.push_str(if at == 0 { "" } else { "," });
                write(out, value, form, depth + 1)?;
            }
            out.push(']');
        }
        Some(b'"') => write_string(out, &read::<String>(text)?)?,
        Some(b'-' | b'0'..=b'9') => {
            let canonical = number::decimal(text, MALFORMED)?;
            out.push_str(if form == Form::Matched { &canonical } else { text });
        }
        _ => out.push_str(text),
    }
    Ok(())
}

fn write_string(out: &mut String, text: &str) -> Result<(), ValueError> {
    out.push_str(&serde_json::to_string(text).map_err(|_| MALFORMED)?);
    Ok(())
}

/// An object's members in order, repeated keys included, which a map would hide.
#[doc(hidden)]
pub struct Members<'a>(pub Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
