//! A cell's plaintext, padding and symmetric encryption.

use aes::Aes256Enc;
use aes::cipher::{KeyIvInit, StreamCipher};
use hkdf::HkdfExtract;
use hmac::{Hmac, Mac};
use sha2::Sha256;
use zeroize::{Zeroize, Zeroizing};

use crate::curve::tuned::{GT_BYTES, Gt};
use crate::schema::{Cell, Schema};
use crate::value::{Row, Value};

pub(crate) const TAG_BYTES: usize = 16;
pub(crate) const NONCE_BYTES: usize = 16;

/// Up to this length a cell is padded to whole buckets alone.
const PADME_FROM: usize = 256;

/// The canonical bytes of a cell's element of GT.
pub(crate) struct CellSecret(pub(crate) Box<Zeroizing<[u8; GT_BYTES]>>);

impl CellSecret {
    pub(crate) fn new(element: &Gt) -> Self {
        let mut bytes = Box::new(Zeroizing::new([0; GT_BYTES]));
        element.write_to(&mut bytes);
        Self(bytes)
    }
}

/// What the cells of one record are bound to.
pub(crate) struct Binding<'a> {
    key_id: &'a [u8],
    salted: HkdfExtract<Sha256>,
    /// The start of every tag's input: version, key id, header hash and nonce.
    tagged: Vec<u8>,
}

impl<'a> Binding<'a> {
    pub(crate) fn new(
        version: u8,
        key_id: &'a [u8],
        header_hash: &[u8; 32],
        nonce: &[u8; NONCE_BYTES],
    ) -> Self {
        let tagged = [&[version], key_id, header_hash, nonce].concat();
        Self { key_id, salted: HkdfExtract::new(Some(nonce)), tagged }
    }

    /// The AES key, then the HMAC key.
    pub(crate) fn keys(&self, cell: usize, secret: &CellSecret) -> Zeroizing<[[u8; 32]; 2]> {
        let mut extract = self.salted.clone();
        extract.input_ikm(&**secret.0);
        let (mut extracted, expander) = extract.finalize();
        extracted.zeroize();
        let mut keys = Zeroizing::new([[0; 32]; 2]);
        let info = [b"blindsieve/1 cell", self.key_id, &(cell as u16).to_be_bytes()];
        let expanded = expander.expand_multi_info(&info, keys.as_flattened_mut());
        assert!(expanded.is_ok(), "HKDF gives far more than 64 bytes");
        keys
    }

    /// Encrypts `padded` in place and returns its tag.
    pub(crate) fn seal(
        &self,
        cell: usize,
        secret: &CellSecret,
        padded: &mut [u8],
    ) -> [u8; TAG_BYTES] {
        let keys = self.keys(cell, secret);
        apply_keystream(&keys[0], padded);
        let tag = self.mac(&keys[1], cell, padded).finalize();
        std::array::from_fn(|at| tag.as_bytes()[at])
    }

    /// The padded plaintext, if the tag verifies.
    pub(crate) fn open(&self, cell: usize, secret: &CellSecret, sealed: &[u8]) -> Option<Vec<u8>> {
        let (ciphertext, tag) = sealed.split_last_chunk::<TAG_BYTES>()?;
        let keys = self.keys(cell, secret);
        self.mac(&keys[1], cell, ciphertext).verify_truncated_left(tag).ok()?;
        let mut padded = ciphertext.to_vec();
        apply_keystream(&keys[0], &mut padded);
        Some(padded)
    }

    fn mac(&self, key: &[u8; 32], cell: usize, ciphertext: &[u8]) -> Hmac<Sha256> {
        let mut mac = super::hmac(key);
        mac.update(&self.tagged);
        mac.update(&(cell as u16).to_be_bytes());
        mac.update(ciphertext);
        mac
    }
}

/// Each key encrypts one cell of one record, so the counter can start at zero.
fn apply_keystream(key: &[u8; 32], data: &mut [u8]) {
    ctr::Ctr128BE::<Aes256Enc>::new(key.into(), &Default::default()).apply_keystream(data);
}

pub(crate) fn padded_length(cell: &Cell, row: &Row) -> usize {
    let encoded = |&at: &usize| match row.values[at].as_str() {
        Some(text) => (text.len() + 1).ilog2() as usize / 7 + 1 + text.len(),
        None => 1,
    };
    let length: usize = cell.columns.iter().map(encoded).sum();
    let rounded = if length > PADME_FROM.max(cell.pad_to) { padme(length) } else { length };
    rounded.next_multiple_of(cell.pad_to)
}

/// Padmé (Nikitin and others, 2019): keeps only the top `log log` bits of a length.
fn padme(length: usize) -> usize {
    let exponent = length.ilog2();
    length.next_multiple_of(1 << (exponent - exponent.ilog2() - 1))
}

/// Appends each value as a LEB128 prefix (0 for null, else its length plus 1) and its text.
pub(crate) fn write_padded(out: &mut Vec<u8>, cell: &Cell, row: &Row) {
    let end = out.len() + padded_length(cell, row);
    for text in cell.columns.iter().map(|&at| row.values[at].as_str()) {
        let mut prefix = text.map_or(0, |text| text.len() + 1);
        while prefix >= 0x80 {
            out.push(prefix as u8 | 0x80);
            prefix >>= 7;
        }
        out.push(prefix as u8);
        out.extend_from_slice(text.unwrap_or_default().as_bytes());
    }
    out.resize(end, 0);
}

/// The values of an opened cell. Producers are not trusted, so each is parsed again.
pub(crate) fn read_padded(mut padded: &[u8], cell: &Cell, schema: &Schema) -> Option<Vec<Value>> {
    let mut values = Vec::with_capacity(cell.columns.len());
    for &at in &cell.columns {
        let prefix = padded.split_off(..=padded.iter().take(4).position(|byte| *byte < 0x80)?)?;
        let prefix = prefix.iter().rev().fold(0, |sum, byte| sum << 7 | usize::from(byte & 0x7f));
        values.push(match prefix.checked_sub(1) {
            Some(length) => {
                let text = str::from_utf8(padded.split_off(..length)?).ok()?;
                Value::parse(schema.columns()[at].column_type(), text).ok()?
            }
            None => Value::NULL,
        });
    }
    padded.iter().all(|byte| *byte == 0).then_some(values)
}
