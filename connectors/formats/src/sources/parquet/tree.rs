//! Putting a row together from its columns.

use std::ops::Range;
use std::sync::Arc;

use blindsieve::ColumnType;
use parquet::basic::{ConvertedType, LogicalType, Repetition};
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::Type;

use super::column::{Column, Levels, Meaning};
use super::dataframe::{ArrowTable, Dataframe, RangeIndex};
use crate::error::{Problem, ReadError};
use crate::json::out::{JsonOut, Unreadable};
use crate::names::{Takes, Wanted, fold};
use crate::types::shape::{Field, Shape};

pub(super) struct Tree {
    root: Node,
    index: Option<RangeIndex>,
    /// The columns that are read.
    pub(super) leaves: Vec<Leaf>,
    pub(super) shape: Arc<Shape>,
}

pub(super) struct Leaf {
    /// Its place among all the file's columns.
    pub(super) column: usize,
    pub(super) meaning: Meaning,
}

struct Node {
    name: String,
    repetition: Repetition,
    levels: Levels,
    /// The columns at and below it. There is at least one.
    leaves: Range<usize>,
    form: Form,
    children: Vec<Node>,
    caveat: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Leaf,
    Record,
    /// A group that is only there to hold its one child, as those around a list's elements are.
    Shell,
    /// A key and its value.
    Entry,
    /// Its columns hold an encoding of their own, which is not read.
    Variant,
}

impl Tree {
    pub(super) fn of(
        file: &FileMetaData,
        wanted: Option<&Wanted>,
        binary_as_text: bool,
    ) -> Result<Self, Problem> {
        let (schema, top) = (file.schema_descr(), Levels { defined: 0, repeated: 0 });
        let mut root = Node::of(schema.root_schema(), Repetition::REQUIRED, top, 0)?;
        if root.form == Form::Leaf || root.leaves.end != schema.num_columns() {
            return Err(super::footer::BROKEN);
        }
        root.form = Form::Record;
        let dataframe = Dataframe::of(file);
        for (at, child) in root.children.iter_mut().enumerate() {
            child.caveat = dataframe.period(at, &child.name);
            child.find_durations(dataframe.arrow_field(at));
        }
        // A schema that was written without the index must go on accepting the file.
        let index = dataframe.range_index(file.num_rows()).filter(|index| {
            wanted.is_none_or(|wanted| (wanted.takes)(&[&index.name]))
                && root.children.iter().all(|child| fold(&child.name) != fold(&index.name))
        });
        if let Some(wanted) = wanted.filter(|wanted| wanted.may_skip) {
            root.prune(&[], &*wanted.takes);
        }
        let (mut leaves, meaning) =
            (Vec::new(), |at| Meaning::of(&schema.column(at), binary_as_text));
        root.renumber(&mut leaves, &meaning);
        let of_index =
            index.iter().map(|index| Field::new(&index.name, Shape::Plain(ColumnType::Integer)));
        let shape = Shape::record(of_index.chain(root.fields(&leaves)).collect()).into();
        Ok(Self { root, index, leaves, shape })
    }

    pub(super) fn write_row(
        &mut self,
        columns: &mut [Column],
        out: &mut JsonOut,
    ) -> Result<(), ReadError> {
        self.root.continues(0, columns)?;
        out.raw("{");
        if let Some(index) = &mut self.index {
            out.key(&index.name);
            out.integer(index.next);
            index.next += index.step;
        }
        self.root.write_members(columns, out)?;
        Ok(out.check()?)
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
        let mut node = Self {
            name,
            repetition,
            levels,
            leaves: first..first + 1,
            form,
            children,
            caveat: None,
        };
        if kind.is_primitive() {
            return Ok(node);
        }
        (node.form, node.leaves.end) = (Form::Record, first);
        for field in kind.get_fields() {
            let info = Some(field.get_basic_info()).filter(|info| info.has_repetition());
            let repetition = info.ok_or(super::footer::BROKEN)?.repetition();
            let child = Self::of(field, repetition, levels, node.leaves.end)?;
            node.leaves.end = child.leaves.end;
            node.children.push(child);
        }
        let is_variant =
            matches!(kind.get_basic_info().logical_type_ref(), Some(LogicalType::Variant(_)));
        let inner = match &mut node.children[..] {
            [] => return Err(Problem::bad_schema("a group has no column")),
            _ if is_variant => return Ok(Self { form: Form::Variant, ..node }),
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

    fn find_durations(&mut self, field: Option<ArrowTable<'_>>) {
        self.caveat = self.caveat.take().or_else(|| field?.duration());
        for (at, child) in self.children.iter_mut().enumerate() {
            child.find_durations(field.and_then(|field| field.child(at)));
        }
    }

    /// Leaves out the fields that no column takes. A record that would have none left stays whole,
    /// since its columns say whether it is null.
    fn prune(&mut self, path: &[&str], takes: &Takes) {
        let is_taken = |child: &Self| takes(&[path, &[&child.name]].concat());
        if self.form == Form::Record
            && self.repetition != Repetition::REPEATED
            && self.children.iter().any(is_taken)
        {
            self.children.retain(is_taken);
            for child in &mut self.children {
                let name = child.name.clone();
                child.prune(&[path, &[&name]].concat(), takes);
            }
        }
    }

    /// Lists the remaining leaves, and numbers them by their places in that list.
    fn renumber(&mut self, leaves: &mut Vec<Leaf>, meaning: &dyn Fn(usize) -> Meaning) {
        let (first, column) = (leaves.len(), self.leaves.start);
        let meaning =
            if self.form == Form::Variant { &|_| Meaning::Unsupported("VARIANT") } else { meaning };
        leaves.extend(self.children.is_empty().then(|| Leaf { column, meaning: meaning(column) }));
        self.children.iter_mut().for_each(|child| child.renumber(leaves, meaning));
        self.leaves = first..leaves.len();
    }

    fn fields(&self, leaves: &[Leaf]) -> Vec<Field> {
        let field = |child: &Self| Field {
            caveat: child.caveat.clone(),
            ..Field::new(&child.name, child.shape(leaves))
        };
        self.children.iter().map(field).collect()
    }

    fn shape(&self, leaves: &[Leaf]) -> Shape {
        match self.form {
            _ if self.repetition == Repetition::REPEATED => Shape::JSON,
            Form::Leaf => leaves[self.leaves.start].meaning.shape(),
            Form::Record => Shape::record(self.fields(leaves)),
            Form::Shell | Form::Entry | Form::Variant => Shape::JSON,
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
                    has_more =
                        columns[first].levels()?.is_some_and(|next| next.repeated == repeated);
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
                self.write_members(columns, out)?;
            }
            Form::Variant => {
                let start = out.text.len();
                self.write_members(columns, out)?;
                out.text.truncate(start);
                out.unreadable(Unreadable::Unsupported, "VARIANT");
            }
        }
        Ok(out.check()?)
    }

    /// It also closes their object.
    fn write_members(&self, columns: &mut [Column], out: &mut JsonOut) -> Result<(), ReadError> {
        for child in &self.children {
            out.key(&child.name);
            child.write(columns, out)?;
        }
        out.raw("}");
        Ok(())
    }
}
