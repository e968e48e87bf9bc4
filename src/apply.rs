//! Applying tokens to records: what selectors and subscribers have in common.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use crate::curve::Tuned;
use crate::curve::backend::Backend;
use crate::curve::lines::Lines;
use crate::curve::tuned::{self, Check, Gt, Product};
use crate::operands::{self, Operands};
use crate::pairing::token::Token;
use crate::wire::FormatError;
use crate::wire::codec::{Parsed, require};
use crate::wire::key::KeyId;
use crate::wire::record::Record;
use crate::wire::section::GrantId;
use crate::wire::signed::StreamId;

/// Why a record was neither selected nor opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RecordError {
    /// It is not a well-formed sealed record.
    #[error(transparent)]
    Format(#[from] FormatError),
    /// It exceeds the limit.
    #[error("the record has {0} bytes, and the limit is {1} (max-record-bytes)")]
    TooLarge(usize, usize),
    /// It was sealed for another stream or another owner.
    #[error("the record belongs to another stream or another owner")]
    OtherStream,
    /// No token is for the key that it was sealed with.
    #[error("the record is of generation {}, which no token given here covers", .0.generation())]
    UnknownKey(KeyId),
    /// It was selected under a grant that the M-token lacks.
    #[error("the record was selected under grant {0}, which this M-token lacks")]
    UnknownGrant(GrantId),
    /// The stream has no cover, and yet the M-token does not open it.
    #[error("the M-token does not open the record: it is outside the policy, or was tampered with")]
    DoesNotOpen,
    /// It was selected under a grant that no token will open it with any more.
    #[error(
        "the record was selected under grant {0}, which is withdrawn or whose generation is retired"
    )]
    Withdrawn(GrantId),
    /// Its generation takes only signed records.
    #[error("the record is not signed, and its generation takes only signed ones")]
    Unsigned,
    /// Its certificate or its signature does not verify.
    #[error(
        "the record's signature does not verify: it was changed, or its producer is not enrolled"
    )]
    Forged,
    /// The owner has removed the producer that signed it.
    #[error("the record's producer has been removed")]
    RemovedProducer,
    /// Only signed rows were [asked for](crate::Opener::requiring_signatures).
    #[error(
        "the record is of generation {0}, which is not signed, so anyone could have written it"
    )]
    UnsignedGeneration(u32),
}

pub(crate) fn parse(bytes: &[u8], limit: usize) -> Result<Record<'_>, RecordError> {
    if bytes.len() > limit {
        return Err(RecordError::TooLarge(bytes.len(), limit));
    }
    Ok(Record::parse(bytes)?)
}

/// Checks that a header has the parts that its generation's do. An absent signature is left to
/// the check of authorship, which has its own error for it.
pub(crate) fn check_parts(record: &Record<'_>, routes: usize, is_signed: bool) -> Parsed<()> {
    let fits = record.routes.len() == routes && (is_signed || record.signed.is_none());
    require(fits, "its header does not fit its key")
}

/// The error for a key that no token covers.
pub(crate) fn unknown(key: KeyId, stream: &StreamId) -> RecordError {
    if key.is_of(stream) { RecordError::UnknownKey(key) } else { RecordError::OtherStream }
}

/// A checked token. Its lines are prepared on first use, if the budget allows.
pub(crate) struct Loaded {
    pub(crate) token: Arc<Token<Tuned>>,
    lines: OnceLock<Option<Lines>>,
}

impl Loaded {
    pub(crate) fn new(token: impl Into<Arc<Token<Tuned>>>) -> Self {
        Self { token: token.into(), lines: OnceLock::new() }
    }

    /// The work of one test, for sizing batches. The final exponentiation takes as long as several
    /// pairs, so no test counts for less.
    pub(crate) fn cost_in_pairs(&self) -> usize {
        const LEAST: usize = 6;
        if self.token.points.is_empty() { 0 } else { self.token.points.len().max(LEAST) }
    }
}

/// A token, and the index of the record's points to apply it to.
pub(crate) type Test<'a> = (&'a Loaded, usize);

/// Applies tokens, and counts the tests and the memory that prepared tokens take.
pub(crate) struct Tester {
    pub(crate) backend: Backend,
    check: Check,
    bytes_left: AtomicUsize,
    tests: AtomicU64,
}

impl Tester {
    pub(crate) fn new(backend: Backend, check: Check, token_bytes: usize) -> Self {
        Self { backend, check, bytes_left: token_bytes.into(), tests: 0.into() }
    }

    /// Starts the budget afresh, once the tokens that spent it are gone.
    pub(crate) fn reset(&mut self, token_bytes: usize) {
        self.bytes_left = token_bytes.into();
    }

    /// What `keep` makes of each test's result, in order, reached on rayon's current pool.
    /// A test that needs an invalid point fails, and takes no lane from the others.
    pub(crate) fn apply<T: Send>(
        &self,
        tests: &[Test<'_>],
        records: &mut [Operands<'_>],
        keep: impl Fn(&Gt) -> T + Sync,
    ) -> Vec<Result<T, FormatError>> {
        let needed = tests.iter().map(|&(loaded, record)| (&*loaded.token, record));
        operands::prepare(self.backend, self.check, needed, records);
        let used = |&(loaded, record): &Test<'_>| records[record].of(&loaded.token);
        let mut order: Vec<_> = (0..tests.len()).filter(|&at| used(&tests[at]).is_some()).collect();
        // A pass takes as long as its longest token, and is fastest with one token in all lanes.
        order.sort_by_key(|&at| {
            let loaded = tests[at].0;
            (Reverse(loaded.token.points.len()), std::ptr::from_ref(loaded))
        });
        self.tests.fetch_add(order.len() as u64, Ordering::Relaxed);

        let product = |&at: &usize| Product {
            left: used(&tests[at]).unwrap_or_default(),
            right: &tests[at].0.token.points,
            lines: self.lines(tests[at].0),
        };
        let kept: Vec<Vec<T>> = (order.par_chunks(self.backend.share_of(order.len())))
            .with_max_len(1)
            .map(|share| {
                let products: Vec<_> = share.iter().map(product).collect();
                self.backend.pair(&products).iter().map(&keep).collect()
            })
            .collect();
        tests.iter().for_each(|&(loaded, record)| records[record].forget_sums(&loaded.token));
        let invalid = FormatError::Damaged("a point of its header is not valid");
        let mut results: Vec<_> = tests.iter().map(|_| Err(invalid)).collect();
        order.iter().zip(kept.into_iter().flatten()).for_each(|(&at, it)| results[at] = Ok(it));
        results
    }

    pub(crate) fn take_tests(&mut self) -> u64 {
        std::mem::take(self.tests.get_mut())
    }

    fn lines<'a>(&self, loaded: &'a Loaded) -> Option<&'a Lines> {
        let points = &loaded.token.points;
        let lines = loaded.lines.get_or_init(|| {
            let spend = |left: usize| left.checked_sub(points.len() * Lines::POINT_BYTES);
            self.bytes_left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, spend).ok()?;
            Some(tuned::prepare(points))
        });
        lines.as_ref()
    }
}
