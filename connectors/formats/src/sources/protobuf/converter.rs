//! Schemas that Confluent's converter makes from those of Kafka Connect.

use prost_reflect::{FieldDescriptor, MessageDescriptor};

use crate::types::caveat::{CONNECT_MODE, ZERO_FOR_NULL};

/// The converter uses its options without importing them.
pub(super) fn with_imports(mut text: String) -> String {
    if text.contains("(confluent.") && !text.contains("confluent/meta.proto") {
        text += "\nimport 'confluent/meta.proto';";
    }
    text
}

/// What a record's message shows of its writer.
#[derive(Clone, Copy)]
pub(super) struct Writer {
    is_debezium: bool,
    sends_zero_for_null: bool,
}

impl Writer {
    pub(super) fn of(root: &MessageDescriptor) -> Self {
        let file = root.parent_file();
        let keeps_null = |field: FieldDescriptor| {
            let field = field.field_descriptor_proto();
            let is_wrapper = field.type_name().starts_with(".google.protobuf.")
                && field.type_name().ends_with("Value");
            field.proto3_optional() || is_wrapper
        };
        let mut own =
            root.parent_pool().all_messages().filter(|message| message.parent_file() == file);
        Self {
            is_debezium: is_envelope(root),
            // The converter takes any name that Connect gives it, so no name rules it out.
            sends_zero_for_null: !own.any(|message| message.fields().any(keeps_null)),
        }
    }

    pub(super) fn caveat(self, field: &FieldDescriptor) -> Option<String> {
        let is_scalar = !field.supports_presence() && !field.is_list() && !field.is_map();
        match field.field_descriptor_proto().type_name() {
            _ if is_envelope(field.parent_message()) => None,
            ".google.protobuf.Timestamp" if self.is_debezium => Some(CONNECT_MODE.into()),
            _ => (is_scalar && self.sends_zero_for_null).then(|| ZERO_FOR_NULL.into()),
        }
    }
}

fn is_envelope(message: &MessageDescriptor) -> bool {
    ["op", "after"].iter().all(|name| message.get_field_by_name(name).is_some())
}
