//! Columns in the names of folders, such as `ward=icu`. They are added to each row's text, so a row
//! that is set aside has them too.

use std::path::Path;
use std::sync::Arc;

use crate::json::out::JsonOut;
use crate::names::{Wanted, fold};
use crate::options::ReadOptions;
use crate::raw::{Content, Header, RawRow};
use crate::sources::Source;
use crate::sources::changes::Expecting;
use crate::types::shape::Shape;

#[derive(Clone)]
pub(crate) struct PartitionValue {
    pub(crate) key: String,
    value: Option<String>,
    /// Whether its folder is inside what was named. One above counts only for a schema that has
    /// its column, since a file may lie under any path.
    pub(crate) is_inside: bool,
}

/// Those of a folder, whose first `depth` steps lead to what was named. The innermost counts.
pub(super) fn values(folder: &Path, depth: usize) -> Vec<PartitionValue> {
    let mut values = Vec::<PartitionValue>::new();
    for (at, step) in folder.iter().enumerate() {
        if let Some((key, value)) = step.to_string_lossy().split_once('=')
            && !key.is_empty()
        {
            let (key, value) =
                (unescape(key), (value != "__HIVE_DEFAULT_PARTITION__").then(|| unescape(value)));
            values.retain(|outer| outer.key != key);
            values.push(PartitionValue { key, value, is_inside: at >= depth });
        }
    }
    values
}

/// Hive writes `%2F` for `/`, and leaves a `+` as it is.
fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let digits =
            piece.get(..2).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()));
        let byte = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(byte.unwrap_or(b'%'));
        bytes.extend(piece[byte.map_or(0, |_| 2)..].bytes());
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.into())
}

/// What one file's rows get. A column that the file itself has is left as it is.
pub(super) enum Partition {
    Table {
        header: Arc<Header>,
        fields: Vec<String>,
        text: Vec<u8>,
    },
    /// The members to add to each row of a file that has its own schema.
    Typed(Vec<u8>),
    Json(Vec<PartitionValue>, Option<Wanted>),
}

impl Partition {
    pub(super) fn new(
        all: &[PartitionValue],
        source: &dyn Source,
        wanted: Option<Wanted>,
    ) -> Option<Self> {
        let is_taken = |key| wanted.as_ref().is_some_and(|wanted| (wanted.takes)(&[key]));
        let mut values: Vec<_> =
            all.iter().filter(|value| value.is_inside || is_taken(&value.key)).cloned().collect();
        if values.is_empty() {
            return None;
        }
        Some(match (source.header(), source.shape().map(|shape| &**shape)) {
            (Some(own), _) => {
                values.retain(|value| own.names.iter().all(|name| fold(name) != fold(&value.key)));
                let null = wanted.map(|wanted| wanted.null).unwrap_or_default();
                let keys: Vec<_> = values.iter().map(|value| value.key.clone()).collect();
                let fields: Vec<_> =
                    values.into_iter().map(|column| column.value.unwrap_or(null.clone())).collect();
                let source = own
                    .source
                    .as_ref()
                    .map(|text| [&leading(&keys, own.delimiter)[..], text].concat());
                let header =
                    Header { source, names: [&own.names[..], &keys].concat(), ..**own }.into();
                Self::Table { header, text: leading(&fields, own.delimiter), fields }
            }
            (_, Some(Shape::Record(record))) => {
                let keys: Vec<_> = record.fields.iter().map(|field| &field.name[..]).collect();
                Self::Typed(members(&values, &keys, wanted.as_ref()))
            }
            _ => Self::Json(values, wanted),
        })
    }

    /// A malformed row gets no values, and fails when it is fitted.
    pub(super) fn add_to(&self, row: &mut RawRow, options: &ReadOptions) {
        match self {
            Self::Table { header: whole, fields: added, text } => {
                row.source.splice(..0, text.iter().copied());
                if let Content::Fields(header, fields) = &mut row.content
                    && header.check_width(fields, options).is_ok()
                {
                    fields.resize(header.names.len(), String::new());
                    fields.extend_from_slice(added);
                    *header = whole.clone();
                }
            }
            Self::Typed(members) => insert(row, row.source.len() - 1, members),
            Self::Json(values, wanted) => {
                let expecting = Expecting { changes: false, wrappers: true };
                let Ok(event) = expecting.parse(row, options.duplicates) else { return };
                let object = event.payload.as_ref().unwrap_or(&event.outer);
                let keys: Vec<_> = object.iter().map(|(key, _)| key).collect();
                let end = object.text.trim_end().as_bytes().as_ptr_range().end.addr()
                    - row.source.as_ptr().addr();
                let members = members(values, &keys, wanted.as_ref());
                insert(row, end - 1, &members);
            }
        }
    }
}

fn insert(row: &mut RawRow, closing_brace: usize, members: &[u8]) {
    row.source.splice(closing_brace..closing_brace, members.iter().copied());
    row.parsed.clear();
}

/// The JSON to follow an object's members. An object with none of the schema's columns gets none,
/// or else a stray file would pass as rows of nulls.
fn members(values: &[PartitionValue], keys: &[&str], wanted: Option<&Wanted>) -> Vec<u8> {
    let is_row = keys.is_empty()
        || wanted.is_none_or(|wanted| keys.iter().any(|key| (wanted.takes)(&[key])));
    let folded: Vec<_> = keys.iter().map(|key| fold(key)).collect();
    let mut out = JsonOut::new(usize::MAX);
    for PartitionValue { key, value, .. } in
        values.iter().filter(|value| is_row && !folded.contains(&fold(&value.key)))
    {
        out.key(key);
        match value {
            Some(digits)
                if digits.parse::<i64>().is_ok_and(|number| number.to_string() == *digits) =>
            {
                out.raw(digits)
            }
            Some(text) => out.string(text),
            None => out.raw("null"),
        }
    }
    out.text.into_iter().skip(keys.is_empty().into()).collect()
}

/// Fields to go before a line of a table, so that a line of the wrong length shifts none of them.
fn leading(fields: &[String], delimiter: u8) -> Vec<u8> {
    let written = |field: &String| match field.contains(['"', '\r', '\n', delimiter.into()]) {
        true => format!("\"{}\"{}", field.replace('"', "\"\""), char::from(delimiter)),
        false => format!("{field}{}", char::from(delimiter)),
    };
    fields.iter().map(written).collect::<String>().into()
}
