//! A schema as its file states it.

use std::ops::Not;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use toml::Spanned;

use super::layout::Layout;
use crate::name::StreamName;
use crate::value::{ColumnType, Value};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Definition {
    pub(super) stream: StreamName,
    #[serde(default)]
    pub(super) layout: Layout,
    #[serde(default)]
    pub(super) cover: u32,
    #[serde(default = "only_empty")]
    pub(super) null_values: Vec<String>,
    #[serde(default)]
    pub(super) extra_fields: ExtraFields,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) signed: bool,
    #[serde(default, rename = "column")]
    pub(super) columns: Vec<Column>,
}

fn only_empty() -> Vec<String> {
    vec![String::new()]
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum ExtraFields {
    #[default]
    Refuse,
    Drop,
}

/// One column of a [`Schema`](super::Schema).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Column {
    pub(super) name: String,
    #[serde(rename = "type")]
    pub(super) kind: ColumnType,
    #[serde(default)]
    pub(super) selectable: bool,
    #[serde(default)]
    pub(super) ignore_case: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) group: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) pad_to: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) path: Option<String>,
    // These are left out where unset, so that a schema without them stays in version 1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) cuts: Vec<Literal>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) prefixes: Vec<u16>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) excludable: Vec<Literal>,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) presence: bool,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) routing: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) pad_group: Option<String>,
}

/// A value as text. In TOML it may also be a bare number, boolean, date or time.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(super) struct Literal(pub(super) String);

impl<'de> Deserialize<'de> for Literal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => Ok(Self(text)),
            toml::Value::Array(_) | toml::Value::Table(_) => {
                Err(D::Error::custom("expected a single value"))
            }
            toml::Value::Datetime(time) => Ok(Self(time.to_string())),
            other => Ok(Self(other.to_string())),
        }
    }
}

impl Definition {
    /// TOML reads a fraction as a float, which may round it, so those are taken from the text.
    pub(super) fn from_toml(text: &str) -> Result<Self, toml::de::Error> {
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct Lists {
            column: Vec<Lists>,
            cuts: Vec<Spanned<toml::Value>>,
            excludable: Vec<Spanned<toml::Value>>,
        }

        let (mut definition, lists) =
            (toml::from_str::<Self>(text)?, toml::from_str::<Lists>(text)?);
        for (column, lists) in definition.columns.iter_mut().zip(&lists.column) {
            let literals = column.cuts.iter_mut().chain(&mut column.excludable);
            let typed = literals.zip(lists.cuts.iter().chain(&lists.excludable));
            for (literal, float) in typed.filter(|(_, it)| it.get_ref().is_float()) {
                literal.0 = text.get(float.span()).unwrap_or_default().replace('_', "");
            }
        }
        Ok(definition)
    }
}

impl Column {
    /// The column's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it holds.
    pub fn column_type(&self) -> ColumnType {
        self.kind
    }

    /// Whether a policy may test it with `=`.
    pub fn is_selectable(&self) -> bool {
        self.selectable
    }

    /// Whether every record shows a digest of its value, against which anyone can test guesses.
    pub fn is_routing(&self) -> bool {
        self.routing
    }

    /// The bounds at which a policy may compare it, as canonical text and in order.
    pub fn cuts(&self) -> impl Iterator<Item = &str> {
        self.cuts.iter().map(|it| &it.0[..])
    }

    /// The lengths, in characters, of the prefixes that a policy may test.
    pub fn prefixes(&self) -> &[u16] {
        &self.prefixes
    }

    /// The values that a policy may exclude, as canonical text.
    pub fn excludable(&self) -> impl Iterator<Item = &str> {
        self.excludable.iter().map(|it| &it.0[..])
    }

    /// Whether a policy may test it with `IS NOT NULL`.
    pub fn has_presence(&self) -> bool {
        self.presence
    }

    pub(crate) fn ignores_case(&self) -> bool {
        self.ignore_case
    }

    /// The group whose cell it shares.
    pub fn group(&self) -> Option<&str> {
        self.group.as_deref()
    }

    /// Where nested JSON holds it, as keys joined by dots.
    pub fn path(&self) -> Option<&str> {
        self.path.as_deref()
    }

    /// Bytes that are equal for two values exactly where `=` holds between them in this column.
    pub fn matching_bytes(&self, value: &Value) -> Vec<u8> {
        value.matching_bytes(self.ignore_case)
    }
}
