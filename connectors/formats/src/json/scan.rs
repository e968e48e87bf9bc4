use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;

use blindsieve::limits::JSON_DEPTH;
use blindsieve::{ColumnType, JsonMembers, Value};
use serde_json::value::RawValue;

use crate::error::{Problem, ReadError};
use crate::options::Duplicates;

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

/// Each key of an object, and where in its text the value is.
pub(crate) type Members = Vec<(String, Range<usize>)>;

/// An object, parsed one level deep.
pub(crate) struct Object<'a> {
    pub(crate) text: &'a str,
    pub(crate) members: Cow<'a, Members>,
}

impl<'a> Object<'a> {
    /// It has each key once.
    pub(crate) fn parse(text: &'a str, duplicates: Duplicates) -> Result<Self, ReadError> {
        // serde_json's own messages may quote the input.
        let JsonMembers(members) = serde_json::from_str(text)
            .map_err(|error| match error {
                _ if error.is_eof() => Problem::JsonCutShort,
                _ if error.is_data() => Problem::Expected("a JSON object"),
                _ => Problem::Json(error.column()),
            })
            .map_err(|problem| non_finite_in(text).unwrap_or(problem.into()))?;
        let locate = |(key, value): (String, &RawValue)| {
            let start = value.get().as_ptr().addr() - text.as_ptr().addr();
            (key, start..start + value.get().len())
        };
        let mut members: Members = members.into_iter().map(locate).collect();
        if let Some(repeated) = repeated_key(&members) {
            match duplicates {
                Duplicates::Refuse => return Err(Problem::Duplicate.in_column(repeated)),
                Duplicates::Last => members.reverse(),
                Duplicates::First => {}
            }
            let mut seen = HashSet::new();
            members.retain(|(key, _)| seen.insert(key.clone()));
        }
        Ok(Self { text, members: Cow::Owned(members) })
    }

    /// Each key, and the JSON of its value.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &'a str)> {
        self.members.iter().map(|(key, place)| (&key[..], &self.text[place.clone()]))
    }

    pub(crate) fn get(&self, key: &str) -> Option<&'a str> {
        self.iter().find(|(name, _)| *name == key).map(|(_, value)| value)
    }
}

/// Python writes `NaN` and `Infinity` bare. This is the text with each in quotes, if it has any.
pub(crate) fn quote_non_finite(text: &str) -> Option<String> {
    let (mut quoted, mut nesting, mut rest) = (String::new(), Nesting::default(), text);
    while let Some(next) = rest.chars().next() {
        let word = ["NaN", "Infinity", "-Infinity"].into_iter().find(|word| rest.starts_with(word));
        let word = word.filter(|_| !nesting.is_in_string());
        nesting.pass(rest.as_bytes()[0]);
        let (passed, after) = rest.split_at(word.map_or(next.len_utf8(), str::len));
        let quote = if word.is_some() { "\"" } else { "" };
        quoted.extend([quote, passed, quote]);
        rest = after;
    }
    Some(quoted).filter(|quoted| quoted.len() > text.len())
}

/// The error for an object that is JSON but for such a number.
fn non_finite_in(text: &str) -> Option<ReadError> {
    let quoted = quote_non_finite(text)?;
    let JsonMembers(members) = serde_json::from_str(&quoted).ok()?;
    let holds_one =
        |value: &RawValue| value.get().contains("\"NaN\"") || value.get().contains("Infinity\"");
    members
        .iter()
        .find(|(_, value)| holds_one(value))
        .map(|(key, _)| Problem::NotFinite.in_column(key))
}

fn repeated_key(members: &Members) -> Option<&str> {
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
        let may_dedupe = duplicates != Duplicates::Refuse && object_text(text.as_bytes()).is_ok();
        let deduped = may_dedupe.then(|| without_repeats(text.trim(), duplicates)).flatten();
        Ok(Value::parse(ColumnType::Json, &deduped.ok_or(error)?)?)
    })
}

fn without_repeats(json: &str, duplicates: Duplicates) -> Option<String> {
    let inner = |value: &str| without_repeats(value, duplicates);
    if json.starts_with('{') {
        let member =
            |(key, value)| Some(format!("{}:{}", serde_json::Value::from(key), inner(value)?));
        let members: Option<Vec<_>> =
            Object::parse(json, duplicates).ok()?.iter().map(member).collect();
        Some(format!("{{{}}}", members?.join(",")))
    } else if json.starts_with('[') {
        let elements: Vec<&RawValue> = serde_json::from_str(json).ok()?;
        let elements: Option<Vec<_>> = elements.iter().map(|value| inner(value.get())).collect();
        Some(format!("[{}]", elements?.join(",")))
    } else {
        Some(json.into())
    }
}

/// The object or array whose text a JSON string holds.
pub(crate) fn embedded(json: &str) -> Option<String> {
    let text: String = json.starts_with('"').then(|| serde_json::from_str(json).ok())??;
    Some(text.trim()).filter(|text| text.starts_with(['{', '['])).map(Into::into)
}

pub(crate) fn is_array_of_objects(json: &str) -> bool {
    json.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('{'))
}

/// Whether it is an object that starts with the key `"0"`.
pub(crate) fn is_numbered(json: &str) -> bool {
    json.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with("\"0\""))
}
