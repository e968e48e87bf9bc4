//! What the entries seen so far add up to. Their order does not matter, and it never goes back.

use std::collections::{BTreeMap, BTreeSet};

use blindsieve::{
    EncryptedToken, Entry, KeyId, PToken, PublicKey, StreamId, SubscriberName, Summary,
};

pub(crate) struct ControlState {
    stream: StreamId,
    /// Counts the entries that changed something.
    pub(crate) version: u64,
    pub(crate) keys: BTreeSet<KeyId>,
    pub(crate) latest_key: Option<PublicKey>,
    /// Each subscriber's latest serial, with its token unless that is a revocation.
    subscribers: BTreeMap<SubscriberName, (u64, Option<PToken>)>,
    /// The latest generation that is retired, or 0, and the serial of that change.
    retirement: (u32, u64),
    pub(crate) summary: Option<Summary>,
    /// Whose M-token is kept.
    pub(super) subscriber: Option<SubscriberName>,
    pub(super) m_token: Option<EncryptedToken>,
}

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Ignored {
    #[error("unsigned, forged or damaged")]
    Invalid,
    #[error("another owner's")]
    OtherOwner,
    #[error("no newer than one seen before")]
    Stale,
}

impl Ignored {
    pub(super) const ALL: [Self; 3] = [Self::Invalid, Self::OtherOwner, Self::Stale];

    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Invalid => "invalid",
            Self::OtherOwner => "other_owner",
            Self::Stale => "stale",
        }
    }
}

impl ControlState {
    pub(super) fn new(stream: StreamId) -> Self {
        let (keys, subscribers) = Default::default();
        Self {
            stream,
            version: 0,
            keys,
            latest_key: None,
            subscribers,
            retirement: (0, 0),
            summary: None,
            subscriber: None,
            m_token: None,
        }
    }

    pub(super) fn verify(&self, bytes: &[u8]) -> Result<Entry, Ignored> {
        let (stream, entry) = Entry::from_bytes(bytes).map_err(|_| Ignored::Invalid)?;
        if stream == self.stream { Ok(entry) } else { Err(Ignored::OtherOwner) }
    }

    pub(super) fn apply(&mut self, bytes: &[u8]) -> Result<(), Ignored> {
        self.accept(self.verify(bytes)?)
    }

    pub(super) fn accept(&mut self, entry: Entry) -> Result<(), Ignored> {
        match entry {
            Entry::Key(key) if self.keys.insert(key.id()) => {
                if self.generation() < key.id().generation() {
                    self.latest_key = Some(key);
                }
            }
            Entry::Grant(token) if self.is_newer(token.subscriber(), token.serial()) => {
                self.subscribers.insert(token.subscriber().clone(), (token.serial(), Some(token)));
            }
            Entry::Revocation(name, serial) if self.is_newer(&name, serial) => {
                self.subscribers.insert(name, (serial, None));
            }
            Entry::Summary(new) if self.summary.is_none_or(|old| old.serial < new.serial) => {
                self.summary = Some(new);
            }
            Entry::Retirement(generation, serial) if self.retirement.1 < serial => {
                self.retirement = (generation, serial);
            }
            Entry::Token(new)
                if self.subscriber.as_ref() == Some(new.subscriber())
                    && self.m_token.as_ref().is_none_or(|old| old.serial() < new.serial()) =>
            {
                self.m_token = Some(new);
            }
            _ => return Err(Ignored::Stale),
        }
        self.version += 1;
        Ok(())
    }

    pub(crate) fn generation(&self) -> u32 {
        self.latest_key.as_ref().map_or(0, |key| key.id().generation())
    }

    pub(crate) fn is_retired(&self, key: KeyId) -> bool {
        (1..=self.retirement.0).contains(&key.generation())
    }

    /// The live subscribers' tokens, by name.
    pub(crate) fn tokens(&self) -> impl Iterator<Item = &PToken> {
        self.subscribers.values().filter_map(|(_, token)| token.as_ref())
    }

    /// Whether the entries are exactly those that the latest summary counts. Going on without one
    /// would drop a subscriber's rows, or undo a revocation. And beside an old summary, a newer
    /// entry could make up the sum for one that is hidden.
    pub(crate) fn is_complete(&self) -> bool {
        let Some(summary) = self.summary else { return false };
        let serials =
            self.subscribers.values().map(|(serial, _)| *serial).chain([self.retirement.1]);
        let generations =
            self.keys.iter().filter(|key| !self.is_retired(**key)).map(KeyId::generation);
        serials.clone().all(|serial| serial <= summary.serial)
            && serials.fold(0, u64::saturating_add) == summary.serial_sum
            && generations.eq((self.retirement.0..summary.generations).map(|before| before + 1))
    }

    fn is_newer(&self, name: &SubscriberName, serial: u64) -> bool {
        self.subscribers.get(name).is_none_or(|(known, _)| *known < serial)
    }
}

#[cfg(test)]
mod tests {
    use blindsieve::{Owner, Reach, Schema};

    use super::*;

    fn owner() -> Owner {
        let schema = "stream = 's'\ncolumn = [{ name = 'a', type = 'text' }]";
        Owner::init(Schema::from_toml(schema).unwrap()).unwrap()
    }

    #[test]
    fn a_lost_revocation_shows_and_an_old_grant_cannot_undo_it() {
        let (mut owner, stranger, name) = (owner(), owner(), "alice".parse().unwrap());
        owner.grant(&name, "SELECT a", Reach::Onwards).unwrap();
        let token = owner.authorize_sel(&name, None).unwrap();
        let grant = owner.sign(&Entry::Grant(token.clone()));
        owner.revoke(&name).unwrap();

        let mut state = ControlState::new(token.stream().clone());
        state.apply(&owner.sign(&Entry::Key(owner.public_key().clone()))).unwrap();
        state.apply(&grant).unwrap();
        state.apply(&owner.sign(&Entry::Summary(owner.ledger().summary()))).unwrap();
        assert!(!state.is_complete());
        state
            .apply(&owner.sign(&Entry::Revocation(name.clone(), owner.ledger().serial())))
            .unwrap();
        assert!(state.is_complete());

        assert_eq!(state.apply(&grant), Err(Ignored::Stale));
        assert_eq!(state.apply(token.as_bytes()), Err(Ignored::Invalid));
        assert_eq!(
            state.apply(&stranger.sign(&Entry::Revocation(name, 9))),
            Err(Ignored::OtherOwner)
        );
        assert_eq!(state.tokens().count(), 0);
    }

    #[test]
    fn only_the_subscriber_s_newest_m_token_from_the_owner_is_kept() {
        let (owner, stranger) = (owner(), owner());
        let mut state = ControlState::new(owner.ledger().stream().clone());
        state.subscriber = "alice".parse().ok();
        let mut offer = |signer: &Owner, name: &str, serial| {
            let token =
                EncryptedToken::new(name.parse().unwrap(), serial, b"age-encryption.org/v1".into());
            state.apply(&signer.sign(&Entry::Token(token.unwrap())))
        };
        assert_eq!(offer(&owner, "alice", 5), Ok(()));
        assert_eq!([offer(&owner, "alice", 4), offer(&owner, "bob", 6)], [Err(Ignored::Stale); 2]);
        assert_eq!(offer(&stranger, "alice", 7), Err(Ignored::OtherOwner));
        assert_eq!(state.m_token.unwrap().serial(), 5);
    }

    fn is_complete_with(owner: &Owner, entries: &[&Entry]) -> bool {
        let mut state = ControlState::new(owner.ledger().stream().clone());
        entries.iter().for_each(|entry| state.apply(&owner.sign(entry)).unwrap());
        state.is_complete()
    }

    fn grant(owner: &mut Owner, name: &str) -> Entry {
        let name = name.parse().unwrap();
        owner.grant(&name, "SELECT a", Reach::Onwards).unwrap();
        Entry::Grant(owner.authorize_sel(&name, None).unwrap())
    }

    #[test]
    fn a_newer_entry_beside_an_old_summary_cannot_hide_a_revocation() {
        let (mut owner, alice) = (owner(), "alice".parse().unwrap());
        let key = Entry::Key(owner.public_key().clone());
        let (bob, stale) = (grant(&mut owner, "bob"), grant(&mut owner, "alice"));
        owner.revoke(&alice).unwrap();
        let revocation = Entry::Revocation(alice, owner.ledger().serial());
        let (old, carol) = (Entry::Summary(owner.ledger().summary()), grant(&mut owner, "carol"));
        assert!(is_complete_with(&owner, &[&key, &bob, &revocation, &old]));
        assert!(!is_complete_with(&owner, &[&key, &bob, &stale, &carol, &old]));

        // Here even the sums agree: 2 + 4 + 5 in the summary, and 3 + 8 in the entries.
        let old = Entry::Summary(owner.ledger().summary());
        let [.., dave] = ["x", "y", "dave"].map(|name| grant(&mut owner, name));
        assert!(!is_complete_with(&owner, &[&key, &stale, &dave, &old]));
    }

    #[test]
    fn keys_and_retirements_must_agree_with_the_summary_too() {
        let mut owner = owner();
        let (first, old) =
            (Entry::Key(owner.public_key().clone()), Entry::Summary(owner.ledger().summary()));
        owner.rotate(owner.public_key().schema().clone()).and_then(|()| owner.retire(1)).unwrap();
        let (second, new) =
            (Entry::Key(owner.public_key().clone()), Entry::Summary(owner.ledger().summary()));
        let retirement = owner.retirement().unwrap();
        assert!(!is_complete_with(&owner, &[&first, &second, &old]));
        assert!(!is_complete_with(&owner, &[&first, &second, &new]));
        assert!(!is_complete_with(&owner, &[&first, &retirement, &new]));
        assert!(is_complete_with(&owner, &[&second, &retirement, &new]));
        assert!(is_complete_with(&owner, &[&first, &second, &retirement, &new]));
    }
}
