//! The types that a JSON Schema declares. Rows are not validated against it.

use std::collections::HashMap;

use blindsieve::ColumnType;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::error::Problem;
use crate::json::scan::Object;
use crate::options::Duplicates;
use crate::types::caveat::Converter;
use crate::types::logical::Logical;
use crate::types::shape::{Field, Shape, ShapeBudget};

pub(crate) fn shape_of(text: &str, references: &[(String, String)]) -> Result<Shape, Problem> {
    let references = references.iter().map(|(name, text)| (&name[..], &text[..])).collect();
    serde_json::from_str::<Value>(text).map_err(|_| Problem::bad_schema("it is not valid JSON"))?;
    let converter = Converter::confluent(text);
    let is_from_connect = converter.is_fed_by_debezium || text.contains("\"connect.");
    Resolver {
        references,
        converter: is_from_connect.then_some(converter),
        open: Vec::new(),
        work: 64 << 20,
    }
    .shape(text, text, &mut ShapeBudget::new())
}

struct Resolver<'a> {
    converter: Option<Converter>,
    references: HashMap<&'a str, &'a str>,
    /// The targets of the `$ref`s that are being followed.
    open: Vec<*const u8>,
    /// The bytes that may still be parsed. A `$ref` can have a part read any number of times.
    work: usize,
}

impl<'a> Resolver<'a> {
    fn charge(&mut self, json: &str) -> Result<(), Problem> {
        let too_large = Problem::bad_schema("its references unfold to too much");
        self.work = self.work.checked_sub(json.len()).ok_or(too_large)?;
        Ok(())
    }

    /// Objects are kept as text, so that their properties keep their order.
    fn object(&mut self, text: &'a str) -> Result<Object<'a>, Problem> {
        self.charge(text)?;
        Ok(Object::parse(text, Duplicates::First)
            .unwrap_or(Object { text, members: <_>::default() }))
    }

    fn shape(
        &mut self,
        json: &'a str,
        file: &'a str,
        budget: &mut ShapeBudget,
    ) -> Result<Shape, Problem> {
        let object = self.object(json)?;
        let raw = |key| object.get(key);
        let get = |name| {
            raw(name).and_then(|json| serde_json::from_str(json).ok()).unwrap_or(Value::Null)
        };
        let text = |name| get(name).as_str().unwrap_or_default().to_owned();
        if let Some(logical) =
            Logical::of_connect(&text("title"), &get("connect.parameters")["scale"])?
        {
            return Ok(Shape::Encoded(logical));
        }
        let kinds = get("type").as_array().cloned().unwrap_or_else(|| vec![get("type")]);
        let kinds: Vec<_> =
            kinds.iter().filter_map(Value::as_str).filter(|kind| *kind != "null").collect();
        let properties = raw("properties").map(|json| self.object(json)).transpose()?;
        let shape =
            budget.within(properties.as_ref().map_or(1, |all| all.members.len()), |budget| {
                match &kinds[..] {
                    _ if raw("$ref").is_some() => self.follow(&text("$ref"), file, budget),
                    [] | ["object"] if let Some(properties) = &properties => {
                        let field = |(name, schema)| {
                            let caveat =
                                self.converter.and_then(|converter| caveat(converter, schema));
                            Ok(Field {
                                caveat,
                                ..Field::new(name, self.shape(schema, file, budget)?)
                            })
                        };
                        properties.iter().map(field).collect::<Result<_, _>>().map(Shape::record)
                    }
                    [] if let Some(choices) =
                        ["oneOf", "anyOf", "allOf"].into_iter().find_map(raw) =>
                    {
                        self.sole_choice(choices, file, budget)
                    }
                    ["array"] => Ok(Shape::List(
                        self.shape(raw("items").unwrap_or(""), file, budget)?.into(),
                    )),
                    ["object"] if let Some(values) = raw("additionalProperties") => {
                        Ok(Shape::Map(self.shape(values, file, budget)?.into()))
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
                }
            });
        // Going on without its shape could leave an encoded value as it is.
        shape.unwrap_or(Err(Problem::bad_schema("it is too deep or too large")))
    }

    /// The shape of the one choice that is not null, if there is only one.
    fn sole_choice(
        &mut self,
        all: &'a str,
        file: &'a str,
        budget: &mut ShapeBudget,
    ) -> Result<Shape, Problem> {
        self.charge(all)?;
        let mut choices: Vec<&RawValue> = serde_json::from_str(all).unwrap_or_default();
        choices.retain(|choice| {
            serde_json::from_str::<Value>(choice.get()).is_ok_and(|choice| choice["type"] != "null")
        });
        match choices[..] {
            [only] => self.shape(only.get(), file, budget),
            _ => Ok(Shape::Unknown),
        }
    }

    fn follow(
        &mut self,
        target: &str,
        file: &'a str,
        budget: &mut ShapeBudget,
    ) -> Result<Shape, Problem> {
        let (name, pointer) = target.split_once('#').unwrap_or((target, ""));
        let other = self.references.get(name).copied();
        let Some(file) = other.or(name.is_empty().then_some(file)) else {
            return Ok(Shape::Unknown);
        };
        let mut json = file;
        for step in
            pointer.split('/').skip(1).map(|step| step.replace("~1", "/").replace("~0", "~"))
        {
            let Some(inner) = self.object(json)?.get(&step) else {
                return Ok(Shape::Unknown);
            };
            json = inner;
        }
        if self.open.contains(&json.as_ptr()) {
            return Ok(Shape::JSON);
        }
        self.open.push(json.as_ptr());
        let shape = self.shape(json, file, budget);
        self.open.pop();
        shape
    }
}

/// A field that may be null is a choice between null and its type, and either level may have the default.
fn caveat(converter: Converter, field: &str) -> Option<String> {
    let field: Value = serde_json::from_str(field).ok()?;
    let choices = ["oneOf", "anyOf"].iter().filter_map(|key| field[key].as_array()).flatten();
    let parts = || choices.clone().chain([&field]);
    let is_null = |kind: &Value| {
        kind == "null" || kind.as_array().is_some_and(|all| all.contains(&"null".into()))
    };
    let hides_null = parts().any(|part| is_null(&part["type"]))
        && parts().any(|part| !part["default"].is_null());
    converter
        .caveat(parts().find_map(|part| part["title"].as_str()).unwrap_or_default(), hides_null)
}
