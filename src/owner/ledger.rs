//! The owner's record of generations and grants. Tokens can always be made again from it.

use std::collections::BTreeMap;

use zeroize::Zeroizing;

use crate::name::SubscriberName;
use crate::wire::codec::{Parsed, Reader, Writer, require};
use crate::wire::control::Summary;
use crate::wire::key::KeyId;
use crate::wire::signed::{self, Identity, StreamId};
use crate::wire::token::GrantId;
use crate::wire::{FormatError, Kind};

/// Every generation and grant of a stream, and how much of that is published.
#[derive(Clone, Debug)]
pub struct Ledger {
    pub(super) stream: StreamId,
    /// A random id for each change. A change's serial is its place here, counted from 1.
    pub(super) changes: Vec<[u8; 16]>,
    pub(super) published: u64,
    /// Each generation's key, and the change that made it.
    pub(super) generations: Vec<(KeyId, u64)>,
    pub(super) subscribers: BTreeMap<SubscriberName, Subscription>,
}

/// What one subscriber was granted over time.
#[derive(Clone, Debug)]
pub struct Subscription {
    pub(super) serial: u64,
    /// Oldest first, and never empty.
    pub(super) grants: Vec<Grant>,
}

/// One policy, as it was granted. `Debug` leaves out the policy, which holds literals.
#[derive(Clone)]
pub struct Grant {
    pub(super) id: GrantId,
    pub(super) is_revoked: bool,
    pub(super) policy: String,
    pub(super) columns: Vec<String>,
    pub(super) generations: Vec<u32>,
}

impl Ledger {
    /// Reads the owner's ledger file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let (stream, mut body) = signed::verify(Kind::Ledger, bytes)?;
        let changes = body.list(|it| it.array().copied())?;
        let published = body.u64()?;
        let generations = body.list(|it| Ok((KeyId::read(it)?, it.u64()?)))?;
        let subscribers = body.list(|it| {
            let (name, serial) = (it.text()?, it.u64()?);
            let grants = it.list(|it| Grant::read(it, generations.len()))?;
            require(!grants.is_empty(), "a subscriber has no grant")?;
            Ok((name, Subscription { serial, grants }))
        })?;
        body.end()?;
        require(!changes.is_empty() && !generations.is_empty(), "it has no generation")?;
        let subscribers = subscribers.into_iter().collect();
        Ok(Self { stream, changes, published, generations, subscribers })
    }

    pub(super) fn sign(&self, identity: &Identity) -> Zeroizing<Vec<u8>> {
        identity.sign(Kind::Ledger, |body| {
            body.list(&self.changes, |out, change| out.raw(change)).u64(self.published);
            body.list(&self.generations, |out, (key, serial)| out.raw(&key.0).u64(*serial));
            body.list(&self.subscribers, |out, (name, it)| {
                out.bytes(name.as_str()).u64(it.serial).list(&it.grants, Grant::write)
            })
        })
    }

    /// The stream.
    pub fn stream(&self) -> &StreamId {
        &self.stream
    }

    /// The number of the latest change. `init`, `grant`, `revoke` and `rotate` each make one.
    pub fn serial(&self) -> u64 {
        self.changes.len() as u64
    }

    /// The number of the latest change that is published, or 0.
    pub fn published(&self) -> u64 {
        self.published
    }

    /// Each generation's key with the number of the change that made it, oldest first.
    pub fn generations(&self) -> impl Iterator<Item = (KeyId, u64)> {
        self.generations.iter().copied()
    }

    /// Everyone who ever had a grant, by name.
    pub fn subscribers(&self) -> impl Iterator<Item = (&SubscriberName, &Subscription)> {
        self.subscribers.iter()
    }

    /// The names of those whose grant is in force.
    pub fn live_subscribers(&self) -> impl Iterator<Item = &SubscriberName> {
        self.subscribers().filter(|(_, it)| it.live().is_some()).map(|(name, _)| name)
    }

    /// What one subscriber was granted.
    pub fn subscription(&self, name: &SubscriberName) -> Option<&Subscription> {
        self.subscribers.get(name)
    }

    /// What a reader of the control topics must have seen, once all of this is published.
    pub fn summary(&self) -> Summary {
        Summary {
            serial: self.serial(),
            generations: self.generations.len() as u32,
            serial_sum: self.subscribers.values().fold(0, |sum, it| sum.saturating_add(it.serial)),
            change: self.changes.last().copied().unwrap_or_default(),
        }
    }

    /// Whether this ledger was once in that state. If not, it is a stale copy or has gone apart.
    pub fn descends_from(&self, summary: &Summary) -> bool {
        self.change(summary.serial) == Some(summary.change)
    }

    pub(super) fn change(&self, serial: u64) -> Option<[u8; 16]> {
        self.changes.get(usize::try_from(serial).ok()?.checked_sub(1)?).copied()
    }
}

impl Subscription {
    /// The number of the latest change that touched it.
    pub fn serial(&self) -> u64 {
        self.serial
    }

    /// The grant in force, or `None` after a revocation.
    pub fn live(&self) -> Option<&Grant> {
        self.grants.last().filter(|grant| !grant.is_revoked)
    }

    /// Every grant, oldest first.
    pub fn grants(&self) -> &[Grant] {
        &self.grants
    }
}

impl Grant {
    /// The policy, as it was typed.
    pub fn policy(&self) -> &str {
        &self.policy
    }

    /// The columns that its `SELECT` meant when it was granted.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The generations that it covers, oldest first.
    pub fn generations(&self) -> &[u32] {
        &self.generations
    }

    fn read(reader: &mut Reader<'_>, known_generations: usize) -> Parsed<Self> {
        let grant = Self {
            id: GrantId(reader.u64()?),
            is_revoked: reader.flag()?,
            policy: reader.text()?,
            columns: reader.list(Reader::text)?,
            generations: reader.list(Reader::u32)?,
        };
        let is_known = |generation: &u32| (1..=known_generations).contains(&(*generation as usize));
        require(grant.generations.iter().all(is_known), "a grant names an unknown generation")?;
        Ok(grant)
    }

    fn write<'a>(out: &'a mut Writer, grant: &Self) -> &'a mut Writer {
        out.u64(grant.id.0).u8(grant.is_revoked).bytes(&grant.policy);
        out.list(&grant.columns, |out, name| out.bytes(name));
        out.list(&grant.generations, |out, generation| out.u32(*generation))
    }
}

impl std::fmt::Debug for Grant {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Grant").field("id", &self.id).finish_non_exhaustive()
    }
}
