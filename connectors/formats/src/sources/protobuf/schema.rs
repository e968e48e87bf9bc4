//! A writer's `.proto` file, and the message that a record's indexes pick from it.

use std::collections::HashMap;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use blindsieve::ColumnType;
use blindsieve::limits::JSON_DEPTH;
use prost_reflect::prost::Message;
use prost_reflect::prost_types::FileDescriptorProto;
use prost_reflect::{FieldDescriptor, FileDescriptor, Kind, MessageDescriptor};
use protox::file::{File, FileResolver, GoogleFileResolver};

use super::converter::{self, Writer};
use super::known::WellKnown;
use super::{decode, imports};
use crate::bytes::guard::guarded;
use crate::error::{Problem, ReadError};
use crate::types::shape::{Field, Shape, ShapeBudget};

const ROOT: &str = "(the schema).proto";

pub(crate) struct Schema {
    file: FileDescriptor,
    /// By their indexes.
    messages: HashMap<Vec<usize>, (MessageDescriptor, Arc<Shape>)>,
}

impl Schema {
    pub(crate) fn parse(text: &str, references: &[(String, String)]) -> Result<Self, Problem> {
        let files: HashMap<_, _> =
            references.iter().cloned().chain([(ROOT.into(), text.into())]).collect();
        if files.values().any(|text| is_too_deep(text)) {
            return Err(Problem::bad_schema("its brackets are nested too deep"));
        }
        let has_edition = files.values().any(|text| declares_edition(text));
        let compile = || {
            let mut compiler = protox::Compiler::with_file_resolver(Files(files));
            compiler.open_file(ROOT).map_err(|error| match has_edition {
                true => Problem::bad_schema(
                    "Protobuf editions are not read here, only proto2 and proto3",
                ),
                false => Problem::bad_schema(format!("{error:.200}")),
            })?;
            Ok::<_, Problem>(compiler.descriptor_pool().get_file_by_name(ROOT))
        };
        let file = guarded(compile).transpose()?.flatten();
        Ok(Self {
            file: file.ok_or(Problem::bad_schema("it is not valid"))?,
            messages: HashMap::new(),
        })
    }

    pub(crate) fn decode(
        &mut self,
        indexes: &[usize],
        body: &[u8],
        limit: usize,
    ) -> Result<(Vec<u8>, Arc<Shape>), ReadError> {
        if !self.messages.contains_key(indexes) {
            let message = self.pick(indexes)?;
            let shape =
                shape_of(&message, Writer::of(&message), &mut Vec::new(), &mut ShapeBudget::new());
            self.messages.insert(indexes.into(), (message, shape.into()));
        }
        let (message, shape) = &self.messages[indexes];
        Ok((decode::to_json(message, body, limit)?, shape.clone()))
    }

    /// Clients differ on whether the types behind maps count among the nested ones.
    fn pick(&self, indexes: &[usize]) -> Result<MessageDescriptor, Problem> {
        let counting = |counts_maps: bool| {
            let (first, rest) = indexes.split_first()?;
            let message = rest.iter().try_fold(self.file.messages().nth(*first)?, |outer, at| {
                outer.child_messages().filter(|child| counts_maps || !child.is_map_entry()).nth(*at)
            });
            message.filter(|message| !message.is_map_entry())
        };
        match (counting(true), counting(false)) {
            (Some(one), Some(other)) if one != other => Err(Problem::AmbiguousMessage),
            (one, other) => {
                one.or(other).ok_or(Problem::Damaged("it names a message that its schema lacks"))
            }
        }
    }
}

struct Files(HashMap<String, String>);

impl FileResolver for Files {
    fn open_file(&self, name: &str) -> Result<File, protox::Error> {
        if let Ok(file) = GoogleFileResolver::new().open_file(name) {
            return Ok(file);
        }
        let text = self.0.get(name).cloned().or_else(|| imports::source(name));
        let text = text.ok_or_else(|| protox::Error::file_not_found(name))?;
        // A registry may answer with a compiled descriptor, which has its writer's name for it.
        let compiled = BASE64_STANDARD.decode(text.trim()).ok();
        match compiled.and_then(|bytes| FileDescriptorProto::decode(&bytes[..]).ok()) {
            Some(file) => Ok(File::from_file_descriptor_proto(FileDescriptorProto {
                name: Some(name.into()),
                ..file
            })),
            None => File::from_source(name, &converter::with_imports(text)),
        }
    }
}

fn declares_edition(text: &str) -> bool {
    let mut rests = text.lines().filter_map(|line| line.trim_start().strip_prefix("edition"));
    rests.any(|rest| {
        rest.trim_start()
            .strip_prefix('=')
            .is_some_and(|rest| rest.trim_start().starts_with(['"', '\'']))
    })
}

/// The parser recurses without a bound.
fn is_too_deep(text: &str) -> bool {
    let (mut rest, mut depth) = (text.as_bytes(), 0usize);
    let past = |rest: &[u8], end: &[u8]| {
        rest.windows(end.len())
            .position(|window| window == end)
            .map_or(rest.len(), |at| at + end.len())
    };
    while let [byte, after @ ..] = rest {
        rest = after;
        match (byte, after) {
            (b'/', [b'/', ..]) | (b'#', _) => rest = &after[past(after, b"\n")..],
            (b'/', [b'*', inside @ ..]) => rest = &inside[past(inside, b"*/")..],
            (b'"' | b'\'', _) => {
                let mut is_escaped = false;
                let end = after.iter().position(|next| {
                    let ends = !is_escaped && next == byte || *next == b'\n';
                    is_escaped = !is_escaped && *next == b'\\';
                    ends
                });
                rest = end.map_or(&[], |end| &after[end + 1..]);
            }
            (b'{' | b'[' | b'<', _) if depth == JSON_DEPTH / 2 => return true,
            (b'{' | b'[' | b'<', _) => depth += 1,
            (b'}' | b']' | b'>', _) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}

fn shape_of(
    message: &MessageDescriptor,
    writer: Writer,
    open: &mut Vec<MessageDescriptor>,
    budget: &mut ShapeBudget,
) -> Shape {
    match WellKnown::of(message) {
        Some(WellKnown::Wrapper) => {
            message.get_field(1).map_or(Shape::Unknown, |field| scalar(&field.kind()))
        }
        Some(known) => Shape::Plain(known.column_type()),
        None if open.contains(message) => Shape::JSON,
        None => {
            open.push(message.clone());
            let fields = budget.within(
                message.fields().map(|field| ShapeBudget::of(field.name())).sum(),
                |budget| {
                    let field = |field: FieldDescriptor| {
                        let shape = match field.kind() {
                            _ if field.is_list() || field.is_map() => Shape::JSON,
                            Kind::Message(inner) => shape_of(&inner, writer, open, budget),
                            kind => scalar(&kind),
                        };
                        Field { caveat: writer.caveat(&field), ..Field::new(field.name(), shape) }
                    };
                    message.fields().map(field).collect()
                },
            );
            open.pop();
            fields.map_or(Shape::JSON, Shape::record)
        }
    }
}

fn scalar(kind: &Kind) -> Shape {
    Shape::Plain(match kind {
        Kind::Bool => ColumnType::Boolean,
        Kind::String | Kind::Bytes | Kind::Enum(_) => ColumnType::Text,
        Kind::Double | Kind::Float | Kind::Uint64 | Kind::Fixed64 => ColumnType::Decimal,
        Kind::Message(_) => ColumnType::Json,
        _ => ColumnType::Integer,
    })
}
