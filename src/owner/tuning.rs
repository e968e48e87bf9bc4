//! The cheapest schema that serves the live grants.

use std::collections::{BTreeMap, BTreeSet};

use super::Owner;
use super::error::OwnerError;
use super::ledger::Grant;
use crate::policy::{Conjunction, Policy};
use crate::schema::Schema;
use crate::schema::layout::Layout;
use crate::scheme::shape::Shape;

/// What [`Owner::tune`] proposes.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tuning {
    /// For `rotate`.
    pub schema: Schema,
    /// Under the current schema.
    pub before: Cost,
    /// Under the new one.
    pub after: Cost,
    /// What policies can test now and could not then, such as `age >= 65`.
    pub lost_tests: Vec<String>,
    /// Columns that can be granted apart now and could not then.
    pub new_groups: Vec<Vec<String>>,
}

/// The work that one row takes, for the live grants.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// The points that a producer works out.
    pub header_points: usize,
    /// A producer raises one element of GT for each.
    pub cells: usize,
    /// Of the smallest record.
    pub bytes: usize,
    /// Of the costliest test of a selector.
    pub pairs_to_test: usize,
    /// Of the costliest grant, once the matching conjunction is known.
    pub pairs_to_open: usize,
}

impl Owner {
    /// `None` if no grant is live.
    #[doc(hidden)]
    pub fn tune(&self) -> Result<Option<Tuning>, OwnerError> {
        let old = self.public_key().schema();
        let live = self.ledger.subscribers().filter_map(|(_, subscription)| subscription.live());
        let grants: Vec<_> = live.filter(|grant| self.has_expired(grant) != Ok(true)).collect();
        let compile = |schema: &Schema| -> Result<Vec<_>, _> {
            grants.iter().map(|grant: &&Grant| grant.compile(schema)).collect()
        };
        let policies = compile(old)?;
        if policies.is_empty() {
            return Ok(None);
        }
        let conjunctions = policies.iter().flat_map(|policy| &policy.conjunctions);
        let tested: BTreeSet<_> = conjunctions.flat_map(Conjunction::keys).copied().collect();
        let cells = granted_together(old.columns().len(), &policies);
        let schema = old.narrowed(&tested, &cells)?;

        let untested = (0..old.slots().len()).filter(|slot| !tested.contains(slot));
        let names = |cell: &Vec<usize>| cell.iter().map(|&at| old.names()[at].clone()).collect();
        let merged = cells.iter().filter(|cell| old.cells_holding(cell).len() > 1);
        Ok(Some(Tuning {
            before: cost(old, &policies),
            after: cost(&schema, &compile(&schema)?),
            lost_tests: untested.map(|slot| old.describe_slot(slot)).collect(),
            new_groups: merged.map(names).collect(),
            schema,
        }))
    }
}

/// The columns, in lists that every policy takes or leaves whole.
fn granted_together(columns: usize, policies: &[Policy]) -> Vec<Vec<usize>> {
    let mut takers = vec![Vec::new(); columns];
    for (at, policy) in policies.iter().enumerate() {
        policy.columns.iter().for_each(|&column| takers[column].push(at));
    }
    let mut cells: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
    for (column, takers) in takers.into_iter().enumerate() {
        cells.entry(takers).or_default().push(column);
    }
    let mut cells: Vec<_> = cells.into_values().collect();
    cells.sort();
    cells
}

fn cost(schema: &Schema, policies: &[Policy]) -> Cost {
    let is_routed =
        |conjunction: &&Conjunction| conjunction.keys().all(|it| schema.routes().contains(it));
    let to_test = |conjunction: &Conjunction| match (schema.layout(), schema.cover()) {
        (Layout::Fast, _) => 3,
        (_, None) => 4 * conjunction.len() + 6,
        (_, Some(_)) => 8 * conjunction.len() + 10,
    };
    let to_open = |conjunction: &Conjunction| match (schema.layout(), conjunction.len()) {
        (Layout::Paper, 0) => 20,
        (Layout::Paper, equalities) => 4 * equalities + 24,
        (_, 0) => 1,
        (Layout::Fast, _) => 3,
        (Layout::Compact, equalities) => 4 * equalities + 6,
    };
    let of_grant = |policy: &Policy| {
        let of_cell = policy.conjunctions.iter().map(to_open).max().unwrap_or(0);
        of_cell * schema.cells_holding(&policy.columns).len()
    };
    let conjunctions = policies.iter().flat_map(|policy| &policy.conjunctions);
    Cost {
        header_points: Shape::of(schema).points(),
        cells: schema.cells().len(),
        bytes: schema.smallest_sealed_size(),
        pairs_to_test: conjunctions.filter(|it| !is_routed(it)).map(to_test).max().unwrap_or(0),
        pairs_to_open: policies.iter().map(of_grant).max().unwrap_or(0),
    }
}
