//! What the selector's verdicts give away, measured on a sample of plaintext.
//!
//! Rows with the same verdicts and the same routes look alike to the selector. A row's value in a
//! column is exposed if all its look-alikes hold that value.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use sha2::{Digest, Sha256};

use super::Owner;
use super::error::OwnerError;
use crate::name::SubscriberName;
use crate::policy::Conjunction;
use crate::schema::{RowError, Schema};
use crate::scheme;
use crate::value::Row;

/// Takes a sample's rows, and keeps only digests of their values.
#[doc(hidden)]
pub struct Exposure {
    schema: Schema,
    /// Each distinct conjunction, with the subscribers that hold or held it.
    conjunctions: Vec<(Conjunction, BTreeSet<SubscriberName>)>,
    /// The conjunctions' indices, by the slots that they test and then by the values that they want.
    index: HashMap<Vec<usize>, HashMap<Vec<Vec<u8>>, usize>>,
    look_alikes: HashMap<Appearance, Group>,
}

#[derive(PartialEq, Eq, Hash)]
struct Appearance {
    /// The conjunctions that match, in order.
    matched: Vec<usize>,
    routes: Vec<Vec<u8>>,
}

#[derive(Default)]
struct Group {
    rows: u64,
    columns: Vec<Values>,
}

/// One column's values, in some rows.
#[derive(Clone, Copy, Default, PartialEq)]
enum Values {
    #[default]
    None,
    One([u8; 16]),
    Several,
}

impl Values {
    fn with(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, values) | (values, Self::None) => values,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

/// One column's result.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ColumnExposure {
    /// The column.
    pub name: String,
    /// The rows whose look-alikes all hold one value.
    pub exposed_rows: u64,
    /// The whole sample holds one value, so no grant is the cause.
    pub is_constant: bool,
    /// It is a routing column, so everyone sees it.
    pub is_routing: bool,
    /// The subscribers whose grants are the cause.
    pub causes: BTreeSet<SubscriberName>,
}

impl Owner {
    /// For every grant that the current generation has had, since a selector can keep a P-token.
    #[doc(hidden)]
    pub fn exposure(&self) -> Result<Exposure, OwnerError> {
        let (schema, current) = (self.public_key().schema(), self.public_key().id().generation());
        let mut holders: BTreeMap<Conjunction, BTreeSet<SubscriberName>> = BTreeMap::new();
        for (name, subscription) in self.ledger.subscribers() {
            for grant in subscription.grants.iter().filter(|it| it.generations.contains(&current)) {
                for conjunction in grant.compile(schema)?.conjunctions {
                    holders.entry(conjunction).or_default().insert(name.clone());
                }
            }
        }
        let conjunctions: Vec<_> = holders.into_iter().filter(|(it, _)| !it.is_empty()).collect();
        let mut index: HashMap<_, HashMap<_, _>> = HashMap::new();
        for (at, (conjunction, _)) in conjunctions.iter().enumerate() {
            let (slots, values): (Vec<_>, Vec<_>) = conjunction.clone().into_iter().unzip();
            index.entry(slots).or_default().insert(values, at);
        }
        Ok(Exposure { schema: schema.clone(), conjunctions, index, look_alikes: HashMap::new() })
    }
}

impl Exposure {
    /// Runs every conjunction on one more row.
    pub fn add(&mut self, row: &Row) -> Result<(), RowError> {
        self.schema.check_row(row)?;
        let values = scheme::slot_values(&self.schema, row);
        let of =
            |slots: &[usize]| -> Vec<_> { slots.iter().map(|&at| values[at].clone()).collect() };
        let found = self.index.iter().filter_map(|(slots, wanting)| wanting.get(&of(slots)));
        let mut matched: Vec<_> = found.copied().collect();
        matched.sort_unstable();
        let appearance = Appearance { matched, routes: of(self.schema.routes()) };
        let group = self.look_alikes.entry(appearance).or_default();
        group.rows += 1;
        group.columns.resize(row.values.len(), Values::None);
        for (at, column) in self.schema.columns().iter().enumerate() {
            let digest = Sha256::digest(column.matching_bytes(&row.values[at]));
            let value = Values::One(std::array::from_fn(|byte| digest[byte]));
            group.columns[at] = group.columns[at].with(value);
        }
        Ok(())
    }

    /// How many rows were added.
    pub fn rows(&self) -> u64 {
        self.look_alikes.values().map(|group| group.rows).sum()
    }

    /// For each column, in order.
    pub fn columns(&self) -> Vec<ColumnExposure> {
        (0..self.schema.columns().len()).map(|at| self.column(at)).collect()
    }

    fn column(&self, at: usize) -> ColumnExposure {
        let (mut exposed_rows, mut overall) = (0, Values::None);
        let mut where_matched = vec![Values::None; self.conjunctions.len()];
        for (appearance, group) in &self.look_alikes {
            let values = group.columns[at];
            exposed_rows += if values == Values::Several { 0 } else { group.rows };
            overall = overall.with(values);
            appearance
                .matched
                .iter()
                .for_each(|&it| where_matched[it] = where_matched[it].with(values));
        }
        let column = &self.schema.columns()[at];
        let (is_constant, is_routing) = (overall != Values::Several, column.is_routing());
        let mut causes = BTreeSet::new();
        if exposed_rows > 0 && !is_constant && !is_routing {
            // Those that test the column, or expose it single-handed. If there are none, it is
            // exposed by all that tell any rows apart.
            let tests_it =
                |it: &Conjunction| it.keys().any(|&slot| self.schema.slots()[slot].column == at);
            let matching = self.conjunctions.iter().zip(&where_matched);
            let matching = matching.filter(|(_, values)| **values != Values::None);
            let is_direct = |((it, _), values): &(&(Conjunction, _), &Values)| {
                tests_it(it) || **values != Values::Several
            };
            let has_direct = matching.clone().any(|it| is_direct(&it));
            let blamed = matching.filter(|it| !has_direct || is_direct(it));
            causes.extend(blamed.flat_map(|((_, holders), _)| holders.iter().cloned()));
        }
        ColumnExposure { name: column.name().into(), exposed_rows, is_constant, is_routing, causes }
    }
}
