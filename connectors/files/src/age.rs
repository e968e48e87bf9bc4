//! Files that are encrypted with age, armored or not.

use std::io::Read;

use age::armor::ArmoredReader;
use age::{DecryptError, Decryptor};
use zeroize::Zeroizing;

/// Any kind of identity: a key, a plugin's or a passphrase.
pub type Identity = Box<dyn age::Identity + Send + Sync>;

/// Six bytes are enough to tell.
pub fn is_encrypted(start: &[u8]) -> bool {
    start.starts_with(b"age-en") || start.starts_with(b"-----B")
}

/// `None` if it is encrypted to none of the identities.
pub fn decrypt(
    encrypted: &[u8],
    identities: &[Identity],
) -> Result<Option<Zeroizing<Vec<u8>>>, DecryptError> {
    // One at a time, since age stops at the first wrong passphrase.
    for identity in identities {
        let decryptor = Decryptor::new_buffered(ArmoredReader::new(encrypted))?;
        match decryptor.decrypt([&**identity as _].into_iter()) {
            Err(DecryptError::NoMatchingKeys | DecryptError::DecryptionFailed) => {}
            reader => {
                // It is shorter than its encryption, so the buffer never moves.
                let mut secret = Zeroizing::new(Vec::with_capacity(encrypted.len()));
                reader?.read_to_end(&mut secret)?;
                return Ok(Some(secret));
            }
        }
    }
    Ok(None)
}
