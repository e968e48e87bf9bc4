//! A writer's Avro schema. Only what decides the bytes and their meaning is checked.

use std::collections::HashMap;
use std::sync::Arc;

use blindsieve::ColumnType;
use serde_json::Value;

use crate::error::Problem;
use crate::json::scan::quote_non_finite;
use crate::options::TimeUnit::{Micros, Millis, Nanos};
use crate::types::caveat::Converter;
use crate::types::logical::{Logical, number_in};
use crate::types::shape::{Field, Shape, ShapeBudget};

/// Types name one another by their place in a list, since a record may hold itself.
pub(crate) struct Schema {
    pub(super) types: Vec<Type>,
    pub(super) root: usize,
    pub(crate) shape: Arc<Shape>,
}

pub(super) enum Type {
    Null,
    Boolean,
    Long(Option<Logical>),
    Float,
    Double,
    /// Of a fixed size, or after their length.
    Bytes(Option<usize>, Option<Logical>),
    Enum(Vec<String>),
    Array(usize),
    Map(usize),
    Union(Vec<usize>),
    /// With its full name.
    Record(String, Vec<Member>),
    /// Debezium's record of a scale and the digits.
    ScaledDecimal,
}

pub(super) struct Member {
    pub(super) name: String,
    pub(super) kind: usize,
    caveat: Option<String>,
}

impl Schema {
    /// Each of `references` may use the names of those before it.
    pub(crate) fn parse(text: &str, references: &[(String, String)]) -> Result<Self, Problem> {
        let converter = Converter::confluent(text);
        let (mut parser, mut root) =
            (Parser { types: Vec::new(), names: HashMap::new(), converter }, 0);
        for text in references.iter().map(|(_, text)| &text[..]).chain([text]) {
            // Python's writers leave a default of NaN bare.
            let json = serde_json::from_str(quote_non_finite(text).as_deref().unwrap_or(text));
            let json =
                json.map_err(|_| Problem::bad_schema("it is not valid JSON, or too deep"))?;
            root = parser.parse(&json, "")?;
        }
        let schema = Self { types: parser.types, root, shape: Shape::Unknown.into() };
        let shape = schema.shape_of(root, &mut Vec::new(), &mut ShapeBudget::new()).into();
        Ok(Self { shape, ..schema })
    }

    fn shape_of(&self, at: usize, open: &mut Vec<usize>, budget: &mut ShapeBudget) -> Shape {
        let plain = |logical: &Option<Logical>, bare| {
            Shape::Plain(logical.map_or(bare, Logical::column_type))
        };
        match &self.types[at] {
            Type::Null => Shape::Unknown,
            Type::Boolean => Shape::Plain(ColumnType::Boolean),
            Type::Long(logical) => plain(logical, ColumnType::Integer),
            Type::Float | Type::Double | Type::ScaledDecimal => Shape::Plain(ColumnType::Decimal),
            Type::Bytes(_, Some(Logical::Json)) => Shape::Encoded(Logical::Json),
            Type::Bytes(_, logical) => plain(logical, ColumnType::Text),
            Type::Enum(_) => Shape::Plain(ColumnType::Text),
            Type::Union(all) => {
                let is_record = |at: &&usize| matches!(self.types[**at], Type::Record(..));
                let mut others = all.iter().filter(|&&at| !matches!(self.types[at], Type::Null));
                match (others.next(), others.next()) {
                    (Some(&only), None) => self.shape_of(only, open, budget),
                    _ if all.iter().filter(is_record).count() > 1 => Shape::Union,
                    _ => Shape::Unknown,
                }
            }
            Type::Record(_, members) if !open.contains(&at) => {
                open.push(at);
                let fields = budget.within(
                    members.iter().map(|member| ShapeBudget::of(&member.name)).sum(),
                    |budget| {
                        let field = |member: &Member| Field {
                            caveat: member.caveat.clone(),
                            ..Field::new(&member.name, self.shape_of(member.kind, open, budget))
                        };
                        members.iter().map(field).collect()
                    },
                );
                open.pop();
                fields.map_or(Shape::JSON, Shape::record)
            }
            Type::Record(..) | Type::Array(_) | Type::Map(_) => Shape::JSON,
        }
    }
}

struct Parser {
    converter: Converter,
    types: Vec<Type>,
    names: HashMap<String, usize>,
}

fn lacks(what: &str) -> Problem {
    Problem::bad_schema(format!("a type lacks its {what}"))
}

impl Parser {
    fn add(&mut self, kind: Type) -> usize {
        self.types.push(kind);
        self.types.len() - 1
    }

    fn parse(&mut self, json: &Value, namespace: &str) -> Result<usize, Problem> {
        if let Some(branches) = json.as_array() {
            let branches = branches.iter().map(|branch| self.parse(branch, namespace));
            let branches = branches.collect::<Result<_, _>>()?;
            return Ok(self.add(Type::Union(branches)));
        }
        let name = match json.as_str().or(json["type"].as_str()) {
            Some(name) => name,
            None if json["type"].is_null() => return Err(lacks("\"type\"")),
            None => return self.parse(&json["type"], namespace),
        };
        let kind = match name {
            "null" => Type::Null,
            "boolean" => Type::Boolean,
            "int" | "long" => Type::Long(logical_of(json, name)?),
            "float" => Type::Float,
            "double" => Type::Double,
            "bytes" => Type::Bytes(None, logical_of(json, name)?),
            "string" => {
                Type::Bytes(None, logical_of(json, name)?.or(Some(Logical::Text(ColumnType::Text))))
            }
            "array" if json.is_object() => Type::Array(self.parse(&json["items"], namespace)?),
            "map" if json.is_object() => Type::Map(self.parse(&json["values"], namespace)?),
            "record" | "error" | "enum" | "fixed" if json.is_object() => {
                return self.define(json, name, namespace);
            }
            _ => {
                let known = self.names.get(&full_name(name, namespace)).or(self.names.get(name));
                let unknown = || Problem::bad_schema(format!("it has no type {name:.80?}"));
                return known.copied().ok_or_else(unknown);
            }
        };
        Ok(self.add(kind))
    }

    fn define(&mut self, json: &Value, kind: &str, outer: &str) -> Result<usize, Problem> {
        let name = json["name"].as_str().ok_or_else(|| lacks("name"))?;
        let name = full_name(name, json["namespace"].as_str().unwrap_or(outer));
        if name.len() > 1024 {
            return Err(Problem::bad_schema("a type's name has more than 1,024 bytes"));
        }
        let namespace = name.rsplit_once('.').unwrap_or_default().0;
        let at = self.add(Type::Null);
        self.names.insert(name.clone(), at);
        let list = |key| json[key].as_array().ok_or_else(|| lacks(key));
        self.types[at] = match kind {
            "enum" => {
                let symbols =
                    list("symbols")?.iter().map(|symbol| Some(symbol.as_str()?.to_owned()));
                Type::Enum(symbols.collect::<Option<_>>().ok_or_else(|| lacks("symbols"))?)
            }
            "fixed" => {
                let size = number_in(&json["size"]).and_then(|size| size.try_into().ok());
                Type::Bytes(Some(size.ok_or_else(|| lacks("size"))?), logical_of(json, kind)?)
            }
            _ => {
                let members = list("fields")?.iter().map(|field| self.member(field, namespace));
                let members: Vec<_> = members.collect::<Result<_, _>>()?;
                let is_decimal = json["connect.name"].as_str().unwrap_or(&name)
                    == "io.debezium.data.VariableScaleDecimal"
                    && matches!(&members[..], [scale, digits]
                        if matches!(self.types[scale.kind], Type::Long(_))
                            && matches!(self.types[digits.kind], Type::Bytes(None, _)));
                if is_decimal { Type::ScaledDecimal } else { Type::Record(name.clone(), members) }
            }
        };
        Ok(at)
    }

    fn member(&mut self, field: &Value, namespace: &str) -> Result<Member, Problem> {
        let name = field["name"].as_str().ok_or_else(|| lacks("fields' names"))?.to_owned();
        let branches = || field["type"].as_array().into_iter().flatten();
        let hides_null = branches().any(|branch| !branch["connect.default"].is_null());
        let of_connect =
            branches().chain([&field["type"]]).find_map(|kind| kind["connect.name"].as_str());
        let caveat = self.converter.caveat(of_connect.unwrap_or_default(), hides_null);
        Ok(Member { name, kind: self.parse(&field["type"], namespace)?, caveat })
    }
}

fn full_name(name: &str, namespace: &str) -> String {
    match name.contains('.') || namespace.is_empty() {
        true => name.into(),
        false => format!("{namespace}.{name}"),
    }
}

/// Connect's name comes first: only it says that a timestamp has no zone.
fn logical_of(json: &Value, base: &str) -> Result<Option<Logical>, Problem> {
    let scale = json.get("scale").unwrap_or(&json["connect.parameters"]["scale"]);
    let of_connect = Logical::of_connect(json["connect.name"].as_str().unwrap_or_default(), scale)?;
    Ok(of_connect.or(match (base, json["logicalType"].as_str().unwrap_or_default()) {
        ("bytes" | "fixed", "decimal") if scale.is_null() => Some(Logical::Decimal(0)),
        ("bytes" | "fixed", "decimal") => {
            Some(Logical::Decimal(number_in(scale).ok_or_else(|| lacks("scale"))?))
        }
        ("bytes", "big-decimal") => Some(Logical::VariableDecimal),
        ("fixed", "uuid") => Some(Logical::Uuid),
        ("fixed", "duration") => Some(Logical::Duration),
        ("int" | "long", "date") => Some(Logical::Date),
        ("int" | "long", "time-millis") => Some(Logical::Time(Millis)),
        ("long", "time-micros") => Some(Logical::Time(Micros)),
        ("long", "timestamp-millis") => Some(Logical::Instant(Millis)),
        ("long", "timestamp-micros") => Some(Logical::Instant(Micros)),
        ("long", "timestamp-nanos") => Some(Logical::Instant(Nanos)),
        ("long", "local-timestamp-millis") => Some(Logical::Local(Millis)),
        ("long", "local-timestamp-micros") => Some(Logical::Local(Micros)),
        ("long", "local-timestamp-nanos") => Some(Logical::Local(Nanos)),
        _ => None,
    }))
}
