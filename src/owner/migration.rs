//! Bringing a ledger of format version 1 up to date.
//!
//! The result depends on nothing but the ledger and its keys, so a program that restores an owner
//! and does not store it again gets the same one next time.

use sha2::{Digest, Sha256};

use super::Owner;
use super::ledger::{Change, Subscription};

impl Owner {
    pub(super) fn migrate(&mut self) {
        self.describe_changes();
        for key in self.keys.iter().filter(|key| key.secret.schema.cover().is_some()) {
            let grants = self.ledger.subscribers.values().flat_map(|it| &it.grants);
            let covering =
                grants.filter(|it| it.generations.contains(&key.public_key().id().generation()));
            let policies: Vec<_> = covering.flat_map(|it| it.compile(&key.secret.schema)).collect();
            self.ledger.adopt_classes(key, &policies);
        }
        // Only a change of its own makes `publish` and consumers replace such tokens.
        if self.ledger.subscribers.values().any(held_too_much) {
            let last = self.ledger.change(self.ledger.serial()).unwrap_or_default();
            let hash =
                Sha256::new().chain_update(b"blindsieve/2 migration").chain_update(last).finalize();
            let what = "take replaced and revoked grants out of tokens".into();
            self.ledger.changes.push(Change {
                id: std::array::from_fn(|at| hash[at]),
                time: None,
                what,
            });
            let serial = self.ledger.serial();
            let touched = self.ledger.subscribers.values_mut().filter(|it| held_too_much(it));
            touched.for_each(|it| it.serial = serial);
        }
        self.ledger.needs_migration = false;
    }

    /// Version 1 says what made each generation and grant. All other changes were revocations.
    fn describe_changes(&mut self) {
        let ledger = &mut self.ledger;
        let mut known: Vec<_> = (ledger.generations.iter())
            .map(|(key, serial)| (*serial, format!("make generation {}", key.generation())))
            .collect();
        for (name, subscription) in &ledger.subscribers {
            known.extend(subscription.grants.iter().map(|it| (it.id.0, format!("grant {name}"))));
            known.extend(
                subscription
                    .live()
                    .is_none()
                    .then(|| (subscription.serial, format!("revoke {name}"))),
            );
        }
        ledger.changes.iter_mut().for_each(|change| change.what = "revoke a subscriber".into());
        for (serial, what) in known {
            if let Some(change) = ledger.changes.get_mut((serial as usize).wrapping_sub(1)) {
                change.what = what;
            }
        }
    }
}

/// Whether its M-token held a revoked grant, or its P-token a replaced one.
fn held_too_much(subscription: &Subscription) -> bool {
    subscription.live().is_some_and(|live| {
        subscription.grants.iter().any(|grant| {
            grant.is_withdrawn || grant.generations.iter().any(|it| !live.generations.contains(it))
        })
    })
}
