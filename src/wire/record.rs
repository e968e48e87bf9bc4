//! One sealed row.

use sha2::{Digest, Sha256};

use super::codec::{Parsed, Reader, require};
use super::key::{KEY_ID_BYTES, PublicKey, Route};
use super::producer::{CERTIFICATE_BYTES, Certificate, SIGNATURE_BYTES, Signer};
use super::{FormatError, Kind, PREFIX_BYTES, Version};
use crate::curve::tuned::{G1, G1_BYTES};
use crate::leb128;
use crate::schema::Schema;
use crate::schema::layout::Layout;
use crate::scheme::cell::{self, Binding, CellSecret, NONCE_BYTES, TAG_BYTES};
use crate::scheme::shape::Shape;
use crate::value::Row;
use crate::wire::key::KeyId;

const CHECKSUM_BYTES: usize = 4;
/// Prefix, layout, reuse flag and key id.
const HEAD_BYTES: usize = PREFIX_BYTES + 2 + KEY_ID_BYTES;

/// A record names its layout by its place here.
const LAYOUTS: [Layout; 3] = [Layout::Compact, Layout::Paper, Layout::Fast];

/// A record's counts and lengths are `u32`, or from version 3 on the shortest LEB128.
impl Version {
    fn length_bytes(self, length: usize) -> usize {
        if self < Self::Three { size_of::<u32>() } else { leb128::size(length) }
    }

    fn write_length(self, out: &mut Vec<u8>, length: usize) {
        match self {
            Self::One | Self::Two => out.extend((length as u32).to_be_bytes()),
            Self::Three => out.extend(leb128::bytes(length)),
        }
    }

    fn read_length(self, reader: &mut Reader<'_>) -> Parsed<usize> {
        if self < Self::Three {
            return reader.size();
        }
        let before = reader.0.len();
        let length = leb128::read(&mut reader.0, leb128::size(u32::MAX as usize));
        let shortest = length.filter(|length| before - reader.0.len() == leb128::size(*length));
        shortest.ok_or(FormatError::Damaged("a length is not valid"))
    }

    /// Every item reads at least one byte, so a lying count runs out of input.
    fn read_cells<'a>(self, reader: &mut Reader<'a>) -> impl Iterator<Item = Parsed<&'a [u8]>> {
        let count = self.read_length(reader);
        let cell = move |_| self.read_length(reader).and_then(|length| reader.take(length));
        count.err().map(Err).into_iter().chain((0..count.unwrap_or(0)).map(cell))
    }
}

/// A well-formed sealed record, as anyone can see it.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    version: Version,
    layout: Layout,
    pub(crate) is_reusable: bool,
    key: KeyId,
    /// Everything before the nonce.
    header: &'a [u8],
    pub(crate) points: &'a [[u8; G1_BYTES]],
    pub(crate) routes: &'a [Route],
    pub(crate) signed: Option<Signed<'a>>,
    pub(crate) nonce: &'a [u8; NONCE_BYTES],
    cells: &'a [u8],
}

/// What a signed record claims.
#[derive(Clone, Copy)]
pub(crate) struct Signed<'a> {
    pub(crate) certificate: &'a Certificate,
    /// Everything before the signature.
    pub(crate) content: &'a [u8],
    pub(crate) signature: &'a [u8; SIGNATURE_BYTES],
}

impl<'a> Record<'a> {
    /// Checks the record's structure and checksum, but not its points or tags.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, FormatError> {
        Kind::Record.check(bytes)?;
        let (content, checksum) = bytes.split_last_chunk().ok_or(FormatError::Truncated)?;
        // A selector has no tag to check, so without this a flipped bit would be a silent miss.
        require(crc32fast::hash(content).to_be_bytes() == *checksum, "its checksum is wrong")?;
        let mut reader = Reader(content);
        reader.take(PREFIX_BYTES)?;
        let (version, layout) = (Version::of(bytes), LAYOUTS.get(usize::from(reader.u8()?)));
        let fits = |layout: &&Layout| (**layout == Layout::Fast) == (version == Version::Three);
        let layout = *layout.filter(fits).ok_or(FormatError::Damaged("its layout is not valid"))?;
        let (is_reusable, key) = (reader.flag()?, KeyId::read(&mut reader)?);
        let count = version.read_length(&mut reader)?;
        let (points, mut routes, mut certificate) = (reader.arrays(count)?, &[][..], None);
        if version >= Version::Two {
            let count = version.read_length(&mut reader)?;
            (routes, certificate) = (reader.arrays(count)?, reader.optional(Reader::array)?);
            let needs_version = count > 0 || certificate.is_some() || layout == Layout::Fast;
            require(needs_version, "it has nothing that needs its version")?;
        }
        let header = &content[..content.len() - reader.0.len()];
        let nonce = reader.array()?;
        let cells = reader.0;
        (version.read_cells(&mut reader))
            .try_for_each(|cell| require(cell?.len() > TAG_BYTES, "a cell is too short"))?;
        let content = &content[..content.len() - reader.0.len()];
        let signed = |certificate| Ok(Signed { certificate, content, signature: reader.array()? });
        let signed = certificate.map(signed).transpose()?;
        reader.end()?;
        Ok(Self { version, layout, is_reusable, key, header, points, routes, signed, nonce, cells })
    }

    /// The key that it was sealed with.
    pub fn key(&self) -> KeyId {
        self.key
    }

    /// Its layout.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Each cell's ciphertext, with its tag.
    pub(crate) fn cells(&self) -> Parsed<Vec<&'a [u8]>> {
        self.version.read_cells(&mut Reader(self.cells)).collect()
    }

    pub(crate) fn header_hash(&self) -> [u8; 32] {
        Sha256::digest(self.header).into()
    }

    /// The same however often the record is delivered. Every cell's tag covers what it is made of,
    /// so nobody can pass a repeat off as new.
    pub(crate) fn id(&self, header_hash: &[u8; 32]) -> String {
        let parts = [&b"blindsieve/3 row id"[..], header_hash, self.nonce];
        hex::encode(&parts.iter().fold(Sha256::new(), Sha256::chain_update).finalize()[..16])
    }

    pub(crate) fn binding(&self, header_hash: &[u8; 32]) -> Binding<'_> {
        Binding::new(self.version as u8, &self.key.0, header_hash, self.nonce)
    }
}

impl std::fmt::Debug for Record<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Record").field("key", &self.key).finish_non_exhaustive()
    }
}

/// The size of a record whose cells are padded to these lengths.
pub(crate) fn size(schema: &Schema, padded: impl Iterator<Item = usize>) -> usize {
    let version = version_for(schema);
    let list = |count: usize, item_bytes: usize| version.length_bytes(count) + count * item_bytes;
    let cells: usize = padded.map(|length| list(length + TAG_BYTES, 1)).sum();
    let signed = if schema.is_signed() { CERTIFICATE_BYTES + SIGNATURE_BYTES } else { 0 };
    let additions = list(schema.routes().len(), size_of::<Route>()) + 1 + signed;
    let header = HEAD_BYTES + list(Shape::of(schema).points(), G1_BYTES);
    let header = if version >= Version::Two { header + additions } else { header };
    header + NONCE_BYTES + version.length_bytes(schema.cells().len()) + cells + CHECKSUM_BYTES
}

fn version_for(schema: &Schema) -> Version {
    let needs_two = schema.is_signed() || !schema.routes().is_empty();
    Version::oldest(needs_two, schema.layout() == Layout::Fast)
}

/// An encoded header with its cells' secrets: all that a producer needs to seal rows under it.
pub(crate) struct SealingHeader {
    version: Version,
    signer: Option<Signer>,
    key: KeyId,
    bytes: Vec<u8>,
    hash: [u8; 32],
    secrets: Vec<CellSecret>,
}

impl SealingHeader {
    /// `values` are the matching bytes of each slot. There is a signer where the schema is signed.
    pub(crate) fn new(
        (key, signer): (&PublicKey, Option<&Signer>),
        is_reusable: bool,
        (points, values): (&[G1], &[Vec<u8>]),
        secrets: Vec<CellSecret>,
    ) -> Self {
        let (schema, key) = (key.schema(), key.id());
        let version = version_for(schema);
        let layout = LAYOUTS.iter().take_while(|known| **known != schema.layout()).count();
        let mut bytes = Vec::with_capacity(HEAD_BYTES + (1 + points.len()) * G1_BYTES);
        bytes.extend(Kind::Record.prefix(version));
        bytes.extend([layout as u8, is_reusable.into()]);
        bytes.extend(key.0);
        version.write_length(&mut bytes, points.len());
        points.iter().for_each(|point| bytes.extend(point.to_bytes()));
        if version >= Version::Two {
            version.write_length(&mut bytes, schema.routes().len());
            schema.routes().iter().for_each(|&slot| bytes.extend(key.route(slot, &values[slot])));
            bytes.push(signer.is_some().into());
            signer.iter().for_each(|signer| bytes.extend(signer.certificate()));
        }
        Self {
            version,
            signer: signer.cloned(),
            key,
            hash: Sha256::digest(&bytes).into(),
            bytes,
            secrets,
        }
    }

    pub(crate) fn seal(
        &self,
        schema: &Schema,
        row: &Row,
        nonce: &[u8; NONCE_BYTES],
        size: usize,
    ) -> Vec<u8> {
        let binding = Binding::new(self.version as u8, &self.key.0, &self.hash, nonce);
        let mut out = Vec::with_capacity(size);
        out.extend_from_slice(&self.bytes);
        out.extend_from_slice(nonce);
        self.version.write_length(&mut out, self.secrets.len());
        for (at, (cell, secret)) in schema.cells().iter().zip(&self.secrets).enumerate() {
            self.version.write_length(&mut out, cell::padded_length(cell, row) + TAG_BYTES);
            let start = out.len();
            cell::write_padded(&mut out, cell, row);
            let tag = binding.seal(at, secret, &mut out[start..]);
            out.extend_from_slice(&tag);
        }
        if let Some(signer) = &self.signer {
            out.extend(signer.sign(&out));
        }
        let checksum = crc32fast::hash(&out);
        out.extend_from_slice(&checksum.to_be_bytes());
        out
    }
}
