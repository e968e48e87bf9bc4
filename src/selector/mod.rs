//! The selector: it learns which rows match which P-tokens, and nothing of their cells.

mod plan;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;
use std::sync::{Arc, OnceLock};

use plan::{Plan, Walk};
use rayon::prelude::*;

use crate::aoe::token::Token;
use crate::apply::{self, Loaded, Points, RecordError, Tester};
use crate::cache::{Counts, HeaderCache};
use crate::curve::backend::Backend;
use crate::curve::tuned::Check;
use crate::curve::{Arithmetic, Tuned};
use crate::limits::Budget;
use crate::scheme::Equality;
use crate::wire::FormatError;
use crate::wire::key::KeyId;
use crate::wire::record::Record;
use crate::wire::signed::StreamId;
use crate::wire::token::{Filter, GrantId, PToken, Terms};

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
}

type Verdict = Result<Selection, RecordError>;
type Decoded = HashMap<Vec<Equality>, Arc<Token<Tuned>>>;

/// The paper's Query Processor.
pub struct Selector {
    stream: StreamId,
    budget: Budget,
    tokens: Vec<PToken>,
    generations: HashMap<KeyId, Generation>,
    tester: Tester,
    cache: HeaderCache<OnceLock<Verdict>>,
    counts: Counts,
}

/// The subscribers of one key.
struct Generation {
    header_points: usize,
    subscribers: Vec<Match>,
    plan: Plan,
    /// One for each conjunction of the plan.
    tests: Vec<Loaded>,
    decoded: Decoded,
}

impl Selector {
    /// A selector with no subscribers yet.
    pub fn new(stream: StreamId, budget: Budget) -> Self {
        Self::on(Backend::current(), stream, budget)
    }

    pub(crate) fn on(backend: Backend, stream: StreamId, budget: Budget) -> Self {
        Self {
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
        let generation = |(key, filters): (KeyId, Vec<_>)| {
            let earlier = self.generations.get(&key).map(|generation| &generation.decoded);
            Ok((key, Generation::new(&filters, earlier)?))
        };
        self.generations =
            filters.into_iter().map(generation).collect::<Result<_, FormatError>>()?;
        self.tester.reset(self.budget.token_bytes);
        let verdict_bytes = size_of::<Verdict>() + tokens.len() * size_of::<Match>();
        self.cache = HeaderCache::new(self.budget.cache_bytes, verdict_bytes);
        self.tokens = tokens;
        Ok(())
    }

    /// The tokens in force.
    pub fn tokens(&self) -> &[PToken] {
        &self.tokens
    }

    /// The most pairings that one record can take, for sizing batches.
    pub fn worst_case_pairings(&self) -> usize {
        let pairings = |it: &Generation| it.tests.iter().map(|it| it.token.positions.len()).sum();
        self.generations.values().map(pairings).max().unwrap_or(0)
    }

    /// The paper's Select: a verdict for each record, in order, reached on rayon's current pool.
    pub fn select(
        &mut self,
        records: &[impl AsRef<[u8]> + Sync],
    ) -> Vec<Result<Selection, RecordError>> {
        // Of the rows that share a header, only the first is tested.
        let (mut untested, mut pending) = (Vec::new(), HashSet::new());
        let mut share = |bytes| {
            let record = apply::parse(bytes, self.budget.record_bytes)?;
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
        let shares: Vec<Result<_, RecordError>> =
            records.iter().map(|bytes| share(bytes.as_ref())).collect();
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

    /// Walks the plan in rounds. In each, every row that is not finished takes one test.
    fn test<'r>(&self, records: &[Record<'r>]) -> Vec<Verdict> {
        let mut points = Vec::with_capacity(records.len());
        let mut start = |record: &Record<'r>| {
            let key = record.key();
            let generation =
                self.generations.get(&key).ok_or_else(|| apply::unknown(key, &self.stream))?;
            points.push(Points::new(record, generation.header_points)?);
            Ok(Row { generation, walk: generation.plan.walk(), points: points.len() - 1 })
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
            let matches = walk.matched().map(|at| generation.subscribers[at]).collect();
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

impl Generation {
    /// `filters` is not empty. Of equal conjunctions only one token is decoded and used.
    fn new(filters: &[(usize, &Filter)], earlier: Option<&Decoded>) -> Result<Self, FormatError> {
        let Filter { header_points, has_cover, .. } = *filters[0].1;
        let mut distinct: BTreeMap<&Vec<Equality>, (&Terms, Vec<usize>)> = BTreeMap::new();
        for (holder, (_, filter)) in filters.iter().enumerate() {
            for (equalities, terms) in &filter.conjunctions {
                distinct.entry(equalities).or_insert((terms, Vec::new())).1.push(holder);
            }
        }
        let tokens: Vec<_> = (distinct.par_iter())
            .map(|(&equalities, (terms, _))| match earlier.and_then(|it| it.get(equalities)) {
                Some(token) => Ok(token.clone()),
                None => terms.decode(header_points).map(Arc::new),
            })
            .collect::<Result<_, _>>()?;
        let decoded = distinct.keys().map(|it| it.to_vec()).zip(tokens.iter().cloned()).collect();
        let held = distinct.into_iter().map(|(it, (_, holders))| (it.clone(), holders)).collect();
        Ok(Self {
            header_points,
            subscribers: filters
                .iter()
                .map(|&(token, it)| Match { token, grant: it.grant })
                .collect(),
            plan: Plan::new(held, filters.len(), has_cover),
            tests: tokens.into_iter().map(Loaded::new).collect(),
            decoded,
        })
    }
}

impl fmt::Debug for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Selector").field("stream", &self.stream).finish_non_exhaustive()
    }
}
