//! The records that a subscriber's topic holds, known by their bytes.
//!
//! Their source offsets would not do: those mean nothing once the stream's topic is recreated or
//! mirrored. Each record has a random nonce, so equal bytes are one sealing of one row.

use sha2::{Digest, Sha256};

/// 128 MiB of digests. A topic with more records is gone through in several passes.
const MOST_AT_ONCE: u64 = 8 << 20;

/// One of `parts` equal shards of all possible records, and which of those were delivered.
pub(super) struct Shard {
    part: u64,
    parts: u64,
    digests: Vec<u128>,
}

impl Shard {
    /// Enough of them for a topic that holds this many records.
    pub(super) fn all_for(records: u64) -> impl Iterator<Item = Self> {
        let parts = records.div_ceil(MOST_AT_ONCE).max(1);
        (0..parts).map(move |part| Self { part, parts, digests: Vec::new() })
    }

    pub(super) fn add(&mut self, record: &[u8]) {
        self.digests.extend(self.digest_if_own(record));
    }

    /// Tells of any record whether it belongs to this shard and was not added.
    pub(super) fn into_lacks(mut self) -> impl Fn(&[u8]) -> bool {
        self.digests.sort_unstable();
        move |record| {
            self.digest_if_own(record).is_some_and(|own| self.digests.binary_search(&own).is_err())
        }
    }

    fn digest_if_own(&self, record: &[u8]) -> Option<u128> {
        let hash = Sha256::digest(record);
        let digest = u128::from_be_bytes(std::array::from_fn(|at| hash[at]));
        (digest as u64 % self.parts == self.part).then_some(digest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_undelivered_record_is_lacking_in_exactly_one_shard() {
        let mut lacking = Vec::new();
        for mut shard in Shard::all_for(2 * MOST_AT_ONCE + 1) {
            (0..150u8).for_each(|record| shard.add(&[record]));
            assert!((20..80).contains(&shard.digests.len()));
            let lacks = shard.into_lacks();
            lacking.extend((0..200u8).filter(|record| lacks(&[*record])));
        }
        lacking.sort();
        assert!(lacking.into_iter().eq(150..200));
    }
}
