//! Public keys, master keys and their ids.

use std::fmt;
use std::sync::Arc;

use rand_core::CryptoRng;
use rayon::prelude::*;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::codec::{Parsed, Reader, Writer, require};
use super::signed::{self, Identity, StreamId};
use super::{FormatError, Kind, Version};
use crate::curve::backend::Backend;
use crate::curve::tuned::{Check, G1_BYTES, GT_BYTES, Gt};
use crate::curve::{Scalar, Tuned};
use crate::pairing::key::{Bases, Exponents};
use crate::random::Secrets;
use crate::schema::Schema;
use crate::scheme::MasterSecret;
use crate::scheme::shape::Shape;

pub(crate) const KEY_ID_BYTES: usize = 28;

/// The public digest of a routing column's value.
pub(crate) type Route = [u8; 16];

/// Names one generation of one stream's keys. Every record carries it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyId(pub(crate) [u8; KEY_ID_BYTES]);

impl KeyId {
    /// The generation, counted from 1.
    pub fn generation(&self) -> u32 {
        u32::from_be_bytes(std::array::from_fn(|at| self.0[8 + at]))
    }

    /// Whether it names a key of this stream, of any generation.
    pub(crate) fn is_of(&self, stream: &StreamId) -> bool {
        self.0[..8] == stream.digest()
    }

    pub(crate) fn route(&self, slot: usize, matching_bytes: &[u8]) -> Route {
        let parts =
            [b"blindsieve/2 route", &self.0[..], &(slot as u16).to_be_bytes(), matching_bytes];
        let hash = parts.iter().fold(Sha256::new(), Sha256::chain_update).finalize();
        std::array::from_fn(|at| hash[at])
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Parsed<Self> {
        Ok(Self(*reader.array()?))
    }
}

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (stream, key) = (hex::encode(&self.0[..8]), hex::encode(&self.0[12..]));
        write!(f, "{stream}-{}-{key}", self.generation())
    }
}

impl fmt::Debug for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KeyId({self})")
    }
}

/// What producers encrypt with: one generation's schema and points, signed by the owner.
/// Cloning it is cheap.
#[derive(Clone)]
pub struct PublicKey {
    stream: StreamId,
    id: KeyId,
    schema: Schema,
    bytes: Arc<[u8]>,
    points_at: usize,
}

impl PublicKey {
    /// Reads `stream.pub` and checks its signature. A [`Sealer`](crate::Sealer) checks its points.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let (stream, version, mut body) = signed::verify(Kind::PublicKey, bytes)?;
        let digest = Sha256::digest(body.0);
        let generation = body.u32()?;
        let schema = read_schema(&mut body)?;
        require(schema.stream() == stream.name(), "its schema is another stream's")?;
        require(version as u8 == schema.format_version(), "its schema is of another version")?;
        let points_at = bytes.len() - ed25519_dalek::SIGNATURE_LENGTH - body.0.len();
        let shape = Shape::of(&schema);
        body.take(shape.bases() * G1_BYTES + shape.masks() * GT_BYTES)?;
        body.end()?;
        let id = [&stream.digest()[..], &generation.to_be_bytes(), &digest[..16]].concat();
        let id = KeyId::read(&mut Reader(&id))?;
        Ok(Self { stream, id, schema, bytes: bytes.into(), points_at })
    }

    /// The contents of `stream.pub`.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The stream, with the owner that this key pins.
    pub fn stream(&self) -> &StreamId {
        &self.stream
    }

    /// This generation's id.
    pub fn id(&self) -> KeyId {
        self.id
    }

    /// This generation's schema.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    pub(crate) fn bases(&self, backend: Backend) -> Parsed<Bases<Tuned>> {
        let shape = Shape::of(&self.schema);
        let mut body = Reader(&self.bytes[self.points_at..]);
        let points: Vec<_> = body.arrays(shape.bases())?.iter().collect();
        let points: Option<_> = backend.decode(&points, Check::InSubgroup).into_iter().collect();
        let masks: Option<_> = body.arrays(shape.masks())?.par_iter().map(Gt::from_bytes).collect();
        let (points, masks) =
            points.zip(masks).ok_or(FormatError::Damaged("a point is not valid"))?;
        Ok(Bases { points, masks })
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PublicKey").field("id", &self.id).finish_non_exhaustive()
    }
}

pub(crate) fn read_schema(reader: &mut Reader<'_>) -> Parsed<Schema> {
    Schema::from_json(reader.bytes()?).ok_or(FormatError::Damaged("its schema is not valid"))
}

/// One generation's secret key, from which the owner makes tokens.
pub struct MasterKey {
    pub(crate) secret: MasterSecret,
    public: PublicKey,
    bytes: Zeroizing<Vec<u8>>,
}

impl MasterKey {
    pub(crate) fn generate(
        identity: &Identity,
        generation: u32,
        schema: Schema,
        rng: &mut impl CryptoRng,
    ) -> Parsed<Self> {
        let version = Version::numbered(schema.format_version());
        let secret = MasterSecret::generate(schema, rng);
        let public = identity.sign(Kind::PublicKey, version, |body| {
            write_bases(
                body.u32(generation).bytes(secret.schema.to_json()),
                &secret.exponents.public(),
            )
        });
        Self::from_bytes(&identity.sign(Kind::MasterKey, version, |body| {
            let scalars = secret.exponents.of_bases.iter().chain(&*secret.exponents.of_masks);
            body.bytes(&public).raw(&**secret.prf_key);
            scalars.fold(body, |body, scalar| body.raw(&*Zeroizing::new(scalar.to_bytes())))
        }))
    }

    /// Reads a master key file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let (stream, _, mut body) = signed::verify(Kind::MasterKey, bytes)?;
        let public = PublicKey::from_bytes(body.bytes()?)?;
        require(public.stream == stream, "it holds another stream's public key")?;
        let prf_key = Box::new(Zeroizing::new(*body.array()?));
        let shape = Shape::of(&public.schema);
        let of_bases = read_scalars(&mut body, shape.bases())?;
        let of_masks = read_scalars(&mut body, shape.masks())?;
        body.end()?;
        let exponents = Exponents { of_bases, of_masks };
        let secret = MasterSecret { schema: public.schema.clone(), exponents, prf_key };
        Ok(Self { secret, public, bytes: Zeroizing::new(bytes.to_vec()) })
    }

    /// The master key file. It is secret.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The public key of the same generation.
    pub fn public_key(&self) -> &PublicKey {
        &self.public
    }
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MasterKey").field("id", &self.public.id).finish_non_exhaustive()
    }
}

fn write_bases<'a>(out: &'a mut Writer, bases: &Bases<Tuned>) -> &'a mut Writer {
    for point in &bases.points {
        out.raw(&point.to_bytes());
    }
    let mut bytes = [0; GT_BYTES];
    for mask in &bases.masks {
        mask.write_to(&mut bytes);
        out.raw(&bytes);
    }
    out
}

fn read_scalars(reader: &mut Reader<'_>, count: usize) -> Parsed<Secrets> {
    let encoded = reader.arrays(count)?;
    let mut scalars = Zeroizing::new(Vec::with_capacity(count));
    for bytes in encoded {
        let scalar = Scalar::from_bytes(bytes).into_option();
        scalars.push(scalar.ok_or(FormatError::Damaged("a scalar is out of range"))?);
    }
    Ok(scalars)
}
