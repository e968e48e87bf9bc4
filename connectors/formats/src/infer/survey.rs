//! The columns that a whole file shows.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use blindsieve::ColumnType;
use blindsieve::limits::COLUMNS;

use super::evidence::{Evidence, Written};
use crate::error::{Problem, ReadError};
use crate::fit::leaf::Leaf;
use crate::fit::table::check_width;
use crate::json::scan::{Object, is_array_of_objects, is_numbered};
use crate::options::{Duplicates, ReadOptions};
use crate::raw::{Content, Header, RawRow};
use crate::sources::changes::connect::SchemaCache;
use crate::sources::changes::{Expecting, KeyTree};
use crate::spelling::{self, NULL_SPELLINGS};
use crate::types::shape::Shape;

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
    connect_schemas: SchemaCache,
    latest_shape: Option<Arc<Shape>>,
}

impl KeyTree for Node {
    fn get(&self, key: &str) -> Option<&Self> {
        self.index.get(key).map(|&at| &self.children[at].1)
    }

    fn is_nested(&self) -> bool {
        self.is_object && !self.is_opaque && self.declared.is_none() && !self.children.is_empty()
    }

    fn is_column(&self) -> bool {
        !self.is_nested()
    }
}

impl Node {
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
        let (nulls, connect_schemas) = ([""].into(), SchemaCache::default());
        Ok(Self {
            options,
            root,
            nulls,
            rows: 0,
            placement,
            nodes,
            connect_schemas,
            latest_shape: None,
        })
    }

    pub(super) fn declare(&mut self, shape: &Shape) -> Result<(), Problem> {
        self.root.declare(shape, &mut self.nodes)
    }

    pub(super) fn add(&mut self, raw: &RawRow) -> Result<(), ReadError> {
        let added = match &raw.content {
            Content::Fields(header, fields) => self.add_fields(header, fields),
            Content::Json => self.add_json(raw, None),
            Content::Typed(shape) => self.add_json(raw, Some(shape.clone())),
            Content::BadEncoding => Err(Problem::Encoding.into()),
            Content::StrayQuote => Err(Problem::StrayQuote.into()),
        };
        self.rows += u64::from(added.is_ok());
        added.or_else(|error| error.no_row().map(drop).ok_or_else(|| raw.locate(error)))
    }

    fn add_json(&mut self, raw: &RawRow, mut shape: Option<Arc<Shape>>) -> Result<(), ReadError> {
        let event =
            Expecting { changes: false, wrappers: true }.parse(raw, self.options.duplicates)?;
        let mut row = &event.outer;
        if let Some((schema, payload)) = event.schema.zip(event.payload.as_ref())
            && let inner = self.connect_schemas.of(schema)?
            && (schema == "null" || matches!(*inner, Shape::Record(_)))
        {
            (row, shape) = (payload, Some(inner));
        }
        if let Some(shape) = &shape
            && self.latest_shape.replace(shape.clone()).is_none_or(|it| !Arc::ptr_eq(&it, shape))
        {
            self.declare(shape)?;
        }
        let mut root = std::mem::take(&mut self.root);
        let added = self.add_object(&mut root, row, shape.as_deref().unwrap_or(&Shape::Unknown));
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

    fn add_object(
        &mut self,
        node: &mut Node,
        object: &Object<'_>,
        shape: &Shape,
    ) -> Result<(), ReadError> {
        for (key, value) in object.iter() {
            node.is_opaque |= key.is_empty() || key.contains('.');
            let at = node.place(key, &mut self.nodes)?;
            self.add_value(&mut node.children[at].1, key, &shape.member(key).0.decode(value))?;
        }
        Ok(())
    }

    fn add_value(&mut self, node: &mut Node, key: &str, json: &str) -> Result<(), ReadError> {
        let leaf = Leaf::new(json).map_err(|problem| problem.in_column(key))?;
        let is_object = json.starts_with('{');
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
            self.add_object(node, &Object::parse(json, self.options.duplicates)?, &Shape::Unknown)?;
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
