//! What a header's slots hold: a column's value, or a public function of it.

use super::Schema;
use super::definition::{Column, Literal};
use crate::value::{ColumnType, Value};

/// The longest prefix, in characters.
const PREFIX_CHARS: u16 = 1024;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    pub(crate) column: usize,
    pub(crate) holds: Holds,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Holds {
    Value,
    /// Whether the value is this cut or more.
    AtLeast(Value),
    /// So many characters from the start of the matching form.
    Prefix(usize),
    /// Whether the value has these matching bytes.
    Is(Vec<u8>),
    IsNull,
}

impl Holds {
    /// The slot's matching bytes for a value of its column.
    pub(crate) fn of(&self, column: &Column, value: &Value) -> Vec<u8> {
        match self {
            Self::Value => column.matching_bytes(value),
            Self::IsNull => self.answer(value.as_str().is_none()),
            _ if value.as_str().is_none() => vec![self.kind(), 0],
            Self::AtLeast(cut) => self.answer(value.compare(cut).is_ge()),
            Self::Is(bytes) => self.answer(column.matching_bytes(value) == *bytes),
            Self::Prefix(length) => {
                let matching = column.matching_bytes(value);
                let text = String::from_utf8_lossy(&matching[1..]);
                self.text(&text.chars().take(*length).collect::<String>())
            }
        }
    }

    /// What a slot that answers a question holds.
    pub(crate) fn answer(&self, truth: bool) -> Vec<u8> {
        self.text(if truth { "true" } else { "false" })
    }

    pub(crate) fn text(&self, text: &str) -> Vec<u8> {
        [&[self.kind(), 1], text.as_bytes()].concat()
    }

    /// A value's own matching bytes start with 0 or 1.
    fn kind(&self) -> u8 {
        match self {
            Self::Value => 1,
            Self::AtLeast(_) => 2,
            Self::Prefix(_) => 3,
            Self::Is(_) => 4,
            Self::IsNull => 5,
        }
    }
}

/// Slots in words, for the owner.
impl Schema {
    /// What a policy can ask of one slot, such as `age >= 65`.
    pub(crate) fn describe_slot(&self, slot: usize) -> String {
        let slot = &self.slots()[slot];
        let column = &self.columns()[slot.column];
        let test = match &slot.holds {
            Holds::Value => "= …".into(),
            Holds::AtLeast(cut) => format!(">= {}", cut.as_str().unwrap_or("")),
            Holds::Prefix(length) => format!("LIKE a prefix of {length}"),
            Holds::Is(bytes) => {
                format!("<> {}", column.excludable_matching(bytes).map_or("", |it| &it.0))
            }
            Holds::IsNull => "IS NOT NULL".into(),
        };
        format!("{} {test}", column.name)
    }

    /// If the slot has only two answers besides null, what its column is where it does not hold
    /// `wanted`.
    pub(crate) fn other_answer(&self, slot: usize, wanted: &[u8]) -> Option<String> {
        let Slot { column, holds } = &self.slots()[slot];
        let column = &self.columns()[*column];
        let wants_true = wanted.ends_with(b"true");
        if !wants_true && !wanted.ends_with(b"false") {
            return None;
        }
        let either =
            |if_true: String, if_false: String| if wants_true { if_false } else { if_true };
        match holds {
            Holds::Value if column.kind == ColumnType::Boolean => Some((!wants_true).to_string()),
            Holds::Value | Holds::Prefix(_) => None,
            Holds::AtLeast(cut) => Some(either(
                format!("at least {}", cut.as_str()?),
                format!("below {}", cut.as_str()?),
            )),
            Holds::Is(bytes) => {
                let value = &column.excludable_matching(bytes)?.0;
                Some(either(format!("'{value}'"), format!("not '{value}'")))
            }
            Holds::IsNull => Some(either("null".into(), "not null".into())),
        }
    }
}

impl Column {
    pub(super) fn excludable_matching(&self, bytes: &[u8]) -> Option<&Literal> {
        let matches = |value: Value| self.matching_bytes(&value) == bytes;
        self.excludable.iter().find(|it| Value::parse(self.kind, &it.0).is_ok_and(matches))
    }
}

/// A column's derived slots. It puts the column's lists into canonical form and order.
pub(super) fn derived(column: &mut Column) -> Result<Vec<Holds>, &'static str> {
    if !column.cuts.is_empty() && !column.kind.is_ordered() {
        return Err("cuts apply only to integers, decimals, dates and timestamps");
    }
    if !column.prefixes.is_empty() && column.kind != ColumnType::Text {
        return Err("prefixes apply only to text");
    }
    if !column.prefixes.iter().all(|length| (1..=PREFIX_CHARS).contains(length)) {
        return Err("each of the prefixes is a length, from 1 to 1024 characters");
    }
    let mut cuts = values(&column.cuts, column.kind).ok_or("a cut is not of the column's type")?;
    cuts.sort_by(Value::compare);
    cuts.dedup();
    let mut excludable = values(&column.excludable, column.kind)
        .ok_or("an excludable value is not of the column's type")?;
    excludable.sort_by_cached_key(|value| column.matching_bytes(value));
    excludable.dedup_by_key(|value| column.matching_bytes(value));
    column.prefixes.sort_unstable();
    column.prefixes.dedup();
    (column.cuts, column.excludable) = (literals(&cuts), literals(&excludable));

    let prefixes = column.prefixes.iter().map(|length| Holds::Prefix(usize::from(*length)));
    let exclusions = excludable.iter().map(|value| Holds::Is(column.matching_bytes(value)));
    let presence = column.presence.then_some(Holds::IsNull);
    Ok(cuts
        .into_iter()
        .map(Holds::AtLeast)
        .chain(prefixes)
        .chain(exclusions)
        .chain(presence)
        .collect())
}

fn values(literals: &[Literal], kind: ColumnType) -> Option<Vec<Value>> {
    let value = |it: &Literal| Value::parse(kind, &it.0).ok().filter(|it| it.as_str().is_some());
    literals.iter().map(value).collect()
}

fn literals(values: &[Value]) -> Vec<Literal> {
    values.iter().map(|value| Literal(value.as_str().unwrap_or_default().into())).collect()
}
