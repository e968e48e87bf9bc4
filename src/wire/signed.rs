//! The envelope around everything that an owner writes.

use std::fmt;

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use rand_core::CryptoRng;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::codec::{Parsed, Reader, Writer, require};
use super::{FormatError, Kind, PREFIX_BYTES, Version};
use crate::name::StreamName;
use crate::random;

/// A stream and its owner. Two streams of one name but different owners are different streams.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StreamId {
    owner: [u8; 32],
    name: StreamName,
}

impl StreamId {
    /// The stream's name.
    pub fn name(&self) -> &StreamName {
        &self.name
    }

    pub(super) fn write<'a>(&self, out: &'a mut Writer) -> &'a mut Writer {
        out.raw(&self.owner).bytes(self.name.as_str())
    }

    pub(super) fn verify(&self, message: &[u8], signature: &[u8; 64]) -> Parsed<()> {
        VerifyingKey::from_bytes(&self.owner)
            .and_then(|owner| owner.verify_strict(message, &Signature::from_bytes(signature)))
            .map_err(|_| FormatError::Signature)
    }

    /// The part of a key id that is common to all generations.
    pub(crate) fn digest(&self) -> [u8; 8] {
        let hash =
            Sha256::new().chain_update(self.owner).chain_update(self.name.as_str()).finalize();
        std::array::from_fn(|at| hash[at])
    }
}

/// The name, and the owner's public key in hex.
impl fmt::Display for StreamId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (owner {})", self.name, hex::encode(self.owner))
    }
}

/// The owner's Ed25519 key, which signs everything that the owner hands out.
pub struct Identity {
    key: SigningKey,
    stream: StreamId,
}

impl Identity {
    pub(crate) fn generate(name: StreamName, rng: &mut impl CryptoRng) -> Self {
        let key = SigningKey::from_bytes(&Zeroizing::new(random::bytes(rng)));
        Self { stream: StreamId { owner: key.verifying_key().to_bytes(), name }, key }
    }

    /// Reads the owner's identity file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let (stream, _, mut body) = verify(Kind::Identity, bytes)?;
        let key = SigningKey::from_bytes(body.array()?);
        require(key.verifying_key().as_bytes() == &stream.owner, "it holds another owner's key")?;
        body.end().map(|()| Self { key, stream })
    }

    /// The owner's identity file. It is secret.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        self.sign(Kind::Identity, Version::One, |body| body.raw(self.key.as_bytes()))
    }

    /// The stream that it signs for.
    pub fn stream(&self) -> &StreamId {
        &self.stream
    }

    pub(crate) fn sign(
        &self,
        kind: Kind,
        version: Version,
        body: impl FnOnce(&mut Writer) -> &mut Writer,
    ) -> Zeroizing<Vec<u8>> {
        let mut out = Writer::default();
        body(self.stream.write(out.raw(&kind.prefix(version))));
        let signature = self.signature(&out.0);
        out.raw(&signature);
        out.0
    }

    /// The message must start with a prefix or a label of its own.
    pub(super) fn signature(&self, message: &[u8]) -> [u8; 64] {
        self.key.sign(message).to_bytes()
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Identity").field("stream", &self.stream).finish_non_exhaustive()
    }
}

/// Checks the signature against the owner that the envelope names, and returns the body.
/// Whether that owner is the expected one is for the caller to decide.
pub(crate) fn verify(kind: Kind, bytes: &[u8]) -> Parsed<(StreamId, Version, Reader<'_>)> {
    kind.check(bytes)?;
    let (signed, signature) = bytes.split_last_chunk().ok_or(FormatError::Truncated)?;
    let mut body = Reader(signed);
    body.take(PREFIX_BYTES)?;
    let stream = StreamId { owner: *body.array()?, name: body.text()? };
    stream.verify(signed, signature)?;
    Ok((stream, Version::of(bytes), body))
}
