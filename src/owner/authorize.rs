//! Tokens, made from the ledger.

use std::sync::Arc;

use rayon::prelude::*;

use super::Owner;
use super::error::OwnerError;
use super::ledger::{Grant, Subscription};
use crate::name::SubscriberName;
use crate::policy::Conjunction;
use crate::random;
use crate::schema::layout::Layout;
use crate::scheme::shape::Shape;
use crate::wire::key::MasterKey;
use crate::wire::section::{Access, Filter, Section, Terms, Test};
use crate::wire::token::{Heading, MToken, PToken, TokenFile};

impl Owner {
    /// The paper's AuthorizeSel: the P-token of a subscriber's live grant, for each generation
    /// that it covers.
    ///
    /// What still holds of an `earlier` token is kept rather than made again, which saves time.
    pub fn authorize_sel(
        &self,
        name: &SubscriberName,
        earlier: Option<&PToken>,
    ) -> Result<PToken, OwnerError> {
        let (subscription, live) = self.live_grant(name)?;
        let earlier = earlier.filter(|token| token.subscriber() == name).map(|token| &*token.0);
        let sections = self.sections([live], earlier, Self::filter)?;
        Ok(PToken(self.sign_token(name, subscription, sections)))
    }

    /// The paper's AuthorizeDec: the M-token of a live subscriber. It holds the live grant, and
    /// those that it replaced, so that rows already forwarded still open. It never holds a grant
    /// that is withdrawn.
    ///
    /// What still holds of an `earlier` token is kept rather than made again, which saves time.
    pub fn authorize_dec(
        &self,
        name: &SubscriberName,
        earlier: Option<&MToken>,
    ) -> Result<MToken, OwnerError> {
        let (subscription, _) = self.live_grant(name)?;
        let (withdrawn, held): (Vec<_>, Vec<_>) =
            subscription.grants.iter().partition(|it| it.is_withdrawn);
        let earlier = earlier.filter(|token| token.subscriber() == name).map(|token| &*token.0);
        let mut sections = self.sections(held, earlier, Self::access)?;
        sections
            .extend(withdrawn.iter().map(|grant| Access::withdrawn(self.public_key(), grant.id)));
        Ok(MToken(self.sign_token(name, subscription, sections)))
    }

    fn sections<'a, S: Section + Clone>(
        &self,
        grants: impl IntoIterator<Item = &'a Grant>,
        earlier: Option<&TokenFile<S>>,
        make: fn(&Self, &MasterKey, &Grant) -> Result<S, OwnerError>,
    ) -> Result<Vec<S>, OwnerError> {
        // A grant's number means the same only in a file of this ledger's own past.
        let earlier = earlier.filter(|file| {
            file.stream == self.ledger.stream
                && self.ledger.change(file.heading.serial) == Some(file.heading.change)
        });
        let keys = |grant: &'a Grant| {
            grant.generations.iter().filter_map(move |it| Some((self.key(*it)?, grant)))
        };
        let section = |(key, grant): (&MasterKey, &Grant)| {
            let id = (key.public_key().id(), grant.id);
            match earlier.and_then(|file| file.sections.iter().find(|section| section.id() == id)) {
                Some(kept) => Ok(kept.clone()),
                None => make(self, key, grant),
            }
        };
        grants.into_iter().flat_map(keys).map(section).collect()
    }

    fn sign_token<S: Section>(
        &self,
        name: &SubscriberName,
        subscription: &Subscription,
        mut sections: Vec<S>,
    ) -> Arc<TokenFile<S>> {
        sections.sort_by_key(Section::id);
        let is_signed = sections.iter().any(Section::is_signed);
        let heading = Heading {
            subscriber: name.clone(),
            serial: subscription.serial,
            change: self.ledger.change(subscription.serial).unwrap_or_default(),
            removed: if is_signed { self.ledger.removed.clone() } else { Vec::new() },
        };
        TokenFile::sign(&self.identity, heading, sections)
    }

    fn filter(&self, key: &MasterKey, grant: &Grant) -> Result<Filter, OwnerError> {
        let (secret, id) = (&key.secret, key.public_key().id());
        let policy = grant.compile(&secret.schema)?;
        self.progress.plan(policy.conjunctions.len());
        let test = |conjunction: &Conjunction| {
            let route = |(at, slot): (usize, &usize)| {
                Some((at as u16, id.route(*slot, conjunction.get(slot)?)))
            };
            let routes: Vec<_> =
                secret.schema.routes().iter().enumerate().filter_map(route).collect();
            // Any other keeps its whole token, or the selector could test the rest on every row.
            let terms = if routes.len() == conjunction.len() {
                Terms::default()
            } else {
                let class = self.ledger.class_of(key, conjunction);
                Terms::encode(&secret.p_token(conjunction, class, &mut random::generator()?))
            };
            self.progress.count_one();
            Ok(Test { equalities: secret.equalities(conjunction), routes, terms })
        };
        let mut conjunctions =
            policy.conjunctions.par_iter().map(test).collect::<Result<Vec<_>, OwnerError>>()?;
        // The order in which the owner typed them is none of the selector's business.
        conjunctions.sort_by(|a, b| a.equalities.cmp(&b.equalities));
        Ok(Filter {
            key: id,
            grant: grant.id,
            header_points: Shape::of(&secret.schema).points(),
            has_cover: secret.schema.cover().is_some(),
            is_signed: secret.schema.is_signed(),
            header_routes: secret.schema.routes().len(),
            until: grant.until,
            has_fast_layout: secret.schema.layout() == Layout::Fast,
            conjunctions,
        })
    }

    fn access(&self, key: &MasterKey, grant: &Grant) -> Result<Access, OwnerError> {
        let secret = &key.secret;
        let policy = grant.compile(&secret.schema)?;
        let cells = secret.schema.cells_holding(&policy.columns);
        self.progress.plan(policy.conjunctions.len() * cells.len());
        let conjunctions = policy.conjunctions.par_iter().map(|conjunction| {
            let token = |&cell| {
                let token = secret.m_token(conjunction, cell, &mut random::generator()?);
                self.progress.count_one();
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
}
