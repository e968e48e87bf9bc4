//! The producer: it seals rows with the public key alone.

use std::borrow::Borrow;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use chacha20::ChaCha20Rng;
use rand_core::SeedableRng;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use crate::cache::{Counts, HeaderCache};
use crate::curve::Tuned;
use crate::curve::backend::Backend;
use crate::curve::lanes::LANES;
use crate::curve::tuned::GT_BYTES;
use crate::limits::Budget;
use crate::pairing::tables::Tables;
use crate::random::{self, RandomnessError};
use crate::schema::{RowError, Schema};
use crate::scheme;
use crate::scheme::cell::{self, CellSecret};
use crate::scheme::shape::Shape;
use crate::value::Row;
use crate::wire::FormatError;
use crate::wire::key::PublicKey;
use crate::wire::producer::Signer;
use crate::wire::record::{self, SealingHeader};

/// One thread makes several headers together, so that a table serves them all while it is in the
/// cache. This bounds their memory.
const SECRETS_AT_ONCE: usize = 2048;

/// Lets rows with equal selectable values share a header, so that repeats cost no pairing.
///
/// The price: everyone who sees the records sees which of this producer's rows agree on all
/// selectable columns within the window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reuse {
    rows: u64,
    age: Duration,
}

impl Reuse {
    /// One header serves at most `rows` rows, for at most `age`.
    pub fn new(rows: u64, age: Duration) -> Self {
        Self { rows, age }
    }
}

/// Why a batch was not sealed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SealError {
    /// The row at this index, counted from 0, does not fit.
    #[error("row {0} of the batch: {1}")]
    Row(usize, RowError),
    /// There was no randomness.
    #[error(transparent)]
    Randomness(#[from] RandomnessError),
    /// The schema is signed, and the sealer has no signer.
    #[error(
        "the stream takes only signed records, so a signer is needed; the owner's `enrol` makes one"
    )]
    NeedsSigner,
    /// The signer was made by another owner, or for another stream.
    #[error("the signer is for another stream or another owner")]
    OtherSigner,
}

/// The paper's Data Source.
pub struct Sealer {
    key: PublicKey,
    signer: Option<Signer>,
    backend: Backend,
    tables: Tables<Tuned>,
    budget: Budget,
    reuse: Option<(Reuse, HeaderCache<Shared>)>,
    counts: Counts,
}

/// A header, and how much of its window is used up.
struct Shared {
    made_at: Duration,
    rows: AtomicU64,
    header: OnceLock<SealingHeader>,
}

impl Schema {
    /// Checks that a row fits this schema and the limit, and returns its size once sealed.
    pub fn sealed_size(&self, row: &Row, limit: usize) -> Result<usize, RowError> {
        self.check_row(row)?;
        match record::size(self, self.cells().iter().map(|cell| cell::padded_length(cell, row))) {
            size if size > limit.min(u32::MAX as usize) => Err(RowError::TooLarge { size, limit }),
            size => Ok(size),
        }
    }

    /// The size of a sealed row whose values all fit in their first padding bucket.
    pub fn smallest_sealed_size(&self) -> usize {
        record::size(
            self,
            self.cells().iter().map(|cell| cell.parts.iter().map(|it| it.pad_to).sum()),
        )
    }
}

impl Sealer {
    /// Checks the key's points, on rayon's current pool. Tables are built once rows repay them.
    pub fn new(key: PublicKey, budget: Budget, reuse: Option<Reuse>) -> Result<Self, FormatError> {
        Self::on(Backend::current(), key, budget, reuse)
    }

    pub(crate) fn on(
        backend: Backend,
        key: PublicKey,
        budget: Budget,
        reuse: Option<Reuse>,
    ) -> Result<Self, FormatError> {
        let uses = Shape::of(key.schema()).uses();
        let tables = Tables::new(key.bases(backend)?, uses, budget.table_bytes, backend);
        let header_bytes =
            key.schema().smallest_sealed_size() + key.schema().cells().len() * GT_BYTES;
        let reuse = reuse.map(|reuse| (reuse, HeaderCache::new(budget.cache_bytes, header_bytes)));
        Ok(Self { key, signer: None, backend, tables, budget, reuse, counts: Counts::default() })
    }

    /// Signs its records as this producer, if the key's schema is signed. If not, nothing changes,
    /// so a producer can be given its signer before the rotation that needs it.
    pub fn with_signer(mut self, signer: Signer) -> Result<Self, SealError> {
        if signer.stream() != self.key.stream() {
            return Err(SealError::OtherSigner);
        }
        self.signer = Some(signer).filter(|_| self.key.schema().is_signed());
        // A header holds its producer's certificate.
        self.reuse.iter_mut().for_each(|(_, cache)| cache.expire(|_| false));
        Ok(self)
    }

    /// The key that it seals with.
    pub fn key(&self) -> &PublicKey {
        &self.key
    }

    /// The paper's Encrypt: a sealed record for each row, in order, made on rayon's current pool.
    ///
    /// `now` is the time on any clock that does not go back. Only header reuse reads it.
    pub fn encrypt(
        &mut self,
        rows: &[impl Borrow<Row> + Sync],
        now: Duration,
    ) -> Result<Vec<Vec<u8>>, SealError> {
        let schema = self.key.schema().clone();
        if schema.is_signed() && self.signer.is_none() {
            return Err(SealError::NeedsSigner);
        }
        let checked: Vec<_> = (rows.par_iter().enumerate())
            .map(|(at, row)| {
                let size = schema.sealed_size(row.borrow(), self.budget.record_bytes);
                let size = size.map_err(|error| SealError::Row(at, error))?;
                Ok((size, scheme::slot_values(&schema, row.borrow())))
            })
            .collect();
        let (sizes, values): (Vec<_>, Vec<_>) =
            checked.into_iter().collect::<Result<_, SealError>>()?;

        let mut rng = random::generator()?;
        let shares: Vec<_> = values.iter().map(|values| self.share(values, now)).collect();
        self.tables.expect(shares.iter().filter(|(_, is_first)| *is_first).count());
        self.make_headers(&shares, &values, &mut rng);
        let nonces: Vec<_> = rows.iter().map(|_| random::bytes(&mut rng)).collect();
        let seal = |(at, (shared, _)): (usize, &(Arc<Shared>, bool))| {
            shared.header.wait().seal(&schema, rows[at].borrow(), &nonces[at], sizes[at])
        };
        Ok(shares.par_iter().enumerate().map(seal).collect())
    }

    /// Takes the counts of header reuse.
    pub fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.counts)
    }

    /// The row's header, and whether this row is the first to use it.
    fn share(&mut self, values: &[Vec<u8>], now: Duration) -> (Arc<Shared>, bool) {
        let new = || Shared { made_at: now, rows: 0.into(), header: OnceLock::new() };
        let Some((reuse, cache)) = &mut self.reuse else { return (Arc::new(new()), true) };
        let is_fresh = |shared: &Shared| {
            shared.rows.load(Ordering::Relaxed) < reuse.rows
                && now.checked_sub(shared.made_at).is_some_and(|age| age < reuse.age)
        };
        let hash = values.iter().fold(Sha256::new(), |hash, value| {
            hash.chain_update(value.len().to_be_bytes()).chain_update(value)
        });
        cache.expire(is_fresh);
        let shared = cache.share(hash.finalize().into(), &mut self.counts, is_fresh, new);
        let is_first = shared.rows.fetch_add(1, Ordering::Relaxed) == 0;
        (shared, is_first)
    }

    fn make_headers(
        &self,
        shares: &[(Arc<Shared>, bool)],
        values: &[Vec<Vec<u8>>],
        seeds: &mut ChaCha20Rng,
    ) {
        let schema = self.key.schema();
        let first_users: Vec<_> = (0..shares.len()).filter(|&at| shares[at].1).collect();
        let most = match self.backend.width() {
            1 => LANES,
            _ => (SECRETS_AT_ONCE / schema.cells().len()).clamp(LANES, 4 * LANES),
        };
        let jobs = first_users.len().div_ceil(most).next_multiple_of(rayon::current_num_threads());
        let chunks = first_users.chunks(first_users.len().div_ceil(jobs.max(1)).max(1));
        let mut jobs: Vec<_> = chunks.map(|chunk| (chunk, ChaCha20Rng::from_rng(seeds))).collect();
        jobs.par_iter_mut().with_max_len(1).for_each(|(chunk, rng)| {
            let rows: Vec<_> =
                chunk.iter().map(|&at| scheme::attributes(schema, &values[at], rng)).collect();
            let headers = Shape::of(schema).headers(&self.tables, &rows, rng);
            for (&at, header) in chunk.iter().zip(headers) {
                let secrets = header.secrets.iter().map(CellSecret::new).collect();
                shares[at].0.header.get_or_init(|| {
                    let (author, content) =
                        ((&self.key, self.signer.as_ref()), (&header.points[..], &values[at][..]));
                    SealingHeader::new(author, self.reuse.is_some(), content, secrets)
                });
            }
        });
    }
}

impl fmt::Debug for Sealer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sealer").field("key", &self.key).finish_non_exhaustive()
    }
}
