//! The frozen samples, whose owner's key lets a fuzzer get past the signatures.
//!
//! They also make good seeds: `cargo +nightly fuzz run keys fuzz/corpus/keys connectors/cli/tests/frozen`

use blindsieve::{Forwarded, RecordReader};
use ed25519_dalek::{SIGNATURE_LENGTH, Signer, SigningKey};

/// The bytes of a frozen file.
#[macro_export]
macro_rules! frozen {
    ($name:literal) => {
        include_bytes!(concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/../connectors/cli/tests/frozen/",
            $name
        ))
    };
}

/// The bytes with their last 64 replaced by the signature of the frozen owner, which all versions share.
pub fn signed(bytes: &[u8]) -> Vec<u8> {
    let unsigned = |file: &[u8]| file[..file.len().saturating_sub(SIGNATURE_LENGTH)].to_vec();
    let key =
        SigningKey::from_bytes(unsigned(frozen!("v1/owner/identity.key")).last_chunk().unwrap());
    let body = unsigned(bytes);
    [&body[..], &key.sign(&body).to_bytes()].concat()
}

/// The records of a file, as far as they can be read.
pub fn records(file: &[u8]) -> Vec<Forwarded> {
    RecordReader::new(file, 1 << 16).into_iter().flatten().flatten().collect()
}
