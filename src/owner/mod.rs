//! The owner: it holds the master keys, and decides who may read what.

mod authorize;
mod error;
mod ledger;
mod progress;

use std::collections::{BTreeMap, HashMap};

pub use error::OwnerError;
pub use ledger::{Grant, Ledger, Subscription};
pub use progress::TokenProgress;
use zeroize::Zeroizing;

use crate::limits::SUBSCRIBERS;
use crate::name::{SubscriberName, Suggestion};
use crate::policy::{Policy, PolicyError};
use crate::random;
use crate::schema::Schema;
use crate::wire::control::Entry;
use crate::wire::key::{MasterKey, PublicKey};
use crate::wire::signed::Identity;
use crate::wire::token::GrantId;

/// Which generations a new grant covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reach {
    /// The current one and all later ones.
    Onwards,
    /// Also each earlier one whose schema the policy fits, for the columns that it has.
    WithHistory,
}

/// The paper's Data Owner.
#[derive(Debug)]
pub struct Owner {
    identity: Identity,
    ledger: Ledger,
    /// One for each generation of the ledger, so never empty.
    keys: Vec<MasterKey>,
    progress: TokenProgress,
}

impl Owner {
    /// The paper's Init: a new identity and the first generation of keys.
    pub fn init(schema: Schema) -> Result<Self, OwnerError> {
        let identity = Identity::generate(schema.stream().clone(), &mut random::generator()?);
        let ledger = Ledger {
            stream: identity.stream().clone(),
            changes: Vec::new(),
            published: 0,
            generations: Vec::new(),
            subscribers: BTreeMap::new(),
        };
        let mut owner =
            Self { identity, ledger, keys: Vec::new(), progress: TokenProgress::default() };
        owner.rotate(schema)?;
        Ok(owner)
    }

    /// Puts an owner together again from its stored parts. Keys that the ledger lacks are ignored.
    pub fn restore(
        identity: Identity,
        ledger: Ledger,
        keys: impl IntoIterator<Item = MasterKey>,
    ) -> Result<Self, OwnerError> {
        if *identity.stream() != ledger.stream {
            return Err(OwnerError::Mismatched);
        }
        let mut given: HashMap<_, _> =
            keys.into_iter().map(|it| (it.public_key().id(), it)).collect();
        let keys =
            ledger.generations().map(|(id, _)| given.remove(&id).ok_or(OwnerError::MissingKey(id)));
        Ok(Self {
            keys: keys.collect::<Result<_, _>>()?,
            identity,
            ledger,
            progress: TokenProgress::default(),
        })
    }

    /// The identity, to be stored once.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// Each generation's master key, oldest first, each to be stored once.
    pub fn master_keys(&self) -> &[MasterKey] {
        &self.keys
    }

    /// The generations and grants.
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// The ledger file, to be stored after every change. It holds the policies' literals.
    pub fn ledger_bytes(&self) -> Zeroizing<Vec<u8>> {
        self.ledger.sign(&self.identity)
    }

    /// The current generation's public key.
    pub fn public_key(&self) -> &PublicKey {
        self.keys[self.keys.len() - 1].public_key()
    }

    /// Grants `SELECT … [WHERE …]` to a subscriber, in place of any policy that it has.
    /// Earlier generations that the new grant does not reach keep the old one.
    pub fn grant(
        &mut self,
        name: &SubscriberName,
        policy: &str,
        reach: Reach,
    ) -> Result<&Grant, OwnerError> {
        let schema = self.public_key().schema();
        let columns = Policy::new(policy, schema)?.columns;
        let others = self.ledger.live_subscribers().filter(|it| *it != name);
        if others.count() >= SUBSCRIBERS {
            return Err(OwnerError::TooManySubscribers);
        }
        let mut grant = Grant {
            id: GrantId(self.ledger.serial() + 1),
            is_revoked: false,
            policy: policy.to_owned(),
            columns: columns.iter().map(|&at| schema.names()[at].clone()).collect(),
            generations: Vec::new(),
        };
        let skipped = if reach == Reach::Onwards { self.keys.len() - 1 } else { 0 };
        grant.generations = (self.keys.iter().skip(skipped).map(MasterKey::public_key))
            .filter(|key| grant.compile(key.schema()).is_ok())
            .map(|key| key.id().generation())
            .collect();

        let serial = self.record_change()?;
        let blank = Subscription { serial, grants: Vec::new() };
        let subscription = self.ledger.subscribers.entry(name.clone()).or_insert(blank);
        subscription.serial = serial;
        Ok(subscription.grants.push_mut(grant))
    }

    /// Withdraws a subscriber's P-token. Its M-token works until the next rotation.
    pub fn revoke(&mut self, name: &SubscriberName) -> Result<(), OwnerError> {
        let mut subscription = self.live_subscription(name)?.clone();
        subscription.serial = self.record_change()?;
        subscription.grants.iter_mut().for_each(|grant| grant.is_revoked = true);
        self.ledger.subscribers.insert(name.clone(), subscription);
        Ok(())
    }

    /// Starts a new generation under `schema`, and extends every live grant to it.
    pub fn rotate(&mut self, schema: Schema) -> Result<(), OwnerError> {
        if schema.stream() != self.ledger.stream.name() {
            return Err(OwnerError::OtherStream(schema.stream().clone()));
        }
        for (name, subscription) in self.ledger.subscribers() {
            if let Some(grant) = subscription.live() {
                Policy::with_columns(&grant.policy, &schema, &grant.columns)
                    .map_err(|error| OwnerError::GrantDoesNotFit(name.clone(), error))?;
            }
        }
        let generation = self.keys.len() as u32 + 1;
        let key =
            MasterKey::generate(&self.identity, generation, schema, &mut random::generator()?)?;

        let serial = self.record_change()?;
        self.ledger.generations.push((key.public_key().id(), serial));
        self.keys.push(key);
        for subscription in self.ledger.subscribers.values_mut() {
            if let Some(grant) = subscription.grants.last_mut().filter(|grant| !grant.is_revoked) {
                grant.generations.push(generation);
                subscription.serial = serial;
            }
        }
        Ok(())
    }

    /// Follows the making of tokens.
    #[doc(hidden)]
    pub fn token_progress(&self) -> TokenProgress {
        self.progress.clone()
    }

    /// Signs an entry for a control topic.
    pub fn sign(&self, entry: &Entry) -> Vec<u8> {
        entry.sign(&self.identity)
    }

    /// Notes in the ledger that every change so far is published.
    pub fn mark_published(&mut self) {
        self.ledger.published = self.ledger.serial();
    }

    fn record_change(&mut self) -> Result<u64, OwnerError> {
        self.ledger.changes.push(random::bytes(&mut random::generator()?));
        Ok(self.ledger.serial())
    }

    fn subscription(&self, name: &SubscriberName) -> Result<&Subscription, OwnerError> {
        self.ledger.subscription(name).ok_or_else(|| {
            let known = self.ledger.subscribers.keys().map(SubscriberName::as_str);
            OwnerError::UnknownSubscriber(name.clone(), Suggestion::new(name.as_str(), known))
        })
    }

    fn live_subscription(&self, name: &SubscriberName) -> Result<&Subscription, OwnerError> {
        let subscription = self.subscription(name)?;
        subscription.live().map(|_| subscription).ok_or_else(|| OwnerError::Revoked(name.clone()))
    }
}

impl Grant {
    /// The policy under any generation's schema. An earlier schema may lack some of the columns.
    fn compile(&self, schema: &Schema) -> Result<Policy, PolicyError> {
        let mut present = self.columns.clone();
        present.retain(|name| schema.names().contains(name));
        let columns = if present.is_empty() { &self.columns } else { &present };
        Policy::with_columns(&self.policy, schema, columns)
    }
}
