//! Applying tokens to records: what selectors and subscribers have in common.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use crate::aoe::token::Token;
use crate::curve::tuned::{Check, G1, Gt};
use crate::curve::{Arithmetic, Tuned};
use crate::wire::codec::require;
use crate::{FormatError, GrantId, KeyId, Record, StreamId};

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
}

pub(crate) fn parse(bytes: &[u8], limit: usize) -> Result<Record<'_>, RecordError> {
    if bytes.len() > limit {
        return Err(RecordError::TooLarge(bytes.len(), limit));
    }
    Ok(Record::parse(bytes)?)
}

/// The error for a key that no token covers.
pub(crate) fn unknown(key: KeyId, stream: &StreamId) -> RecordError {
    if key.is_of(stream) { RecordError::UnknownKey(key) } else { RecordError::OtherStream }
}

/// A record's points, each decoded when a token first uses it.
pub(crate) struct Points<'a> {
    record: &'a Record<'a>,
    check: Check,
    decoded: Vec<Option<G1>>,
}

impl<'a> Points<'a> {
    pub(crate) fn new(
        record: &'a Record<'a>,
        expected: usize,
        check: Check,
    ) -> Result<Self, FormatError> {
        require(record.points.len() == expected, "its header does not fit its key")?;
        Ok(Self { record, check, decoded: Vec::new() })
    }

    fn get(&mut self, at: usize) -> Result<G1, FormatError> {
        let invalid = FormatError::Damaged("a point of its header is not valid");
        let bytes = self.record.points.get(at).ok_or(invalid)?;
        if self.decoded.len() <= at {
            self.decoded.resize(at + 1, None);
        }
        let point =
            self.decoded[at].or_else(|| G1::from_bytes(bytes, self.check)).ok_or(invalid)?;
        Ok(*self.decoded[at].insert(point))
    }
}

/// A checked token. Its lines are prepared on first use, if the budget allows.
pub(crate) struct Loaded {
    pub(crate) token: Arc<Token<Tuned>>,
    prepared: OnceLock<Option<<Tuned as Arithmetic>::Prepared>>,
}

impl Loaded {
    pub(crate) fn new(token: impl Into<Arc<Token<Tuned>>>) -> Self {
        Self { token: token.into(), prepared: OnceLock::new() }
    }
}

/// Applies tokens, and counts the tests and the memory that prepared tokens take.
pub(crate) struct Tester {
    bytes_left: AtomicUsize,
    tests: AtomicU64,
}

impl Tester {
    pub(crate) fn new(token_bytes: usize) -> Self {
        Self { bytes_left: token_bytes.into(), tests: 0.into() }
    }

    pub(crate) fn apply(
        &self,
        loaded: &Loaded,
        points: &mut Points<'_>,
    ) -> Result<Gt, FormatError> {
        let token = &loaded.token;
        let used: Vec<_> =
            token.positions.iter().map(|&at| points.get(at)).collect::<Result<_, _>>()?;
        let prepared = loaded.prepared.get_or_init(|| {
            let spend = |left: usize| left.checked_sub(used.len() * Tuned::PREPARED_POINT_BYTES);
            self.bytes_left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, spend).ok()?;
            Some(Tuned::prepare(&token.points))
        });
        self.tests.fetch_add(1, Ordering::Relaxed);
        Ok(match prepared {
            Some(prepared) => Tuned::pair_prepared(&used, prepared),
            None => Tuned::pair(&used, &token.points),
        })
    }

    pub(crate) fn take_tests(&mut self) -> u64 {
        std::mem::take(self.tests.get_mut())
    }
}
