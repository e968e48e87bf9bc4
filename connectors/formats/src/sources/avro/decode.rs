//! One Avro value as JSON.

use blindsieve::limits::JSON_DEPTH;

use super::schema::{Schema, Type};
use crate::bytes::cursor::{CUT_SHORT, Cursor};
use crate::error::{Problem, ReadError};
use crate::json::out::JsonOut;
use crate::types::logical::Logical;
use crate::types::shape::{BRANCH, Shape};

impl Schema {
    pub(crate) fn decode(
        &self,
        input: &mut Cursor<'_>,
        limit: usize,
    ) -> Result<Vec<u8>, ReadError> {
        let mut decoder = Decoder { schema: self, input, out: JsonOut::new(limit), field: None };
        match (decoder.value(self.root, &self.shape, 0), decoder.field) {
            (Ok(()), _) => Ok(decoder.out.text),
            (Err(problem), Some(field)) => Err(problem.in_column(field)),
            (Err(problem), None) => Err(problem.into()),
        }
    }
}

struct Decoder<'a, 'b> {
    schema: &'a Schema,
    input: &'a mut Cursor<'b>,
    out: JsonOut,
    /// The latest that was begun.
    field: Option<&'a str>,
}

impl Decoder<'_, '_> {
    fn value(&mut self, kind: usize, shape: &Shape, depth: usize) -> Result<(), Problem> {
        // A union may lie between any two levels.
        if depth > 2 * JSON_DEPTH {
            return Err(Problem::DecodedTooDeep);
        }
        let (input, out) = (&mut *self.input, &mut self.out);
        match &self.schema.types[kind] {
            Type::Null => out.raw("null"),
            Type::Boolean => match input.array()? {
                [byte @ (0 | 1)] => out.bare(byte == 1),
                _ => return Err(Problem::Damaged("a boolean is neither 0 nor 1")),
            },
            Type::Long(None) => out.integer(input.zigzag()?),
            Type::Long(Some(logical)) => logical.write_number(input.zigzag()?.into(), out),
            Type::Float => out.float(f32::from_le_bytes(input.array()?)),
            Type::Double => out.float(f64::from_le_bytes(input.array()?)),
            Type::Bytes(size, logical) => {
                let bytes =
                    size.map_or_else(|| input.count(), Ok).and_then(|length| input.take(length))?;
                match logical {
                    // Its shape has it parsed, for a column that wants that.
                    Some(Logical::Json) => out.utf8(bytes),
                    Some(logical) => logical.write_bytes(bytes, out),
                    None => out.base64(bytes),
                }
            }
            Type::ScaledDecimal => {
                let scale = input.zigzag()?.try_into().map_err(|_| CUT_SHORT)?;
                Logical::Decimal(scale).write_bytes(input.counted()?, out);
            }
            Type::Enum(symbols) => out.string(pick(symbols, input)?),
            Type::Union(branches) => {
                let branch = *pick(branches, input)?;
                self.value(branch, shape, depth + 1)?;
            }
            Type::Array(items) => self.blocks(["[", "]"], |this| {
                this.out.comma();
                this.value(*items, &Shape::Unknown, depth + 1)
            })?,
            Type::Map(values) => self.blocks(["{", "}"], |this| {
                let key = str::from_utf8(this.input.counted()?);
                this.out.key(key.map_err(|_| Problem::Damaged("a map's key is not UTF-8"))?);
                this.value(*values, &Shape::Unknown, depth + 1)
            })?,
            Type::Record(name, members) => {
                out.raw("{");
                if let Shape::Union = shape {
                    out.key(BRANCH);
                    out.string(name);
                }
                for (at, member) in members.iter().enumerate() {
                    let shape =
                        shape.fields().get(at).map_or(&Shape::Unknown, |field| &field.shape);
                    self.field = Some(&member.name);
                    self.out.key(&member.name);
                    self.out.check()?;
                    self.value(member.kind, shape, depth + 1)?;
                }
                self.out.raw("}");
            }
        }
        self.out.check()
    }

    fn blocks(
        &mut self,
        [open, close]: [&str; 2],
        mut item: impl FnMut(&mut Self) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        self.out.raw(open);
        while let count @ (..=-1 | 1..) = self.input.zigzag()? {
            // A negative count is followed by the block's size.
            if count < 0 {
                self.input.count()?;
            }
            (0..count.unsigned_abs()).try_for_each(|_| item(self))?;
        }
        self.out.raw(close);
        Ok(())
    }
}

fn pick<'a, T>(choices: &'a [T], input: &mut Cursor<'_>) -> Result<&'a T, Problem> {
    choices.get(input.count()?).ok_or(Problem::Damaged("it picks a choice that its schema lacks"))
}
