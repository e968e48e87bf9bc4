//! What an owner publishes on the control topics.

use super::codec::{Parsed, Reader, require};
use super::signed::{self, Identity};
use super::{FormatError, Kind, Version};
use crate::name::SubscriberName;
use crate::wire::key::PublicKey;
use crate::wire::signed::StreamId;
use crate::wire::token::PToken;

/// Sums up an owner's state, so that a reader can tell whether it has seen every entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The number of the latest change.
    pub serial: u64,
    /// How many generations there are, with those that are retired.
    pub generations: u32,
    /// The sum of the serials of each subscriber's latest entry, and of the latest retirement. A
    /// selector that cannot read one of them therefore stops.
    pub serial_sum: u64,
    /// Random, so that two copies of an owner's state that have gone apart differ in it.
    pub(crate) change: [u8; 16],
}

/// A subscriber's M-token, encrypted with age, on its way through Kafka.
#[derive(Clone, PartialEq, Eq)]
pub struct EncryptedToken {
    subscriber: SubscriberName,
    serial: u64,
    age_file: Vec<u8>,
}

impl EncryptedToken {
    /// `serial` is that of the M-token inside. Anything but a binary age file is refused, so that
    /// no plain token can be published.
    pub fn new(
        subscriber: SubscriberName,
        serial: u64,
        age_file: Vec<u8>,
    ) -> Result<Self, FormatError> {
        require(
            age_file.starts_with(b"age-encryption.org/"),
            "an M-token is not encrypted with age",
        )?;
        Ok(Self { subscriber, serial, age_file })
    }

    /// Whom it is for.
    pub fn subscriber(&self) -> &SubscriberName {
        &self.subscriber
    }

    /// The number of the owner's change that it reflects. A higher one supersedes it.
    pub fn serial(&self) -> u64 {
        self.serial
    }

    /// What the subscriber's age identity decrypts.
    pub fn age_file(&self) -> &[u8] {
        &self.age_file
    }
}

impl std::fmt::Debug for EncryptedToken {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("EncryptedToken")
            .field("subscriber", &self.subscriber)
            .finish_non_exhaustive()
    }
}

/// One entry of a control topic.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Entry {
    /// A generation's public key.
    Key(PublicKey),
    /// A subscriber's P-token.
    Grant(PToken),
    /// A subscriber's revocation, with its serial.
    Revocation(SubscriberName, u64),
    /// The state that all entries add up to.
    Summary(Summary),
    /// The latest generation that is retired, with the serial of that change.
    Retirement(u32, u64),
    /// A subscriber's M-token.
    Token(EncryptedToken),
}

impl Entry {
    /// Reads an entry and checks its signature. The caller must check the stream that it returns.
    ///
    /// An entry has a signature of its own, so a key or token file that was never published
    /// cannot be passed off as one.
    pub fn from_bytes(bytes: &[u8]) -> Result<(StreamId, Self), FormatError> {
        let (stream, version, mut body) = signed::verify(Kind::Entry, bytes)?;
        let entry = Self::read(&mut body)?;
        body.end()?;
        require(version == entry.version(), "it holds something of another version")?;
        let inner = match &entry {
            Self::Key(key) => key.stream(),
            Self::Grant(token) => token.stream(),
            _ => &stream,
        };
        require(*inner == stream, "it wraps another stream's key or token")?;
        Ok((stream, entry))
    }

    fn read(body: &mut Reader<'_>) -> Parsed<Self> {
        Ok(match body.u8()? {
            1 => Self::Key(PublicKey::from_bytes(body.bytes()?)?),
            2 => Self::Grant(PToken::from_bytes(body.bytes()?)?),
            3 => Self::Revocation(body.text()?, body.u64()?),
            4 => Self::Summary(Summary {
                serial: body.u64()?,
                generations: body.u32()?,
                serial_sum: body.u64()?,
                change: *body.array()?,
            }),
            5 => Self::Retirement(body.u32()?, body.u64()?),
            6 => Self::Token(EncryptedToken::new(body.text()?, body.u64()?, body.bytes()?.into())?),
            _ => return Err(FormatError::Damaged("the entry's type is unknown")),
        })
    }

    fn version(&self) -> Version {
        match self {
            Self::Key(key) => Version::of(key.as_bytes()),
            Self::Grant(token) => Version::of(token.as_bytes()),
            Self::Revocation(..) | Self::Summary(_) => Version::One,
            Self::Retirement(..) => Version::Two,
            Self::Token(_) => Version::Three,
        }
    }

    pub(crate) fn sign(&self, identity: &Identity) -> Vec<u8> {
        let signed = identity.sign(Kind::Entry, self.version(), |body| match self {
            Self::Key(key) => body.u8(1).bytes(key.as_bytes()),
            Self::Grant(token) => body.u8(2).bytes(token.as_bytes()),
            Self::Revocation(name, serial) => body.u8(3).bytes(name.as_str()).u64(*serial),
            Self::Retirement(generation, serial) => body.u8(5).u32(*generation).u64(*serial),
            Self::Token(token) => {
                body.u8(6).bytes(token.subscriber.as_str()).u64(token.serial).bytes(&token.age_file)
            }
            Self::Summary(it) => {
                body.u8(4).u64(it.serial).u32(it.generations).u64(it.serial_sum).raw(&it.change)
            }
        });
        signed.to_vec()
    }
}
