//! A cell's plaintext, padding and symmetric encryption.

use std::borrow::Cow;

use aes::Aes256Enc;
use aes::cipher::{KeyIvInit, StreamCipher};
use hkdf::HkdfExtract;
use hmac::{Hmac, Mac};
use sha2::Sha256;
use zeroize::{Zeroize, Zeroizing};

use crate::curve::tuned::{GT_BYTES, Gt};
use crate::leb128;
use crate::schema::Schema;
use crate::schema::cells::{Cell, Part};
use crate::value::{ColumnType, Row, Value};

pub(crate) const TAG_BYTES: usize = 16;
pub(crate) const NONCE_BYTES: usize = 16;

/// The most that a value's length takes.
const PREFIX_BYTES: usize = 4;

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

/// A value's canonical text, or in a part of fixed size an integer's eight bytes.
fn stored(value: &Value, is_fixed: bool) -> Option<Cow<'_, [u8]>> {
    let text = value.as_str()?;
    let is_binary = is_fixed && value.column_type() == Some(ColumnType::Integer);
    Some(match is_binary.then(|| text.parse::<i64>()) {
        Some(Ok(integer)) => integer.to_be_bytes().to_vec().into(),
        _ => text.as_bytes().into(),
    })
}

fn restored(bytes: &[u8], kind: ColumnType, is_fixed: bool) -> Option<Value> {
    let text = match is_fixed && kind == ColumnType::Integer {
        true => i64::from_be_bytes(bytes.try_into().ok()?).to_string().into(),
        false => Cow::from(str::from_utf8(bytes).ok()?),
    };
    Value::parse(kind, &text).ok()
}

pub(crate) fn padded_length(cell: &Cell, row: &Row) -> usize {
    cell.parts.iter().map(|part| length_of_part(part, row)).sum()
}

fn length_of_part(part: &Part, row: &Row) -> usize {
    let encoded = |&at: &usize| match stored(&row.values[at], part.has_fixed_size) {
        Some(bytes) => leb128::size(bytes.len() + 1) + bytes.len(),
        None => 1,
    };
    let length: usize = part.columns.iter().map(encoded).sum();
    let rounded = if length > PADME_FROM.max(part.pad_to) { padme(length) } else { length };
    rounded.next_multiple_of(part.pad_to)
}

/// Padmé (Nikitin and others, 2019): keeps only the top `log log` bits of a length.
fn padme(length: usize) -> usize {
    let exponent = length.ilog2();
    length.next_multiple_of(1 << (exponent - exponent.ilog2() - 1))
}

/// Appends each value as a LEB128 prefix (0 for null, else its length plus 1) and its bytes.
pub(crate) fn write_padded(out: &mut Vec<u8>, cell: &Cell, row: &Row) {
    let end = out.len() + padded_length(cell, row);
    for (&at, &is_fixed) in cell.columns.iter().zip(&cell.is_fixed) {
        let bytes = stored(&row.values[at], is_fixed);
        out.extend(leb128::bytes(bytes.as_ref().map_or(0, |bytes| bytes.len() + 1)));
        out.extend_from_slice(&bytes.unwrap_or_default());
    }
    out.resize(end, 0);
}

/// The values of an opened cell. Producers are not trusted, so each is parsed again.
pub(crate) fn read_padded(mut padded: &[u8], cell: &Cell, schema: &Schema) -> Option<Vec<Value>> {
    let mut values = Vec::with_capacity(cell.columns.len());
    for (&at, &is_fixed) in cell.columns.iter().zip(&cell.is_fixed) {
        let kind = schema.columns()[at].column_type();
        values.push(match leb128::read(&mut padded, PREFIX_BYTES)?.checked_sub(1) {
            Some(length) => restored(padded.split_off(..length)?, kind, is_fixed)?,
            None => Value::NULL,
        });
    }
    padded.iter().all(|byte| *byte == 0).then_some(values)
}
