//! The flags for the hints of `blindsieve-kafka`.

use blindsieve_kafka::{Error, Hint};

use super::formats;

pub(crate) fn flag(hint: Hint) -> &'static str {
    match hint {
        Hint::Instance => "--instance",
        Hint::SkipUnfit => "--skip-bad",
        Hint::SkipUnreadable => "--skip-unreadable",
        Hint::SchemaRegistry => "--schema-registry",
        Hint::Login => "--oauth-command",
        Hint::GiveUpAfter => "--give-up-after",
        Hint::TopicPrefix => "--topic-prefix",
        Hint::TopicConfig => "--topic-config",
        Hint::ProducerColumn => "--producer-column",
        Hint::IdColumn => "--id-column",
        Hint::Replicas => "--replicas",
        Hint::RecordBytes => "--max-record-bytes",
        Hint::ResetOffsets => "--reset-offsets",
        Hint::PartitionBy => "--partition-by",
        Hint::KeyInto => "--key-into",
        Hint::TimestampInto => "--timestamp-into",
        Hint::HeadersInto => "--header-into",
        Hint::TimestampColumn => "--timestamp-column",
        Hint::HeaderColumns => "--header-column",
        other => other.field(),
    }
}

pub(crate) fn describe(error: &Error) -> String {
    let cause = match error {
        Error::Row(generation, cause) => {
            format!("{} (schema of generation {generation})", formats::read(cause))
        }
        Error::Unfit(at, cause) | Error::Unusable(at, cause) => {
            format!("{at}: {}", formats::read(cause))
        }
        Error::NotAvro(at, cause) => format!("{at}: {}", formats::with_advice(cause, cause.hint())),
        Error::Infer(topic, cause) => format!("topic {topic}: {}", formats::infer(cause)),
        Error::NoToken(name) => {
            format!("{error}; see `grant {name} --deliver-to` and `publish --with-tokens`")
        }
        _ => error.to_string(),
    };
    let Some(hint) = error.hint() else { return cause };
    let flag = flag(hint);
    match error {
        Error::Setting(key, why) if key == hint.field() => format!("Kafka setting {flag}: {why}"),
        Error::Setting(..) => format!("{cause}; use {flag}"),
        Error::DuplicateInstance(_) => format!("{cause}; give each one its own {flag}"),
        Error::Unfit(..) | Error::Uncarried(..) | Error::Unopenable(..) => {
            format!("{cause}; {flag} skips such records")
        }
        Error::OffsetsLost(_) => format!("{cause}; say where to go on with {flag}"),
        Error::NeedsRegistry(_) => format!("{cause}; give its URL with {flag}"),
        Error::UnknownSchema(..) => format!("{cause}; is {flag} the one that its writer uses?"),
        _ if hint == Hint::SkipUnreadable => format!("{cause}; {flag} skips such rows"),
        _ => format!("{cause}; see {flag}"),
    }
}
