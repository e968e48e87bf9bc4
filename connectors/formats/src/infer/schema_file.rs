//! The text of the schema that a survey's rows fit.

use std::collections::HashSet;

use blindsieve::{ColumnType, StreamName};

use super::survey::{Node, Survey};
use super::{InferError, provisions};
use crate::error::{Problem, ReadError};
use crate::json::out::escape_controls;
use crate::names::Names;
use crate::sources::changes::{self, KeyTree};
use crate::types::shape::BRANCH;

const CHANGE_EVENTS: &str = "
# These are change events: all but the new row and the operation is left out. Debezium sends a
# column's default in place of NULL, unless Apache's JSON converter has
# replace.null.with.default=false, or Confluent's has ignore.default.for.nullables=true. It sends a
# placeholder for a large value that did not change, unless REPLICA IDENTITY is FULL.
";

struct Column<'a> {
    name: String,
    path: Vec<&'a str>,
    node: &'a Node,
}

pub(super) fn write(
    survey: &Survey<'_>,
    stream: &StreamName,
    selectable: &[impl AsRef<str>],
    notices: &mut Vec<String>,
) -> Result<String, InferError> {
    let event = changes::envelope(&survey.root);
    let mut columns = Vec::new();
    match &event {
        Some((path, event)) => {
            for (key, node) in
                event.children.iter().filter(|(key, _)| key == "after" || key == "op")
            {
                let hidden = path.len() + usize::from(key == "after");
                flatten(node, [&path[..], &[key]].concat(), hidden, &mut columns);
            }
        }
        None => {
            for (key, node) in &survey.root.children {
                if !node.is_padding || node.is_opaque {
                    flatten(node, vec![key], 0, &mut columns);
                }
            }
        }
    }
    let mut left_out = Vec::new();
    for Column { name, node, .. } in &columns {
        left_out.extend(
            node.unsupported.iter().map(|why| format!("column {name:?} is left out: {why}")),
        );
        notices.extend(node.has_infinity.then(|| {
            format!(
                "column {name:?}: no {} is infinite, so null_values makes its infinity null",
                node.declared.unwrap_or(ColumnType::Decimal)
            )
        }));
    }
    columns.retain(|column| column.node.unsupported.is_none());
    if let Some(why) = left_out.first().filter(|_| columns.is_empty()) {
        return Err(ReadError::from(Problem::bad_schema(why)).into());
    } else if columns.is_empty() {
        return Err(InferError::Empty);
    }
    let names = make_names_unique(&mut columns);
    let find = |name: &str| {
        names.find(name).ok_or_else(|| InferError::UnknownColumn(name.into(), names.suggest(name)))
    };
    let selectable =
        selectable.iter().map(|name| find(name.as_ref())).collect::<Result<Vec<_>, _>>()?;

    let mut text =
        format!("# Inferred from {} rows. Check each type before `init`.\n", survey.rows);
    text += &format!("stream = {}\n\n", quoted(stream.as_str()));
    text += "# Fields that mean null. Take out any that is a real value in your data.\n";
    let nulls: Vec<_> = survey.nulls.iter().map(|null| quoted(null)).collect();
    text += &format!("null_values = [{}]\n", nulls.join(", "));
    text += if event.is_some() { CHANGE_EVENTS } else { "" };
    text.extend(left_out.iter().map(|why| format!("# The {why}.\n")));
    text += if event.is_some() || !left_out.is_empty() { "extra_fields = \"drop\"\n" } else { "" };
    notices.append(&mut left_out);
    text += "\n# WHERE can test only what a column provides for, and each provision costs time.\n";
    text += "# `selectable = true` allows =. The commented lines are hints: uncomment those you need.\n";
    for (at, column) in columns.iter().enumerate() {
        text += &column.describe(selectable.contains(&at), survey.has_json);
        text += &column.hints(selectable.contains(&at), survey.rows);
    }
    if let Some((path, _)) = event {
        text += &old_row(&columns, &selectable, path.len());
    }
    Ok(text)
}

/// Offers the first column, which is most often the key, and the selectable ones as they were
/// before a change. `depth` is that of `after` in their paths.
fn old_row(columns: &[Column<'_>], selectable: &[usize], depth: usize) -> String {
    let mut text = String::from(
        "\n# To tell a subscriber of a delete, and of a row that leaves its policy, uncomment these and\n\
         # grant `WHERE x = … OR before_x = …`. The table needs REPLICA IDENTITY FULL.\n",
    );
    let new_row = columns.iter().enumerate().filter(|(_, column)| column.path[depth] == "after");
    for (rank, (at, column)) in new_row.enumerate() {
        if rank == 0 || selectable.contains(&at) {
            let (name, mut path) = (format!("before_{}", column.name), column.path.clone());
            path[depth] = "before";
            let old =
                Column { name, path, node: column.node }.describe(selectable.contains(&at), true);
            text.extend(old.lines().map(|line| format!("# {line}").trim_end().to_owned() + "\n"));
        }
    }
    text
}

/// The first `hidden` keys of a path are left out of the column's name.
fn flatten<'a>(node: &'a Node, path: Vec<&'a str>, hidden: usize, out: &mut Vec<Column<'a>>) {
    if node.is_nested() && path.iter().all(|key| !key.contains('.')) {
        for (key, child) in &node.children {
            flatten(child, [&path[..], &[key]].concat(), hidden, out);
        }
    } else {
        let name = path[hidden..].join("_").replace(BRANCH, "branch");
        let name = name.replace(char::is_control, " ").trim().to_owned();
        out.push(Column { name, path, node });
    }
}

fn make_names_unique(columns: &mut [Column<'_>]) -> Names {
    let (mut names, mut taken) = (Names::default(), HashSet::new());
    for (at, column) in columns.iter_mut().enumerate() {
        while !taken.insert(column.name.clone()) {
            column.name.push('_');
        }
        names.insert(&column.name, at);
    }
    names
}

impl Column<'_> {
    fn kind(&self) -> (ColumnType, Option<String>) {
        match self.node.declared {
            Some(kind) if self.node.caveat.is_some() => (kind, self.node.caveat.clone()),
            Some(kind) => (kind, self.node.evidence.remark_on(kind)),
            None if self.node.is_object => (ColumnType::Json, None),
            None => self.node.evidence.conclusion(),
        }
    }

    fn describe(&self, is_selectable: bool, is_json: bool) -> String {
        let (kind, remark) = self.kind();
        let remark = remark.map_or(String::new(), |remark| format!("  # {remark}"));
        let mut text =
            format!("\n[[column]]\nname = {}\ntype = \"{kind}\"{remark}\n", quoted(&self.name));
        if is_json && self.path != [&self.name] && !self.path[0].contains('.') {
            text += &format!("path = {}\n", quoted(&self.path.join(".")));
        }
        if is_selectable {
            // A cell also holds the value's length, in up to three bytes.
            let longest = self.node.evidence.longest;
            let pad_to = (longest + if longest < 127 { 1 } else { 3 }).next_multiple_of(32);
            text += &format!(
                "selectable = true\npad_to = {pad_to}  # the longest value has {longest} bytes\n"
            );
        }
        text
    }

    fn hints(&self, is_selectable: bool, rows: u64) -> String {
        let kind = self.kind().0;
        provisions::for_column(
            self.node.evidence.values < rows && kind != ColumnType::Json,
            kind,
            is_selectable,
        )
    }
}

/// JSON's escapes are also TOML's, but JSON leaves some control characters raw.
fn quoted(text: &str) -> String {
    escape_controls(&serde_json::Value::from(text).to_string(), |_| false).into_owned()
}
