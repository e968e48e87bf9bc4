use std::collections::HashSet;

use blindsieve::limits::JSON_DEPTH;
use blindsieve::{ColumnType, JsonMembers, Schema, Value, ValueError};
use serde_json::value::RawValue;

use crate::error::Problem;
use crate::names::Names;
use crate::spelling::{self, Marks};
use crate::{Duplicates, ReadError, ReadOptions};

/// Follows the brackets of JSON text, byte by byte.
#[derive(Default)]
pub(crate) struct Nesting {
    depth: usize,
    in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    /// The depth after this byte.
    pub(crate) fn pass(&mut self, byte: u8) -> usize {
        match byte {
            _ if self.is_escaped => self.is_escaped = false,
            b'"' => self.in_string = !self.in_string,
            b'\\' if self.in_string => self.is_escaped = true,
            _ if self.in_string => {}
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        self.depth
    }
}

/// A row's source as text, if it is within the limit on depth.
pub(crate) fn object_text(source: &[u8]) -> Result<&str, Problem> {
    let mut nesting = Nesting::default();
    if source.iter().any(|byte| nesting.pass(*byte) > JSON_DEPTH) {
        return Err(Problem::TooDeep);
    }
    str::from_utf8(source).map_err(|_| Problem::Encoding)
}

/// An object's members, with each key once.
pub(crate) fn members(
    object: &str,
    duplicates: Duplicates,
) -> Result<Vec<(String, &RawValue)>, ReadError> {
    // serde_json's own messages may quote the input.
    let JsonMembers(mut members) = serde_json::from_str(object).map_err(|error| match error {
        _ if error.is_eof() => Problem::JsonCutShort,
        _ if error.is_data() => Problem::Expected("a JSON object"),
        _ => Problem::Json(error.column()),
    })?;
    let mut seen = HashSet::new();
    let Some((repeated, _)) = members.iter().find(|(key, _)| !seen.insert(key)) else {
        return Ok(members);
    };
    match duplicates {
        Duplicates::Refuse => return Err(Problem::Duplicate.in_column(repeated)),
        Duplicates::Last => members.reverse(),
        Duplicates::First => {}
    }
    let mut seen = HashSet::new();
    members.retain(|(key, _)| seen.insert(key.clone()));
    Ok(members)
}

/// A JSON value that is to become one column's value.
pub(crate) struct Leaf<'a> {
    pub(crate) json: &'a str,
    /// What it says, if it is a string.
    pub(crate) string: Option<String>,
}

impl<'a> Leaf<'a> {
    pub(crate) fn new(value: &'a RawValue) -> Result<Self, Problem> {
        let json = value.get();
        let string = json.starts_with('"').then(|| serde_json::from_str(json)).transpose();
        Ok(Self {
            json,
            string: string.map_err(|_| Problem::Expected("whole Unicode characters"))?,
        })
    }

    pub(crate) fn parse(&self, kind: ColumnType, options: &ReadOptions) -> Result<Value, Problem> {
        match &self.string {
            _ if self.json == "null" => Ok(Value::NULL),
            _ if kind == ColumnType::Json => Ok(Value::parse(kind, self.json)?),
            Some(text) => {
                spelling::parse(kind, text, Marks::of_json(options.decimal_mark), options)
            }
            None if self.json.starts_with(['{', '[']) => Err(ValueError::Expected(kind).into()),
            None => Ok(Value::parse(kind, self.json)?),
        }
    }
}

/// The keys under which JSON holds a schema's columns, as a tree.
#[derive(Default)]
pub(super) struct Paths {
    columns: Vec<usize>,
    keys: Names,
    children: Vec<Paths>,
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
            leaf.columns.push(at);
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

    pub(super) fn values(
        &self,
        source: &[u8],
        schema: &Schema,
        options: &ReadOptions,
    ) -> Result<Vec<Value>, ReadError> {
        let mut values = vec![Value::NULL; schema.columns().len()];
        let mut walk = Walk { schema, options, values: &mut values };
        walk.object(self, object_text(source)?, "", schema.drops_extra_fields())?;
        Ok(values)
    }
}

struct Walk<'a> {
    schema: &'a Schema,
    options: &'a ReadOptions,
    values: &'a mut [Value],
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
            let child = &node.children[at];
            child.columns.iter().try_for_each(|&column| self.leaf(column, value))?;
            match value.get() {
                _ if child.children.is_empty() => {}
                "null" => {}
                // A column that holds the whole object leaves nothing of it out.
                inner if inner.starts_with('{') => {
                    self.object(child, inner, &(path() + "."), drops || !child.columns.is_empty())?;
                }
                _ => return Err(Problem::Expected("a JSON object").in_column(&path())),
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
