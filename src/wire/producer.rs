//! Enrolled producers: the certificate that their records carry, and their secret file.

use std::fmt;
use std::sync::Arc;

use ed25519_dalek::{Signature, Signer as _, SigningKey, VerifyingKey};
use zeroize::Zeroizing;

use super::codec::{Parsed, Reader, Writer, require};
use super::enrolment::{ProducerCertificate, ProducerSecret};
use super::signed::{self, Identity, StreamId};
use super::{FormatError, Kind, PREFIX_BYTES, Version};
use crate::name::ProducerName;

const NAME_BYTES: usize = 64;
pub(crate) const SIGNATURE_BYTES: usize = 64;
pub(crate) const CERTIFICATE_BYTES: usize = NAME_BYTES + size_of::<ProducerKey>() + SIGNATURE_BYTES;

const CERTIFICATE_LABEL: &[u8] = b"blindsieve/2 producer";
const RECORD_LABEL: &[u8] = b"blindsieve/2 record";

/// A producer's Ed25519 public key.
pub(crate) type ProducerKey = [u8; 32];
/// A producer's name, filled up with zeros; its key; and the owner's signature of both.
pub(crate) type Certificate = [u8; CERTIFICATE_BYTES];

/// A producer whose certificate the owner did sign. It may have been removed since.
pub(crate) struct Certified {
    pub(crate) name: ProducerName,
    pub(crate) key: VerifyingKey,
}

impl Certified {
    pub(crate) fn new(certificate: &Certificate, stream: &StreamId) -> Option<Self> {
        let (claim, signature) = certificate.split_last_chunk()?;
        stream.verify(&certified_bytes(stream, claim), signature).ok()?;
        let (name, key) = claim.split_last_chunk()?;
        let name = str::from_utf8(name).ok()?.trim_end_matches('\0').parse().ok()?;
        Some(Self { name, key: VerifyingKey::from_bytes(key).ok()? })
    }

    pub(crate) fn has_signed(&self, record: &[u8], signature: &[u8; SIGNATURE_BYTES]) -> bool {
        let message = [RECORD_LABEL, record].concat();
        self.key.verify_strict(&message, &Signature::from_bytes(signature)).is_ok()
    }
}

pub(super) fn certify(identity: &Identity, name: &ProducerName, key: &ProducerKey) -> Certificate {
    let mut certificate = [0; CERTIFICATE_BYTES];
    let (claim, signature) = certificate.split_at_mut(CERTIFICATE_BYTES - SIGNATURE_BYTES);
    claim[..name.as_str().len()].copy_from_slice(name.as_str().as_bytes());
    claim[NAME_BYTES..].copy_from_slice(key);
    signature.copy_from_slice(&identity.signature(&certified_bytes(identity.stream(), claim)));
    certificate
}

fn certified_bytes(stream: &StreamId, claim: &[u8]) -> Zeroizing<Vec<u8>> {
    let mut bytes = Writer::default();
    stream.write(bytes.raw(CERTIFICATE_LABEL)).raw(claim);
    bytes.0
}

/// An enrolled producer's secret, with which it signs its records. Cloning it is cheap.
#[derive(Clone)]
pub struct Signer(Arc<Enrolled>);

struct Enrolled {
    stream: StreamId,
    name: ProducerName,
    certificate: Certificate,
    key: SigningKey,
    bytes: Zeroizing<Vec<u8>>,
}

impl Signer {
    pub(crate) fn issue(identity: &Identity, name: &ProducerName, seed: &[u8; 32]) -> Parsed<Self> {
        let certificate = certify(identity, name, &key_of(seed));
        Self::from_bytes(
            &identity.sign(Kind::Signer, Version::Two, |body| body.raw(&certificate).raw(seed)),
        )
    }

    /// Joins a producer's own key with the owner's certificate of it. It is in format version 3.
    pub fn new(
        secret: &ProducerSecret,
        certificate: &ProducerCertificate,
    ) -> Result<Self, FormatError> {
        let mut out = Writer::default();
        out.raw(&Kind::Signer.prefix(Version::Three)).bytes(certificate.as_bytes());
        Self::from_bytes(&out.raw(secret.0.as_bytes()).0)
    }

    /// Reads `NAME.signer`, and checks the signature of the owner that it names.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        Kind::Signer.check(bytes)?;
        let (stream, certificate, mut body) = if Version::of(bytes) == Version::Two {
            let (stream, _, mut body) = signed::verify(Kind::Signer, bytes)?;
            (stream, *body.array()?, body)
        } else {
            let mut body = Reader(&bytes[PREFIX_BYTES..]);
            let issued = ProducerCertificate::from_bytes(body.bytes()?)?;
            (issued.stream, issued.certificate, body)
        };
        let key = SigningKey::from_bytes(body.array()?);
        body.end()?;
        let certified = Certified::new(&certificate, &stream).ok_or(FormatError::Signature)?;
        require(certified.key == key.verifying_key(), "its certificate is another key's")?;
        let bytes = Zeroizing::new(bytes.to_vec());
        Ok(Self(Arc::new(Enrolled { stream, name: certified.name, certificate, key, bytes })))
    }

    /// The signer file. It is secret.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// The stream that it signs for.
    pub fn stream(&self) -> &StreamId {
        &self.0.stream
    }

    /// The producer's name, which every record that it signs shows.
    pub fn name(&self) -> &ProducerName {
        &self.0.name
    }

    pub(crate) fn certificate(&self) -> &Certificate {
        &self.0.certificate
    }

    pub(crate) fn sign(&self, record: &[u8]) -> [u8; SIGNATURE_BYTES] {
        self.0.key.sign(&[RECORD_LABEL, record].concat()).to_bytes()
    }
}

pub(crate) fn key_of(seed: &[u8; 32]) -> ProducerKey {
    SigningKey::from_bytes(seed).verifying_key().to_bytes()
}

impl fmt::Debug for Signer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Signer").field("name", self.name()).finish_non_exhaustive()
    }
}
