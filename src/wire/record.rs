//! One sealed row.

use sha2::{Digest, Sha256};

use super::codec::{Parsed, Reader, Writer, require};
use super::key::{KEY_ID_BYTES, PublicKey, Route};
use super::producer::{CERTIFICATE_BYTES, Certificate, SIGNATURE_BYTES, Signer};
use super::{FormatError, Kind, PREFIX_BYTES, Version};
use crate::aoe::shape::Layout;
use crate::curve::tuned::{G1, G1_BYTES};
use crate::schema::Schema;
use crate::scheme::cell::{self, Binding, CellSecret, NONCE_BYTES, TAG_BYTES};
use crate::scheme::shape_of;
use crate::value::Row;
use crate::wire::key::KeyId;

const CHECKSUM_BYTES: usize = 4;
/// Prefix, layout, reuse flag, key id and the count of points.
const HEAD_BYTES: usize = PREFIX_BYTES + 2 + KEY_ID_BYTES + 4;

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
        let layout = if reader.flag()? { Layout::Paper } else { Layout::Compact };
        let (is_reusable, key, count) = (reader.flag()?, KeyId::read(&mut reader)?, reader.size()?);
        let points = reader.arrays(count)?;
        let (version, mut routes, mut certificate) = (Version::of(bytes), &[][..], None);
        if version == Version::Two {
            let count = reader.size()?;
            (routes, certificate) = (reader.arrays(count)?, reader.optional(Reader::array)?);
            require(count > 0 || certificate.is_some(), "it has nothing that needs its version")?;
        }
        let header = &content[..content.len() - reader.0.len()];
        let nonce = reader.array()?;
        let cells = reader.0;
        reader.list(|it| require(it.bytes()?.len() > TAG_BYTES, "a cell is too short"))?;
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
        Reader(self.cells).list(Reader::bytes)
    }

    pub(crate) fn header_hash(&self) -> [u8; 32] {
        Sha256::digest(self.header).into()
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
    let cells: usize = padded.map(|length| 4 + length + TAG_BYTES).sum();
    let routes = schema.routes().len() * size_of::<Route>();
    let signed = if schema.is_signed() { CERTIFICATE_BYTES + SIGNATURE_BYTES } else { 0 };
    let additions = if version_for(schema) == Version::Two { 4 + routes + 1 + signed } else { 0 };
    let header = HEAD_BYTES + shape_of(schema).points() * G1_BYTES + additions;
    header + NONCE_BYTES + 4 + cells + CHECKSUM_BYTES
}

fn version_for(schema: &Schema) -> Version {
    Version::needing_two(schema.is_signed() || !schema.routes().is_empty())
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
        let (schema, key, mut out) = (key.schema(), key.id(), Writer::default());
        let version = version_for(schema);
        out.raw(&Kind::Record.prefix(version)).u8(schema.layout() == Layout::Paper).u8(is_reusable);
        out.raw(&key.0).list(points, |out, point| out.raw(&point.to_bytes()));
        if version == Version::Two {
            out.list(schema.routes(), |out, &slot| out.raw(&key.route(slot, &values[slot])));
            out.optional(signer, |out, signer| out.raw(signer.certificate()));
        }
        let bytes = std::mem::take(&mut *out.0);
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
        out.extend_from_slice(&(self.secrets.len() as u32).to_be_bytes());
        for (at, (cell, secret)) in schema.cells().iter().zip(&self.secrets).enumerate() {
            let length = cell::padded_length(cell, row) + TAG_BYTES;
            out.extend_from_slice(&(length as u32).to_be_bytes());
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
