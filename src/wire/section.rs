//! The sections of token files: each is one grant in one generation.

use std::fmt;

use zeroize::Zeroizing;

use super::codec::{Parsed, Reader, Writer, require};
use super::key::{KeyId, PublicKey, Route, read_schema};
use super::{FormatError, Kind, Version};
use crate::curve::Tuned;
use crate::curve::tuned::{G2, G2_BYTES};
use crate::pairing::token::Token;
use crate::schema::Schema;
use crate::scheme::Equality;
use crate::scheme::shape::Shape;
use crate::time::Seconds;

/// Numbers a grant among the owner's changes. Granting a name again makes a higher one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GrantId(pub u64);

impl fmt::Display for GrantId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

const TERM_BYTES: usize = 4 + G2_BYTES;

/// An encoded [`Token`].
#[derive(Clone, Default)]
pub(crate) struct Terms {
    /// For each pairing: a position in the header, and a G2 point.
    pairs: Zeroizing<Vec<[u8; TERM_BYTES]>>,
    /// The positions whose points are added to the last pairing's. It takes version 3.
    summands: Vec<usize>,
}

impl Terms {
    pub(crate) fn encode(token: &Token<Tuned>) -> Self {
        let mut pairs = Zeroizing::new(vec![[0; TERM_BYTES]; token.points.len()]);
        for ((term, &at), point) in pairs.iter_mut().zip(&token.positions).zip(&*token.points) {
            term[..4].copy_from_slice(&(at as u32).to_be_bytes());
            term[4..].copy_from_slice(&*Zeroizing::new(point.to_bytes()));
        }
        Self { summands: token.positions[pairs.len()..].to_vec(), pairs }
    }

    /// Checks every point fully, and every position against the header's length.
    pub(crate) fn decode(&self, header_points: usize) -> Parsed<Token<Tuned>> {
        let mut positions = Vec::with_capacity(self.pairs.len() + self.summands.len());
        let mut points = Zeroizing::new(Vec::with_capacity(self.pairs.len()));
        for term in self.pairs.iter() {
            let mut term = Reader(term);
            positions.push(term.size()?);
            let point = G2::from_bytes(term.array()?);
            points.push(point.ok_or(FormatError::Damaged("a token's point is not valid"))?);
        }
        positions.extend(&self.summands);
        require(positions.iter().all(|at| *at < header_points), "a token does not fit its key")?;
        Ok(Token { positions, points })
    }

    fn read(version: Version, reader: &mut Reader<'_>) -> Parsed<Self> {
        let count = reader.size()?;
        let pairs = Zeroizing::new(reader.arrays(count)?.to_vec());
        let summands = if version >= Version::Three { reader.list(Reader::size)? } else { vec![] };
        require(count > 0 || summands.is_empty(), "a token has a sum and no point")?;
        Ok(Self { pairs, summands })
    }

    fn write<'a>(&self, version: Version, out: &'a mut Writer) -> &'a mut Writer {
        out.size(self.pairs.len()).raw(self.pairs.as_flattened());
        if version >= Version::Three {
            out.list(&self.summands, |out, at| out.size(*at));
        }
        out
    }
}

/// One generation's part of a P-token.
#[derive(Clone)]
pub(crate) struct Filter {
    pub(crate) key: KeyId,
    pub(crate) grant: GrantId,
    pub(crate) header_points: usize,
    pub(crate) has_cover: bool,
    pub(crate) is_signed: bool,
    /// How many routes a record has.
    pub(crate) header_routes: usize,
    pub(crate) until: Option<Seconds>,
    pub(crate) has_fast_layout: bool,
    pub(crate) conjunctions: Vec<Test>,
}

/// One conjunction of a P-token.
#[derive(Clone)]
pub(crate) struct Test {
    pub(crate) equalities: Vec<Equality>,
    /// For each equality on a routing column: its place among a record's routes, and the digest.
    pub(crate) routes: Vec<(u16, Route)>,
    /// Empty where the routes settle it.
    pub(crate) terms: Terms,
}

/// The part of an M-token for one grant in one generation.
#[derive(Clone)]
pub(crate) struct Access {
    pub(crate) key: KeyId,
    pub(crate) grant: GrantId,
    pub(crate) schema: Schema,
    pub(crate) columns: Vec<usize>,
    /// For each conjunction, a token for each cell that holds one of `columns`.
    /// A section without any says that its grant is withdrawn.
    pub(crate) conjunctions: Vec<Vec<Terms>>,
}

pub(crate) trait Section: Sized {
    const KIND: Kind;

    fn id(&self) -> (KeyId, GrantId);
    fn read(key: KeyId, grant: GrantId, version: Version, reader: &mut Reader<'_>) -> Parsed<Self>;
    fn write<'a>(&self, version: Version, out: &'a mut Writer) -> &'a mut Writer;
    /// The oldest that can hold it.
    fn version(&self) -> Version;
    fn is_signed(&self) -> bool;

    fn is_withdrawn(&self) -> bool {
        false
    }
}

impl Section for Filter {
    const KIND: Kind = Kind::PToken;

    fn id(&self) -> (KeyId, GrantId) {
        (self.key, self.grant)
    }

    fn read(key: KeyId, grant: GrantId, version: Version, reader: &mut Reader<'_>) -> Parsed<Self> {
        let (header_points, has_cover) = (reader.size()?, reader.flag()?);
        let (is_signed, header_routes, until) = match version {
            Version::One => Default::default(),
            _ => (reader.flag()?, reader.size()?, reader.optional(Reader::u64)?),
        };
        let has_fast_layout = version >= Version::Three && reader.flag()?;
        let conjunctions = reader.list(|reader| {
            let equalities =
                reader.list(|it| Ok(Equality { slot: it.u16()?, tag: *it.array()? }))?;
            require(equalities.is_sorted_by(|a, b| a.slot < b.slot), "slots are out of order")?;
            let routes = match version {
                Version::One => Vec::new(),
                _ => reader.list(|it| Ok((it.u16()?, *it.array()?)))?,
            };
            Ok(Test { equalities, routes, terms: Terms::read(version, reader)? })
        })?;
        Ok(Self {
            key,
            grant,
            header_points,
            has_cover,
            is_signed,
            header_routes,
            until,
            has_fast_layout,
            conjunctions,
        })
    }

    fn write<'a>(&self, version: Version, out: &'a mut Writer) -> &'a mut Writer {
        out.size(self.header_points).u8(self.has_cover);
        if version >= Version::Two {
            out.u8(self.is_signed).size(self.header_routes).optional(self.until, Writer::u64);
        }
        if version >= Version::Three {
            out.u8(self.has_fast_layout);
        }
        out.list(&self.conjunctions, |out, test| {
            out.list(&test.equalities, |out, it| out.raw(&it.slot.to_be_bytes()).raw(&it.tag));
            if version >= Version::Two {
                out.list(&test.routes, |out, (at, route)| out.raw(&at.to_be_bytes()).raw(route));
            }
            test.terms.write(version, out)
        })
    }

    fn version(&self) -> Version {
        let needs_two = self.is_signed || self.header_routes > 0 || self.until.is_some();
        Version::oldest(needs_two, self.has_fast_layout)
    }

    fn is_signed(&self) -> bool {
        self.is_signed
    }
}

impl Section for Access {
    const KIND: Kind = Kind::MToken;

    fn id(&self) -> (KeyId, GrantId) {
        (self.key, self.grant)
    }

    fn read(key: KeyId, grant: GrantId, version: Version, reader: &mut Reader<'_>) -> Parsed<Self> {
        let schema = read_schema(reader)?;
        let columns = reader.list(Reader::size)?;
        let known = schema.columns().len();
        let fit = (1..=known).contains(&columns.len()) && columns.iter().all(|at| *at < known);
        require(fit, "its columns do not fit its schema")?;
        let cells = schema.cells_holding(&columns).len();
        let conjunctions = reader.list(|cells| cells.list(|it| Terms::read(version, it)))?;
        require(
            conjunctions.iter().all(|it| it.len() == cells),
            "its tokens do not fit its columns",
        )?;
        Ok(Self { key, grant, schema, columns, conjunctions })
    }

    fn write<'a>(&self, version: Version, out: &'a mut Writer) -> &'a mut Writer {
        out.bytes(self.schema.to_json()).list(&self.columns, |out, at| out.size(*at));
        out.list(&self.conjunctions, |out, cells| {
            out.list(cells, |out, terms| terms.write(version, out))
        })
    }

    fn version(&self) -> Version {
        Version::numbered(self.schema.format_version())
    }

    fn is_signed(&self) -> bool {
        self.schema.is_signed()
    }

    fn is_withdrawn(&self) -> bool {
        self.conjunctions.is_empty()
    }
}

impl Access {
    /// It opens nothing, and tells a subscriber that no token for this grant will come.
    pub(crate) fn withdrawn(key: &PublicKey, grant: GrantId) -> Self {
        let schema = key.schema().clone();
        Self { key: key.id(), grant, schema, columns: vec![0], conjunctions: Vec::new() }
    }

    pub(crate) fn header_points(&self) -> usize {
        Shape::of(&self.schema).points()
    }
}
