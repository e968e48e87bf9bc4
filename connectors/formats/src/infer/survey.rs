//! The columns that a whole file shows.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use blindsieve::ColumnType;
use blindsieve::limits::COLUMNS;
use serde_json::value::RawValue;

use super::evidence::{Evidence, Written};
use crate::error::Problem;
use crate::events::Expecting;
use crate::fit::{Leaf, check_width, is_array_of_objects, is_numbered, members, object_text};
use crate::raw::{Content, Header};
use crate::spelling::{self, NULL_SPELLINGS};
use crate::typed::connect::{Shapes, Wrapped};
use crate::typed::shape::Shape;
use crate::{Duplicates, RawRow, ReadError, ReadOptions};

/// One key of the input. A table's columns are the root's children.
#[derive(Default)]
pub(super) struct Node {
    pub(super) evidence: Evidence,
    pub(super) children: Vec<(String, Node)>,
    index: HashMap<String, usize>,
    /// It was an object in some row.
    pub(super) is_object: bool,
    /// It was something else than an object or null in some row, or has keys that no path can name.
    pub(super) is_opaque: bool,
    /// It was an array of objects in some row.
    pub(super) may_hold_rows: bool,
    /// It was an object with the key `"0"` first in some row.
    pub(super) is_numbered: bool,
    /// Its type in the schemas of the source.
    pub(super) declared: Option<ColumnType>,
    pub(super) hides_null: bool,
}

pub(super) struct Survey<'a> {
    options: &'a ReadOptions,
    pub(super) root: Node,
    pub(super) nulls: BTreeSet<&'static str>,
    pub(super) rows: u64,
    /// For each of a table's fields, the root's child.
    placement: Vec<Option<usize>>,
    nodes: usize,
    shapes: Shapes,
    latest_shape: Option<Arc<Shape>>,
}

impl Node {
    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        self.index.get(key).map(|&at| &self.children[at].1)
    }

    fn place(&mut self, key: &str, nodes: &mut usize) -> Result<usize, Problem> {
        if let Some(&at) = self.index.get(key) {
            return Ok(at);
        }
        // Objects that hold columns, and what a change event wraps them in, take nodes too.
        *nodes += 1;
        if *nodes > 4 * COLUMNS {
            return Err(Problem::TooManyColumns);
        }
        self.index.insert(key.to_owned(), self.children.len());
        self.children.push((key.to_owned(), Self::default()));
        Ok(self.children.len() - 1)
    }

    /// Where versions of a schema differ, it takes a type that holds both.
    fn declare(&mut self, shape: &Shape, nodes: &mut usize) -> Result<(), Problem> {
        use ColumnType::{Decimal, Integer, Json, Text};

        self.declared = match (self.declared, shape.column_type()) {
            (Some(one), Some(other)) if one == other => Some(one),
            (Some(Integer | Decimal), Some(Integer | Decimal)) => Some(Decimal),
            (Some(Json), _) | (_, Some(Json)) => Some(Json),
            (Some(_), Some(_)) => Some(Text),
            (one, other) => one.or(other),
        };
        if let Shape::Record(record) = shape {
            self.is_object = true;
            for field in &record.fields {
                self.is_opaque |= field.name.is_empty() || field.name.contains('.');
                let at = self.place(&field.name, nodes)?;
                self.children[at].1.hides_null |= field.hides_null;
                self.children[at].1.declare(&field.shape, nodes)?;
            }
        }
        if self.is_object && self.declared.is_some() {
            self.declared = Some(Json);
        }
        Ok(())
    }
}

impl<'a> Survey<'a> {
    pub(super) fn new(
        header: Option<&Header>,
        options: &'a ReadOptions,
    ) -> Result<Self, ReadError> {
        let (mut root, mut nodes, mut placement) = (Node::default(), 0, Vec::new());
        for (header, at) in header.iter().flat_map(|it| (0..it.names.len()).map(move |at| (it, at)))
        {
            let name = header.name(at);
            let place = root.place(&name, &mut nodes).map_err(|it| it.on(header.line))?;
            match (placement.iter().position(|it| *it == Some(place)), options.duplicates) {
                (Some(_), Duplicates::Refuse) => {
                    return Err(Problem::Duplicate.in_column(&name).on(Some(header.line)));
                }
                (Some(_), Duplicates::First) => placement.push(None),
                (earlier, _) => {
                    earlier.iter().for_each(|&earlier| placement[earlier] = None);
                    placement.push(Some(place));
                }
            }
        }
        let (nulls, shapes) = ([""].into(), Shapes::default());
        Ok(Self { options, root, nulls, rows: 0, placement, nodes, shapes, latest_shape: None })
    }

    pub(super) fn declare(&mut self, shape: &Shape) -> Result<(), Problem> {
        self.root.declare(shape, &mut self.nodes)
    }

    pub(super) fn add(&mut self, raw: &RawRow) -> Result<(), ReadError> {
        self.rows += 1;
        let added = match &raw.content {
            Content::Fields(header, fields) => self.add_fields(header, fields),
            Content::Json => self.add_json(&raw.source, None),
            Content::Typed(shape) => self.add_json(&raw.source, Some(shape.clone())),
            Content::BadEncoding => Err(Problem::Encoding.into()),
            Content::StrayQuote => Err(Problem::StrayQuote.into()),
        };
        added.map_err(|error| raw.locate(error))
    }

    fn add_json(&mut self, source: &[u8], mut shape: Option<Arc<Shape>>) -> Result<(), ReadError> {
        if (Expecting { changes: false, wrappers: true }).no_row(source).is_some() {
            self.rows -= 1;
            return Ok(());
        }
        let mut json = object_text(source)?;
        if Wrapped::may_be(json)
            && let Some(wrapped) = Wrapped::of(&members(json, self.options.duplicates)?)
            && let inner = self.shapes.of(wrapped.schema)?
            && (wrapped.schema == "null" || matches!(*inner, Shape::Record(_)))
        {
            (json, shape) = (wrapped.payload, Some(inner));
        }
        if let Some(shape) = &shape
            && self.latest_shape.replace(shape.clone()).is_none_or(|it| !Arc::ptr_eq(&it, shape))
        {
            self.declare(shape)?;
        }
        let json = shape.as_deref().unwrap_or(&Shape::Unknown).decode(json);
        let mut root = std::mem::take(&mut self.root);
        let added = self.add_object(&mut root, &json);
        self.root = root;
        added
    }

    fn is_null(&mut self, text: &str) -> bool {
        let spelling = NULL_SPELLINGS.into_iter().find(|null| *null == text.trim());
        spelling.inspect(|spelling| _ = self.nulls.insert(spelling)).is_some()
    }

    fn add_fields(&mut self, header: &Header, fields: &[String]) -> Result<(), ReadError> {
        check_width(header, fields, self.options)?;
        for (at, field) in fields.iter().enumerate() {
            let Some(&Some(place)) = self.placement.get(at) else { continue };
            let is_null = self.is_null(field);
            let node = &mut self.root.children[place].1;
            node.is_opaque |= !field.trim().is_empty();
            if !is_null {
                let may_be_list = header.delimiter == b','
                    && self.options.decimal_mark.is_none()
                    && spelling::needs_decimal_comma(field.trim());
                node.evidence.add(field, Written::InTable, self.options, |kind| match kind {
                    ColumnType::Decimal if may_be_list => Err(Problem::ListOrNumber),
                    _ => spelling::parse(kind, field, header.marks, self.options),
                });
            }
        }
        Ok(())
    }

    fn add_object(&mut self, node: &mut Node, json: &str) -> Result<(), ReadError> {
        for (key, value) in members(json, self.options.duplicates)? {
            node.is_opaque |= key.is_empty() || key.contains('.');
            let at = node.place(&key, &mut self.nodes)?;
            self.add_value(&mut node.children[at].1, &key, value)?;
        }
        Ok(())
    }

    fn add_value(&mut self, node: &mut Node, key: &str, value: &RawValue) -> Result<(), ReadError> {
        let leaf = Leaf::new(value.get()).map_err(|problem| problem.in_column(key))?;
        let (json, is_object) = (leaf.json, leaf.json.starts_with('{'));
        if node.declared.is_some() && json.starts_with(['{', '[']) {
            node.evidence.longest = node.evidence.longest.max(json.len());
            return Ok(());
        }
        node.is_object |= is_object;
        node.may_hold_rows |= is_array_of_objects(json);
        node.is_numbered |= is_numbered(json);
        node.is_opaque |= !is_object && json != "null";
        node.evidence.is_json |= json.starts_with(['{', '[']);
        node.evidence.longest = node.evidence.longest.max(json.len());
        let text = leaf.string.as_deref().unwrap_or(json);
        if is_object {
            self.add_object(node, json)?;
        } else if json.starts_with('[') {
            leaf.parse(ColumnType::Json, self.options).map_err(|problem| problem.in_column(key))?;
        } else if json != "null" && !self.is_null(text) {
            let written =
                if leaf.string.is_some() { Written::JsonString } else { Written::BareJson };
            node.evidence.add(text, written, self.options, |kind| leaf.parse(kind, self.options));
        }
        Ok(())
    }
}
