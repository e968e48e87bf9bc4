//! Token files. Their points stay encoded until a selector or subscriber loads and checks them.

use std::fmt;
use std::sync::Arc;

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::codec::{Parsed, Reader, Writer, require};
use super::key::read_schema;
use super::signed::{self, Identity};
use super::{FormatError, Kind};
use crate::aoe::token::Token;
use crate::curve::Tuned;
use crate::curve::tuned::{G2, G2_BYTES};
use crate::name::SubscriberName;
use crate::schema::Schema;
use crate::scheme::{Equality, shape_of};
use crate::wire::key::KeyId;
use crate::wire::signed::StreamId;

/// Numbers a grant among the owner's changes. Granting a name again makes a higher one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GrantId(pub u64);

impl fmt::Display for GrantId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

const TERM_BYTES: usize = 4 + G2_BYTES;

/// An encoded [`Token`]: a position in the header and a G2 point, for each pairing.
#[derive(Clone)]
pub(crate) struct Terms(Zeroizing<Vec<[u8; TERM_BYTES]>>);

impl Terms {
    pub(crate) fn encode(token: &Token<Tuned>) -> Self {
        let mut terms = Zeroizing::new(vec![[0; TERM_BYTES]; token.positions.len()]);
        for ((term, &at), point) in terms.iter_mut().zip(&token.positions).zip(&*token.points) {
            term[..4].copy_from_slice(&(at as u32).to_be_bytes());
            term[4..].copy_from_slice(&*Zeroizing::new(point.to_bytes()));
        }
        Self(terms)
    }

    /// Checks every point fully, and every position against the header's length.
    pub(crate) fn decode(&self, header_points: usize) -> Parsed<Token<Tuned>> {
        let mut positions = Vec::with_capacity(self.0.len());
        let mut points = Zeroizing::new(Vec::with_capacity(self.0.len()));
        for term in self.0.iter() {
            let mut term = Reader(term);
            positions.push(term.size()?);
            let point = G2::from_bytes(term.array()?);
            points.push(point.ok_or(FormatError::Damaged("a token's point is not valid"))?);
        }
        require(positions.iter().all(|at| *at < header_points), "a token does not fit its key")?;
        Ok(Token { positions, points })
    }

    fn read(reader: &mut Reader<'_>) -> Parsed<Self> {
        let count = reader.size()?;
        Ok(Self(Zeroizing::new(reader.arrays(count)?.to_vec())))
    }

    fn write<'a>(out: &'a mut Writer, terms: &Self) -> &'a mut Writer {
        out.size(terms.0.len()).raw(terms.0.as_flattened())
    }
}

/// One generation's part of a P-token.
#[derive(Clone)]
pub(crate) struct Filter {
    pub(crate) key: KeyId,
    pub(crate) grant: GrantId,
    pub(crate) header_points: usize,
    pub(crate) has_cover: bool,
    pub(crate) conjunctions: Vec<(Vec<Equality>, Terms)>,
}

/// The part of an M-token for one grant in one generation.
#[derive(Clone)]
pub(crate) struct Access {
    pub(crate) key: KeyId,
    pub(crate) grant: GrantId,
    pub(crate) schema: Schema,
    pub(crate) columns: Vec<usize>,
    /// For each conjunction, a token for each cell that holds one of `columns`.
    pub(crate) conjunctions: Vec<Vec<Terms>>,
}

pub(crate) trait Section: Sized {
    const KIND: Kind;

    fn id(&self) -> (KeyId, GrantId);
    fn read(key: KeyId, grant: GrantId, reader: &mut Reader<'_>) -> Parsed<Self>;
    fn write<'a>(&self, out: &'a mut Writer) -> &'a mut Writer;
}

impl Section for Filter {
    const KIND: Kind = Kind::PToken;

    fn id(&self) -> (KeyId, GrantId) {
        (self.key, self.grant)
    }

    fn read(key: KeyId, grant: GrantId, reader: &mut Reader<'_>) -> Parsed<Self> {
        let (header_points, has_cover) = (reader.size()?, reader.flag()?);
        let conjunctions = reader.list(|reader| {
            let equalities =
                reader.list(|it| Ok(Equality { slot: it.u16()?, tag: *it.array()? }))?;
            require(equalities.is_sorted_by(|a, b| a.slot < b.slot), "slots are out of order")?;
            Ok((equalities, Terms::read(reader)?))
        })?;
        Ok(Self { key, grant, header_points, has_cover, conjunctions })
    }

    fn write<'a>(&self, out: &'a mut Writer) -> &'a mut Writer {
        out.size(self.header_points).u8(self.has_cover);
        out.list(&self.conjunctions, |out, (equalities, terms)| {
            out.list(equalities, |out, it| out.raw(&it.slot.to_be_bytes()).raw(&it.tag));
            Terms::write(out, terms)
        })
    }
}

impl Section for Access {
    const KIND: Kind = Kind::MToken;

    fn id(&self) -> (KeyId, GrantId) {
        (self.key, self.grant)
    }

    fn read(key: KeyId, grant: GrantId, reader: &mut Reader<'_>) -> Parsed<Self> {
        let schema = read_schema(reader)?;
        let columns = reader.list(Reader::size)?;
        let known = schema.columns().len();
        let fit = (1..=known).contains(&columns.len()) && columns.iter().all(|at| *at < known);
        require(fit, "its columns do not fit its schema")?;
        let cells = schema.cells_holding(&columns).len();
        let conjunctions = reader.list(|reader| reader.list(Terms::read))?;
        require(
            conjunctions.iter().all(|it| it.len() == cells),
            "its tokens do not fit its columns",
        )?;
        Ok(Self { key, grant, schema, columns, conjunctions })
    }

    fn write<'a>(&self, out: &'a mut Writer) -> &'a mut Writer {
        out.bytes(self.schema.to_json()).list(&self.columns, |out, at| out.size(*at));
        out.list(&self.conjunctions, |out, cells| out.list(cells, Terms::write))
    }
}

impl Access {
    pub(crate) fn header_points(&self) -> usize {
        shape_of(&self.schema).points()
    }
}

/// What the two kinds of token file have in common.
pub(crate) struct TokenFile<S> {
    pub(crate) stream: StreamId,
    subscriber: SubscriberName,
    pub(crate) serial: u64,
    /// The random id of the owner's change of that number.
    pub(crate) change: [u8; 16],
    /// By generation, then by grant.
    pub(crate) sections: Vec<S>,
    bytes: Zeroizing<Vec<u8>>,
}

impl<S: Section> TokenFile<S> {
    pub(crate) fn sign(
        identity: &Identity,
        subscriber: SubscriberName,
        (serial, change): (u64, [u8; 16]),
        sections: Vec<S>,
    ) -> Arc<Self> {
        let bytes = identity.sign(S::KIND, |body| {
            body.bytes(subscriber.as_str()).u64(serial).raw(&change).list(
                &sections,
                |out, section| {
                    let (key, grant) = section.id();
                    section.write(out.raw(&key.0).u64(grant.0))
                },
            )
        });
        Arc::new(Self {
            stream: identity.stream().clone(),
            subscriber,
            serial,
            change,
            sections,
            bytes,
        })
    }

    fn read(bytes: &[u8]) -> Parsed<Arc<Self>> {
        let (stream, mut body) = signed::verify(S::KIND, bytes)?;
        let (subscriber, serial, change) = (body.text()?, body.u64()?, *body.array()?);
        let sections = body.list(|it| S::read(KeyId::read(it)?, GrantId(it.u64()?), it))?;
        body.end()?;
        require(sections.is_sorted_by(|a, b| a.id() < b.id()), "its sections are out of order")?;
        require(
            sections.iter().all(|it| it.id().0.is_of(&stream)),
            "it names another stream's key",
        )?;
        let bytes = Zeroizing::new(bytes.to_vec());
        Ok(Arc::new(Self { stream, subscriber, serial, change, sections, bytes }))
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
                &self.0.subscriber
            }

            /// The number of the owner's change that it reflects. A higher one supersedes it.
            pub fn serial(&self) -> u64 {
                self.0.serial
            }

            /// The keys that it covers, each with its grant, oldest first.
            pub fn grants(&self) -> impl Iterator<Item = (KeyId, GrantId)> {
                self.0.sections.iter().map(Section::id)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let mut fields = f.debug_struct(stringify!($name));
                fields.field("subscriber", &self.0.subscriber).finish_non_exhaustive()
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
    /// earlier generations and policies. Cloning it is cheap.
    MToken of Access
}

impl PToken {
    /// For each key with cover, a digest of the condition's tags. A record that was forwarded under
    /// another digest may have been cover, even if it matches this token.
    #[doc(hidden)]
    pub fn cover_conditions(&self) -> impl Iterator<Item = (KeyId, u64)> {
        self.0.sections.iter().filter(|filter| filter.has_cover).map(|filter| {
            let mut tags = Writer::default();
            tags.list(&filter.conjunctions, |out, (all, _)| {
                out.list(all, |out, it| out.raw(&it.tag))
            });
            let hash = Sha256::digest(&tags.0);
            (filter.key, u64::from_be_bytes(std::array::from_fn(|at| hash[at])))
        })
    }
}

impl MToken {
    /// The names of the columns of the latest grant, in the order of its `SELECT`.
    pub fn columns(&self) -> Vec<&str> {
        let Some(latest) = self.0.sections.last() else { return Vec::new() };
        latest.columns.iter().map(|&at| latest.schema.columns()[at].name()).collect()
    }
}
