//! Putting a row together from its columns.

use std::ops::Range;
use std::sync::Arc;

use parquet::basic::{ConvertedType, Repetition};
use parquet::schema::types::{SchemaDescriptor, Type};

use super::column::{Column, Levels, Meaning};
use crate::error::{Problem, ReadError};
use crate::json::out::JsonOut;
use crate::types::shape::{Field, Shape};

pub(super) struct Tree {
    root: Node,
    pub(super) leaves: Vec<Meaning>,
    pub(super) shape: Arc<Shape>,
}

struct Node {
    name: String,
    repetition: Repetition,
    levels: Levels,
    /// The columns at and below it. There is at least one.
    leaves: Range<usize>,
    form: Form,
    children: Vec<Node>,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Leaf,
    Record,
    /// A group that is only there to hold its one child, as those around a list's elements are.
    Shell,
    /// A key and its value.
    Entry,
}

impl Tree {
    pub(super) fn of(schema: &SchemaDescriptor) -> Result<Self, Problem> {
        let leaves: Vec<_> = schema.columns().iter().map(|it| Meaning::of(it)).collect();
        let top = Levels { defined: 0, repeated: 0 };
        let mut root = Node::of(schema.root_schema(), Repetition::REQUIRED, top, 0)?;
        if root.form == Form::Leaf || root.leaves.end != leaves.len() {
            return Err(super::footer::BROKEN);
        }
        root.form = Form::Record;
        Ok(Self { shape: root.shape(&leaves).into(), root, leaves })
    }

    pub(super) fn write_row(
        &self,
        columns: &mut [Column],
        out: &mut JsonOut,
    ) -> Result<(), ReadError> {
        self.root.continues(0, columns)?;
        self.root.write(columns, out)
    }
}

impl Node {
    fn of(
        kind: &Type,
        repetition: Repetition,
        above: Levels,
        first: usize,
    ) -> Result<Self, Problem> {
        let levels = Levels {
            defined: above.defined + i16::from(repetition != Repetition::REQUIRED),
            repeated: above.repeated + i16::from(repetition == Repetition::REPEATED),
        };
        let (name, form, children) = (kind.name().into(), Form::Leaf, Vec::new());
        let mut node = Self { name, repetition, levels, leaves: first..first + 1, form, children };
        if kind.is_primitive() {
            return Ok(node);
        }
        (node.form, node.leaves.end) = (Form::Record, first);
        for field in kind.get_fields() {
            let info = Some(field.get_basic_info()).filter(|it| it.has_repetition());
            let repetition = info.ok_or(super::footer::BROKEN)?.repetition();
            let child = Self::of(field, repetition, levels, node.leaves.end)?;
            node.leaves.end = child.leaves.end;
            node.children.push(child);
        }
        let inner = match &mut node.children[..] {
            [] => return Err(Problem::bad_schema("a group has no column")),
            [only] if only.repetition == Repetition::REPEATED => only,
            _ => return Ok(node),
        };
        // In the older lists, the repeated group is itself the element.
        let is_element = inner.name == "array" || inner.name == format!("{}_tuple", node.name);
        inner.form = match (kind.get_basic_info().converted_type(), &inner.children[..]) {
            (ConvertedType::LIST, [only])
                if !is_element && only.repetition != Repetition::REPEATED =>
            {
                Form::Shell
            }
            (ConvertedType::LIST, _) => inner.form,
            (ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE, [_, _]) => Form::Entry,
            _ => return Ok(node),
        };
        Ok(Self { form: Form::Shell, ..node })
    }

    fn shape(&self, leaves: &[Meaning]) -> Shape {
        let field = |child: &Self| Field::new(&child.name, child.shape(leaves));
        match self.form {
            _ if self.repetition == Repetition::REPEATED => Shape::JSON,
            Form::Leaf => leaves[self.leaves.start].shape(),
            Form::Record => Shape::record(self.children.iter().map(field).collect()),
            Form::Shell | Form::Entry => Shape::JSON,
        }
    }

    /// Checks that each of its columns goes on at this depth.
    fn continues(&self, depth: i16, columns: &mut [Column]) -> Result<(), ReadError> {
        columns[self.leaves.clone()].iter_mut().try_for_each(|column| {
            if column.expect()?.repeated == depth { Ok(()) } else { Err(column.unequal()) }
        })
    }

    fn write(&self, columns: &mut [Column], out: &mut JsonOut) -> Result<(), ReadError> {
        let (first, Levels { defined, repeated }) = (self.leaves.start, self.levels);
        let is_there =
            self.repetition == Repetition::REQUIRED || columns[first].expect()?.defined >= defined;
        if !is_there {
            columns[self.leaves.clone()].iter_mut().try_for_each(|column| column.pass(defined))?;
        }
        match self.repetition {
            Repetition::REPEATED => {
                let [open, close] = if self.form == Form::Entry { ["{", "}"] } else { ["[", "]"] };
                out.raw(open);
                let mut has_more = is_there;
                while has_more {
                    out.comma();
                    self.write_one(columns, out)?;
                    has_more = columns[first].levels()?.is_some_and(|it| it.repeated == repeated);
                    if has_more {
                        self.continues(repeated, columns)?;
                    }
                }
                out.raw(close);
            }
            _ if is_there => self.write_one(columns, out)?,
            _ => out.raw("null"),
        }
        Ok(())
    }

    fn write_one(&self, columns: &mut [Column], out: &mut JsonOut) -> Result<(), ReadError> {
        match self.form {
            Form::Leaf => columns[self.leaves.start].write(out)?,
            Form::Shell => self.children[0].write(columns, out)?,
            Form::Entry => {
                let start = out.text.len();
                self.children[0].write(columns, out)?;
                if out.text[start] != b'"' {
                    let key = out.text.split_off(start);
                    out.utf8(&key);
                }
                out.raw(":");
                self.children[1].write(columns, out)?;
            }
            Form::Record => {
                out.raw("{");
                for child in &self.children {
                    out.key(&child.name);
                    child.write(columns, out)?;
                }
                out.raw("}");
            }
        }
        Ok(out.check()?)
    }
}
