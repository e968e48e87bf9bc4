//! The columns that a whole file shows.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use blindsieve::ColumnType;
use blindsieve::limits::COLUMNS;

use super::evidence::{Evidence, Written};
use crate::error::{Problem, ReadError};
use crate::fit::leaf::Leaf;
use crate::json::out::Unreadable;
use crate::json::scan::{Object, is_array_of_objects, is_numbered, object_text};
use crate::options::{Duplicates, ReadOptions};
use crate::raw::{Content, Header, RawRow};
use crate::sources::changes::connect::SchemaCache;
use crate::sources::changes::{Expecting, KeyTree, mongodb};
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
    pub(super) caveat: Option<String>,
    /// It was a MongoDB document in some row, whatever its declared type.
    is_document: bool,
    /// It is an empty column without a heading, as spreadsheets leave at the right.
    pub(super) is_padding: bool,
    /// Why no column can take it.
    pub(super) unsupported: Option<String>,
    pub(super) has_infinity: bool,
}

pub(super) struct Survey<'a> {
    options: &'a ReadOptions,
    pub(super) root: Node,
    pub(super) nulls: BTreeSet<&'static str>,
    pub(super) rows: u64,
    pub(super) has_json: bool,
    /// For each of the latest table's fields, the root's child.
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
        self.is_object
            && !self.is_opaque
            && (self.declared.is_none() || self.is_document)
            && !self.children.is_empty()
    }

    fn is_column(&self) -> bool {
        !self.is_nested()
    }
}

impl Node {
    /// That under a key of JSON.
    fn child(&mut self, key: &str, nodes: &mut usize) -> Result<&mut Self, Problem> {
        self.is_opaque |= key.is_empty() || key.contains('.');
        let at = self.place(key, nodes)?;
        Ok(&mut self.children[at].1)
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
                let (_, child) = &mut self.children[at];
                child.caveat = field.caveat.clone().or(child.caveat.take());
                child.declare(&field.shape, nodes)?;
            }
        }
        if self.is_object && self.declared.is_some() {
            self.declared = Some(Json);
        }
        Ok(())
    }
}

impl<'a> Survey<'a> {
    pub(super) fn new(options: &'a ReadOptions) -> Self {
        let (root, rows, has_json, placement, nodes, connect_schemas, latest_shape) =
            Default::default();
        Self {
            options,
            root,
            nulls: [""].into(),
            rows,
            has_json,
            placement,
            nodes,
            connect_schemas,
            latest_shape,
        }
    }

    /// Takes in what a file says of its columns before its first row.
    pub(super) fn begin(
        &mut self,
        header: Option<&Arc<Header>>,
        shape: Option<&Arc<Shape>>,
    ) -> Result<(), ReadError> {
        self.placement.clear();
        let Some(header) = header else {
            return Ok(shape.map_or(Ok(()), |shape| self.declare(shape))?);
        };
        for at in 0..header.names.len() {
            let name = header.name(at);
            let place = self
                .root
                .place(&name, &mut self.nodes)
                .map_err(|problem| problem.on(header.line))?;
            self.root.children[place].1.is_padding =
                header.names[at..].iter().all(String::is_empty);
            match (
                self.placement.iter().position(|taken| *taken == Some(place)),
                self.options.duplicates,
            ) {
                (Some(_), Duplicates::Refuse) => {
                    return Err(Problem::Duplicate.in_column(&name).on(Some(header.line)));
                }
                (Some(_), Duplicates::First) => self.placement.push(None),
                (earlier, _) => {
                    earlier.iter().for_each(|&earlier| self.placement[earlier] = None);
                    self.placement.push(Some(place));
                }
            }
        }
        Ok(())
    }

    fn declare(&mut self, shape: &Shape) -> Result<(), Problem> {
        self.has_json = true;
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
            && self
                .latest_shape
                .replace(shape.clone())
                .is_none_or(|previous| !Arc::ptr_eq(&previous, shape))
        {
            self.declare(shape)?;
        }
        self.has_json = true;
        let mut root = std::mem::take(&mut self.root);
        let added = self.add_row(&mut root, row, shape.as_deref().unwrap_or(&Shape::Unknown));
        self.root = root;
        added
    }

    fn is_null(&mut self, text: &str) -> bool {
        let spelling = NULL_SPELLINGS.into_iter().find(|null| *null == text.trim());
        spelling.inspect(|spelling| _ = self.nulls.insert(spelling)).is_some()
    }

    fn add_fields(&mut self, header: &Header, fields: &[String]) -> Result<(), ReadError> {
        header.check_width(fields, self.options)?;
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

    fn add_row(
        &mut self,
        root: &mut Node,
        row: &Object<'_>,
        shape: &Shape,
    ) -> Result<(), ReadError> {
        for (key, value) in row.iter() {
            let node = root.child(key, &mut self.nodes)?;
            match mongodb::document(row, key) {
                Some(document) => {
                    (node.is_object, node.is_document) = (true, true);
                    self.add_object(node, object_text(document.as_bytes())?, true)?;
                }
                None => {
                    self.add_value(node, key, &shape.member(key).0.decode(value, true), false)?
                }
            }
        }
        Ok(())
    }

    fn add_object(
        &mut self,
        node: &mut Node,
        json: &str,
        is_in_document: bool,
    ) -> Result<(), ReadError> {
        for (key, value) in Object::parse(json, self.options.duplicates)?.iter() {
            let plain = is_in_document.then(|| mongodb::scalar(value)).flatten();
            let child = node.child(key, &mut self.nodes)?;
            self.add_value(child, key, plain.as_deref().unwrap_or(value), is_in_document)?;
        }
        Ok(())
    }

    fn add_value(
        &mut self,
        node: &mut Node,
        key: &str,
        json: &str,
        is_in_document: bool,
    ) -> Result<(), ReadError> {
        let leaf = Leaf::new(json).map_err(|problem| problem.in_column(key))?;
        let is_object = json.starts_with('{');
        if node.declared.is_some() && json.starts_with(['{', '[']) {
            node.evidence.longest = node.evidence.longest.max(json.len());
            node.unsupported = node
                .unsupported
                .take()
                .or_else(|| Some(Unreadable::unsupported_in(json)?.to_string()));
            return Ok(());
        }
        node.is_object |= is_object;
        node.may_hold_rows |= is_array_of_objects(json);
        node.is_numbered |= is_numbered(json);
        node.is_opaque |= !is_object && json != "null";
        node.evidence.is_json |= json.starts_with(['{', '[']);
        node.evidence.longest = node.evidence.longest.max(json.len());
        let text = leaf.string.as_deref().unwrap_or(json);
        let may_be_infinite = matches!(
            node.declared,
            Some(ColumnType::Decimal | ColumnType::Date | ColumnType::Timestamp)
        );
        if let Some(infinity) = spelling::infinity(text).filter(|_| may_be_infinite) {
            node.has_infinity = true;
            self.nulls.insert(infinity);
        } else if is_object {
            self.add_object(node, json, is_in_document)?;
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
