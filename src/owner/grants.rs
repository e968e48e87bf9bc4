//! Granting and revoking.

use std::time::SystemTime;

use super::Owner;
use super::error::OwnerError;
use super::ledger::{Grant, Subscription};
use crate::limits::SUBSCRIBERS;
use crate::name::{SubscriberName, Suggestion};
use crate::policy::{Policy, PolicyError};
use crate::schema::Schema;
use crate::time;
use crate::wire::key::MasterKey;
use crate::wire::section::GrantId;

/// Which generations a new grant covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reach {
    /// The current one and all later ones.
    Onwards,
    /// Also each earlier one whose schema the policy fits, for the columns that it has.
    WithHistory,
}

/// All about a grant but its policy. A [`Reach`] converts into it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GrantTerms {
    /// Which generations it covers.
    pub reach: Reach,
    /// Selectors stop forwarding at this time, and the first rotation after it revokes the grant.
    /// It makes the P-token one of format version 2.
    pub until: Option<SystemTime>,
    /// Leaves the grants that this one replaces out of new M-tokens. Rows that were forwarded
    /// under them then no longer open.
    pub drops_earlier: bool,
    /// Whom to encrypt the M-token to, for whoever stores it. The ledger only keeps this, until
    /// another is given or the subscriber is revoked.
    pub recipient: Option<String>,
    /// Where no `recipient` is given, forgets the earlier one.
    pub drops_recipient: bool,
    /// Where only the end or the recipient changes, the new grant also covers each generation that
    /// the live one does, so that rows on their way are still forwarded.
    pub keeps_generations: bool,
}

impl GrantTerms {
    pub(super) fn recipient_after<'a>(&'a self, earlier: Option<&'a str>) -> Option<&'a str> {
        self.recipient.as_deref().or(earlier.filter(|_| !self.drops_recipient))
    }
}

impl From<Reach> for GrantTerms {
    fn from(reach: Reach) -> Self {
        Self {
            reach,
            until: None,
            drops_earlier: false,
            recipient: None,
            drops_recipient: false,
            keeps_generations: false,
        }
    }
}

impl Owner {
    /// Grants `SELECT … [WHERE …]` to a subscriber, in place of any policy that it has.
    ///
    /// Selectors then forward by this grant alone. The M-token also keeps the grants that it
    /// replaced, so that the rows already forwarded under them still open. Repeating the live grant
    /// changes nothing.
    pub fn grant(
        &mut self,
        name: &SubscriberName,
        policy: &str,
        reach: Reach,
    ) -> Result<&Grant, OwnerError> {
        self.grant_with(name, policy, reach.into())
    }

    /// As [`Owner::grant`], with further terms.
    pub fn grant_with(
        &mut self,
        name: &SubscriberName,
        policy: &str,
        terms: GrantTerms,
    ) -> Result<&Grant, OwnerError> {
        let schema = self.public_key().schema().clone();
        let mut grant = self.draft(policy, terms.until)?;
        let others = self.ledger.live_subscribers().filter(|it| *it != name);
        if others.count() >= SUBSCRIBERS {
            return Err(OwnerError::TooManySubscribers);
        }
        if self.has_expired(&grant)? {
            return Err(OwnerError::EndsInThePast);
        }
        if self.is_repeat(name, policy, &terms) {
            return Ok(self.live_grant(name)?.1);
        }

        let serial = self.record_change(format!("grant {name}"))?;
        let skipped = self.keys.len() - self.keys_within(terms.reach).len();
        let live = self.ledger.subscription(name).and_then(Subscription::live);
        let renewed = live.filter(|live| terms.keeps_generations && live.selects_as(&grant));
        let kept = renewed.map(|live| live.generations.clone()).unwrap_or_default();
        for (at, key) in self.keys.iter().enumerate() {
            if (at >= skipped || kept.contains(&key.public_key().id().generation()))
                && let Ok(policy) = grant.compile(key.public_key().schema())
            {
                grant.extend(key, &schema, serial);
                self.ledger.deal_classes(key, [&policy]);
            }
        }
        let blank = Subscription { serial, grants: Vec::new(), recipient: None };
        let subscription = self.ledger.subscribers.entry(name.clone()).or_insert(blank);
        subscription.serial = serial;
        subscription.recipient = terms.recipient_after(subscription.recipient()).map(String::from);
        if terms.drops_earlier {
            subscription.withdraw();
        }
        Ok(subscription.grants.push_mut(grant))
    }

    /// Withdraws all of a subscriber's grants, and no token holds them again. The M-token that it
    /// has works until the next rotation.
    pub fn revoke(&mut self, name: &SubscriberName) -> Result<(), OwnerError> {
        self.live_grant(name)?;
        let serial = self.record_change(format!("revoke {name}"))?;
        self.ledger.subscribers.entry(name.clone()).and_modify(|it| it.end(serial));
        Ok(())
    }

    /// The next grant, with no generation yet.
    pub(super) fn draft(
        &self,
        policy: &str,
        until: Option<SystemTime>,
    ) -> Result<Grant, OwnerError> {
        let schema = self.public_key().schema();
        let columns = Policy::new(policy, schema)?.columns;
        Ok(Grant {
            id: GrantId(self.ledger.serial() + 1),
            is_withdrawn: false,
            policy: policy.to_owned(),
            columns: columns.iter().map(|&at| schema.names()[at].clone()).collect(),
            generations: Vec::new(),
            until: until.map(time::to_seconds),
            shifts: Vec::new(),
        })
    }

    pub(super) fn keys_within(&self, reach: Reach) -> &[MasterKey] {
        &self.keys[if reach == Reach::Onwards { self.keys.len() - 1 } else { 0 }..]
    }

    pub(super) fn has_expired(&self, grant: &Grant) -> Result<bool, OwnerError> {
        grant.until.map_or(Ok(false), |until| Ok(until <= self.now.ok_or(OwnerError::NeedsTime)?))
    }

    pub(super) fn live_grant(
        &self,
        name: &SubscriberName,
    ) -> Result<(&Subscription, &Grant), OwnerError> {
        let subscription = self.ledger.subscription(name).ok_or_else(|| {
            let known = self.ledger.subscribers.keys().map(SubscriberName::as_str);
            OwnerError::UnknownSubscriber(name.clone(), Suggestion::new(name.as_str(), known))
        })?;
        Ok((subscription, subscription.live().ok_or_else(|| OwnerError::Revoked(name.clone()))?))
    }
}

impl Subscription {
    /// The name may go to someone else next, so the recipient is forgotten too.
    pub(super) fn end(&mut self, serial: u64) {
        self.withdraw();
        (self.serial, self.recipient) = (serial, None);
    }
}

impl Grant {
    pub(super) fn selects_as(&self, other: &Self) -> bool {
        self.policy.trim() == other.policy.trim() && self.columns == other.columns
    }

    /// The policy under any generation's schema. An earlier schema may lack some of the columns.
    pub(super) fn compile(&self, schema: &Schema) -> Result<Policy, PolicyError> {
        let mut present = self.columns.clone();
        present.retain(|name| schema.names().contains(name));
        let columns = if present.is_empty() { &self.columns } else { &present };
        Policy::with_columns(&self.policy, schema, columns)
    }

    /// Adds a generation, and notes where its meaning there differs from that under `known`.
    pub(super) fn extend(&mut self, key: &MasterKey, known: &Schema, serial: u64) {
        let generation = key.public_key().id().generation();
        self.generations.push(generation);
        self.note_shifts(known, key.public_key().schema(), generation, serial);
    }
}
