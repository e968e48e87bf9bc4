use blindsieve::{ColumnType, Value, ValueError};

use crate::error::Problem;
use crate::json::out::Unreadable;
use crate::json::scan::{is_numbered, json_value};
use crate::options::ReadOptions;
use crate::spelling::{self, Marks};

/// A JSON value that is to become one column's value.
pub(crate) struct Leaf<'a> {
    pub(crate) json: &'a str,
    /// What it says, if it is a string.
    pub(crate) string: Option<String>,
}

impl<'a> Leaf<'a> {
    pub(crate) fn new(json: &'a str) -> Result<Self, Problem> {
        let string = json.starts_with('"').then(|| serde_json::from_str(json)).transpose();
        Ok(Self {
            json,
            string: string.map_err(|_| Problem::Expected("whole Unicode characters"))?,
        })
    }

    pub(crate) fn parse(&self, kind: ColumnType, options: &ReadOptions) -> Result<Value, Problem> {
        Unreadable::check(self.json)?;
        match &self.string {
            _ if self.json == "null" => Ok(Value::NULL),
            _ if kind == ColumnType::Json => json_value(self.json, options.duplicates),
            Some(text) => {
                spelling::parse(kind, text, Marks::of_json(options.decimal_mark), options)
            }
            None if is_numbered(self.json) => Err(Problem::ByColumns),
            None if self.json.starts_with(['{', '[']) => Err(ValueError::Expected(kind).into()),
            None => Ok(Value::parse(kind, self.json)?),
        }
    }
}
