//! Starting and retiring generations.

use super::Owner;
use super::error::OwnerError;
use crate::policy::Policy;
use crate::random;
use crate::schema::Schema;
use crate::wire::control::Entry;
use crate::wire::key::MasterKey;

impl Owner {
    /// Starts a new generation under `schema`, and extends every live grant to it. A grant whose
    /// time is up is revoked instead.
    pub fn rotate(&mut self, schema: Schema) -> Result<(), OwnerError> {
        if schema.stream() != self.ledger.stream.name() {
            return Err(OwnerError::OtherStream(schema.stream().clone()));
        }
        let (mut policies, mut expired) = (Vec::new(), Vec::new());
        for (name, grant) in
            self.ledger.subscribers().filter_map(|(name, it)| Some((name, it.live()?)))
        {
            if self.has_expired(grant)? {
                expired.push(name.clone());
            } else {
                let policy = Policy::with_columns(&grant.policy, &schema, &grant.columns);
                policies.push(
                    policy.map_err(|error| OwnerError::GrantDoesNotFit(name.clone(), error))?,
                );
            }
        }
        let generation = self.ledger.generations.len() as u32 + 1;
        let key =
            MasterKey::generate(&self.identity, generation, schema, &mut random::generator()?)?;

        let ends: String =
            expired.iter().map(|name| format!(", and revoke {name}, whose time is up")).collect();
        let serial = self.record_change(format!("make generation {generation}{ends}"))?;
        self.ledger.generations.push((key.public_key().id(), serial));
        self.ledger.deal_classes(&key, &policies);
        let known = self.keys.last().unwrap_or(&key).public_key().schema();
        for (name, subscription) in &mut self.ledger.subscribers {
            if expired.binary_search(name).is_ok() {
                subscription.end(serial);
            } else if let Some(grant) = subscription.grants.last_mut().filter(|it| !it.is_withdrawn)
            {
                grant.extend(&key, known, serial);
            }
        }
        self.ledger.touch_live();
        self.keys.push(key);
        Ok(())
    }

    /// Forgets the master keys of this generation and all before it, and drops them from all new
    /// tokens. Selectors then refuse their rows. It needs selectors that read format version 2.
    pub fn retire(&mut self, generation: u32) -> Result<(), OwnerError> {
        let (retired, current) = (self.ledger.retired(), self.public_key().id().generation());
        if !(retired + 1..current).contains(&generation) {
            return Err(OwnerError::CannotRetire { generation, retired, current });
        }
        let serial =
            self.record_change(format!("retire generation {generation} and all before it"))?;
        self.ledger.retirement = Some((generation, serial));
        self.keys.drain(..(generation - retired) as usize);
        self.ledger.classes.retain(|(it, _), _| *it > generation);
        for grant in self.ledger.subscribers.values_mut().flat_map(|it| &mut it.grants) {
            grant.generations.retain(|it| *it > generation);
            grant.is_withdrawn |= grant.generations.is_empty();
        }
        self.ledger.touch_live();
        Ok(())
    }

    /// The entry that tells selectors which generations are retired, if any is.
    pub fn retirement(&self) -> Option<Entry> {
        self.ledger.retirement.map(|(generation, serial)| Entry::Retirement(generation, serial))
    }

    /// The key of a generation that is not retired.
    pub(super) fn key(&self, generation: u32) -> Option<&MasterKey> {
        self.keys.get(generation.checked_sub(self.ledger.retired() + 1)? as usize)
    }
}
