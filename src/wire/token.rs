//! Token files. Their points stay encoded until a selector or subscriber loads and checks them.

use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::codec::{Parsed, Writer, require};
use super::key::{KeyId, PublicKey};
use super::producer::ProducerKey;
use super::section::{Access, Filter, GrantId, Section};
use super::signed::{self, Identity, StreamId};
use super::{FormatError, Version};
use crate::name::SubscriberName;
use crate::schema::Schema;
use crate::time;

/// What comes before the sections.
pub(crate) struct Heading {
    pub(crate) subscriber: SubscriberName,
    pub(crate) serial: u64,
    /// The random id of the owner's change of that number.
    pub(crate) change: [u8; 16],
    /// The producers whose records are refused.
    pub(crate) removed: Vec<ProducerKey>,
}

/// What the two kinds of token file have in common.
pub(crate) struct TokenFile<S> {
    pub(crate) stream: StreamId,
    pub(crate) heading: Heading,
    /// By generation, then by grant.
    pub(crate) sections: Vec<S>,
    bytes: Zeroizing<Vec<u8>>,
}

impl<S: Section> TokenFile<S> {
    pub(crate) fn sign(identity: &Identity, heading: Heading, sections: Vec<S>) -> Arc<Self> {
        let version = sections.iter().map(S::version).max().unwrap_or(Version::One);
        let bytes = identity.sign(S::KIND, version, |body| {
            body.bytes(heading.subscriber.as_str()).u64(heading.serial).raw(&heading.change);
            if version >= Version::Two {
                body.list(&heading.removed, |out, key| out.raw(key));
            }
            body.list(&sections, |out, section| {
                let (key, grant) = section.id();
                section.write(version, out.raw(&key.0).u64(grant.0))
            })
        });
        Arc::new(Self { stream: identity.stream().clone(), heading, sections, bytes })
    }

    fn read(bytes: &[u8]) -> Parsed<Arc<Self>> {
        let (stream, version, mut body) = signed::verify(S::KIND, bytes)?;
        let (subscriber, serial, change) = (body.text()?, body.u64()?, *body.array()?);
        let removed = match version {
            Version::One => Vec::new(),
            _ => body.list(|it| it.array().copied())?,
        };
        let heading = Heading { subscriber, serial, change, removed };
        let sections =
            body.list(|it| S::read(KeyId::read(it)?, GrantId(it.u64()?), version, it))?;
        body.end()?;
        require(sections.is_sorted_by(|a, b| a.id() < b.id()), "its sections are out of order")?;
        require(
            sections.iter().all(|it| it.id().0.is_of(&stream)),
            "it names another stream's key",
        )?;
        let bytes = Zeroizing::new(bytes.to_vec());
        Ok(Arc::new(Self { stream, heading, sections, bytes }))
    }
}

macro_rules! token_file {
    ($(#[$doc:meta])* $name:ident of $section:ty) => {
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $name(pub(crate) Arc<TokenFile<$section>>);

        impl $name {
            /// Reads a token file and checks the signature of the owner that it names.
            pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
                TokenFile::read(bytes).map(Self)
            }

            /// The token file.
            pub fn as_bytes(&self) -> &[u8] {
                &self.0.bytes
            }

            /// The stream that it is for.
            pub fn stream(&self) -> &StreamId {
                &self.0.stream
            }

            /// Whom it is for.
            pub fn subscriber(&self) -> &SubscriberName {
                &self.0.heading.subscriber
            }

            /// The number of the owner's change that it reflects. A higher one supersedes it.
            pub fn serial(&self) -> u64 {
                self.0.heading.serial
            }

            /// The keys that it covers, each with its grant, oldest first.
            pub fn grants(&self) -> impl Iterator<Item = (KeyId, GrantId)> {
                self.0.sections.iter().filter(|it| !it.is_withdrawn()).map(Section::id)
            }

            /// Whether the latest generation that it covers takes only signed records.
            pub fn is_signed(&self) -> bool {
                self.0.sections.last().is_some_and(Section::is_signed)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let mut fields = f.debug_struct(stringify!($name));
                fields.field("subscriber", &self.0.heading.subscriber).finish_non_exhaustive()
            }
        }
    };
}

token_file! {
    /// Lets a selector test rows for one subscriber. It holds no literal and nothing about the
    /// granted columns. Cloning it is cheap.
    PToken of Filter
}

token_file! {
    /// A subscriber's secret: it opens the granted cells of matching rows. It keeps the tokens of
    /// earlier generations, and of policies that were replaced. Cloning it is cheap.
    MToken of Access
}

impl PToken {
    /// When selectors stop forwarding for it.
    pub fn until(&self) -> Option<SystemTime> {
        time::from_seconds(self.0.sections.last()?.until?)
    }

    /// For each key with cover, a digest of the condition's tags. A record that was forwarded under
    /// another digest may have been cover, even if it matches this token.
    #[doc(hidden)]
    pub fn cover_conditions(&self) -> impl Iterator<Item = (KeyId, u64)> {
        self.0.sections.iter().filter(|filter| filter.has_cover).map(|filter| {
            let mut tags = Writer::default();
            tags.list(&filter.conjunctions, |out, test| {
                out.list(&test.equalities, |out, it| out.raw(&it.tag))
            });
            let hash = Sha256::digest(&tags.0);
            (filter.key, u64::from_be_bytes(std::array::from_fn(|at| hash[at])))
        })
    }
}

/// An M-token that another owner made, or that is for another stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the M-token was not made by the owner of this public key, or is for another stream")]
#[non_exhaustive]
pub struct OtherOwner;

impl MToken {
    /// Checks it against any generation's true `stream.pub`. A token names its own owner, and age
    /// does not say who sent a file, so nothing else tells a stranger's token from the owner's.
    pub fn check_owner(&self, key: &PublicKey) -> Result<(), OtherOwner> {
        if self.stream() == key.stream() { Ok(()) } else { Err(OtherOwner) }
    }

    /// The names of the columns of the latest grant, in the order of its `SELECT`.
    pub fn columns(&self) -> Vec<&str> {
        self.openings().last().map_or(Vec::new(), |(_, _, columns)| columns)
    }

    /// The schema of the latest grant's generation, with the types of those [`columns`](Self::columns).
    pub fn schema(&self) -> Option<&Schema> {
        self.0.sections.iter().rfind(|it| !it.is_withdrawn()).map(|it| &it.schema)
    }

    /// All that it opens: each of its [`grants`](Self::grants), with the names of its columns.
    pub fn openings(&self) -> impl Iterator<Item = (KeyId, GrantId, Vec<&str>)> {
        self.0.sections.iter().filter(|it| !it.is_withdrawn()).map(|it| {
            (
                it.key,
                it.grant,
                it.columns.iter().map(|&at| it.schema.columns()[at].name()).collect(),
            )
        })
    }
}
