//! A source record's key, timestamp and headers, as values of columns.

use blindsieve::{ColumnType, Schema, Suggestion, Value};
use jiff::Timestamp;

use crate::client::record::Envelope;
use crate::error::{Error, Position};
use crate::hint::Hint;
use crate::options::Options;

#[derive(Clone, Debug)]
enum Part {
    Key,
    Timestamp,
    Header(String),
}

struct Column {
    part: Part,
    index: usize,
    kind: ColumnType,
}

/// Which part of a record goes into which column of one schema.
pub(super) struct Carried(Vec<Column>);

impl Carried {
    pub(super) fn new(schema: &Schema, options: &Options) -> Result<Self, Error> {
        let key = options.key_into.iter().map(|name| (Part::Key, name, Hint::KeyInto));
        let time =
            options.timestamp_into.iter().map(|name| (Part::Timestamp, name, Hint::TimestampInto));
        let headers = options.headers_into.iter();
        let headers =
            headers.map(|(header, name)| (Part::Header(header.clone()), name, Hint::HeadersInto));
        let names = || schema.columns().iter().map(|column| column.name());
        let mut columns: Vec<Column> = Vec::new();
        for (part, name, hint) in key.chain(time).chain(headers) {
            let mistake = |why| Error::Setting(hint.field().into(), why);
            let unknown = || {
                mistake(format!(
                    "the schema has no column {name:?}{}",
                    Suggestion::new(name, names())
                ))
            };
            let index = names().position(|known| known == name).ok_or_else(unknown)?;
            let kind = schema.columns()[index].column_type();
            if columns.iter().any(|column| column.index == index) {
                return Err(mistake(format!("column {name:?} is filled from something else too")));
            } else if matches!(part, Part::Timestamp)
                && ![ColumnType::Timestamp, ColumnType::Integer].contains(&kind)
            {
                return Err(mistake(format!("column {name:?} must be a timestamp or an integer")));
            }
            columns.push(Column { part, index, kind });
        }
        Ok(Self(columns))
    }

    /// Each column's index and value. What the record lacks is null.
    pub(super) fn values(
        &self,
        at: &Position,
        envelope: &Envelope,
    ) -> Result<Vec<(usize, Value)>, Error> {
        let value = |Column { part, index, kind }: &Column| {
            let parse = |bytes: &[u8]| parse(*kind, bytes);
            let parse_time = |millis: i64| match Timestamp::from_millisecond(millis) {
                Ok(time) if *kind == ColumnType::Timestamp => parse(time.to_string().as_bytes()),
                Err(_) if *kind == ColumnType::Timestamp => Err("is out of range".into()),
                _ => parse(millis.to_string().as_bytes()),
            };
            let parsed = match part {
                Part::Key => envelope.key.as_deref().map(parse),
                Part::Timestamp => envelope.timestamp.map(parse_time),
                Part::Header(name) => envelope.header(name).map(parse),
            };
            let unfit = |why| {
                let what = match part {
                    Part::Key => "its key".into(),
                    Part::Timestamp => "its timestamp".into(),
                    Part::Header(name) => format!("its header {name:?}"),
                };
                Error::Uncarried(at.clone(), format!("{what} {why}"))
            };
            Ok((*index, parsed.unwrap_or(Ok(Value::NULL)).map_err(unfit)?))
        };
        self.0.iter().map(value).collect()
    }
}

fn parse(kind: ColumnType, bytes: &[u8]) -> Result<Value, String> {
    // A registry's framing and Kafka's binary integers have NULs, and may still be valid UTF-8.
    if bytes.contains(&0) {
        return Err("is binary or in a schema registry's framing, and only text is read".into());
    }
    let value = str::from_utf8(bytes).ok().and_then(|text| Value::parse(kind, text).ok());
    value.ok_or_else(|| format!("is no value of type {kind}, in UTF-8"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_framed_or_binary_key_is_no_text() {
        assert!(parse(ColumnType::Text, b"abc").is_ok());
        for key in [&b"\0\0\0\0\x01\x06abc"[..], &7_i64.to_be_bytes()] {
            assert!(parse(ColumnType::Text, key).is_err_and(|why| why.contains("binary")));
        }
    }
}
