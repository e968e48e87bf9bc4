//! The selector: it learns which rows match which P-tokens, and nothing of their cells.

mod plan;

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::{Arc, OnceLock};

use plan::Plan;
use rayon::prelude::*;

use crate::aoe::token::Token;
use crate::apply::{self, Loaded, Points, Tester};
use crate::cache::HeaderCache;
use crate::curve::tuned::Check;
use crate::curve::{Arithmetic, Tuned};
use crate::scheme::Equality;
use crate::wire::token::{Filter, Terms};
use crate::{Budget, Counts, FormatError, GrantId, KeyId, PToken, Record, RecordError, StreamId};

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
        Self {
            stream,
            budget,
            tokens: Vec::new(),
            generations: HashMap::new(),
            tester: Tester::new(budget.token_bytes),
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
        self.tester = Tester::new(self.budget.token_bytes);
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
        let parsed = |bytes| apply::parse(bytes, self.budget.record_bytes);
        let parsed: Vec<_> = records.iter().map(|bytes| parsed(bytes.as_ref())).collect();
        let shared: Vec<_> = (parsed.iter())
            .map(|record| {
                let hash = record.as_ref().ok().filter(|record| record.is_reusable)?.header_hash();
                Some(self.cache.share(hash, &mut self.counts, |_| true, OnceLock::new))
            })
            .collect();
        let verdict =
            |(record, shared): (Result<Record<'_>, _>, Option<Arc<OnceLock<Verdict>>>)| {
                let record = record?;
                match shared {
                    Some(shared) => shared.get_or_init(|| self.test(&record)).clone(),
                    None => self.test(&record),
                }
            };
        // Rows differ widely in cost, so threads take them a few at a time.
        let verdicts = parsed.into_par_iter().zip(shared).with_max_len(4).map(verdict).collect();
        self.generations.values_mut().for_each(|generation| generation.plan.adapt());
        self.counts.token_tests += self.tester.take_tests();
        verdicts
    }

    /// Takes the counts of tests and of header reuse.
    pub fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.counts)
    }

    fn test(&self, record: &Record<'_>) -> Verdict {
        let key = record.key();
        let generation =
            self.generations.get(&key).ok_or_else(|| apply::unknown(key, &self.stream))?;
        let mut points = Points::new(record, generation.header_points, Check::OnCurve)?;
        let matched = generation.plan.run(|at| {
            self.tester.apply(&generation.tests[at], &mut points).map(|it| Tuned::gt_is_one(&it))
        })?;
        let matches = generation.subscribers.iter().zip(matched).filter(|(_, matched)| *matched);
        Ok(Selection { key, matches: matches.map(|(subscriber, _)| *subscriber).collect() })
    }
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
