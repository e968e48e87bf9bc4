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
            let parse = |bytes: &[u8]| Value::parse(*kind, str::from_utf8(bytes).ok()?).ok();
            let parse_time = |millis: i64| match kind {
                ColumnType::Integer => parse(millis.to_string().as_bytes()),
                _ => parse(Timestamp::from_millisecond(millis).ok()?.to_string().as_bytes()),
            };
            let parsed = match part {
                Part::Key => envelope.key.as_deref().map(parse),
                Part::Timestamp => envelope.timestamp.map(parse_time),
                Part::Header(name) => envelope.header(name).map(parse),
            };
            let unfit = || {
                let what = match part {
                    Part::Key => "its key".into(),
                    Part::Timestamp => "its timestamp".into(),
                    Part::Header(name) => format!("its header {name:?}"),
                };
                Error::Uncarried(at.clone(), format!("{what} is no value of type {kind}, in UTF-8"))
            };
            Ok((*index, parsed.map_or(Ok(Value::NULL), |value| value.ok_or_else(unfit))?))
        };
        self.0.iter().map(value).collect()
    }
}
