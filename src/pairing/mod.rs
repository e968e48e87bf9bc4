//! What both encryption schemes are made of: keys, fixed-base tables, headers and tokens.

pub(crate) mod key;
pub(crate) mod tables;
pub(crate) mod token;

use zeroize::Zeroizing;

use crate::curve::Arithmetic;

/// The pairing part of one ciphertext, as its producer knows it.
pub(crate) struct Header<E: Arithmetic> {
    pub(crate) points: Vec<E::G1>,
    /// One for each cell.
    pub(crate) secrets: Zeroizing<Vec<E::Gt>>,
}

impl<E: Arithmetic> Header<E> {
    /// Sorts a batch into its headers. `points` has every header's first point, then every
    /// header's second, and so on, which is the order that keeps a table in the cache. So has
    /// `secrets`.
    pub(crate) fn transpose(count: usize, points: &[E::G1], secrets: &[E::Gt]) -> Vec<Self> {
        let header = |row: usize| Self {
            points: points.iter().skip(row).step_by(count).copied().collect(),
            secrets: Zeroizing::new(secrets.iter().skip(row).step_by(count).copied().collect()),
        };
        (0..count).map(header).collect()
    }
}
