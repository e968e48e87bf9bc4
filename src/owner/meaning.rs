//! What a grant means: where a change of schema shifts that, and what it costs and reveals.

use std::collections::{BTreeMap, BTreeSet};

use super::Owner;
use super::error::OwnerError;
use super::ledger::{Grant, Shift};
use crate::name::SubscriberName;
use crate::policy::Conjunction;
use crate::schema::slot::Holds;
use crate::schema::{Column, Schema};

/// A live grant in the current generation, for the command's messages.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// How many conjunctions it has.
    pub conjunctions: usize,
    /// Those that are tested on every row, and those tested only where their route leads.
    pub tests: [usize; 2],
    /// The most equalities in one test.
    pub equalities: usize,
    /// What a match tells the selector, such as "the range of age".
    pub reveals: Vec<String>,
    /// The columns that it does not grant, and on which its conjunctions differ.
    pub betrays: Vec<String>,
    /// What a miss tells the selector, such as "dx is 'hiv'", unless the column is null.
    pub misses: Vec<String>,
    /// Likewise, of the rows that it knows to meet the rest of a conjunction.
    pub partial_misses: Vec<String>,
}

impl Owner {
    #[doc(hidden)]
    pub fn explain(&self, name: &SubscriberName) -> Result<Explanation, OwnerError> {
        let schema = self.public_key().schema();
        let policy = self.live_grant(name)?.1.compile(schema)?;
        let is_route = |slot: &usize| schema.routes().contains(slot);
        let paired = policy.conjunctions.iter().filter(|it| !it.keys().all(is_route));
        let routed = paired.clone().filter(|it| it.keys().any(is_route)).count();

        let slots: BTreeSet<_> = policy.conjunctions.iter().flat_map(Conjunction::keys).collect();
        let describe = |&at: &usize| {
            let slot = &schema.slots()[at];
            let name = &schema.names()[slot.column];
            match slot.holds {
                Holds::Value => format!("the value of {name}"),
                Holds::AtLeast(_) => format!("the range of {name}"),
                Holds::Prefix(_) => format!("the start of {name}"),
                Holds::Is(_) => format!("what {name} is not"),
                Holds::IsNull => format!("whether {name} is null"),
            }
        };
        let mut reveals: Vec<_> = slots.iter().copied().map(describe).collect();
        reveals.dedup();

        let differs = |slot: &usize| {
            policy.conjunctions.iter().any(|it| it.get(slot) != policy.conjunctions[0].get(slot))
        };
        let columns =
            slots.into_iter().filter(|it| differs(it)).map(|&at| schema.slots()[at].column);
        let betrayed: BTreeSet<_> = columns.filter(|at| !policy.columns.contains(at)).collect();
        let [mut misses, mut partial_misses] = [BTreeSet::new(), BTreeSet::new()];
        for conjunction in &policy.conjunctions {
            let hidden = conjunction.iter().filter(|(slot, _)| !is_route(slot));
            let mut by_column: BTreeMap<_, Vec<_>> = BTreeMap::new();
            for (&slot, wanted) in hidden {
                let column = schema.slots()[slot].column;
                by_column.entry(column).or_default().push(schema.other_answer(slot, wanted));
            }
            let list = if by_column.len() == 1 { &mut misses } else { &mut partial_misses };
            for (column, answers) in by_column {
                let answers: Vec<_> = answers.into_iter().flatten().collect();
                let name = &schema.names()[column];
                list.extend(
                    (!answers.is_empty()).then(|| format!("{name} is {}", answers.join(" or "))),
                );
            }
        }
        Ok(Explanation {
            partial_misses: partial_misses.difference(&misses).cloned().collect(),
            misses: misses.into_iter().collect(),
            conjunctions: policy.conjunctions.len(),
            tests: [paired.clone().count() - routed, routed],
            equalities: paired.map(Conjunction::len).max().unwrap_or(0),
            reveals,
            betrays: betrayed.into_iter().map(|at| schema.names()[at].clone()).collect(),
        })
    }
}

impl Grant {
    /// Notes each key by which it selects or tests something else under `other` than under `known`.
    pub(super) fn note_shifts(
        &mut self,
        known: &Schema,
        other: &Schema,
        generation: u32,
        serial: u64,
    ) {
        if known == other {
            return;
        }
        let (Ok(before), Ok(after)) = (self.compile(known), self.compile(other)) else { return };
        let granted = after.columns.iter().filter_map(|&new| {
            let old = known.names().iter().position(|name| *name == other.names()[new])?;
            Some((old, new, false))
        });
        let tested = before.tested.iter().zip(&after.tested).map(|(&old, &new)| (old, new, true));
        let nulls = |schema: &'_ Schema| BTreeSet::from_iter(schema.null_values().to_vec());
        let nulls_differ = nulls(known) != nulls(other);
        for (old, new, is_tested) in granted.chain(tested) {
            let (old, new) = (&known.columns()[old], &other.columns()[new]);
            let differences = [
                ("path", source(old) != source(new)),
                ("type", old.column_type() != new.column_type()),
                ("ignore_case", is_tested && old.ignores_case() != new.ignores_case()),
                ("null_values", is_tested && nulls_differ),
            ];
            for (key, _) in differences.into_iter().filter(|(_, differs)| *differs) {
                let shift =
                    Shift { serial, generation, column: new.name().into(), key: key.into() };
                if !self.shifts.contains(&shift) {
                    self.shifts.push(shift);
                }
            }
        }
    }
}

/// The keys that lead to it. A dot in a name is part of one key.
fn source(column: &Column) -> Vec<&str> {
    column.path().map_or(vec![column.name()], |path| path.split('.').collect())
}
