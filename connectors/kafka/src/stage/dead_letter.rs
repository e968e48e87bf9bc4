//! Records for the dead-letter topic, each of which says where a record was and why it stopped.

use blindsieve::{FormatError, RecordError};

use crate::client::record::Output;
use crate::error::Position;
use crate::names::{self, Topic};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reason {
    NotSealed,
    UnknownVersion,
    Damaged,
    TooLarge,
    OtherStream,
    UnknownGeneration,
    RetiredGeneration,
    Unsigned,
    Forged,
    RemovedProducer,
    Undeliverable,
    /// A bridge's source record does not fit the schema.
    Unfit,
}

impl Reason {
    /// Each with its label, as in headers and metrics. The order is that of the variants.
    pub(crate) const ALL: [(Self, &str); 12] = [
        (Self::NotSealed, "not_sealed"),
        (Self::UnknownVersion, "unknown_version"),
        (Self::Damaged, "damaged"),
        (Self::TooLarge, "too_large"),
        (Self::OtherStream, "other_stream"),
        (Self::UnknownGeneration, "unknown_generation"),
        (Self::RetiredGeneration, "retired_generation"),
        (Self::Unsigned, "unsigned"),
        (Self::Forged, "forged"),
        (Self::RemovedProducer, "removed_producer"),
        (Self::Undeliverable, "undeliverable"),
        (Self::Unfit, "unfit"),
    ];

    pub(crate) fn label(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    /// These arise only once a record has parsed as sealed. Any other record may be plaintext.
    pub(crate) fn may_copy_payload(self) -> bool {
        use Reason::*;

        matches!(self, OtherStream | UnknownGeneration | RetiredGeneration | Undeliverable)
    }

    /// A dead letter without a payload.
    pub(crate) fn letter(self, dead: &Topic, source: &Position, detail: &str) -> Output {
        let letter = Output::new(dead.clone(), None).in_order_with(source).with_source(source);
        let letter = letter.header(names::SOURCE_TOPIC, &source.topic);
        letter.header(names::REASON, self.label()).header(names::DETAIL, detail)
    }
}

impl From<&RecordError> for Reason {
    fn from(error: &RecordError) -> Self {
        use {FormatError as Format, RecordError as Record};

        match error {
            Record::Format(Format::Foreign | Format::WrongKind { .. }) => Self::NotSealed,
            Record::Format(Format::UnknownVersion { .. }) => Self::UnknownVersion,
            Record::TooLarge(..) => Self::TooLarge,
            Record::OtherStream => Self::OtherStream,
            Record::UnknownKey(_) => Self::UnknownGeneration,
            Record::Unsigned => Self::Unsigned,
            Record::Forged => Self::Forged,
            Record::RemovedProducer => Self::RemovedProducer,
            _ => Self::Damaged,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_reason_has_its_own_label() {
        assert!(Reason::ALL.iter().all(|(reason, label)| reason.label() == *label));
    }
}
