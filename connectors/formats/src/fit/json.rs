use std::collections::HashSet;

use blindsieve::limits::JSON_DEPTH;
use blindsieve::{ColumnType, JsonMembers, Value, ValueError};
use serde_json::value::RawValue;

use crate::error::Problem;
use crate::spelling::{self, Marks};
use crate::typed::json_out::Unreadable;
use crate::{Duplicates, ReadError, ReadOptions};

/// Follows the brackets of JSON text, byte by byte.
#[derive(Default)]
pub(crate) struct Nesting {
    depth: usize,
    in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    pub(crate) fn is_in_string(&self) -> bool {
        self.in_string
    }

    /// The depth after this byte.
    pub(crate) fn pass(&mut self, byte: u8) -> usize {
        match byte {
            _ if self.is_escaped => self.is_escaped = false,
            b'"' => self.in_string = !self.in_string,
            b'\\' if self.in_string => self.is_escaped = true,
            _ if self.in_string => {}
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        self.depth
    }
}

/// A row's source as text, if it is within the limit on depth.
pub(crate) fn object_text(source: &[u8]) -> Result<&str, Problem> {
    // Counting is much quicker than following, and settles it for most rows.
    let openings = source.iter().filter(|byte| matches!(byte, b'{' | b'[')).count();
    let mut nesting = Nesting::default();
    if openings > JSON_DEPTH && source.iter().any(|byte| nesting.pass(*byte) > JSON_DEPTH) {
        return Err(Problem::TooDeep);
    }
    str::from_utf8(source).map_err(|_| Problem::Encoding)
}

/// An object's members, with each key once.
pub(crate) fn members(
    object: &str,
    duplicates: Duplicates,
) -> Result<Vec<(String, &RawValue)>, ReadError> {
    // serde_json's own messages may quote the input.
    let JsonMembers(mut members) = serde_json::from_str(object).map_err(|error| match error {
        _ if error.is_eof() => Problem::JsonCutShort,
        _ if error.is_data() => Problem::Expected("a JSON object"),
        _ => Problem::Json(error.column()),
    })?;
    let Some(repeated) = repeated_key(&members) else { return Ok(members) };
    match duplicates {
        Duplicates::Refuse => return Err(Problem::Duplicate.in_column(repeated)),
        Duplicates::Last => members.reverse(),
        Duplicates::First => {}
    }
    let mut seen = HashSet::new();
    members.retain(|(key, _)| seen.insert(key.clone()));
    Ok(members)
}

/// The JSON of the first member with this key.
pub(crate) fn member<'a>(members: &[(String, &'a RawValue)], key: &str) -> Option<&'a str> {
    members.iter().find(|(name, _)| name == key).map(|(_, value)| value.get())
}

fn repeated_key<'a>(members: &'a [(String, &RawValue)]) -> Option<&'a str> {
    /// Up to so many keys, comparing each pair is quicker than hashing.
    const FEW: usize = 24;
    let keys = || members.iter().map(|(key, _)| &key[..]);
    if members.len() <= FEW {
        let is_repeat = |&(at, key): &(usize, &str)| keys().take(at).any(|earlier| earlier == key);
        return keys().enumerate().find(is_repeat).map(|(_, key)| key);
    }
    let mut seen = HashSet::with_capacity(members.len());
    keys().find(|key| !seen.insert(*key))
}

/// A value of type `json`, in which a repeated key is treated as `duplicates` says.
pub(crate) fn json_value(text: &str, duplicates: Duplicates) -> Result<Value, Problem> {
    Value::parse(ColumnType::Json, text).or_else(|error| {
        let may_mend = duplicates != Duplicates::Refuse && object_text(text.as_bytes()).is_ok();
        let mended = may_mend.then(|| without_repeats(text.trim(), duplicates)).flatten();
        Ok(Value::parse(ColumnType::Json, &mended.ok_or(error)?)?)
    })
}

fn without_repeats(json: &str, duplicates: Duplicates) -> Option<String> {
    let inner = |value: &RawValue| without_repeats(value.get(), duplicates);
    if json.starts_with('{') {
        let member =
            |(key, value)| Some(format!("{}:{}", serde_json::Value::String(key), inner(value)?));
        let members: Option<Vec<_>> =
            members(json, duplicates).ok()?.into_iter().map(member).collect();
        Some(format!("{{{}}}", members?.join(",")))
    } else if json.starts_with('[') {
        let elements: Vec<&RawValue> = serde_json::from_str(json).ok()?;
        Some(format!(
            "[{}]",
            elements.into_iter().map(inner).collect::<Option<Vec<_>>>()?.join(",")
        ))
    } else {
        Some(json.into())
    }
}

pub(crate) fn is_array_of_objects(json: &str) -> bool {
    json.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('{'))
}

/// Whether it is an object that starts with the key `"0"`.
pub(crate) fn is_numbered(json: &str) -> bool {
    json.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with("\"0\""))
}

/// A JSON value that is to become one column's value.
pub(crate) struct Leaf<'a> {
    pub(crate) json: &'a str,
    /// What it says, if it is a string.
    pub(crate) string: Option<String>,
}

impl<'a> Leaf<'a> {
    pub(crate) fn new(json: &'a str) -> Result<Self, Problem> {
        let string = json.starts_with('"').then(|| serde_json::from_str(json)).transpose();
        Ok(Self {
            json,
            string: string.map_err(|_| Problem::Expected("whole Unicode characters"))?,
        })
    }

    pub(crate) fn parse(&self, kind: ColumnType, options: &ReadOptions) -> Result<Value, Problem> {
        Unreadable::check(self.json)?;
        match &self.string {
            _ if self.json == "null" => Ok(Value::NULL),
            _ if kind == ColumnType::Json => json_value(self.json, options.duplicates),
            Some(text) => {
                spelling::parse(kind, text, Marks::of_json(options.decimal_mark), options)
            }
            None if is_numbered(self.json) => Err(Problem::ByColumns),
            None if self.json.starts_with(['{', '[']) => Err(ValueError::Expected(kind).into()),
            None => Ok(Value::parse(kind, self.json)?),
        }
    }
}
