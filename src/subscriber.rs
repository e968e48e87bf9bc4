//! The subscriber: it opens the granted cells of the rows that its policy matches.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use zeroize::Zeroizing;

use crate::apply::{self, Loaded, Points, Tester};
use crate::cache::HeaderCache;
use crate::curve::tuned::{Check, GT_BYTES};
use crate::scheme::cell::{self, CellSecret};
use crate::wire::codec::require;
use crate::wire::token::{Access, Terms};
use crate::{
    Budget, Counts, FormatError, Forwarded, GrantId, MToken, Record, RecordError, Row, Value,
};

/// What a record turned out to be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Opened {
    /// The granted columns of a matching row.
    Row(Row),
    /// A row outside the policy, forwarded as cover.
    Cover,
}

/// Opens a subscriber's records: the paper's Query Source.
pub struct Opener {
    token: MToken,
    budget: Budget,
    /// One for each section of the token.
    grants: Vec<Usable>,
    tester: Tester,
    cache: HeaderCache<Secrets>,
    counts: Counts,
}

/// A section of the M-token, ready for use.
struct Usable {
    names: Arc<[String]>,
    cells: Vec<usize>,
    /// By conjunction, then as in `cells`.
    tokens: Vec<Vec<Loaded>>,
}

/// What each token gave on one header, by section, conjunction and cell.
///
/// Verdicts are not kept: a forged record that copies a header must not decide for real ones.
type Secrets = Mutex<HashMap<[usize; 3], Arc<CellSecret>>>;

impl Opener {
    /// Checks the token's points, on rayon's current pool.
    pub fn new(token: MToken, budget: Budget) -> Result<Self, FormatError> {
        let grants: Vec<_> = token.0.sections.iter().map(Usable::new).collect::<Result<_, _>>()?;
        let secrets = grants.iter().map(|grant| grant.tokens.len() + grant.cells.len()).max();
        let cache = HeaderCache::new(budget.cache_bytes, secrets.unwrap_or(0) * (GT_BYTES + 96));
        let tester = Tester::new(budget.token_bytes);
        Ok(Self { token, budget, grants, tester, cache, counts: Counts::default() })
    }

    /// The token that it opens with.
    pub fn token(&self) -> &MToken {
        &self.token
    }

    /// The most pairings that one forwarded record can take, for sizing batches.
    pub fn worst_case_pairings(&self) -> usize {
        let pairings = |grant: &Usable| {
            let longest = grant.tokens.iter().map(|cells| cells[0].token.positions.len()).max();
            longest.unwrap_or(0) * (grant.tokens.len() + grant.cells.len())
        };
        self.grants.iter().map(pairings).max().unwrap_or(0)
    }

    /// The paper's Decrypt, for all granted cells of each record, on rayon's current pool.
    ///
    /// A record that names no grant is tried with each, the latest first.
    pub fn decrypt(&mut self, records: &[Forwarded]) -> Vec<Result<Opened, RecordError>> {
        let mut share = |forwarded| {
            let &Forwarded { ref record, grant } = forwarded;
            let record = apply::parse(record, self.budget.record_bytes)?;
            let hash = record.header_hash();
            let secrets = match record.is_reusable {
                true => self.cache.share(hash, &mut self.counts, |_| true, Secrets::default),
                false => Arc::default(),
            };
            Ok(Job { record, grant, hash, secrets })
        };
        let jobs: Vec<Result<_, RecordError>> = records.iter().map(&mut share).collect();
        let opened = jobs.into_par_iter().with_max_len(4).map(|job| self.open(&job?)).collect();
        self.counts.token_tests += self.tester.take_tests();
        opened
    }

    /// Takes the counts of tests and of header reuse.
    pub fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.counts)
    }

    fn open(&self, job: &Job<'_>) -> Result<Opened, RecordError> {
        let key = job.record.key();
        let sections = self.token.0.sections.iter().enumerate().rev();
        let mut usable: Vec<_> = sections.filter(|(_, access)| access.key == key).collect();
        let &(_, any) = usable.first().ok_or_else(|| apply::unknown(key, self.token.stream()))?;
        if let Some(grant) = job.grant {
            usable.retain(|(_, access)| access.grant == grant);
            usable.first().ok_or(RecordError::UnknownGrant(grant))?;
        }
        let schema = &any.schema;
        let sealed = job.record.cells()?;
        let fits = sealed.len() == schema.cells().len() && job.record.layout() == schema.layout();
        require(fits, "its cells do not fit its key")?;
        let mut points = Points::new(&job.record, any.header_points(), Check::InSubgroup)?;
        let binding = job.record.binding(&job.hash);

        for (section, access) in usable {
            let grant = &self.grants[section];
            let mut open_cell = |conjunction: usize, at: usize| {
                let secret = self.secret(job, [section, conjunction, at], &mut points)?;
                let cell = grant.cells[at];
                Ok::<_, FormatError>(binding.open(cell, &secret, sealed[cell]))
            };
            // The first cell finds the matching conjunction, and the others use only that one.
            for conjunction in 0..grant.tokens.len() {
                let Some(first) = open_cell(conjunction, 0)? else { continue };
                let mut padded = vec![first];
                for at in 1..grant.cells.len() {
                    let cell = open_cell(conjunction, at)?;
                    padded.push(cell.ok_or(FormatError::Damaged("a cell's tag is wrong"))?);
                }
                return Ok(Opened::Row(grant.row(access, &padded)?));
            }
        }
        schema.cover().map(|_| Opened::Cover).ok_or(RecordError::DoesNotOpen)
    }

    fn secret(
        &self,
        job: &Job<'_>,
        which: [usize; 3],
        points: &mut Points<'_>,
    ) -> Result<Arc<CellSecret>, FormatError> {
        // Held while pairing, so that rows with one header do the work once.
        let mut secrets = job.secrets.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = secrets.get(&which) {
            return Ok(known.clone());
        }
        let [section, conjunction, at] = which;
        let token = &self.grants[section].tokens[conjunction][at];
        let element = Zeroizing::new(self.tester.apply(token, points)?);
        Ok(secrets.entry(which).or_insert(Arc::new(CellSecret::new(&element))).clone())
    }
}

struct Job<'a> {
    record: Record<'a>,
    grant: Option<GrantId>,
    hash: [u8; 32],
    secrets: Arc<Secrets>,
}

impl Usable {
    fn new(access: &Access) -> Result<Self, FormatError> {
        let load = |terms: &Terms| terms.decode(access.header_points()).map(Loaded::new);
        let tokens =
            access.conjunctions.par_iter().map(|cells| cells.par_iter().map(load).collect());
        Ok(Self {
            names: access.columns.iter().map(|&at| access.schema.names()[at].clone()).collect(),
            cells: access.schema.cells_holding(&access.columns),
            tokens: tokens.collect::<Result<_, _>>()?,
        })
    }

    fn row(&self, access: &Access, padded: &[Vec<u8>]) -> Result<Row, FormatError> {
        let schema = &access.schema;
        let mut all = vec![Value::NULL; schema.columns().len()];
        for (cell, padded) in self.cells.iter().map(|&at| &schema.cells()[at]).zip(padded) {
            let values = cell::read_padded(padded, cell, schema);
            let values = values.ok_or(FormatError::Damaged("a cell holds no value of its type"))?;
            cell.columns.iter().zip(values).for_each(|(&at, value)| all[at] = value);
        }
        let values = access.columns.iter().map(|&at| std::mem::replace(&mut all[at], Value::NULL));
        Ok(Row { names: self.names.clone(), values: values.collect() })
    }
}

impl fmt::Debug for Opener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Opener").field("token", &self.token).finish_non_exhaustive()
    }
}
