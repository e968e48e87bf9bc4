use std::borrow::Cow;
use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use blindsieve::limits::COLUMNS;
use blindsieve::{ColumnType, JsonMembers};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::logical::Logical;
use crate::json::out::{JsonOut, Unreadable};

/// The key under which a [`Shape::Union`] has the name of its record. No Avro field can have it.
pub(crate) const BRANCH: &str = "$branch";

pub(crate) enum Shape {
    Unknown,
    /// The row's JSON spells the value itself.
    Plain(ColumnType),
    /// The row's JSON has what stands for it, such as days for a date.
    Encoded(Logical),
    Record(Record),
    /// One of several records. Its [`BRANCH`] is there only for a column that asks for it.
    Union,
    List(Box<Shape>),
    Map(Box<Shape>),
}

pub(crate) struct Record {
    pub(crate) fields: Vec<Field>,
    /// Only of the fields that fitting must know about.
    notable: HashMap<String, usize>,
}

pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) shape: Shape,
    /// What the user is warned of, if a column takes it.
    pub(crate) caveat: Option<String>,
}

/// Bounds a shape. Named types can unfold to one of any size, or to no end.
pub(crate) struct ShapeBudget {
    fields: usize,
    depth: usize,
}

impl ShapeBudget {
    pub(crate) fn new() -> Self {
        Self { fields: 16 * COLUMNS, depth: 32 }
    }

    /// How many fields one of this name counts for.
    pub(crate) fn of(name: &str) -> usize {
        1 + name.len() / 256
    }

    /// `None` if there is no room for this many fields, one level down.
    pub(crate) fn within<T>(
        &mut self,
        fields: usize,
        go: impl FnOnce(&mut Self) -> T,
    ) -> Option<T> {
        (self.fields, self.depth) = (self.fields.checked_sub(fields)?, self.depth.checked_sub(1)?);
        let inner = go(self);
        self.depth += 1;
        Some(inner)
    }
}

impl Field {
    pub(crate) fn new(name: &str, shape: Shape) -> Self {
        Self { name: name.into(), shape, caveat: None }
    }
}

impl Shape {
    pub(crate) const JSON: Self = Self::Plain(ColumnType::Json);

    pub(crate) fn record(fields: Vec<Field>) -> Self {
        let notable = fields
            .iter()
            .enumerate()
            .filter(|(_, field)| field.caveat.is_some() || field.shape.is_notable());
        let notable = notable.map(|(at, field)| (field.name.clone(), at)).collect();
        Self::Record(Record { fields, notable })
    }

    fn is_notable(&self) -> bool {
        match self {
            Self::Unknown | Self::Plain(_) => false,
            Self::Encoded(_) | Self::Union => true,
            Self::Record(record) => !record.notable.is_empty(),
            Self::List(inner) | Self::Map(inner) => inner.is_notable(),
        }
    }

    /// A member's shape as far as fitting needs it, and its caveat.
    pub(crate) fn member(&self, key: &str) -> (&Self, Option<&str>) {
        match self {
            Self::Record(record) if let Some(&at) = record.notable.get(key) => {
                (&record.fields[at].shape, record.fields[at].caveat.as_deref())
            }
            Self::Map(values) => (values, None),
            _ => (&Self::Unknown, None),
        }
    }

    /// None, unless it is a record.
    pub(crate) fn fields(&self) -> &[Field] {
        if let Self::Record(record) = self { &record.fields } else { &[] }
    }

    pub(crate) fn element(&self) -> &Self {
        if let Self::List(element) = self { element } else { &Self::Unknown }
    }

    /// `None` for a record, and where the schema does not say.
    pub(crate) fn column_type(&self) -> Option<ColumnType> {
        match self {
            Self::Unknown | Self::Record(_) | Self::Union => None,
            Self::Plain(kind) => Some(*kind),
            Self::Encoded(logical) => Some(logical.column_type()),
            Self::List(_) | Self::Map(_) => Some(ColumnType::Json),
        }
    }

    /// The JSON for a column of this type. A number column takes the count that a date or time is
    /// sent as, and any but a JSON column takes the text that JSON is sent as.
    pub(crate) fn decode_for<'a>(&self, json: &'a str, kind: ColumnType) -> Cow<'a, str> {
        use Logical::{Date, Instant, Json, Local, LongTime, Time};

        let is_number = matches!(kind, ColumnType::Integer | ColumnType::Decimal);
        match self {
            Self::Encoded(Date | Time(_) | LongTime(_) | Instant(_) | Local(_)) if is_number => {
                json.into()
            }
            Self::Encoded(Json) if kind != ColumnType::Json => json.into(),
            _ => self.decode(json, false),
        }
    }

    /// Valid JSON of bounded depth, with each encoded value spelt out.
    pub(crate) fn decode<'a>(&self, json: &'a str, keeps_branches: bool) -> Cow<'a, str> {
        if !self.is_notable() {
            return json.into();
        }
        let mut out = JsonOut::new(usize::MAX);
        self.write(json, keeps_branches, &mut out);
        String::from_utf8_lossy(&out.text).into_owned().into()
    }

    fn write(&self, json: &str, keeps_branches: bool, out: &mut JsonOut) {
        match self {
            _ if json == "null" || !self.is_notable() => out.raw(json),
            Self::Encoded(logical) => write_encoded(*logical, json, out),
            Self::List(shape) if let Ok(all) = serde_json::from_str::<Vec<&RawValue>>(json) => {
                out.raw("[");
                for element in all {
                    out.comma();
                    shape.write(element.get(), keeps_branches, out);
                }
                out.raw("]");
            }
            _ if let Ok(JsonMembers(members)) = serde_json::from_str(json) => {
                out.raw("{");
                let drops_branch = matches!(self, Self::Union) && !keeps_branches;
                for (key, value) in
                    members.into_iter().filter(|(key, _)| !drops_branch || key != BRANCH)
                {
                    out.key(&key);
                    self.member(&key).0.write(value.get(), keeps_branches, out);
                }
                out.raw("}");
            }
            _ => out.raw(json),
        }
    }
}

fn write_encoded(logical: Logical, json: &str, out: &mut JsonOut) {
    #[derive(Deserialize)]
    struct Scaled {
        scale: i32,
        value: String,
    }

    let unscaled = |text: &str, scale, out: &mut JsonOut| match BASE64_STANDARD.decode(text) {
        Ok(bytes) => Logical::Decimal(scale).write_bytes(&bytes, out),
        Err(_) => out.unreadable_bytes(Unreadable::Malformed, text.as_bytes()),
    };
    match (logical, serde_json::from_str::<String>(json).ok()) {
        (Logical::Decimal(scale), Some(text)) => unscaled(&text, scale, out),
        (Logical::VariableDecimal, _)
            if let Ok(Scaled { scale, value }) = serde_json::from_str(json) =>
        {
            unscaled(&value, scale, out);
        }
        (Logical::Json | Logical::FalselyZoned(_), Some(text)) => {
            logical.write_bytes(text.as_bytes(), out);
        }
        // With `decimal.format=numeric` a decimal is the number itself.
        (Logical::Decimal(_), None) => out.raw(json),
        _ if let Ok(number) = json.parse::<i64>() => logical.write_number(number.into(), out),
        _ => out.raw(json),
    }
}
