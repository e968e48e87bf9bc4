//! How a grant that is asked for differs from the one in force.

use super::Owner;
use super::error::OwnerError;
use super::grants::{GrantTerms, Reach};
use super::ledger::{Grant, Ledger, Subscription};
use crate::name::SubscriberName;
use crate::policy::Policy;
use crate::wire::key::MasterKey;

/// The default is no difference.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// In the order of the new `SELECT`.
    pub gained_columns: Vec<String>,
    /// In the order of the old one.
    pub lost_columns: Vec<String>,
    /// The same columns, in another order.
    pub reorders_columns: bool,
    /// The new condition may hold where the old one does not.
    pub gains_rows: bool,
    /// The old condition may hold where the new one does not.
    pub loses_rows: bool,
    /// Earlier generations that `Reach::WithHistory` adds.
    pub gained_generations: Vec<u32>,
    /// The old grant reached back before its time, and the new one does not.
    pub loses_history: bool,
}

impl Difference {
    /// Whether the rows and columns are the same, in whichever generations.
    pub fn is_same_selection(&self) -> bool {
        let has_same_columns = self.gained_columns.is_empty() && self.lost_columns.is_empty();
        has_same_columns && !(self.reorders_columns || self.gains_rows || self.loses_rows)
    }
}

impl Owner {
    /// Of the policy and the reach. `None` if the subscriber has no live grant.
    #[doc(hidden)]
    pub fn compare(
        &self,
        name: &SubscriberName,
        policy: &str,
        reach: Reach,
    ) -> Result<Option<Difference>, OwnerError> {
        let schema = self.public_key().schema();
        let new = self.draft(policy, None)?;
        let Some(old) = self.ledger.subscription(name).and_then(|it| it.live()) else {
            return Ok(None);
        };
        let (before, after): (Policy, Policy) = (old.compile(schema)?, new.compile(schema)?);
        let only_in = |a: &Grant, b: &Grant| -> Vec<_> {
            a.columns.iter().filter(|column| !b.columns.contains(column)).cloned().collect()
        };
        let (gained_columns, lost_columns) = (only_in(&new, old), only_in(old, &new));
        let is_gained = |key: &&MasterKey| {
            !old.generations.contains(&key.public_key().id().generation())
                && new.compile(key.public_key().schema()).is_ok()
        };
        let gained = self.keys_within(reach).iter().filter(is_gained);
        Ok(Some(Difference {
            reorders_columns: old.columns != new.columns
                && gained_columns.is_empty()
                && lost_columns.is_empty(),
            gained_columns,
            lost_columns,
            gains_rows: !after.implies(&before, schema),
            loses_rows: !before.implies(&after, schema),
            gained_generations: gained.map(|key| key.public_key().id().generation()).collect(),
            loses_history: reach == Reach::Onwards && self.ledger.reaches_back(name),
        }))
    }

    /// Whether granting this would only repeat the live grant.
    pub(super) fn is_repeat(
        &self,
        name: &SubscriberName,
        policy: &str,
        terms: &GrantTerms,
    ) -> bool {
        self.ledger.subscription(name).is_some_and(|subscription| {
            let held = subscription.grants.iter().filter(|grant| !grant.is_withdrawn).count();
            let recipient = terms.recipient_after(subscription.recipient());
            let is_same = |live: &Grant| {
                live.policy.trim() == policy.trim()
                    && live.until == terms.until.map(crate::time::to_seconds)
            };
            subscription.live().is_some_and(is_same)
                && recipient == subscription.recipient()
                && !(terms.drops_earlier && held > 1)
                && self.compare(name, policy, terms.reach) == Ok(Some(Difference::default()))
        })
    }
}

impl Ledger {
    /// Whether the live grant covers a generation that had ended before it was made, or before the
    /// first of the grants that it only renewed.
    #[doc(hidden)]
    pub fn reaches_back(&self, name: &SubscriberName) -> bool {
        let grants = self.subscription(name).map_or(&[][..], Subscription::grants);
        let renewals = grants.chunk_by(|old, new| {
            !old.is_withdrawn
                && old.selects_as(new)
                && old.generations.first() == new.generations.first()
        });
        renewals.last().is_some_and(|run| {
            let next =
                run[0].generations.first().and_then(|first| self.generations.get(*first as usize));
            next.is_some_and(|(_, made)| *made < run[0].id.0)
        })
    }
}
