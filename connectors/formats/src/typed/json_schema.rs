//! The types that a JSON Schema declares. Rows are not validated against it.

use std::collections::HashMap;

use blindsieve::{ColumnType, JsonMembers};
use serde_json::Value;
use serde_json::value::RawValue;

use super::logical::Logical;
use super::shape::{Field, Room, Shape};
use crate::error::Problem;
use crate::fit::member;

pub(crate) fn shape_of(text: &str, references: &[(String, String)]) -> Result<Shape, Problem> {
    let references = references.iter().map(|(name, text)| (&name[..], &text[..])).collect();
    serde_json::from_str::<Value>(text).map_err(|_| Problem::bad_schema("it is not valid JSON"))?;
    Resolver { references, open: Vec::new(), work: 64 << 20 }.shape(text, text, &mut Room::new())
}

struct Resolver<'a> {
    references: HashMap<&'a str, &'a str>,
    /// The targets of the `$ref`s that are being followed.
    open: Vec<*const u8>,
    /// The bytes that may still be parsed. A `$ref` can have a part read any number of times.
    work: usize,
}

impl<'a> Resolver<'a> {
    /// Objects are kept as text, so that their properties keep their order.
    fn parse<T: serde::Deserialize<'a>>(&mut self, json: &'a str) -> Result<Option<T>, Problem> {
        let too_large = Problem::bad_schema("its references unfold to too much");
        self.work = self.work.checked_sub(json.len()).ok_or(too_large)?;
        Ok(serde_json::from_str(json).ok())
    }

    fn members(&mut self, json: &'a str) -> Result<Vec<(String, &'a RawValue)>, Problem> {
        Ok(self.parse(json)?.map(|JsonMembers(members)| members).unwrap_or_default())
    }

    fn shape(&mut self, json: &'a str, file: &'a str, room: &mut Room) -> Result<Shape, Problem> {
        let members = self.members(json)?;
        let raw = |key| member(&members, key);
        let get =
            |name| raw(name).and_then(|it| serde_json::from_str(it).ok()).unwrap_or(Value::Null);
        let text = |name| get(name).as_str().unwrap_or_default().to_owned();
        if let Some(logical) =
            Logical::of_connect(&text("title"), &get("connect.parameters")["scale"])?
        {
            return Ok(Shape::Encoded(logical));
        }
        let kinds = get("type").as_array().cloned().unwrap_or_else(|| vec![get("type")]);
        let kinds: Vec<_> =
            kinds.iter().filter_map(Value::as_str).filter(|it| *it != "null").collect();
        let properties = raw("properties").map(|it| self.members(it)).transpose()?;
        let shape = room.within(properties.as_ref().map_or(1, Vec::len), |room| match &kinds[..] {
            _ if raw("$ref").is_some() => self.follow(&text("$ref"), file, room),
            [] | ["object"] if let Some(properties) = &properties => {
                let field = |(name, schema): &(String, &'a RawValue)| {
                    Ok(Field::new(name, self.shape(schema.get(), file, room)?))
                };
                properties.iter().map(field).collect::<Result<_, _>>().map(Shape::record)
            }
            [] if let Some(choices) = ["oneOf", "anyOf", "allOf"].into_iter().find_map(raw) => {
                self.sole_choice(choices, file, room)
            }
            ["array"] => {
                Ok(Shape::List(self.shape(raw("items").unwrap_or(""), file, room)?.into()))
            }
            ["object"] if let Some(values) = raw("additionalProperties") => {
                Ok(Shape::Map(self.shape(values, file, room)?.into()))
            }
            ["boolean"] => Ok(Shape::Plain(ColumnType::Boolean)),
            ["integer"] => Ok(Shape::Plain(ColumnType::Integer)),
            ["number"] => Ok(Shape::Plain(ColumnType::Decimal)),
            ["string"] => Ok(Shape::Plain(match &text("format")[..] {
                "date" => ColumnType::Date,
                "date-time" => ColumnType::Timestamp,
                _ => ColumnType::Text,
            })),
            _ => Ok(Shape::Unknown),
        });
        // Going on without its shape could leave an encoded value as it is.
        shape.unwrap_or(Err(Problem::bad_schema("it is too deep or too large")))
    }

    /// The shape of the one choice that is not null, if there is only one.
    fn sole_choice(
        &mut self,
        all: &'a str,
        file: &'a str,
        room: &mut Room,
    ) -> Result<Shape, Problem> {
        let mut choices: Vec<&RawValue> = self.parse(all)?.unwrap_or_default();
        choices.retain(|it| {
            serde_json::from_str::<Value>(it.get()).is_ok_and(|it| it["type"] != "null")
        });
        match choices[..] {
            [only] => self.shape(only.get(), file, room),
            _ => Ok(Shape::Unknown),
        }
    }

    fn follow(&mut self, target: &str, file: &'a str, room: &mut Room) -> Result<Shape, Problem> {
        let (name, pointer) = target.split_once('#').unwrap_or((target, ""));
        let other = self.references.get(name).copied();
        let Some(file) = other.or(name.is_empty().then_some(file)) else {
            return Ok(Shape::Unknown);
        };
        let mut json = file;
        for step in pointer.split('/').skip(1).map(|it| it.replace("~1", "/").replace("~0", "~")) {
            let Some(inner) = member(&self.members(json)?, &step) else {
                return Ok(Shape::Unknown);
            };
            json = inner;
        }
        if self.open.contains(&json.as_ptr()) {
            return Ok(Shape::JSON);
        }
        self.open.push(json.as_ptr());
        let shape = self.shape(json, file, room);
        self.open.pop();
        shape
    }
}
