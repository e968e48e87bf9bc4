//! The owner's record of generations, grants and producers. Tokens can always be made again from it.

use std::collections::BTreeMap;
use std::fmt;
use std::time::SystemTime;

use zeroize::Zeroizing;

use crate::name::{ProducerName, SubscriberName};
use crate::time::{self, Seconds};
use crate::wire::control::Summary;
use crate::wire::enrolment::ProducerPublicKey;
use crate::wire::key::KeyId;
use crate::wire::producer::{self, ProducerKey};
use crate::wire::section::GrantId;
use crate::wire::signed::StreamId;
use crate::wire::token::PToken;

/// Every generation and grant of a stream, and how much of that is published.
#[derive(Clone, Debug)]
pub struct Ledger {
    pub(super) stream: StreamId,
    /// A change's serial is its place here, counted from 1.
    pub(super) changes: Vec<Change>,
    pub(super) published: u64,
    /// Each generation's key, and the change that made it.
    pub(super) generations: Vec<(KeyId, u64)>,
    pub(super) subscribers: BTreeMap<SubscriberName, Subscription>,
    /// The latest generation that is retired, and the change that retired it.
    pub(super) retirement: Option<(u32, u64)>,
    /// Each conjunction's class of cover, by its generation and its digest.
    pub(super) classes: BTreeMap<(u32, [u8; 16]), u32>,
    pub(super) producers: BTreeMap<ProducerName, Enrolment>,
    pub(super) removed: Vec<ProducerKey>,
    pub(super) publishes_tokens: bool,
    /// It was read from version 1, and no owner has been restored from it yet.
    pub(super) needs_migration: bool,
}

/// One change that the owner made.
#[derive(Clone, Debug)]
pub struct Change {
    /// Random, so that two copies of a ledger that have gone apart differ in it.
    pub(super) id: [u8; 16],
    pub(super) time: Option<Seconds>,
    pub(super) what: String,
}

/// What one subscriber was granted over time.
#[derive(Clone, Debug)]
pub struct Subscription {
    pub(super) serial: u64,
    /// Oldest first, and never empty.
    pub(super) grants: Vec<Grant>,
    pub(super) recipient: Option<String>,
}

/// One policy, as it was granted. `Debug` leaves out the policy, which holds literals.
#[derive(Clone)]
pub struct Grant {
    pub(super) id: GrantId,
    pub(super) is_withdrawn: bool,
    pub(super) policy: String,
    pub(super) columns: Vec<String>,
    pub(super) generations: Vec<u32>,
    pub(super) until: Option<Seconds>,
    pub(super) shifts: Vec<Shift>,
}

/// A key of the schema by which a grant means something else in one of its generations than in
/// the one that it was made or last extended from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shift {
    /// The change that extended the grant to that generation.
    pub serial: u64,
    /// The generation.
    pub generation: u32,
    /// A column that the grant selects or tests.
    pub column: String,
    /// The key that differs, such as `path`.
    pub key: String,
}

/// A producer's key.
#[derive(Clone)]
pub(super) enum Enrolment {
    /// The owner made it. It is boxed, so that moving it leaves no copy.
    Seed(Box<Zeroizing<[u8; 32]>>),
    /// The producer made it.
    Public(ProducerKey),
}

impl Enrolment {
    pub(super) fn with_seed(seed: &[u8; 32]) -> Self {
        Self::Seed(Box::new(Zeroizing::new(*seed)))
    }

    pub(super) fn key(&self) -> ProducerKey {
        match self {
            Self::Seed(seed) => producer::key_of(seed),
            Self::Public(key) => *key,
        }
    }
}

impl Ledger {
    pub(super) fn new(stream: StreamId) -> Self {
        let (changes, generations, subscribers, classes, producers, removed) = Default::default();
        Self {
            stream,
            changes,
            published: 0,
            generations,
            subscribers,
            retirement: None,
            classes,
            producers,
            removed,
            publishes_tokens: false,
            needs_migration: false,
        }
    }

    /// The stream.
    pub fn stream(&self) -> &StreamId {
        &self.stream
    }

    /// The number of the latest change.
    pub fn serial(&self) -> u64 {
        self.changes.len() as u64
    }

    /// Every change, oldest first. The first is number 1.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// The number of the latest change that is published, or 0.
    pub fn published(&self) -> u64 {
        self.published
    }

    /// Each generation's key with the number of the change that made it, oldest first. Those that
    /// are retired are left out.
    pub fn generations(&self) -> impl Iterator<Item = (KeyId, u64)> {
        self.generations.iter().copied().skip(self.retired() as usize)
    }

    /// The latest generation that is retired, with all before it, or 0.
    pub fn retired(&self) -> u32 {
        self.retirement.map_or(0, |(through, _)| through)
    }

    /// The keys of the retired generations, whose master keys are to be destroyed.
    pub fn retired_keys(&self) -> impl Iterator<Item = KeyId> {
        self.generations.iter().map(|(key, _)| *key).take(self.retired() as usize)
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

    /// The producers that are enrolled and not removed.
    pub fn producers(&self) -> impl Iterator<Item = &ProducerName> {
        self.producers.keys()
    }

    /// The public key of a producer that made its own.
    pub fn own_key_of(&self, producer: &ProducerName) -> Option<ProducerPublicKey> {
        match self.producers.get(producer)? {
            Enrolment::Public(key) => Some(ProducerPublicKey(*key)),
            Enrolment::Seed(_) => None,
        }
    }

    /// Whether encrypted M-tokens [travel on Kafka](super::Owner::publish_tokens).
    pub fn publishes_tokens(&self) -> bool {
        self.publishes_tokens
    }

    /// Whether it was read from format version 1. [`Owner::restore`](super::Owner::restore) migrates
    /// it, and the ledger and all live tokens should then be stored again.
    pub fn needs_migration(&self) -> bool {
        self.needs_migration
    }

    /// What a reader of the control topics must have seen, once all of this is published.
    pub fn summary(&self) -> Summary {
        let serials = self.subscribers.values().map(|it| it.serial);
        let serials = serials.chain(self.retirement.map(|(_, serial)| serial));
        Summary {
            serial: self.serial(),
            generations: self.generations.len() as u32,
            serial_sum: serials.fold(0, u64::saturating_add),
            change: self.change(self.serial()).unwrap_or_default(),
        }
    }

    /// Whether this ledger was once in that state. If not, it is a stale copy or has gone apart.
    pub fn descends_from(&self, summary: &Summary) -> bool {
        self.change(summary.serial) == Some(summary.change)
    }

    /// Whether the token was made by a change that this ledger has.
    pub fn has_made(&self, token: &PToken) -> bool {
        self.change(token.serial()) == Some(token.0.heading.change)
    }

    pub(super) fn change(&self, serial: u64) -> Option<[u8; 16]> {
        Some(self.changes.get(usize::try_from(serial).ok()?.checked_sub(1)?)?.id)
    }

    /// Marks the live subscribers' tokens as changed by the latest change.
    pub(super) fn touch_live(&mut self) {
        let serial = self.serial();
        self.subscribers
            .values_mut()
            .filter(|it| it.live().is_some())
            .for_each(|it| it.serial = serial);
    }
}

impl Change {
    /// Random, so it tells this change from one of the same number in another copy of the ledger.
    pub fn id(&self) -> [u8; 16] {
        self.id
    }

    /// When it was made, if the owner had been [told the time](super::Owner::set_time).
    pub fn time(&self) -> Option<SystemTime> {
        time::from_seconds(self.time?)
    }

    /// What it was, in a few words for people.
    pub fn what(&self) -> &str {
        &self.what
    }
}

impl Subscription {
    /// The number of the latest change that touched it.
    pub fn serial(&self) -> u64 {
        self.serial
    }

    /// The grant in force, or `None` after a revocation.
    pub fn live(&self) -> Option<&Grant> {
        self.grants.last().filter(|grant| !grant.is_withdrawn)
    }

    /// Every grant, oldest first.
    pub fn grants(&self) -> &[Grant] {
        &self.grants
    }

    /// Whom its M-token is to be encrypted to. See [`GrantTerms::recipient`](super::GrantTerms::recipient).
    pub fn recipient(&self) -> Option<&str> {
        self.recipient.as_deref()
    }

    pub(super) fn withdraw(&mut self) {
        self.grants.iter_mut().for_each(|grant| grant.is_withdrawn = true);
    }
}

impl Grant {
    /// Its number, which is that of the change that made it.
    pub fn id(&self) -> GrantId {
        self.id
    }

    /// Whether it is revoked or dropped, or all its generations are retired. If so, no new token holds it.
    pub fn is_withdrawn(&self) -> bool {
        self.is_withdrawn
    }

    /// The policy, as it was typed.
    pub fn policy(&self) -> &str {
        &self.policy
    }

    /// The columns that its `SELECT` meant when it was granted.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The generations that it covers, oldest first, without those that are retired.
    pub fn generations(&self) -> &[u32] {
        &self.generations
    }

    /// When selectors stop forwarding for it.
    pub fn until(&self) -> Option<SystemTime> {
        time::from_seconds(self.until?)
    }

    /// Where its generations' schemas differ in what it means.
    pub fn shifts(&self) -> &[Shift] {
        &self.shifts
    }
}

impl fmt::Debug for Grant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Grant").field("id", &self.id).finish_non_exhaustive()
    }
}

impl fmt::Debug for Enrolment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Enrolment").finish_non_exhaustive()
    }
}
