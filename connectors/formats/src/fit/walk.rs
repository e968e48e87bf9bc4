//! Finding a schema's columns in one JSON object.

use blindsieve::{Schema, Value};
use serde_json::value::RawValue;

use super::json::{Leaf, is_array_of_objects, members};
use super::paths::{Paths, Reading};
use super::watch::Presence;
use crate::error::Problem;
use crate::typed::connect::Wrapped;
use crate::typed::shape::Shape;
use crate::{Duplicates, ReadError, ReadOptions};

type Members<'a> = Vec<(String, &'a RawValue)>;

pub(super) struct Walk<'a> {
    schema: &'a Schema,
    options: &'a ReadOptions,
    pub(super) values: Vec<Value>,
    pub(super) presence: Vec<Presence>,
    readings: Vec<Reading>,
    /// Why a column could not be read by JSONPath. A key of that very spelling may yet come.
    doubts: Vec<(usize, ReadError)>,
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
        Self {
            schema,
            options,
            values,
            presence,
            readings: vec![Reading::JsonPath; width],
            doubts: Vec::new(),
        }
    }

    pub(super) fn row(
        &mut self,
        root: &Paths,
        members: Members<'_>,
        shape: &Shape,
    ) -> Result<(), ReadError> {
        let drops = self.schema.drops_extra_fields();
        check_kinship(root, &members, drops)?;
        self.object(Place { node: root, shape, hides_null: false, drops }, members, "", None)
    }

    pub(super) fn check_doubts(&mut self) -> Result<(), ReadError> {
        let lasting =
            self.doubts.drain(..).find(|(column, _)| self.readings[*column] != Reading::Keys);
        lasting.map_or(Ok(()), |(_, error)| Err(error))
    }

    /// Paths may start at the wrapper or inside it, and the row may have a `payload` of its own.
    pub(super) fn wrapped(
        &mut self,
        root: &Paths,
        outer: Members<'_>,
        (wrapped, shape): (&Wrapped<'_>, &Shape),
        must_unwrap: bool,
    ) -> Result<(), ReadError> {
        let drops = self.schema.drops_extra_fields();
        let place = Place { node: root, shape: &Shape::Unknown, hides_null: false, drops };
        if wrapped.payload == "null" {
            return self.object(place, outer, "", None);
        }
        let inner = members(wrapped.payload, self.options.duplicates)?;
        let keys = || inner.iter().map(|(key, _)| &key[..]);
        let names_inner_key =
            keys().any(|key| !["schema", "payload"].contains(&key) && root.get(key).is_some());
        let has_own_payload = keys().any(|key| key == "payload");
        match root.get("payload") {
            _ if names_inner_key => self.row(root, inner, shape),
            Some(whole) if !whole.columns.is_empty() && !must_unwrap => {
                self.object(place, outer, "", None)
            }
            Some(node)
                if node.columns.is_empty()
                    && (!has_own_payload || keys().any(|key| node.get(key).is_some())) =>
            {
                check_kinship(node, &inner, drops)?;
                self.object(place, outer, "", Some(shape))
            }
            None if root.get("schema").is_some() && keys().all(|key| key != "schema") => {
                self.object(place, outer, "", None)
            }
            _ => self.row(root, inner, shape),
        }
    }

    fn object(
        &mut self,
        place: Place<'_>,
        members: Members<'_>,
        above: &str,
        payload: Option<&Shape>,
    ) -> Result<(), ReadError> {
        let node = place.node;
        let mut is_taken = vec![false; node.children.len()];
        for (key, value) in members {
            let path = || format!("{above}{key}");
            let Some(at) = node.keys.find(&key) else {
                if place.drops {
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
            let payload = payload.filter(|_| key == "payload").map(|shape| (shape, false));
            let (shape, hides_null) = payload.unwrap_or_else(|| place.shape.member(&key));
            self.value(
                Place { node: &node.children[at], shape, hides_null, ..place },
                value.get(),
                &path,
            )?;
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
                    Err(error) if reading == Reading::JsonPath => self.doubts.push((column, error)),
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
            _ if has_keys && json.starts_with('{') => {
                self.object(place, members(json, self.options.duplicates)?, &(path() + "."), None)
            }
            _ if has_elements && json.starts_with('[') => self.array(place, json, &path()),
            _ if has_keys || has_elements => {
                let refusal = || {
                    Problem::Expected(if has_keys { "a JSON object" } else { "a JSON array" })
                        .in_column(&path())
                };
                let mut is_certain = false;
                let mut doubt = |column, reading| match reading {
                    Reading::JsonPath => self.doubts.push((column, refusal())),
                    Reading::Keys => is_certain = true,
                };
                node.below().for_each(|inner| inner.each_column(&mut doubt));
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
            Leaf::new(&json).and_then(parse).map_err(|it| it.in_column(column.name()))?;
        Ok(())
    }
}

/// With extra fields dropped, an object of another shape would become a row of nulls.
fn check_kinship(node: &Paths, members: &Members<'_>, drops: bool) -> Result<(), ReadError> {
    if members.is_empty() || members.iter().any(|(key, _)| node.get(key).is_some()) {
        return Ok(());
    }
    match members.iter().find(|(_, value)| is_array_of_objects(value.get())) {
        Some((key, _)) => Err(Problem::Wrapped.in_column(key)),
        None if drops => Err(Problem::Expected("an object with some column of the schema").into()),
        None => Ok(()),
    }
}
