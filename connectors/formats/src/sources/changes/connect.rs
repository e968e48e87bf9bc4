//! The `schema` of Kafka Connect's JSON wrapper.

use std::sync::Arc;

use blindsieve::ColumnType;
use serde_json::Value;

use crate::error::Problem;
use crate::types::caveat::Converter;
use crate::types::logical::Logical;
use crate::types::shape::{Field, Shape};

/// Remembers the latest schema, since each row repeats it.
#[derive(Default)]
pub(crate) struct SchemaCache(Option<(String, Arc<Shape>)>);

impl SchemaCache {
    pub(crate) fn of(&mut self, schema: &str) -> Result<Arc<Shape>, Problem> {
        if let Some((_, shape)) = self.0.as_ref().filter(|(known, _)| known == schema) {
            return Ok(shape.clone());
        }
        let shape =
            shape_of(&serde_json::from_str(schema).unwrap_or_default(), Converter::apache(schema))?;
        Ok(self.0.insert((schema.into(), shape.into())).1.clone())
    }
}

fn shape_of(schema: &Value, converter: Converter) -> Result<Shape, Problem> {
    let name = schema["name"].as_str().unwrap_or_default();
    if let Some(logical) = Logical::of_connect(name, &schema["parameters"]["scale"])? {
        return Ok(Shape::Encoded(logical));
    }
    let field = |field: &Value| {
        let hides_null = field["optional"] == true && !field["default"].is_null();
        let caveat = converter.caveat(field["name"].as_str().unwrap_or_default(), hides_null);
        let name = field["field"].as_str().unwrap_or_default();
        Ok(Field { caveat, ..Field::new(name, shape_of(field, converter)?) })
    };
    Ok(match schema["type"].as_str().unwrap_or_default() {
        "boolean" => Shape::Plain(ColumnType::Boolean),
        "int8" | "int16" | "int32" | "int64" => Shape::Plain(ColumnType::Integer),
        "float" | "double" => Shape::Plain(ColumnType::Decimal),
        "string" | "bytes" => Shape::Plain(ColumnType::Text),
        "array" => Shape::List(shape_of(&schema["items"], converter)?.into()),
        "map" => Shape::Map(shape_of(&schema["values"], converter)?.into()),
        "struct" if let Some(fields) = schema["fields"].as_array() => {
            Shape::record(fields.iter().map(field).collect::<Result<_, Problem>>()?)
        }
        _ => Shape::Unknown,
    })
}
