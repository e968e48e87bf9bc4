use std::sync::Arc;
use std::{fmt, io};

use blindsieve::{FormatError, RecordError, SealError, SubscriberName, Suggestion};
use blindsieve_formats::{DeserializeError, InferError, ReadError};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};

use crate::hint::Hint;

/// Where a record is in Kafka.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// Its topic.
    pub topic: Arc<str>,
    /// Its partition.
    pub partition: i32,
    /// Its offset.
    pub offset: i64,
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "topic {}, partition {}, offset {}", self.topic, self.partition, self.offset)
    }
}

/// Why a role stopped. It never holds a cell's value or a secret. See also its
/// [`hint`](Self::hint).
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The named Kafka setting is unknown, malformed or would void a guarantee.
    #[error("Kafka setting {0}: {1}")]
    Setting(String, String),
    /// None of these brokers answered at the start.
    #[error("cannot reach Kafka at {0}; check the address and security.protocol: {1}")]
    Unreachable(String, String),
    /// The broker and the client did not accept each other.
    #[error("cannot authenticate to Kafka; check the user name, password and certificates: {0}")]
    Authentication(String),
    /// The broker's ACLs deny access to what is named.
    #[error("Kafka denies access to {0}; check the ACLs of this role")]
    Denied(String),
    /// The named topic does not exist.
    #[error("topic {0} does not exist; `blindsieve publish` creates a stream's own topics")]
    MissingTopic(String),
    /// The named topic does not take a record.
    #[error("topic {0} refuses a record: {1}")]
    Refused(String, String),
    /// Kafka did not answer in time. Selectors, consumers and bridges wait this out.
    #[error("Kafka is unavailable: {0}")]
    Unavailable(String),
    /// Any other failure that Kafka reports.
    #[error("Kafka failed: {0}")]
    Kafka(String),
    /// Another process runs under this instance name.
    #[error("another process has taken over as instance {0:?}")]
    DuplicateInstance(String),
    /// The control topics lack what is named.
    #[error("{0} is not published; the owner must run `blindsieve publish`")]
    NotPublished(String),
    /// The control topics hold a change that this copy of the owner's state lacks.
    #[error(
        "the published state (change {0}) is not in this owner's ledger: this is a stale copy of \
         the owner's folder, so publish from the current one"
    )]
    StaleOwner(u64),
    /// The stream's topics belong to another owner.
    #[error("topic {0} is another owner's; use that owner's folder or another stream name")]
    OtherOwner(String),
    /// The subscriber has no live grant on the control topics.
    #[error("{0} has no published grant{1}")]
    NoGrant(SubscriberName, Suggestion),
    /// The column to partition by is not in the schema.
    #[error("cannot partition by {0:?}: the schema has no such column{1}")]
    PartitionColumn(String, Suggestion),
    /// A row does not fit the schema of the given generation.
    #[error("{1} (schema of generation {0})")]
    Row(u32, Arc<ReadError>),
    /// A record of a source topic does not fit the schema.
    #[error("{0}: {1}")]
    Unfit(Position, Arc<ReadError>),
    /// A record of a subscriber's topic cannot be opened.
    #[error("{0}: {1}")]
    Unopenable(Position, RecordError),
    /// An opened row does not fit the caller's type.
    #[error("{0}: {1}")]
    Deserialize(Position, DeserializeError),
    /// A key or token cannot be used.
    #[error("the key or token cannot be used: {0}")]
    Format(FormatError),
    /// Sealing failed.
    #[error(transparent)]
    Seal(#[from] SealError),
    /// Reading or writing what is named failed.
    #[error("{0}: {1}")]
    Io(String, Arc<io::Error>),
    /// The role's thread panicked.
    #[error("a thread panicked, which is a bug; nothing uncommitted is lost")]
    Panicked,
    /// The role was stopped before it finished.
    #[error("stopped before the work was done")]
    Stopped,
    /// The named topic was recreated while it was read.
    #[error("topic {0} was deleted and recreated; run this again to read it from its start")]
    Remade(String),
    /// The column to take keys from is not among those granted.
    #[error("cannot take keys from {0:?}: the M-token opens no such column{1}")]
    KeyColumn(String, Suggestion),
    /// A row has no value in the named column, which was to be its key.
    #[error("{0}: key column {1:?} is null or not granted")]
    NoKey(Position, String),
    /// The owner's entries are in effect, but a topic could not be created.
    #[error("{0}. The grants, revocations and keys are published all the same")]
    PartlyPublished(Box<Error>),
    /// The named setting of the schema registry is unknown or malformed.
    #[error("schema registry setting {0}: {1}")]
    RegistrySetting(String, String),
    /// The registry at this URL refuses a call, or is not trusted.
    #[error("the schema registry at {0} cannot be used: {1}")]
    Registry(String, String),
    /// The registry at this URL is down or throttling. Bridges wait this out.
    #[error("the schema registry at {0} is unavailable: {1}")]
    RegistryUnavailable(String, String),
    /// A record of a source topic names a schema, and no registry was given.
    #[error("{0}: the record is in a schema registry's framing")]
    NeedsRegistry(Position),
    /// A record of a source topic names a schema that the registry does not have.
    #[error("{0}: the registry has no schema {1}")]
    UnknownSchema(Position, String),
    /// An opened row has a value that its Avro type cannot hold.
    #[cfg(feature = "avro")]
    #[error("{0}: {1}")]
    NotAvro(Position, blindsieve_formats::AvroError),
    /// No schema can be inferred from a record.
    #[error("{0}: {1}")]
    Unusable(Position, Arc<ReadError>),
    /// No schema can be inferred from the named topic.
    #[error("topic {0}: {1}")]
    Infer(String, Arc<InferError>),
    /// A bridge between two clusters has an offset without the metadata that holds its position.
    #[error(
        "the bridge's position in topic {0} is lost: it was kept in an offset's metadata, which a \
         reset with Kafka's tools drops"
    )]
    OffsetsLost(String),
    /// The owner has published no encrypted M-token for the subscriber.
    #[error("no M-token of {0} is published")]
    NoToken(SubscriberName),
    /// The subscriber's M-token is not to be used, for this reason.
    #[error("the M-token of {0} is refused: {1}")]
    TokenRefused(SubscriberName, String),
    /// A source record's key, timestamp or header does not fit its column.
    #[error("{0}: {1}")]
    Uncarried(Position, String),
    /// A row's value in the named column cannot be a Kafka record's timestamp.
    #[error("{0}: timestamp column {1:?} holds no time after 1970")]
    NoTimestamp(Position, String),
}

impl Error {
    /// The option that would avoid this error, or that it is about.
    pub fn hint(&self) -> Option<Hint> {
        match self {
            Self::DuplicateInstance(_) => Some(Hint::Instance),
            Self::Setting(key, _) if key == "transactional.id" || key == "group.instance.id" => {
                Some(Hint::Instance)
            }
            Self::Setting(key, _) => {
                Hint::OF_SETTINGS.iter().copied().find(|hint| hint.field() == key)
            }
            Self::OffsetsLost(_) => Some(Hint::ResetOffsets),
            Self::Unfit(..) | Self::Uncarried(..) => Some(Hint::SkipUnfit),
            Self::Unopenable(..) | Self::NoKey(..) | Self::NoTimestamp(..) => {
                Some(Hint::SkipUnreadable)
            }
            #[cfg(feature = "avro")]
            Self::NotAvro(..) => Some(Hint::SkipUnreadable),
            Self::NeedsRegistry(_) | Self::UnknownSchema(..) => Some(Hint::SchemaRegistry),
            _ => None,
        }
    }

    /// `subject` is what the failed call was about, such as `topic flights.sealed`.
    pub(crate) fn kafka(error: &KafkaError, subject: &str) -> Self {
        match error {
            // The error's own text would repeat the value, which may be a password.
            KafkaError::ClientConfig(_, why, key, _) => Self::Setting(key.clone(), why.clone()),
            KafkaError::ClientCreation(why) => Self::Setting("conflict".into(), why.clone()),
            KafkaError::Transaction(error) => Self::of_code(error.code(), &error.string(), subject),
            _ => match error.rdkafka_error_code() {
                Some(code) => Self::of_code(code, &code.to_string(), subject),
                None => Self::Kafka(format!("{subject}: {error}")),
            },
        }
    }

    pub(crate) fn of_code(code: Code, text: &str, subject: &str) -> Self {
        match code {
            Code::TopicAuthorizationFailed
            | Code::GroupAuthorizationFailed
            | Code::TransactionalIdAuthorizationFailed
            | Code::ClusterAuthorizationFailed => Self::Denied(format!("{subject}: {code}")),
            Code::OffsetMetadataTooLarge => Self::Kafka(format!(
                "{subject}: the source's offsets outgrow offset.metadata.max.bytes; raise that on \
                 the brokers that are written to, by 20 for each partition of the source"
            )),
            // After the last four, librdkafka may pass over the records that it could not read.
            Code::InvalidSessionTimeout
            | Code::InvalidTransactionTimeout
            | Code::InconsistentGroupProtocol
            | Code::InvalidGroupId
            | Code::InvalidTopic
            | Code::InvalidRequest
            | Code::AutoOffsetReset
            | Code::BadCompression
            | Code::BadMessage
            | Code::NotImplemented => Self::Kafka(format!("{subject}: {text}")),
            _ => Self::Unavailable(format!("{subject}: {text}")),
        }
    }

    pub(crate) fn io(subject: impl fmt::Display, error: io::Error) -> Self {
        Self::Io(subject.to_string(), error.into())
    }
}
