//! The byte formats, as `docs/formats.md` specifies them.

pub(crate) mod codec;
pub(crate) mod control;
pub(crate) mod enrolment;
pub(crate) mod key;
pub(crate) mod producer;
pub(crate) mod record;
pub(crate) mod record_file;
pub(crate) mod section;
pub(crate) mod signed;
pub(crate) mod token;

use std::fmt;

const MAGIC: [u8; 4] = *b"\x89BSV";
pub(crate) const PREFIX_BYTES: usize = MAGIC.len() + 2;

/// Everything is written in the oldest version that can hold it, so that readers of earlier releases
/// can go on until a stream uses something new.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Version {
    One = 1,
    Two = 2,
    Three = 3,
}

impl Version {
    pub(crate) fn oldest(needs_two: bool, needs_three: bool) -> Self {
        match (needs_two, needs_three) {
            (_, true) => Self::Three,
            (true, _) => Self::Two,
            _ => Self::One,
        }
    }

    pub(crate) fn numbered(number: u8) -> Self {
        Self::oldest(number == 2, number == 3)
    }

    /// Of bytes whose [`Kind`] is checked.
    pub(crate) fn of(bytes: &[u8]) -> Self {
        Self::numbered(bytes.get(PREFIX_BYTES - 1).copied().unwrap_or(1))
    }
}

/// What a file or a Kafka record of blindsieve's holds. Its first six bytes say so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// One sealed row.
    Record = 1,
    /// A file of sealed rows.
    RecordFile = 2,
    /// A [`PublicKey`](crate::PublicKey).
    PublicKey = 3,
    /// A [`PToken`](crate::PToken).
    PToken = 4,
    /// An [`MToken`](crate::MToken).
    MToken = 5,
    /// An owner's [`Identity`](crate::Identity).
    Identity = 6,
    /// A [`MasterKey`](crate::MasterKey).
    MasterKey = 7,
    /// An owner's [`Ledger`](crate::Ledger).
    Ledger = 8,
    /// An [`Entry`](crate::Entry) of a control topic.
    Entry = 9,
    /// A producer's [`Signer`](crate::Signer).
    Signer = 10,
    /// A [`ProducerSecret`](crate::ProducerSecret).
    ProducerSecret = 11,
    /// A [`ProducerCertificate`](crate::ProducerCertificate).
    Certificate = 12,
}

impl Kind {
    /// Reads the kind from the start of `bytes`, and checks that this release knows its version.
    pub fn of(bytes: &[u8]) -> Result<Self, FormatError> {
        use Kind::*;

        let Some(&[kind, version, ..]) = bytes.strip_prefix(&MAGIC) else {
            return Err(FormatError::Foreign);
        };
        [Record, RecordFile, PublicKey, PToken, MToken, Identity, MasterKey, Ledger, Entry, Signer]
            .into_iter()
            .chain([ProducerSecret, Certificate])
            .find(|known| *known as u8 == kind && known.versions().contains(&version))
            .ok_or(FormatError::UnknownVersion { kind, version })
    }

    fn versions(self) -> &'static [u8] {
        match self {
            Self::RecordFile | Self::Identity => &[1],
            Self::Signer => &[2, 3],
            Self::ProducerSecret | Self::Certificate => &[3],
            _ => &[1, 2, 3],
        }
    }

    /// Whether a file of this kind must be kept from others.
    pub fn is_secret(self) -> bool {
        use Kind::*;

        matches!(self, MToken | Identity | MasterKey | Ledger | Signer | ProducerSecret)
    }

    pub(crate) fn prefix(self, version: Version) -> [u8; PREFIX_BYTES] {
        let [a, b, c, d] = MAGIC;
        [a, b, c, d, self as u8, version as u8]
    }

    /// Checks that `bytes` start as this kind does.
    pub fn check(self, bytes: &[u8]) -> Result<(), FormatError> {
        match Self::of(bytes)? {
            found if found == self => Ok(()),
            found => Err(FormatError::WrongKind { expected: self, found }),
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Record => "a sealed record",
            Self::RecordFile => "a file of sealed records",
            Self::PublicKey => "a public key (stream.pub)",
            Self::PToken => "a P-token (NAME.ptoken, for the selector)",
            Self::MToken => "an M-token (NAME.mtoken, the subscriber's secret)",
            Self::Identity => "an owner's secret identity",
            Self::MasterKey => "an owner's secret master key",
            Self::Ledger => "an owner's ledger",
            Self::Entry => "an entry of a control topic",
            Self::Signer => "a signer (NAME.signer, a producer's secret)",
            Self::ProducerSecret => "a producer's secret key, which has no certificate yet",
            Self::Certificate => "a producer's certificate (NAME.certificate)",
        })
    }
}

/// Bytes that are not what they should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// They do not start with blindsieve's magic.
    #[error("this was not written by blindsieve")]
    Foreign,
    /// A later release wrote them.
    #[error("this is format version {version} of kind {kind}, which needs a later blindsieve")]
    #[non_exhaustive]
    UnknownVersion {
        /// The kind byte.
        kind: u8,
        /// The version byte.
        version: u8,
    },
    /// They are another of blindsieve's formats.
    #[error("this is {found}, where {expected} is needed")]
    #[non_exhaustive]
    WrongKind {
        /// What is needed.
        expected: Kind,
        /// What was given.
        found: Kind,
    },
    /// They end too early.
    #[error("it ends too early: it was cut short")]
    Truncated,
    /// The named part is not valid.
    #[error("it is damaged: {0}")]
    Damaged(&'static str),
    /// The owner's signature does not verify.
    #[error("the owner's signature does not verify: it is damaged, cut short or forged")]
    Signature,
}
