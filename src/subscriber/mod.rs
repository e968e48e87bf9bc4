//! The subscriber: it opens the granted cells of the rows that its policy matches.

mod opening;
pub(crate) mod terms;
mod usable;

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use opening::{Opening, Secrets, Step};
use rayon::prelude::*;
use usable::{Extra, Usable};

use crate::apply::{self, RecordError, Tester};
use crate::authorship::Authorship;
use crate::cache::{Counts, HeaderCache};
use crate::curve::backend::Backend;
use crate::curve::lanes::LANES;
use crate::curve::tuned::{Check, GT_BYTES};
use crate::limits::Budget;
use crate::name::ProducerName;
use crate::operands::Operands;
use crate::scheme::cell::CellSecret;
use crate::wire::FormatError;
use crate::wire::record::Record;
use crate::wire::record_file::Forwarded;
use crate::wire::token::MToken;
pub use opening::Opened;

/// Bounds the memory that one batch's secrets and points take.
const SECRETS_AT_ONCE: usize = 2048;

/// Opens a subscriber's records: the paper's Query Source.
pub struct Opener {
    token: MToken,
    budget: Budget,
    /// One for each section of the token.
    grants: Vec<Usable>,
    /// The most secrets that one header can need.
    most_secrets: usize,
    authorship: Authorship,
    requires_signatures: bool,
    tester: Tester,
    cache: HeaderCache<Secrets>,
    counts: Counts,
}

impl Opener {
    /// Checks the token's points, on rayon's current pool.
    pub fn new(token: MToken, budget: Budget) -> Result<Self, FormatError> {
        Self::on(Backend::current(), token, budget)
    }

    pub(crate) fn on(backend: Backend, token: MToken, budget: Budget) -> Result<Self, FormatError> {
        let grants: Vec<_> = token.0.sections.iter().map(Usable::new).collect::<Result<_, _>>()?;
        let secrets = grants.iter().map(|grant| grant.tokens.len() + grant.cells.len());
        let most_secrets = secrets.max().unwrap_or(1);
        let cache = HeaderCache::new(budget.cache_bytes, most_secrets * (GT_BYTES + 96));
        let tester = Tester::new(backend, Check::InSubgroup, budget.token_bytes);
        let authorship = Authorship::new(token.stream(), &token.0.heading.removed);
        Ok(Self {
            token,
            budget,
            grants,
            most_secrets,
            authorship,
            requires_signatures: false,
            tester,
            cache,
            counts: Counts::default(),
        })
    }

    /// Adds a last column of this name to every row: its producer, or null in a generation that is
    /// not signed. `None` if a grant has a column of that name.
    pub fn with_producer_column(self, name: &str) -> Option<Self> {
        self.with_column(name, Extra::Producer)
    }

    /// Adds a last column of this name to every row: an id of 32 hex digits, which is the same
    /// whenever the same record is delivered again. `None` if there is a column of that name.
    pub fn with_id_column(self, name: &str) -> Option<Self> {
        self.with_column(name, Extra::Id)
    }

    /// Refuses the rows of generations that are not signed, which anyone can write.
    #[must_use]
    pub fn requiring_signatures(self) -> Self {
        Self { requires_signatures: true, ..self }
    }

    fn with_column(mut self, name: &str, extra: Extra) -> Option<Self> {
        let mut live = self.grants.iter_mut().filter(|grant| !grant.tokens.is_empty());
        live.all(|grant| grant.add_column(name, extra)).then_some(self)
    }

    /// Whether a reader goes on past this error unless told otherwise. On a signed stream it does,
    /// since no producer may stop it, except where the token is outdated or mistaken.
    #[doc(hidden)]
    pub fn goes_past(&self, error: &RecordError) -> bool {
        use RecordError::{OtherStream, UnknownGrant, UnknownKey};

        self.token.is_signed() && !matches!(error, OtherStream | UnknownKey(_) | UnknownGrant(_))
    }

    /// Whether the owner may have made a later token that gets past this error.
    pub fn newer_token_may_open(&self, error: &RecordError) -> bool {
        match error {
            RecordError::UnknownKey(key) => {
                self.token.grants().all(|(it, _)| it.generation() != key.generation())
            }
            RecordError::UnknownGrant(grant) => grant.0 > self.token.serial(),
            _ => false,
        }
    }

    /// Who signed a record, if an enrolled producer did, even one that is removed since. It serves
    /// to name the producer of a record that did not open.
    pub fn producer_of(&self, record: &[u8]) -> Option<ProducerName> {
        Some(self.authorship.signer_of(&Record::parse(record).ok()?).ok()?.name.clone())
    }

    /// The token that it opens with.
    pub fn token(&self) -> &MToken {
        &self.token
    }

    /// The most pairings that one forwarded record can take, for sizing batches.
    pub fn worst_case_pairings(&self) -> usize {
        let pairings = |grant: &Usable| {
            let longest = grant.tokens.iter().map(|cells| cells[0].cost_in_pairs()).max();
            longest.unwrap_or(0) * (grant.tokens.len() + grant.cells.len())
        };
        self.grants.iter().map(pairings).max().unwrap_or(0)
    }

    /// The paper's Decrypt, for all granted cells of each record, on rayon's current pool.
    ///
    /// A record that names no grant is tried with each, the latest first.
    pub fn decrypt(&mut self, records: &[Forwarded]) -> Vec<Result<Opened, RecordError>> {
        let fewest = LANES * rayon::current_num_threads();
        let batches = records.chunks((SECRETS_AT_ONCE / self.most_secrets).max(fewest));
        batches.flat_map(|batch| self.decrypt_batch(batch)).collect()
    }

    /// Takes the counts of tests and of header reuse.
    pub fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.counts)
    }

    /// Works in rounds. In each, every row that is not finished names the secrets that it needs
    /// next, and their tokens are applied together.
    fn decrypt_batch<'r>(&mut self, records: &'r [Forwarded]) -> Vec<Result<Opened, RecordError>> {
        let admit = |forwarded: &'r Forwarded| {
            let record = apply::parse(&forwarded.record, self.budget.record_bytes)?;
            let opening = Opening::new(
                (&self.token, &self.grants),
                &self.authorship,
                record,
                forwarded.grant,
            )?;
            if self.requires_signatures && !opening.any.schema.is_signed() {
                return Err(RecordError::UnsignedGeneration(record.key().generation()));
            }
            Ok((Operands::new(&record, opening.any.header_points())?, opening))
        };
        let admitted: Vec<_> = records.par_iter().with_min_len(16).map(admit).collect();
        let (mut outcomes, mut unfinished) = (Vec::with_capacity(records.len()), Vec::new());
        let mut points = Vec::with_capacity(records.len());
        for (at, admitted) in admitted.into_iter().enumerate() {
            match admitted {
                Ok((own, mut opening)) => {
                    if opening.record.is_reusable {
                        opening.secrets = self.cache.share(
                            opening.hash,
                            &mut self.counts,
                            |_| true,
                            Secrets::default,
                        );
                    }
                    unfinished.push((at, opening, points.len()));
                    points.push(own);
                }
                Err(error) => outcomes.push((at, Err(error))),
            }
        }
        while !unfinished.is_empty() {
            let lanes_each = self.tester.backend.width() / unfinished.len();
            let steps: Vec<_> =
                unfinished.par_drain(..).map(|mut row| (row.1.advance(lanes_each), row)).collect();
            let (mut due, mut tests, mut pending) = (Vec::new(), Vec::new(), HashSet::new());
            for (step, (at, opening, points)) in steps {
                match step {
                    Step::Done(outcome) => outcomes.push((at, outcome)),
                    Step::Needs(mut needed) => {
                        // Rows with one header do the work once.
                        needed.retain(|it| pending.insert((Arc::as_ptr(&opening.secrets), *it)));
                        tests.extend(needed.iter().map(|it| (it.token(&self.grants), points)));
                        due.extend(needed.iter().map(|it| (opening.secrets.clone(), *it)));
                        unfinished.push((at, opening, points));
                    }
                }
            }
            let found = self.tester.apply(&tests, &mut points, CellSecret::new);
            due.iter().zip(found).for_each(|((secrets, which), it)| secrets.insert(*which, it));
        }
        self.counts.token_tests += self.tester.take_tests();
        outcomes.sort_unstable_by_key(|(at, _)| *at);
        outcomes.into_iter().map(|(_, outcome)| outcome).collect()
    }
}

impl fmt::Debug for Opener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Opener").field("token", &self.token).finish_non_exhaustive()
    }
}
