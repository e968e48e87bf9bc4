//! The cheapest schema with given slots and cells, and a schema as TOML.

use std::collections::BTreeSet;

use super::definition::{Column, Definition, Literal};
use super::layout::Layout;
use super::slot::Holds;
use super::{Schema, SchemaError};

impl Schema {
    /// This schema with only these of its slots, and with a cell for each list of columns. Each of
    /// its groups must lie within one of those. Its records' sizes show nothing new.
    pub(crate) fn narrowed(
        &self,
        slots: &BTreeSet<usize>,
        cells: &[Vec<usize>],
    ) -> Result<Self, SchemaError> {
        let mut columns: Vec<_> = self.columns().iter().map(Column::without_slots).collect();
        for slot in slots.iter().map(|&at| &self.slots()[at]) {
            let (old, new) = (&self.columns()[slot.column], &mut columns[slot.column]);
            match &slot.holds {
                Holds::Value => (new.selectable, new.routing) = (true, old.routing),
                Holds::AtLeast(cut) => new.cuts.push(Literal(cut.as_str().unwrap_or("").into())),
                Holds::Prefix(length) => new.prefixes.push(*length as u16),
                Holds::Is(bytes) => new.excludable.extend(old.excludable_matching(bytes).cloned()),
                Holds::IsNull => new.presence = true,
            }
        }
        for members in cells {
            let merged = self.cells_holding(members);
            if merged.len() == 1 {
                continue;
            }
            let mut group = format!("with {}", self.names()[members[0]]);
            while self.columns().iter().any(|column| column.group() == Some(&group)) {
                group.push('+');
            }
            // Text that shared its padding with new neighbours could show their lengths: one more
            // byte of a boolean may take it past a bucket's edge.
            for part in merged.iter().flat_map(|&cell| &self.cells()[cell].parts) {
                let varies =
                    part.columns.iter().any(|&at| columns[at].kind.longest_text().is_none());
                let pad_group = varies.then(|| self.names()[part.columns[0]].clone());
                for &at in &part.columns {
                    (columns[at].group, columns[at].pad_group) =
                        (Some(group.clone()), pad_group.clone());
                }
            }
        }
        let layout = if self.cover().is_some() { Layout::Compact } else { Layout::Fast };
        Self::check(Definition { layout, columns, ..self.0.definition.clone() })
    }

    /// A schema file that reads back as this schema. Keys that are false are left out.
    pub fn to_toml(&self) -> String {
        let definition = &self.0.definition;
        let heading = lines(definition, ["stream", "layout"]);
        let column = |column| format!("\n[[column]]\n{}", lines(column, ["name", "type"]));
        definition.columns.iter().map(column).fold(heading, |text, column| text + &column)
    }
}

impl Column {
    fn without_slots(&self) -> Self {
        let (selectable, routing, presence, cuts, prefixes, excludable) = Default::default();
        Self { selectable, routing, presence, cuts, prefixes, excludable, ..self.clone() }
    }
}

fn lines(table: impl serde::Serialize, first: [&str; 2]) -> String {
    // Strings, numbers and lists always serialise.
    let mut entries = Vec::from_iter(toml::Table::try_from(table).unwrap_or_default());
    entries.sort_by_key(|(key, _)| first.iter().position(|it| it == key).unwrap_or(first.len()));
    let is_unset = |value: &toml::Value| {
        matches!(value, toml::Value::Boolean(false) | toml::Value::Integer(0))
    };
    entries.retain(|(key, value)| key != "column" && !is_unset(value));
    entries.iter().map(|(key, value)| format!("{key} = {value}\n")).collect()
}
