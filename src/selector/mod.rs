//! The selector: it learns which rows match which P-tokens, and nothing of their cells.

mod generation;
mod plan;
mod walk;

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use generation::Generation;
use rayon::prelude::*;
use walk::Walk;

use crate::apply::{self, RecordError, Tester};
use crate::authorship::Authorship;
use crate::cache::{Counts, HeaderCache};
use crate::curve::backend::Backend;
use crate::curve::tuned::Check;
use crate::curve::{Arithmetic, Tuned};
use crate::limits::Budget;
use crate::operands::Operands;
use crate::time::{self, Seconds};
use crate::wire::FormatError;
use crate::wire::key::KeyId;
use crate::wire::record::Record;
use crate::wire::section::{Filter, GrantId};
use crate::wire::signed::StreamId;
use crate::wire::token::PToken;

/// Enough to keep the lanes full while a few rows take many more tests than the rest.
const ROWS_PER_THREAD: usize = 256;

/// A subscriber that a record is to be forwarded to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Match {
    /// The index of its token in [`Selector::tokens`].
    pub token: usize,
    /// The grant to name when forwarding, so that the subscriber knows which token opens it.
    pub grant: GrantId,
}

/// One record's verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selection {
    key: KeyId,
    matches: Arc<[Match]>,
}

impl Selection {
    /// The key that the record was sealed with. Tokens that do not cover it were not tested.
    pub fn key(&self) -> KeyId {
        self.key
    }

    /// Each subscriber that it matches, once.
    pub fn matches(&self) -> &[Match] {
        &self.matches
    }
}

/// Why a set of P-tokens was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SubscribeError {
    /// The token at this index is for another stream or owner.
    #[error("P-token {0} is for another stream or another owner")]
    OtherStream(usize),
    /// A token holds an invalid point.
    #[error("a P-token cannot be used: {0}")]
    Format(#[from] FormatError),
    /// The token at this index has an end, and the selector was not [told the time](Selector::set_time).
    #[error("P-token {0} has an end, so the selector must be told the time")]
    NeedsTime(usize),
}

type Verdict = Result<Selection, RecordError>;

/// The paper's Query Processor.
pub struct Selector {
    stream: StreamId,
    budget: Budget,
    tokens: Vec<PToken>,
    generations: HashMap<KeyId, Generation>,
    now: Option<Seconds>,
    /// When the next of the grants ends.
    next_end: Option<Seconds>,
    authorship: Authorship,
    tester: Tester,
    cache: HeaderCache<OnceLock<Verdict>>,
    counts: Counts,
}

impl Selector {
    /// A selector with no subscribers yet.
    pub fn new(stream: StreamId, budget: Budget) -> Self {
        Self::on(Backend::current(), stream, budget)
    }

    pub(crate) fn on(backend: Backend, stream: StreamId, budget: Budget) -> Self {
        Self {
            now: None,
            next_end: None,
            authorship: Authorship::new(&stream, []),
            stream,
            budget,
            tokens: Vec::new(),
            generations: HashMap::new(),
            tester: Tester::new(backend, Check::OnCurve, budget.token_bytes),
            cache: HeaderCache::new(0, 0),
            counts: Counts::default(),
        }
    }

    /// Replaces all subscribers, and empties the header cache. On an error nothing changes.
    pub fn subscribe(&mut self, tokens: Vec<PToken>) -> Result<(), SubscribeError> {
        let mut filters: HashMap<KeyId, Vec<(usize, &Filter)>> = HashMap::new();
        for (at, token) in tokens.iter().enumerate() {
            if *token.stream() != self.stream {
                return Err(SubscribeError::OtherStream(at));
            }
            token
                .0
                .sections
                .iter()
                .for_each(|it| filters.entry(it.key).or_default().push((at, it)));
        }
        let ends = || tokens.iter().map(|token| token.0.sections.iter().filter_map(|it| it.until));
        let now = match (self.now, ends().position(|mut ends| ends.next().is_some())) {
            (None, Some(at)) => return Err(SubscribeError::NeedsTime(at)),
            (now, _) => now.unwrap_or(0),
        };
        let generation = |(key, filters): (KeyId, Vec<_>)| {
            Ok((key, Generation::new(&filters, now, self.generations.get(&key))?))
        };
        self.generations =
            filters.into_iter().map(generation).collect::<Result<_, FormatError>>()?;
        self.next_end = ends().flatten().filter(|until| *until > now).min();
        self.authorship =
            Authorship::new(&self.stream, tokens.iter().flat_map(|it| &it.0.heading.removed));
        self.tester.reset(self.budget.token_bytes);
        let matches = self.generations.values().map(Generation::most_matches).max().unwrap_or(0);
        self.cache = HeaderCache::new(
            self.budget.cache_bytes,
            size_of::<Verdict>() + matches * size_of::<Match>(),
        );
        self.tokens = tokens;
        Ok(())
    }

    /// Tells it the time, so that grants can end. Call it before [`subscribe`](Self::subscribe), and
    /// before each [`select`](Self::select). An earlier time than before changes nothing.
    pub fn set_time(&mut self, now: SystemTime) -> Result<(), SubscribeError> {
        self.now = self.now.max(Some(time::to_seconds(now)));
        let has_ended = self.next_end.is_some_and(|end| Some(end) <= self.now);
        if has_ended { self.subscribe(self.tokens.clone()) } else { Ok(()) }
    }

    /// The tokens in force.
    pub fn tokens(&self) -> &[PToken] {
        &self.tokens
    }

    /// The most pairings that one record can take, for sizing batches.
    pub fn worst_case_pairings(&self) -> usize {
        self.generations.values().map(Generation::worst_case_pairings).max().unwrap_or(0)
    }

    /// The paper's Select: a verdict for each record, in order, reached on rayon's current pool.
    pub fn select(
        &mut self,
        records: &[impl AsRef<[u8]> + Sync],
    ) -> Vec<Result<Selection, RecordError>> {
        let parse = |bytes| self.admit(apply::parse(bytes, self.budget.record_bytes)?);
        let admitted = records.par_iter().with_min_len(16).map(|it| parse(it.as_ref())).collect();
        self.select_admitted(admitted)
    }

    /// As [`Selector::select`], for a caller that has parsed the records and checked their size.
    #[doc(hidden)]
    pub fn select_parsed(&mut self, records: &[Record<'_>]) -> Vec<Result<Selection, RecordError>> {
        let admitted = records.par_iter().with_min_len(16).map(|it| self.admit(*it)).collect();
        self.select_admitted(admitted)
    }

    fn select_admitted<'r>(
        &mut self,
        admitted: Vec<Result<Record<'r>, RecordError>>,
    ) -> Vec<Verdict> {
        // Of the rows that share a header, only the first is tested.
        let (mut untested, mut pending) = (Vec::new(), HashSet::new());
        let share = |record: Result<Record<'r>, _>| {
            let record = record?;
            let shared = match record.is_reusable {
                true => self.cache.share(
                    record.header_hash(),
                    &mut self.counts,
                    |_| true,
                    OnceLock::new,
                ),
                false => Arc::default(),
            };
            if shared.get().is_none() && pending.insert(Arc::as_ptr(&shared)) {
                untested.push((record, shared.clone()));
            }
            Ok(shared)
        };
        let shares: Vec<Result<_, RecordError>> = admitted.into_iter().map(share).collect();
        let (records, cells): (Vec<_>, Vec<_>) = untested.into_iter().unzip();
        let batches = records.chunks(ROWS_PER_THREAD * rayon::current_num_threads());
        for (cell, verdict) in cells.iter().zip(batches.flat_map(|batch| self.test(batch))) {
            cell.get_or_init(|| verdict);
        }
        self.generations.values_mut().for_each(|generation| generation.plan.adapt());
        self.counts.token_tests += self.tester.take_tests();
        shares.into_iter().map(|shared| shared?.wait().clone()).collect()
    }

    /// Takes the counts of tests and of header reuse.
    pub fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.counts)
    }

    /// All that is checked of every record, even one whose header is known.
    fn admit<'r>(&self, record: Record<'r>) -> Result<Record<'r>, RecordError> {
        if let Some(generation) = self.generations.get(&record.key()) {
            generation.is_signed.then(|| self.authorship.check(&record)).transpose()?;
            apply::check_parts(&record, generation.header_routes, generation.is_signed)?;
        }
        Ok(record)
    }

    /// Walks the plan in rounds. In each, every row that is not finished takes one test.
    fn test<'r>(&self, records: &[Record<'r>]) -> Vec<Verdict> {
        let mut points = Vec::with_capacity(records.len());
        let mut start = |record: &Record<'r>| {
            let key = record.key();
            let generation =
                self.generations.get(&key).ok_or_else(|| apply::unknown(key, &self.stream))?;
            points.push(Operands::new(record, generation.header_points)?);
            Ok(Row {
                generation,
                walk: Walk::new(&generation.plan, record.routes),
                points: points.len() - 1,
            })
        };
        let mut rows: Vec<Result<_, RecordError>> = records.iter().map(&mut start).collect();
        loop {
            let (due, tests): (Vec<_>, Vec<_>) = (rows.par_iter_mut().enumerate())
                .filter_map(|(at, row)| {
                    let row = row.as_mut().ok()?;
                    let conjunction = row.walk.next_test()?;
                    Some(((at, conjunction), (&row.generation.tests[conjunction], row.points)))
                })
                .unzip();
            if tests.is_empty() {
                break;
            }
            let results = self.tester.apply(&tests, &mut points, Tuned::gt_is_one);
            for ((at, conjunction), result) in due.into_iter().zip(results) {
                match (&mut rows[at], result) {
                    (Ok(row), Ok(holds)) => row.walk.settle(conjunction, holds),
                    (row, Err(error)) => *row = Err(error.into()),
                    (Err(_), _) => {}
                }
            }
        }
        let verdict = |(row, record): (Result<Row<'_>, _>, &Record<'_>)| {
            let Row { generation, walk, .. } = row?;
            let matches = walk.matched().into_iter().map(|at| generation.subscribers[at]).collect();
            Ok(Selection { key: record.key(), matches })
        };
        rows.into_iter().zip(records).map(verdict).collect()
    }
}

/// A row under test.
struct Row<'a> {
    generation: &'a Generation,
    walk: Walk<'a>,
    /// The index of its points.
    points: usize,
}

impl fmt::Debug for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Selector").field("stream", &self.stream).finish_non_exhaustive()
    }
}
