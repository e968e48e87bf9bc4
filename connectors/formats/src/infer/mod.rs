//! A commented schema for a file.

mod evidence;
mod hints;
mod survey;

use std::collections::HashSet;
use std::io::Read;

use blindsieve::{ColumnType, Schema, SchemaError, StreamName, Suggestion};
use survey::{Node, Survey};

use crate::error::Problem;
use crate::names::Names;
use crate::{ReadError, ReadOptions, RowReader};

/// Why no schema was inferred.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InferError {
    /// The input could not be read.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// There is no header and no row.
    #[error("the input has no columns to infer a schema from")]
    Empty,
    /// A column that should be selectable is not in the input.
    #[error("the input has no column {0:?}{1}")]
    UnknownColumn(String, Suggestion),
    /// The columns make no valid schema.
    #[error(transparent)]
    Schema(#[from] SchemaError),
}

/// What [`infer`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inferred {
    /// The text of a schema file.
    pub schema: String,
    /// What was concluded or passed over on the way, in sentences for the user.
    pub notices: Vec<String>,
}

struct Column<'a> {
    name: String,
    path: Vec<&'a str>,
    node: &'a Node,
}

/// Reads all of `input`, and writes a schema that accepts it.
pub fn infer(
    input: impl Read + Send,
    stream: &StreamName,
    selectable: &[impl AsRef<str>],
    options: &ReadOptions,
) -> Result<Inferred, InferError> {
    let mut reader = RowReader::open(input, None, options)?;
    let mut survey = Survey::new(reader.header(), options)?;
    reader.by_ref().try_for_each(|raw| survey.add(&raw?))?;

    let mut notices = reader.take_notices();
    if survey.rows == 1 && options.format.is_none() && options.rows_at.is_none() {
        notices.extend(check_lone_row(&survey.root)?);
    }
    let event = change_event(&survey.root);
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
            for (at, (key, node)) in survey.root.children.iter().enumerate() {
                // Spreadsheets leave empty columns without a heading at the right.
                let is_unnamed =
                    reader.header().is_some_and(|it| it.names[at..].concat().is_empty());
                if !is_unnamed || node.is_opaque {
                    flatten(node, vec![key], 0, &mut columns);
                }
            }
        }
    }
    if columns.is_empty() {
        return Err(InferError::Empty);
    }
    let names = name_apart(&mut columns);
    let find = |name: &str| {
        names.find(name).ok_or_else(|| InferError::UnknownColumn(name.into(), names.suggest(name)))
    };
    let selectable =
        selectable.iter().map(|it| find(it.as_ref())).collect::<Result<Vec<_>, _>>()?;

    let mut text =
        format!("# Inferred from {} rows. Check each type before `init`.\n", survey.rows);
    text += &format!("stream = {}\n\n", quoted(stream.as_str()));
    text += "# Fields that mean null. Take out any that is a real value in your data.\n";
    let nulls: Vec<_> = survey.nulls.iter().map(|null| quoted(null)).collect();
    text += &format!("null_values = [{}]\n", nulls.join(", "));
    if event.is_some() {
        text += "\n# These are change events: all but the new row and the operation is left out.\n";
        text += "extra_fields = \"drop\"\n";
    }
    text += "\n# WHERE can test only what a column provides for, and each provision costs time.\n";
    text += "# `selectable = true` allows =. The commented lines are hints: uncomment those you need.\n";
    for (at, column) in columns.iter().enumerate() {
        text += &column.describe(selectable.contains(&at), reader.header().is_none(), survey.rows);
    }
    Schema::from_toml(&text)?;
    Ok(Inferred { schema: text, notices })
}

/// A file of one row may be a whole table. That is an error if it has nothing else, or else a note.
fn check_lone_row(root: &Node) -> Result<Option<String>, ReadError> {
    let members = &root.children;
    if let Some((key, _)) = members.first().filter(|_| members.iter().all(|it| it.1.is_numbered)) {
        return Err(Problem::ByColumns.in_column(key));
    }
    let array = members.iter().find(|(_, node)| node.may_hold_rows);
    match array.map(|(key, _)| Problem::Wrapped.in_column(key)) {
        Some(error) if members.len() == 1 => Err(error),
        doubt => Ok(doubt.map(|it| it.to_string())),
    }
}

/// The envelope of a Debezium change event and its path, with or without the `payload` wrapper.
fn change_event(root: &Node) -> Option<(Vec<&str>, &Node)> {
    let wrapped = root.get("payload").map(|payload| (vec!["payload"], payload));
    [Some((Vec::new(), root)), wrapped].into_iter().flatten().find(|(_, node)| {
        let has = |key| node.get(key).is_some();
        has("op")
            && (has("before") || has("source"))
            && node.get("after").is_some_and(Node::is_nested)
    })
}

impl Node {
    fn is_nested(&self) -> bool {
        self.is_object && !self.is_opaque && !self.children.is_empty()
    }
}

/// The first `hidden` keys of a path are left out of the column's name.
fn flatten<'a>(node: &'a Node, path: Vec<&'a str>, hidden: usize, out: &mut Vec<Column<'a>>) {
    if node.is_nested() && path.iter().all(|key| !key.contains('.')) {
        for (key, child) in &node.children {
            flatten(child, [&path[..], &[key]].concat(), hidden, out);
        }
    } else {
        let name = path[hidden..].join("_").replace(char::is_control, " ").trim().to_owned();
        out.push(Column { name, path, node });
    }
}

fn name_apart(columns: &mut [Column<'_>]) -> Names {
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
    fn describe(&self, is_selectable: bool, is_json: bool, rows: u64) -> String {
        let (kind, remark) = self.node.evidence.conclusion();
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
        text + &hints::for_column(
            self.node.evidence.values < rows && kind != ColumnType::Json,
            kind,
            is_selectable,
        )
    }
}

/// JSON's escapes are also TOML's, but JSON leaves some control characters raw.
fn quoted(text: &str) -> String {
    crate::write::escape_controls(&serde_json::Value::from(text).to_string(), |_| false)
        .into_owned()
}
