/// The field of [`Options`](crate::Options) that an error or a warning is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hint {
    /// Give each process its own `instance`.
    Instance,
    /// `skip_bad` passes over source records that do not fit the schema.
    SkipUnfit,
    /// `skip_bad` passes over records that cannot be opened, and rows that cannot be written.
    SkipUnreadable,
    /// Give the `schema_registry` that the records' writer uses.
    SchemaRegistry,
    /// Give a `login` for bearer tokens.
    Login,
    /// See `give_up_after`.
    GiveUpAfter,
    /// See `topic_prefix`.
    TopicPrefix,
    /// See `topic_config`.
    TopicConfig,
    /// See `producer_column`.
    ProducerColumn,
    /// See `id_column`.
    IdColumn,
    /// See `replicas`.
    Replicas,
    /// See `budget.record_bytes`.
    RecordBytes,
    /// `reset_offsets` says where a bridge is to go on from.
    ResetOffsets,
    /// See `partition_by`.
    PartitionBy,
    /// See `key_into`.
    KeyInto,
    /// See `timestamp_into`.
    TimestampInto,
    /// See `headers_into`.
    HeadersInto,
    /// See `timestamp_column`.
    TimestampColumn,
    /// See `header_columns`.
    HeaderColumns,
}

impl Hint {
    /// Those that an [`Error::Setting`](crate::Error::Setting) may name by their field.
    pub(crate) const OF_SETTINGS: &[Self] = &[
        Self::TopicPrefix,
        Self::TopicConfig,
        Self::ProducerColumn,
        Self::IdColumn,
        Self::ResetOffsets,
        Self::KeyInto,
        Self::TimestampInto,
        Self::HeadersInto,
        Self::TimestampColumn,
        Self::HeaderColumns,
    ];

    /// The field's name.
    pub fn field(self) -> &'static str {
        match self {
            Self::Instance => "instance",
            Self::SkipUnfit | Self::SkipUnreadable => "skip_bad",
            Self::SchemaRegistry => "schema_registry",
            Self::Login => "login",
            Self::GiveUpAfter => "give_up_after",
            Self::TopicPrefix => "topic_prefix",
            Self::TopicConfig => "topic_config",
            Self::ProducerColumn => "producer_column",
            Self::IdColumn => "id_column",
            Self::Replicas => "replicas",
            Self::RecordBytes => "budget.record_bytes",
            Self::ResetOffsets => "reset_offsets",
            Self::PartitionBy => "partition_by",
            Self::KeyInto => "key_into",
            Self::TimestampInto => "timestamp_into",
            Self::HeadersInto => "headers_into",
            Self::TimestampColumn => "timestamp_column",
            Self::HeaderColumns => "header_columns",
        }
    }
}
