//! Finding a schema's columns in a JSON object.

use std::collections::BTreeMap;

use blindsieve::limits::JSON_DEPTH;
use blindsieve::{Schema, Value};
use serde_json::value::RawValue;

use super::json::{Leaf, is_array_of_objects, members, object_text};
use crate::error::Problem;
use crate::names::Names;
use crate::{Duplicates, ReadError, ReadOptions};

/// The keys under which JSON holds a schema's columns, as a tree.
#[derive(Default)]
pub(super) struct Paths {
    columns: Vec<(usize, Reading)>,
    keys: Names,
    children: Vec<Paths>,
    elements: BTreeMap<usize, Paths>,
}

/// How a path such as `$.beds[0]` is taken. A row that has both places gives the later reading.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Reading {
    /// `$` is the row, and `[0]` an array's element.
    JsonPath,
    Keys,
}

/// `beds[0][1]` as its key and its indices.
fn indices(mut step: &str) -> (&str, Vec<usize>) {
    let mut indices = Vec::new();
    while let Some((before, index)) = step.strip_suffix(']').and_then(|it| it.rsplit_once('['))
        && let Ok(index) = index.parse()
        && indices.len() <= JSON_DEPTH
    {
        indices.insert(0, index);
        step = before;
    }
    (step, indices)
}

impl Paths {
    pub(super) fn of(schema: &Schema) -> Self {
        let mut root = Self::default();
        for (at, column) in schema.columns().iter().enumerate() {
            // Keys past the limit on depth can never be reached.
            let leaf = match column.path() {
                Some(path) => path.split('.').take(JSON_DEPTH + 1).fold(&mut root, Self::child),
                None => root.child(column.name()),
            };
            leaf.columns.push((at, Reading::Keys));
            let is_json_path = |path: &&str| {
                path.starts_with("$.") || path.split('.').any(|step| !indices(step).1.is_empty())
            };
            if let Some(path) = column.path().filter(is_json_path) {
                let steps = path.strip_prefix("$.").unwrap_or(path).split('.').map(indices);
                let leaf = steps.take(JSON_DEPTH + 1).fold(&mut root, |node, (key, indices)| {
                    indices.into_iter().fold(node.child(key), Self::element)
                });
                leaf.columns.push((at, Reading::JsonPath));
            }
        }
        root
    }

    fn child(&mut self, key: &str) -> &mut Self {
        let at = self.keys.find_exact(key).unwrap_or_else(|| {
            self.keys.insert(key, self.children.len());
            self.children.push(Self::default());
            self.children.len() - 1
        });
        &mut self.children[at]
    }

    fn element(&mut self, index: usize) -> &mut Self {
        self.elements.entry(index).or_default()
    }

    pub(super) fn values(
        &self,
        source: &[u8],
        schema: &Schema,
        options: &ReadOptions,
    ) -> Result<Vec<Value>, ReadError> {
        let mut values = vec![Value::NULL; schema.columns().len()];
        let readings = vec![Reading::JsonPath; values.len()];
        let mut walk = Walk { schema, options, values: &mut values, readings };
        walk.object(self, object_text(source)?, "", schema.drops_extra_fields())?;
        Ok(values)
    }
}

struct Walk<'a> {
    schema: &'a Schema,
    options: &'a ReadOptions,
    values: &'a mut [Value],
    readings: Vec<Reading>,
}

impl Walk<'_> {
    fn object(
        &mut self,
        node: &Paths,
        json: &str,
        above: &str,
        drops: bool,
    ) -> Result<(), ReadError> {
        let mut is_taken = vec![false; node.children.len()];
        let members = members(json, self.options.duplicates)?;
        // With extra fields dropped, an object of another shape would become a row of nulls.
        let is_foreign =
            !members.is_empty() && members.iter().all(|(key, _)| node.keys.find(key).is_none());
        let array = members.iter().find(|(_, value)| is_array_of_objects(value.get()));
        if let Some((key, _)) = array.filter(|_| above.is_empty() && is_foreign) {
            return Err(Problem::Wrapped.in_column(key));
        }
        if drops && above.is_empty() && is_foreign {
            return Err(Problem::Expected("an object with some column of the schema").into());
        }
        for (key, value) in members {
            let path = || format!("{above}{key}");
            let Some(at) = node.keys.find(&key) else {
                if drops {
                    continue;
                }
                return Err(Problem::UnknownField(node.keys.suggest(&key)).in_column(&path()));
            };
            // Two spellings of one key.
            match (std::mem::replace(&mut is_taken[at], true), self.options.duplicates) {
                (true, Duplicates::Refuse) => return Err(Problem::Duplicate.in_column(&path())),
                (true, Duplicates::First) => continue,
                _ => {}
            }
            self.value(&node.children[at], value, &path, drops)?;
        }
        Ok(())
    }

    fn value(
        &mut self,
        node: &Paths,
        value: &RawValue,
        path: &dyn Fn() -> String,
        drops: bool,
    ) -> Result<(), ReadError> {
        for &(column, reading) in &node.columns {
            if reading >= self.readings[column] {
                self.readings[column] = reading;
                self.leaf(column, value)?;
            }
        }
        // A column that holds the whole value leaves nothing of it out.
        let drops = drops || !node.columns.is_empty();
        let (has_keys, has_elements) = (!node.children.is_empty(), !node.elements.is_empty());
        match value.get() {
            "null" => Ok(()),
            json if has_keys && json.starts_with('{') => {
                self.object(node, json, &(path() + "."), drops)
            }
            json if has_elements && json.starts_with('[') => self.array(node, json, &path(), drops),
            _ if has_keys => Err(Problem::Expected("a JSON object").in_column(&path())),
            _ if has_elements => Err(Problem::Expected("a JSON array").in_column(&path())),
            _ => Ok(()),
        }
    }

    fn array(
        &mut self,
        node: &Paths,
        json: &str,
        above: &str,
        drops: bool,
    ) -> Result<(), ReadError> {
        let elements: Vec<&RawValue> =
            serde_json::from_str(json).map_err(|_| Problem::Expected("a JSON array"))?;
        for (index, value) in elements.into_iter().enumerate() {
            let path = || format!("{above}[{index}]");
            match node.elements.get(&index) {
                Some(element) => self.value(element, value, &path, drops)?,
                None if drops => {}
                None => return Err(Problem::UnknownField(Default::default()).in_column(&path())),
            }
        }
        Ok(())
    }

    fn leaf(&mut self, at: usize, value: &RawValue) -> Result<(), ReadError> {
        let column = &self.schema.columns()[at];
        let parse = |leaf: Leaf<'_>| {
            // "NA" is text in a text column, but can only mean null in any other.
            let is_null =
                |text: &String| self.schema.null_values().iter().any(|it| it == text.trim());
            let parsed = leaf.parse(column.column_type(), self.options);
            parsed
                .or_else(|problem| leaf.string.filter(is_null).map(|_| Value::NULL).ok_or(problem))
        };
        self.values[at] =
            Leaf::new(value).and_then(parse).map_err(|it| it.in_column(column.name()))?;
        Ok(())
    }
}
