//! Tokens, made from the ledger.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Grant, Owner, OwnerError, TokenProgress};
use crate::name::SubscriberName;
use crate::policy::Policy;
use crate::random;
use crate::wire::key::MasterKey;
use crate::wire::token::{Access, Filter, MToken, PToken, Section, Terms, TokenFile};

impl Owner {
    /// The paper's AuthorizeSel: the P-token of a live subscriber, for each generation it covers.
    ///
    /// What still holds of an `earlier` token is kept rather than made again, which saves time.
    pub fn authorize_sel(
        &self,
        name: &SubscriberName,
        earlier: Option<&PToken>,
    ) -> Result<PToken, OwnerError> {
        let grants = self.live_subscription(name)?.grants.iter().filter(|grant| !grant.is_revoked);
        // Where two grants cover a generation, the later one stands.
        let latest: BTreeMap<_, _> = grants.flat_map(Grant::by_generation).collect();
        let earlier = earlier.filter(|token| token.subscriber() == name).map(|token| &*token.0);
        self.issue(name, latest.into_iter().collect(), earlier, filter).map(PToken)
    }

    /// The paper's AuthorizeDec: the M-token for all that a subscriber was ever granted, so that
    /// rows already in its topic still open.
    ///
    /// What still holds of an `earlier` token is kept rather than made again, which saves time.
    pub fn authorize_dec(
        &self,
        name: &SubscriberName,
        earlier: Option<&MToken>,
    ) -> Result<MToken, OwnerError> {
        let grants = &self.subscription(name)?.grants;
        let mut all: Vec<_> = grants.iter().flat_map(Grant::by_generation).collect();
        all.sort_by_key(|(generation, grant)| (*generation, grant.id));
        let earlier = earlier.filter(|token| token.subscriber() == name).map(|token| &*token.0);
        self.issue(name, all, earlier, access).map(MToken)
    }

    fn issue<S: Section + Clone>(
        &self,
        name: &SubscriberName,
        wanted: Vec<(u32, &Grant)>,
        earlier: Option<&TokenFile<S>>,
        make: fn(&MasterKey, &Grant, Policy, &TokenProgress) -> Result<S, OwnerError>,
    ) -> Result<Arc<TokenFile<S>>, OwnerError> {
        // A grant's number means the same only in a file of this ledger's own past.
        let earlier = earlier.filter(|file| {
            file.stream == self.ledger.stream
                && self.ledger.change(file.serial) == Some(file.change)
        });
        let section = |(generation, grant): (u32, &Grant)| {
            let key = &self.keys[generation as usize - 1];
            let id = (key.public_key().id(), grant.id);
            match earlier.and_then(|file| file.sections.iter().find(|section| section.id() == id)) {
                Some(kept) => Ok(kept.clone()),
                None => make(key, grant, grant.compile(key.public_key().schema())?, &self.progress),
            }
        };
        let sections = wanted.into_iter().map(section).collect::<Result<_, _>>()?;
        let serial = self.subscription(name)?.serial;
        let change = self.ledger.change(serial).unwrap_or_default();
        Ok(TokenFile::sign(&self.identity, name.clone(), (serial, change), sections))
    }
}

impl Grant {
    fn by_generation(&self) -> impl Iterator<Item = (u32, &Self)> {
        self.generations.iter().map(move |generation| (*generation, self))
    }
}

fn filter(
    key: &MasterKey,
    grant: &Grant,
    policy: Policy,
    progress: &TokenProgress,
) -> Result<Filter, OwnerError> {
    let secret = &key.secret;
    progress.plan(policy.conjunctions.len());
    let conjunctions = policy.conjunctions.par_iter().map(|conjunction| {
        let token = secret.p_token(conjunction, &mut random::generator()?);
        progress.count_one();
        Ok((secret.equalities(conjunction), Terms::encode(&token)))
    });
    let mut conjunctions = conjunctions.collect::<Result<Vec<_>, OwnerError>>()?;
    // The order in which the owner typed them is none of the selector's business.
    conjunctions.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(Filter {
        key: key.public_key().id(),
        grant: grant.id,
        header_points: secret.exponents.shape.points(),
        has_cover: secret.schema.cover().is_some(),
        conjunctions,
    })
}

fn access(
    key: &MasterKey,
    grant: &Grant,
    policy: Policy,
    progress: &TokenProgress,
) -> Result<Access, OwnerError> {
    let secret = &key.secret;
    let cells = secret.schema.cells_holding(&policy.columns);
    progress.plan(policy.conjunctions.len() * cells.len());
    let conjunctions = policy.conjunctions.par_iter().map(|conjunction| {
        let token = |&cell| {
            let token = secret.m_token(conjunction, cell, &mut random::generator()?);
            progress.count_one();
            Ok(Terms::encode(&token))
        };
        cells.par_iter().map(token).collect()
    });
    Ok(Access {
        key: key.public_key().id(),
        grant: grant.id,
        schema: secret.schema.clone(),
        conjunctions: conjunctions.collect::<Result<_, OwnerError>>()?,
        columns: policy.columns,
    })
}
