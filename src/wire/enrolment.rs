//! A producer that makes its own signing key, so that the owner never holds it.

use std::fmt;
use std::str::FromStr;

use ed25519_dalek::{SigningKey, VerifyingKey};
use zeroize::Zeroizing;

use super::codec::{Reader, Writer, require};
use super::producer::{Certificate, Certified, ProducerKey, certify};
use super::signed::{self, Identity, StreamId};
use super::{FormatError, Kind, PREFIX_BYTES, Version};
use crate::name::ProducerName;
use crate::random::{self, RandomnessError};

/// A producer's own signing key. With the owner's [`ProducerCertificate`] it makes a
/// [`Signer`](crate::Signer).
pub struct ProducerSecret(pub(super) SigningKey);

impl ProducerSecret {
    /// A new key.
    pub fn generate() -> Result<Self, RandomnessError> {
        let seed = Zeroizing::new(random::bytes(&mut random::generator()?));
        Ok(Self(SigningKey::from_bytes(&seed)))
    }

    /// Reads its file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        Kind::ProducerSecret.check(bytes)?;
        let mut body = Reader(&bytes[PREFIX_BYTES..]);
        let key = SigningKey::from_bytes(body.array()?);
        require(key.verifying_key().as_bytes() == body.array()?, "its two halves differ")?;
        body.end().map(|()| Self(key))
    }

    /// Its file, which is secret.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut out = Writer::default();
        out.raw(&Kind::ProducerSecret.prefix(Version::Three));
        out.raw(self.0.as_bytes()).raw(&self.public_key().0);
        out.0
    }

    /// The half to give to the owner.
    pub fn public_key(&self) -> ProducerPublicKey {
        ProducerPublicKey(self.0.verifying_key().to_bytes())
    }
}

impl fmt::Debug for ProducerSecret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ProducerSecret").finish_non_exhaustive()
    }
}

/// A producer's Ed25519 public key. As text it is 64 hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ProducerPublicKey(pub(crate) ProducerKey);

impl FromStr for ProducerPublicKey {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        let mut bytes = [0; 32];
        let is_hex = hex::decode_to_slice(text.trim(), &mut bytes).is_ok();
        // Removal goes by these bytes, so a key has one spelling.
        let is_usable =
            |key: VerifyingKey| !key.is_weak() && key.to_edwards().compress().0 == bytes;
        let is_key = is_hex && VerifyingKey::from_bytes(&bytes).is_ok_and(is_usable);
        require(is_key, "expected an Ed25519 public key, as 64 hex digits").map(|()| Self(bytes))
    }
}

impl fmt::Display for ProducerPublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

/// The owner's word that a public key is a producer's. It holds no secret.
#[derive(Clone, Debug)]
pub struct ProducerCertificate {
    pub(super) stream: StreamId,
    pub(super) certificate: Certificate,
    name: ProducerName,
    bytes: Vec<u8>,
}

impl ProducerCertificate {
    pub(crate) fn issue(identity: &Identity, name: &ProducerName, key: &ProducerKey) -> Self {
        let certificate = certify(identity, name, key);
        let bytes = identity.sign(Kind::Certificate, Version::Three, |body| body.raw(&certificate));
        Self {
            stream: identity.stream().clone(),
            certificate,
            name: name.clone(),
            bytes: bytes.to_vec(),
        }
    }

    /// Reads `NAME.certificate`, and checks the signature of the owner that it names.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let (stream, _, mut body) = signed::verify(Kind::Certificate, bytes)?;
        let certificate = *body.array()?;
        body.end()?;
        let name = Certified::new(&certificate, &stream).ok_or(FormatError::Signature)?.name;
        Ok(Self { stream, certificate, name, bytes: bytes.into() })
    }

    /// Its file.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The stream that it is for.
    pub fn stream(&self) -> &StreamId {
        &self.stream
    }

    /// The producer.
    pub fn name(&self) -> &ProducerName {
        &self.name
    }
}
