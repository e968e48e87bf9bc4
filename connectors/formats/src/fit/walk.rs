//! Finding a schema's columns in one JSON object.

use blindsieve::{ColumnType, Schema, Value};
use serde_json::value::RawValue;

use super::leaf::Leaf;
use super::paths::{Paths, Reading};
use super::warnings::{ColumnWarnings, Presence, UNDERSCORE};
use crate::error::{Problem, ReadError};
use crate::json::out::Unreadable;
use crate::json::scan::{Object, embedded, is_array_of_objects, object_text};
use crate::names::{self, Assigned, Likeness};
use crate::options::ReadOptions;
use crate::sources::changes::{Event, Expecting, KeyTree, Start, mongodb};
use crate::spelling;
use crate::types::shape::{BRANCH, Shape};

pub(super) struct Walk<'a> {
    schema: &'a Schema,
    options: &'a ReadOptions,
    pub(super) values: Vec<Value>,
    pub(super) presence: Vec<Presence>,
    readings: Vec<Reading>,
    /// Values that were refused. The walk goes on, so that all of them are known.
    refusals: Vec<Refusal>,
    warnings: &'a mut ColumnWarnings,
    /// Columns that the caller fills, as from a record's key. The row's own values are ignored.
    given: &'a [(usize, Value)],
}

struct Refusal {
    column: usize,
    /// A refusal of `a[0]` as a JSONPath is dropped if the row also has the literal key `"a[0]"`.
    reading: Reading,
    error: ReadError,
}

/// A position in the row: the columns at and below it, and the type that the source gives it.
#[derive(Clone, Copy)]
struct Place<'a> {
    node: &'a Paths,
    shape: &'a Shape,
    caveat: Option<&'a str>,
    /// Whether keys that match no column are ignored here, rather than refused.
    drops_extra: bool,
}

impl<'a> Walk<'a> {
    pub(super) fn new(
        schema: &'a Schema,
        options: &'a ReadOptions,
        warnings: &'a mut ColumnWarnings,
        given: &'a [(usize, Value)],
    ) -> Self {
        let width = schema.columns().len();
        let (values, presence) = (vec![Value::NULL; width], vec![Presence::Missing; width]);
        let readings = vec![Reading::JsonPath; width];
        Self { schema, options, values, presence, readings, refusals: Vec::new(), warnings, given }
    }

    /// `shape` is that of the row, inside any wrapper.
    pub(super) fn event(
        &mut self,
        root: &Paths,
        event: &Event<'_>,
        shape: &Shape,
        expecting: Expecting,
    ) -> Result<(), ReadError> {
        let fatal = self.start(root, event, shape, expecting).err();
        self.given.iter().for_each(|(column, _)| self.presence[*column] = Presence::Found);
        // After a fatal error, the literal key that overrides a JSONPath may not have been reached.
        let still_applies = |refusal: &Refusal| {
            refusal.reading == Reading::Keys
                || fatal.is_none() && self.readings[refusal.column] != Reading::Keys
        };
        self.refusals.retain(still_applies);
        let errors = self.refusals.drain(..).map(|refusal| refusal.error).chain(fatal);
        ReadError::first_of(errors).map_or(Ok(()), Err)
    }

    fn start(
        &mut self,
        root: &Paths,
        event: &Event<'_>,
        shape: &Shape,
        expecting: Expecting,
    ) -> Result<(), ReadError> {
        let drops_extra = self.schema.drops_extra_fields();
        let place = Place { node: root, shape, caveat: None, drops_extra };
        let wrapper = Place { shape: &Shape::Unknown, ..place };
        let row = event.payload.as_ref().unwrap_or(&event.outer);
        match event.payload.as_ref().map(|payload| expecting.start(root, payload)) {
            None if event.schema.is_some() => self.object(wrapper, &event.outer, "", None)?,
            Some(Start::Wrapper) => self.object(wrapper, &event.outer, "", None)?,
            Some(Start::ThroughPayload) => {
                root.get("payload")
                    .map_or(Ok(()), |node| check_has_column(node, row, drops_extra))?;
                self.object(wrapper, &event.outer, "", Some((row, shape)))?;
            }
            None | Some(Start::Payload) => {
                check_has_column(root, row, drops_extra)?;
                self.object(place, row, "", None)?;
            }
        }
        Ok(())
    }

    /// If `object` is Connect's wrapper, `payload` is its parsed `payload` member, with its type.
    fn object(
        &mut self,
        place: Place<'_>,
        object: &Object<'_>,
        above: &str,
        payload: Option<(&Object<'_>, &Shape)>,
    ) -> Result<(), ReadError> {
        let node = place.node;
        let matches = object.iter().map(|(key, _)| node.keys.matching(key));
        let assigned =
            names::assign(matches, node.children.len(), place.drops_extra, self.options.duplicates);
        for ((key, value), assigned) in object.iter().zip(assigned) {
            let path = || format!("{above}{key}");
            let matched = match assigned {
                Assigned::To(matched) => matched,
                Assigned::Overridden => continue,
                Assigned::Duplicate => return Err(Problem::Duplicate.in_column(&path())),
                _ if place.drops_extra || key == BRANCH && matches!(place.shape, Shape::Union) => {
                    continue;
                }
                _ => return Err(Problem::UnknownField(node.keys.suggest(key)).in_column(&path())),
            };
            let (node, (shape, caveat)) = (&node.children[matched.index], place.shape.member(key));
            if matched.likeness == Likeness::ButForUnderscore {
                node.each_column(&mut |column, _| self.warnings.warn(column, UNDERSCORE));
            }
            match payload.filter(|_| key == "payload" && node.is_nested()) {
                Some((row, shape)) => {
                    self.object(Place { node, shape, ..place }, row, "payload.", None)?
                }
                None => self.value(Place { node, shape, caveat, ..place }, value, &path)?,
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
            if reading >= self.readings[column]
                && self.given.iter().all(|(given, _)| *given != column)
            {
                (self.readings[column], self.presence[column]) = (reading, Presence::Found);
                place.caveat.inspect(|caveat| self.warnings.warn(column, caveat));
                let error = self.leaf(column, json, place.shape).err();
                self.refusals.extend(error.map(|error| Refusal { column, reading, error }));
            }
        }
        // A column takes this whole value, so no key inside it is unknown.
        place.drops_extra |= !node.columns.is_empty();
        self.descend(place, json, path)
    }

    fn descend(
        &mut self,
        place: Place<'_>,
        json: &str,
        path: &dyn Fn() -> String,
    ) -> Result<(), ReadError> {
        let node = place.node;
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
            _ if !has_keys && !has_elements => Ok(()),
            _ if json.starts_with(Unreadable::Unsupported.opening()) => {
                Unreadable::check(json).map_err(|problem| problem.in_column(&path()))
            }
            _ if has_keys && json.starts_with('{') => self.object(
                place,
                &Object::parse(json, self.options.duplicates)?,
                &(path() + "."),
                None,
            ),
            _ if has_elements && json.starts_with('[') => self.array(place, json, &path()),
            _ => match embedded(json).map(|text| self.embedded(place, &text, path)) {
                Some(Ok(())) => Ok(()),
                // An error that names no column is one of syntax, so this is ordinary text.
                Some(Err(cause)) if cause.column().is_some() => {
                    self.refuse_below(node, Some(cause), path)
                }
                _ => self.refuse_below(node, None, path),
            },
        }
    }

    /// Descends into the JSON that a string holds.
    fn embedded(
        &mut self,
        place: Place<'_>,
        text: &str,
        path: &dyn Fn() -> String,
    ) -> Result<(), ReadError> {
        let json = object_text(text.as_bytes()).map_err(|problem| problem.in_column(&path()))?;
        self.descend(Place { shape: &Shape::Unknown, ..place }, json, path)
    }

    /// Refuses the columns below a value that cannot be descended into. For those that are reached
    /// only as a JSONPath it is deferred, since a literal key may yet give them a value.
    fn refuse_below(
        &mut self,
        node: &Paths,
        mut cause: Option<ReadError>,
        path: &dyn Fn() -> String,
    ) -> Result<(), ReadError> {
        let expected = if node.children.is_empty() { "a JSON array" } else { "a JSON object" };
        let mut error =
            || cause.take().unwrap_or_else(|| Problem::Expected(expected).in_column(&path()));
        let mut columns = Vec::new();
        for inner in node.below() {
            inner.each_column(&mut |column, reading| columns.push((column, reading)));
        }
        if columns.iter().any(|(_, reading)| *reading == Reading::Keys) {
            return Err(error());
        }
        let deferred = |(column, reading)| Refusal { column, reading, error: error() };
        self.refusals.extend(columns.into_iter().map(deferred));
        Ok(())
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
                None if place.drops_extra => {}
                None => return Err(Problem::UnknownField(Default::default()).in_column(&path())),
            }
        }
        Ok(())
    }

    fn leaf(&mut self, at: usize, json: &str, shape: &Shape) -> Result<(), ReadError> {
        let column = &self.schema.columns()[at];
        let parse = |leaf: Leaf<'_>| {
            // "NA" is text in a text column, but can only mean null in any other.
            let is_listed = |text: &str| self.schema.null_values().iter().any(|null| null == text);
            let is_null = |text: &String| {
                is_listed(text.trim()) || spelling::infinity(text).is_some_and(is_listed)
            };
            let parsed = leaf.parse(column.column_type(), self.options);
            parsed
                .or_else(|problem| leaf.string.filter(is_null).map(|_| Value::NULL).ok_or(problem))
        };
        let json = shape.decode_for(json, column.column_type());
        let plain =
            (column.column_type() != ColumnType::Json).then(|| mongodb::scalar(&json)).flatten();
        let json = plain.map_or(json, Into::into);
        self.values[at] =
            Leaf::new(&json).and_then(parse).map_err(|problem| problem.in_column(column.name()))?;
        Ok(())
    }
}

/// With extra fields dropped, an object of another shape would become a row of nulls.
fn check_has_column(node: &Paths, object: &Object<'_>, drops_extra: bool) -> Result<(), ReadError> {
    if object.members.is_empty() || object.iter().any(|(key, _)| node.get(key).is_some()) {
        return Ok(());
    }
    match object.iter().find(|(_, value)| is_array_of_objects(value)) {
        Some((key, _)) => Err(Problem::Wrapped.in_column(key)),
        None if drops_extra => {
            Err(Problem::Expected("an object with some column of the schema").into())
        }
        None => Ok(()),
    }
}
