//! One record's way through a subscriber's tokens. It stops wherever it needs a pairing, so that
//! many records and cells can be paired together.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use super::usable::{Extra, Usable};
use crate::apply::{self, Loaded, RecordError};
use crate::authorship::Authorship;
use crate::name::ProducerName;
use crate::scheme::cell::CellSecret;
use crate::value::Row;
use crate::wire::FormatError;
use crate::wire::codec::{Parsed, require};
use crate::wire::key::KeyId;
use crate::wire::record::Record;
use crate::wire::section::Section;
use crate::wire::section::{Access, GrantId};
use crate::wire::token::MToken;

/// What a record turned out to be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Opened {
    /// The granted columns of a matching row.
    Row(Row),
    /// A row outside the policy, forwarded as cover.
    Cover,
}

/// One of the M-token's tokens.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Which {
    section: usize,
    conjunction: usize,
    /// Counted among the section's granted cells.
    cell: usize,
}

impl Which {
    pub(super) fn token(self, grants: &[Usable]) -> &Loaded {
        &grants[self.section].tokens[self.conjunction][self.cell]
    }
}

/// What each token gave on one header.
///
/// Verdicts are not kept: a forged record that copies a header must not decide for real ones.
#[derive(Default)]
pub(super) struct Secrets(RwLock<HashMap<Which, Parsed<CellSecret>>>);

impl Secrets {
    pub(super) fn insert(&self, which: Which, secret: Parsed<CellSecret>) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).insert(which, secret);
    }
}

pub(super) enum Step {
    Needs(Vec<Which>),
    Done(Result<Opened, RecordError>),
}

pub(super) struct Opening<'a> {
    sections: &'a [Access],
    grants: &'a [Usable],
    /// Any section for the record's key. They all have one schema.
    pub(super) any: &'a Access,
    pub(super) record: Record<'a>,
    producer: Option<ProducerName>,
    pub(super) hash: [u8; 32],
    sealed: Vec<&'a [u8]>,
    pub(super) secrets: Arc<Secrets>,
    /// The first cell of each conjunction that is still to be tried, the next one last.
    untried: Vec<Which>,
    /// The grant that it was selected under, if that is withdrawn. Another may still open it.
    withdrawn: Option<GrantId>,
}

impl<'a> Opening<'a> {
    /// Checks all that needs no pairing.
    pub(super) fn new(
        (token, grants): (&'a MToken, &'a [Usable]),
        authorship: &Authorship,
        record: Record<'a>,
        grant: Option<GrantId>,
    ) -> Result<Self, RecordError> {
        let sections = &token.0.sections[..];
        let (usable, withdrawn) = usable_sections(token, record.key(), grant)?;
        let any = &sections[usable[0]];
        let producer = any.schema.is_signed().then(|| authorship.check(&record)).transpose()?;
        apply::check_parts(&record, any.schema.routes().len(), any.schema.is_signed())?;
        let (sealed, schema) = (record.cells()?, &any.schema);
        let fits = sealed.len() == schema.cells().len() && record.layout() == schema.layout();
        require(fits, "its cells do not fit its key")?;
        let first_cells = |section: usize| {
            let conjunctions = (0..grants[section].tokens.len()).rev();
            conjunctions.map(move |conjunction| Which { section, conjunction, cell: 0 })
        };
        let untried = usable.into_iter().flat_map(first_cells).collect();
        let (hash, secrets) = (record.header_hash(), Arc::default());
        Ok(Self {
            sections,
            grants,
            any,
            record,
            producer,
            hash,
            sealed,
            secrets,
            untried,
            withdrawn,
        })
    }

    /// Goes on as far as the known secrets allow. It may ask for as many as `lanes` on trust.
    pub(super) fn advance(&mut self, lanes: usize) -> Step {
        self.try_conjunctions(lanes).unwrap_or_else(|error| Step::Done(Err(error.into())))
    }

    /// The first cell finds the matching conjunction, and the others use only that one.
    fn try_conjunctions(&mut self, lanes: usize) -> Parsed<Step> {
        let known = self.secrets.0.read().unwrap_or_else(PoisonError::into_inner);
        let (binding, cover) = (self.record.binding(&self.hash), self.any.schema.cover());
        while let Some(&first) = self.untried.last() {
            let grant = &self.grants[first.section];
            let all = (0..grant.cells.len()).map(|cell| Which { cell, ..first });
            let mut missing: Vec<_> =
                all.clone().filter(|which| !known.contains_key(which)).collect();
            if missing.first() == Some(&first) {
                // Without cover the last conjunction has to match, so its cells need not wait.
                let must_match =
                    cover.is_none() && self.withdrawn.is_none() && self.untried.len() == 1;
                missing.truncate(if must_match { lanes.max(1) } else { 1 });
                return Ok(Step::Needs(missing));
            }
            let open = |which: Which| {
                let (cell, secret) = (grant.cells[which.cell], known[&which].as_ref());
                Parsed::Ok(binding.open(cell, secret.map_err(|error| *error)?, self.sealed[cell]))
            };
            let Some(opened) = open(first)? else {
                self.untried.pop();
                continue;
            };
            if !missing.is_empty() {
                return Ok(Step::Needs(missing));
            }
            let mut padded = vec![opened];
            for which in all.skip(1) {
                padded.push(open(which)?.ok_or(FormatError::Damaged("a cell's tag is wrong"))?);
            }
            let row = grant.row(&self.sections[first.section], &padded, |extra| match extra {
                Extra::Producer => self.producer.as_ref().map(ProducerName::to_string),
                Extra::Id => Some(self.record.id(&self.hash)),
            })?;
            return Ok(Step::Done(Ok(Opened::Row(row))));
        }
        Ok(Step::Done(match self.withdrawn {
            Some(grant) => Err(RecordError::Withdrawn(grant)),
            None => cover.map(|_| Opened::Cover).ok_or(RecordError::DoesNotOpen),
        }))
    }
}

/// The indices of the sections that may open a record, of which there is at least one; and the
/// record's grant, if that is withdrawn.
fn usable_sections(
    token: &MToken,
    key: KeyId,
    grant: Option<GrantId>,
) -> Result<(Vec<usize>, Option<GrantId>), RecordError> {
    let sections = &token.0.sections;
    let of_key: Vec<_> = (0..sections.len())
        .filter(|&at| sections[at].key == key && !sections[at].is_withdrawn())
        .collect();
    let own = of_key.iter().find(|&&at| Some(sections[at].grant) == grant);
    let known = grant.filter(|grant| sections.iter().any(|it| it.grant == *grant));
    // A grant gains only later generations, so a token that knows it has all the earlier ones that
    // it will ever have.
    let is_earlier = key.is_of(token.stream())
        && sections.iter().all(|it| it.key.generation() != key.generation())
        && sections.iter().any(|it| it.key.generation() > key.generation());
    match (own, grant, known) {
        (Some(&at), ..) => Ok((vec![at], None)),
        (_, _, Some(grant)) if is_earlier => Err(RecordError::Withdrawn(grant)),
        _ if of_key.is_empty() => Err(apply::unknown(key, token.stream())),
        (_, Some(grant), None) => Err(RecordError::UnknownGrant(grant)),
        _ => Ok((of_key, known)),
    }
}
