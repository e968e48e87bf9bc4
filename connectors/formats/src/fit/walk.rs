//! Finding a schema's columns in one JSON object.

use blindsieve::{Schema, Value};
use serde_json::value::RawValue;

use super::leaf::Leaf;
use super::paths::{Paths, Reading};
use super::warnings::Presence;
use crate::error::{Problem, ReadError};
use crate::json::scan::{Object, is_array_of_objects};
use crate::options::{Duplicates, ReadOptions};
use crate::sources::changes::{Event, Expecting, KeyTree, Start};
use crate::types::shape::Shape;

pub(super) struct Walk<'a> {
    schema: &'a Schema,
    options: &'a ReadOptions,
    pub(super) values: Vec<Value>,
    pub(super) presence: Vec<Presence>,
    readings: Vec<Reading>,
    /// Why a column could not be read by JSONPath. A key of that very spelling may yet come.
    deferred: Vec<(usize, ReadError)>,
}

/// A place in the row, as the stream's schema and the source's see it.
#[derive(Clone, Copy)]
struct Place<'a> {
    node: &'a Paths,
    shape: &'a Shape,
    hides_null: bool,
    /// Whether what is no column is left out here.
    drops: bool,
}

impl<'a> Walk<'a> {
    pub(super) fn new(schema: &'a Schema, options: &'a ReadOptions) -> Self {
        let width = schema.columns().len();
        let (values, presence) = (vec![Value::NULL; width], vec![Presence::Missing; width]);
        let readings = vec![Reading::JsonPath; width];
        Self { schema, options, values, presence, readings, deferred: Vec::new() }
    }

    /// `shape` is that of the row, inside any wrapper.
    pub(super) fn event(
        &mut self,
        root: &Paths,
        event: &Event<'_>,
        shape: &Shape,
        expecting: Expecting,
    ) -> Result<(), ReadError> {
        let drops = self.schema.drops_extra_fields();
        let place = Place { node: root, shape, hides_null: false, drops };
        let wrapper = Place { shape: &Shape::Unknown, ..place };
        let row = event.payload.as_ref().unwrap_or(&event.outer);
        match event.payload.as_ref().map(|payload| expecting.start(root, payload)) {
            None if event.schema.is_some() => self.object(wrapper, &event.outer, "", None)?,
            Some(Start::Wrapper) => self.object(wrapper, &event.outer, "", None)?,
            Some(Start::ThroughPayload) => {
                root.get("payload").map_or(Ok(()), |node| check_has_column(node, row, drops))?;
                self.object(wrapper, &event.outer, "", Some((row, shape)))?;
            }
            None | Some(Start::Payload) => {
                check_has_column(root, row, drops)?;
                self.object(place, row, "", None)?;
            }
        }
        let lasting =
            self.deferred.drain(..).find(|(column, _)| self.readings[*column] != Reading::Keys);
        lasting.map_or(Ok(()), |(_, error)| Err(error))
    }

    /// `payload` is the wrapper's member of that name, which is parsed already.
    fn object(
        &mut self,
        place: Place<'_>,
        object: &Object<'_>,
        above: &str,
        payload: Option<(&Object<'_>, &Shape)>,
    ) -> Result<(), ReadError> {
        let node = place.node;
        let mut is_taken = vec![false; node.children.len()];
        for (key, value) in object.iter() {
            let path = || format!("{above}{key}");
            let Some(at) = node.keys.find(key) else {
                if place.drops {
                    continue;
                }
                return Err(Problem::UnknownField(node.keys.suggest(key)).in_column(&path()));
            };
            // Two spellings of one key.
            match (std::mem::replace(&mut is_taken[at], true), self.options.duplicates) {
                (true, Duplicates::Refuse) => return Err(Problem::Duplicate.in_column(&path())),
                (true, Duplicates::First) => continue,
                _ => {}
            }
            let (node, (shape, hides_null)) = (&node.children[at], place.shape.member(key));
            match payload.filter(|_| key == "payload" && node.is_nested()) {
                Some((row, shape)) => {
                    self.object(Place { node, shape, ..place }, row, "payload.", None)?
                }
                None => self.value(Place { node, shape, hides_null, ..place }, value, &path)?,
            }
        }
        Ok(())
    }

    fn value(
        &mut self,
        mut place: Place<'_>,
        json: &str,
        path: &dyn Fn() -> String,
    ) -> Result<(), ReadError> {
        let node = place.node;
        for &(column, reading) in &node.columns {
            if reading >= self.readings[column] {
                self.readings[column] = reading;
                self.presence[column] =
                    if place.hides_null { Presence::HidesNull } else { Presence::Found };
                match self.leaf(column, json, place.shape) {
                    Err(error) if reading == Reading::JsonPath => {
                        self.deferred.push((column, error))
                    }
                    other => other?,
                }
            }
        }
        // A column that holds the whole value leaves nothing of it out.
        place.drops |= !node.columns.is_empty();
        let (has_keys, has_elements) = (!node.children.is_empty(), !node.elements.is_empty());
        match json {
            "null" => {
                node.each_column(&mut |column, _| {
                    if self.presence[column] == Presence::Missing {
                        self.presence[column] = Presence::UnderNull;
                    }
                });
                Ok(())
            }
            _ if has_keys && json.starts_with('{') => self.object(
                place,
                &Object::parse(json, self.options.duplicates)?,
                &(path() + "."),
                None,
            ),
            _ if has_elements && json.starts_with('[') => self.array(place, json, &path()),
            _ if has_keys || has_elements => {
                let refusal = || {
                    Problem::Expected(if has_keys { "a JSON object" } else { "a JSON array" })
                        .in_column(&path())
                };
                let mut is_certain = false;
                let mut defer = |column, reading| match reading {
                    Reading::JsonPath => self.deferred.push((column, refusal())),
                    Reading::Keys => is_certain = true,
                };
                node.below().for_each(|inner| inner.each_column(&mut defer));
                if is_certain { Err(refusal()) } else { Ok(()) }
            }
            _ => Ok(()),
        }
    }

    fn array(&mut self, place: Place<'_>, json: &str, above: &str) -> Result<(), ReadError> {
        let elements: Vec<&RawValue> =
            serde_json::from_str(json).map_err(|_| Problem::Expected("a JSON array"))?;
        for (index, value) in elements.into_iter().enumerate() {
            let path = || format!("{above}[{index}]");
            match place.node.elements.get(&index) {
                Some(node) => self.value(
                    Place { node, shape: place.shape.element(), ..place },
                    value.get(),
                    &path,
                )?,
                None if place.drops => {}
                None => return Err(Problem::UnknownField(Default::default()).in_column(&path())),
            }
        }
        Ok(())
    }

    fn leaf(&mut self, at: usize, json: &str, shape: &Shape) -> Result<(), ReadError> {
        let column = &self.schema.columns()[at];
        let parse = |leaf: Leaf<'_>| {
            // "NA" is text in a text column, but can only mean null in any other.
            let is_null =
                |text: &String| self.schema.null_values().iter().any(|it| it == text.trim());
            let parsed = leaf.parse(column.column_type(), self.options);
            parsed
                .or_else(|problem| leaf.string.filter(is_null).map(|_| Value::NULL).ok_or(problem))
        };
        let json = shape.decode_for(json, column.column_type());
        self.values[at] =
            Leaf::new(&json).and_then(parse).map_err(|problem| problem.in_column(column.name()))?;
        Ok(())
    }
}

/// With extra fields dropped, an object of another shape would become a row of nulls.
fn check_has_column(node: &Paths, object: &Object<'_>, drops: bool) -> Result<(), ReadError> {
    if object.members.is_empty() || object.iter().any(|(key, _)| node.get(key).is_some()) {
        return Ok(());
    }
    match object.iter().find(|(_, value)| is_array_of_objects(value)) {
        Some((key, _)) => Err(Problem::Wrapped.in_column(key)),
        None if drops => Err(Problem::Expected("an object with some column of the schema").into()),
        None => Ok(()),
    }
}
