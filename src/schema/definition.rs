//! A schema as its file states it.

use serde::{Deserialize, Serialize};

use crate::aoe::shape::Layout;
use crate::name::StreamName;
use crate::value::{ColumnType, Value};

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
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
    #[serde(default, rename = "column")]
    pub(super) columns: Vec<Column>,
}

fn only_empty() -> Vec<String> {
    vec![String::new()]
}

#[derive(Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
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

    /// Whether it may appear in `WHERE`.
    pub fn is_selectable(&self) -> bool {
        self.selectable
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
