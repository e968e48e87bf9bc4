//! The owner: it holds the master keys, and decides who may read what.

mod authorize;
mod comparison;
mod cover;
mod error;
mod exposure;
mod generations;
mod grants;
mod ledger;
mod ledger_file;
mod meaning;
mod migration;
mod producers;
mod progress;
mod tuning;

use std::collections::HashMap;
use std::time::SystemTime;

pub use comparison::Difference;
pub use cover::CoverClash;
pub use error::OwnerError;
pub use exposure::{ColumnExposure, Exposure};
pub use grants::{GrantTerms, Reach};
pub use ledger::{Change, Grant, Ledger, Shift, Subscription};
pub use meaning::Explanation;
pub use progress::TokenProgress;
pub use tuning::{Cost, Tuning};
use zeroize::Zeroizing;

use crate::random;
use crate::schema::Schema;
use crate::time::{self, Seconds};
use crate::wire::control::Entry;
use crate::wire::key::{MasterKey, PublicKey};
use crate::wire::signed::Identity;

/// The paper's Data Owner.
#[derive(Debug)]
pub struct Owner {
    identity: Identity,
    ledger: Ledger,
    /// One for each generation that is not retired, so never empty.
    keys: Vec<MasterKey>,
    now: Option<Seconds>,
    progress: TokenProgress,
}

impl Owner {
    /// The paper's Init: a new identity and the first generation of keys.
    pub fn init(schema: Schema) -> Result<Self, OwnerError> {
        Self::start(schema, None)
    }

    /// As [`Owner::init`], and [told the time](Owner::set_time) first.
    pub fn init_at(schema: Schema, now: SystemTime) -> Result<Self, OwnerError> {
        Self::start(schema, Some(time::to_seconds(now)))
    }

    fn start(schema: Schema, now: Option<Seconds>) -> Result<Self, OwnerError> {
        let identity = Identity::generate(schema.stream().clone(), &mut random::generator()?);
        let ledger = Ledger::new(identity.stream().clone());
        let mut owner =
            Self { identity, ledger, keys: Vec::new(), now, progress: TokenProgress::default() };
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
        let (keys, progress) = (keys.collect::<Result<_, _>>()?, TokenProgress::default());
        let mut owner = Self { identity, ledger, keys, now: None, progress };
        if owner.ledger.needs_migration {
            owner.migrate();
        }
        Ok(owner)
    }

    /// Tells it the time, which it notes with each later change. Grants that end need it.
    pub fn set_time(&mut self, now: SystemTime) {
        self.now = Some(time::to_seconds(now));
    }

    /// The identity, to be stored once.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// The master keys of the generations that are not retired, oldest first, each to be stored once.
    pub fn master_keys(&self) -> &[MasterKey] {
        &self.keys
    }

    /// The generations and grants.
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// The ledger file, to be stored after every change. It holds the policies' literals and
    /// the producers' secrets.
    pub fn ledger_bytes(&self) -> Zeroizing<Vec<u8>> {
        self.ledger.sign(&self.identity)
    }

    /// The current generation's public key.
    pub fn public_key(&self) -> &PublicKey {
        self.keys[self.keys.len() - 1].public_key()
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

    /// Notes that each publication from now on is to carry the M-tokens that are encrypted to their
    /// subscribers. The ledger is then in format version 3.
    pub fn publish_tokens(&mut self) -> Result<(), OwnerError> {
        if !self.ledger.publishes_tokens {
            self.record_change("publish encrypted M-tokens from now on".into())?;
            self.ledger.publishes_tokens = true;
        }
        Ok(())
    }

    /// Notes in the ledger that every change so far is published.
    pub fn mark_published(&mut self) {
        self.ledger.published = self.ledger.serial();
    }

    fn record_change(&mut self, what: String) -> Result<u64, OwnerError> {
        let id = random::bytes(&mut random::generator()?);
        self.ledger.changes.push(Change { id, time: self.now, what });
        Ok(self.ledger.serial())
    }
}
