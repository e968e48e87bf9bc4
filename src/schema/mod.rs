//! A stream's columns, and how they are grouped into cells.

pub(crate) mod cells;
mod definition;
mod error;
pub(crate) mod layout;
pub(crate) mod slot;
mod tuning;

use std::collections::HashSet;
use std::sync::Arc;

use cells::Cell;
pub use definition::Column;
use definition::{Definition, ExtraFields};
pub use error::{RowError, SchemaError};
use layout::Layout;
use slot::{Holds, Slot};

use crate::limits::{COLUMNS, DEFAULT_RECORD_BYTES, SELECTABLE_COLUMNS, SLOTS};
use crate::name::StreamName;
use crate::value::{ColumnType, Row, Value};

/// A checked schema. Cloning and comparing clones are cheap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schema(Arc<Checked>);

#[derive(Debug, PartialEq, Eq)]
struct Checked {
    definition: Definition,
    names: Arc<[String]>,
    types: Arc<[ColumnType]>,
    cells: Vec<Cell>,
    slots: Vec<Slot>,
    routes: Vec<usize>,
}

impl Schema {
    /// Reads a schema file.
    pub fn from_toml(text: &str) -> Result<Self, SchemaError> {
        Self::check(Definition::from_toml(text).map_err(|error| SchemaError::syntax(text, &error))?)
    }

    pub(crate) fn from_json(bytes: &[u8]) -> Option<Self> {
        Self::check(serde_json::from_slice(bytes).ok()?).ok()
    }

    pub(crate) fn to_json(&self) -> Vec<u8> {
        // Strings, numbers and lists always serialise.
        serde_json::to_vec(&self.0.definition).unwrap_or_default()
    }

    fn check(mut definition: Definition) -> Result<Self, SchemaError> {
        let columns = &mut definition.columns;
        if !(1..=COLUMNS).contains(&columns.len()) {
            return Err(SchemaError::ColumnCount(columns.len()));
        }
        let selectable = (0..columns.len()).filter(|&at| columns[at].selectable);
        let mut slots: Vec<_> =
            selectable.map(|column| Slot { column, holds: Holds::Value }).collect();
        if slots.len() > SELECTABLE_COLUMNS {
            return Err(SchemaError::SelectableCount(slots.len()));
        }
        if definition.cover == 1 {
            return Err(SchemaError::Cover);
        }
        if definition.cover > 0 && definition.layout == Layout::Fast {
            return Err(SchemaError::CoverInFastLayout);
        }
        let routes = (0..slots.len()).filter(|&at| columns[slots[at].column].routing).collect();
        let mut seen = HashSet::new();
        for (at, column) in columns.iter_mut().enumerate() {
            let repeated =
                (!seen.insert(column.name.clone())).then_some("two columns have this name");
            let derived = (repeated.or_else(|| problem_with(column, definition.cover)))
                .map_or_else(|| slot::derived(column), Err)
                .map_err(|problem| SchemaError::Column { name: column.name.clone(), problem })?;
            slots.extend(derived.into_iter().map(|holds| Slot { column: at, holds }));
        }
        if slots.len() > SLOTS {
            return Err(SchemaError::SlotCount(slots.len()));
        }
        let names = columns.iter().map(|column| column.name.clone()).collect();
        let types = columns.iter().map(|column| column.kind).collect();
        let cells = cells::cells_of(columns, definition.layout);
        Ok(Self(Arc::new(Checked { definition, names, types, cells, slots, routes })))
    }

    /// The stream's name.
    pub fn stream(&self) -> &StreamName {
        &self.0.definition.stream
    }

    /// The layout of its records.
    pub fn layout(&self) -> Layout {
        self.0.definition.layout
    }

    /// `N`, if about one in `N` other rows is forwarded as cover.
    pub fn cover(&self) -> Option<u32> {
        Some(self.0.definition.cover).filter(|cover| *cover > 1)
    }

    /// Whether every record is signed by a producer that the owner has enrolled.
    pub fn is_signed(&self) -> bool {
        self.0.definition.signed
    }

    /// The oldest format version that can hold it: 3 in the fast layout or with `pad_group`; 2 if it
    /// is signed, or has a column with `cuts`, `prefixes`, `excludable`, `presence` or `routing`;
    /// and otherwise 1.
    pub fn format_version(&self) -> u8 {
        if self.layout() == Layout::Fast || self.columns().iter().any(|it| it.pad_group.is_some()) {
            return 3;
        }
        let has_derived = self.slots().iter().any(|slot| slot.holds != Holds::Value);
        1 + u8::from(has_derived || self.is_signed() || !self.routes().is_empty())
    }

    /// The CSV fields that mean null.
    pub fn null_values(&self) -> &[String] {
        &self.0.definition.null_values
    }

    /// Whether an input field that is no column is dropped rather than refused.
    pub fn drops_extra_fields(&self) -> bool {
        self.0.definition.extra_fields == ExtraFields::Drop
    }

    /// The columns, in order.
    pub fn columns(&self) -> &[Column] {
        &self.0.definition.columns
    }

    /// Makes a row from one value for each column, in order.
    pub fn row(&self, values: Vec<Value>) -> Result<Row, RowError> {
        let row = Row { names: self.0.names.clone(), types: self.0.types.clone(), values };
        self.check_row(&row)?;
        Ok(row)
    }

    pub(crate) fn check_row(&self, row: &Row) -> Result<(), RowError> {
        let same_names = Arc::ptr_eq(&row.names, &self.0.names) || row.names == self.0.names;
        if !same_names || row.values.len() != self.columns().len() {
            return Err(RowError::OtherColumns);
        }
        for (column, value) in self.columns().iter().zip(&row.values) {
            if value.column_type().is_some_and(|kind| kind != column.kind) {
                return Err(RowError::WrongType(column.name.clone(), column.kind));
            }
        }
        Ok(())
    }

    pub(crate) fn names(&self) -> &[String] {
        &self.0.names
    }

    pub(crate) fn cells(&self) -> &[Cell] {
        &self.0.cells
    }

    /// The cells that hold any of these columns, in order.
    pub(crate) fn cells_holding(&self, columns: &[usize]) -> Vec<usize> {
        let holds =
            |cell: &usize| self.cells()[*cell].columns.iter().any(|at| columns.contains(at));
        (0..self.cells().len()).filter(holds).collect()
    }

    /// The selectable columns' values, and then each column's derived slots.
    pub(crate) fn slots(&self) -> &[Slot] {
        &self.0.slots
    }

    /// The slots of the routing columns.
    pub(crate) fn routes(&self) -> &[usize] {
        &self.0.routes
    }
}

fn problem_with(column: &Column, cover: u32) -> Option<&'static str> {
    if column.name.is_empty() || column.name.len() > 256 {
        Some("a name needs from 1 to 256 bytes")
    } else if column.name.contains(char::is_control) || column.name.trim() != column.name {
        Some("a name may not hold control characters, or start or end with a space")
    } else if column.ignore_case && column.kind != ColumnType::Text {
        Some("ignore_case applies only to text")
    } else if column.pad_to.is_some_and(|pad| !(1..=DEFAULT_RECORD_BYTES).contains(&(pad as usize)))
    {
        Some("pad_to must be from 1 to 1000000")
    } else if column.path().is_some_and(|path| path.split('.').any(str::is_empty)) {
        Some("path must be keys joined by dots, such as \"after.origin\"")
    } else if column.pad_group.is_some() && column.group.is_none() {
        Some("pad_group divides a group, so it needs one")
    } else if column.routing && !column.selectable {
        Some("routing needs selectable = true")
    } else if column.routing && cover > 0 {
        Some("routing shows which rows match, so it cannot be combined with cover")
    } else {
        None
    }
}
