//! The subscribers of one key, with their tokens checked and their plan made.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use rayon::prelude::*;

use super::Match;
use super::plan::{Held, Plan};
use crate::apply::Loaded;
use crate::curve::Tuned;
use crate::pairing::token::Token;
use crate::scheme::Equality;
use crate::time::Seconds;
use crate::wire::FormatError;
use crate::wire::section::{Filter, Test};

pub(super) struct Generation {
    pub(super) header_points: usize,
    pub(super) header_routes: usize,
    pub(super) is_signed: bool,
    pub(super) subscribers: Vec<Match>,
    pub(super) plan: Plan,
    /// One for each conjunction of the plan.
    pub(super) tests: Vec<Loaded>,
    decoded: HashMap<Vec<Equality>, Arc<Token<Tuned>>>,
}

impl Generation {
    /// `filters` is not empty, and each has the index of its token. Those whose time is up get no
    /// rows. Of equal conjunctions only one token is decoded and used.
    pub(super) fn new(
        filters: &[(usize, &Filter)],
        now: Seconds,
        earlier: Option<&Self>,
    ) -> Result<Self, FormatError> {
        let Filter { header_points, header_routes, is_signed, has_cover, .. } = *filters[0].1;
        let mut filters = filters.to_vec();
        filters.retain(|(_, filter)| filter.until.is_none_or(|until| now < until));
        let mut distinct: BTreeMap<&Vec<Equality>, (&Test, Vec<usize>)> = BTreeMap::new();
        for (holder, (_, filter)) in filters.iter().enumerate() {
            for test in &filter.conjunctions {
                distinct.entry(&test.equalities).or_insert((test, Vec::new())).1.push(holder);
            }
        }
        let tokens: Vec<_> = (distinct.par_iter())
            .map(|(&equalities, (test, _))| {
                match earlier.and_then(|it| it.decoded.get(equalities)) {
                    Some(token) => Ok(token.clone()),
                    None => test.terms.decode(header_points).map(Arc::new),
                }
            })
            .collect::<Result<_, _>>()?;
        let decoded = distinct.keys().map(|it| it.to_vec()).zip(tokens.iter().cloned()).collect();
        let held = distinct.into_values().map(|(test, holders)| Held {
            equalities: test.equalities.clone(),
            routes: test.routes.clone(),
            holders,
        });
        Ok(Self {
            header_points,
            header_routes,
            is_signed,
            subscribers: filters
                .iter()
                .map(|&(token, it)| Match { token, grant: it.grant })
                .collect(),
            plan: Plan::new(held.collect(), filters.len(), has_cover),
            tests: tokens.into_iter().map(Loaded::new).collect(),
            decoded,
        })
    }

    pub(super) fn worst_case_pairings(&self) -> usize {
        self.plan.worst_case(|at, _| self.tests[at].cost_in_pairs())
    }

    pub(super) fn most_matches(&self) -> usize {
        self.plan.worst_case(|_, held| held.holders.len()).min(self.subscribers.len())
    }
}
