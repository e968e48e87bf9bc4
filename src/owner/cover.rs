//! Dealing out the classes of cover.
//!
//! Equal conjunctions share a class, so that their rows cannot be intersected. Different ones must
//! not: a row that is forwarded for one of them alone would certainly be a true match. A class
//! stays taken for all of its generation, since a selector can keep a token that was withdrawn.

use std::collections::{BTreeSet, HashMap};

use super::Owner;
use super::ledger::Ledger;
use crate::policy::{Conjunction, Policy};
use crate::wire::key::MasterKey;

/// A generation in which different conjunctions share a class of cover.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CoverClash {
    /// The generation.
    pub generation: u32,
    /// The different conjunctions that were ever granted in it.
    pub conjunctions: usize,
    /// Its schema's `cover`, which is how many classes it has.
    pub cover: u32,
}

impl Owner {
    /// The generations whose cover is weak: their classes ran out, or clashed when they were still
    /// drawn by chance.
    pub fn cover_clashes(&self) -> Vec<CoverClash> {
        let clash = |key: &MasterKey| {
            let (generation, cover) = (generation_of(key), key.secret.schema.cover()?);
            let classes: Vec<_> = self.ledger.classes_in(generation).collect();
            let is_shared = BTreeSet::from_iter(&classes).len() < classes.len();
            is_shared.then_some(CoverClash { generation, conjunctions: classes.len(), cover })
        };
        self.keys.iter().filter_map(clash).collect()
    }
}

impl Ledger {
    /// Gives each new conjunction the first of the least used classes, from its own draw on.
    pub(super) fn deal_classes<'a>(
        &mut self,
        key: &MasterKey,
        policies: impl IntoIterator<Item = &'a Policy>,
    ) {
        let Some(cover) = key.secret.schema.cover() else { return };
        let mut uses: HashMap<u32, usize> = HashMap::new();
        self.classes_in(generation_of(key)).for_each(|class| *uses.entry(class).or_default() += 1);
        for (digest, drawn) in draws(key, policies) {
            self.classes.entry((generation_of(key), digest)).or_insert_with(|| {
                let least = uses.values().min().filter(|_| uses.len() == cover as usize).copied();
                let mut round = (drawn..=cover).chain(1..drawn);
                let class = round.find(|class| uses.get(class).copied() == least).unwrap_or(drawn);
                *uses.entry(class).or_default() += 1;
                class
            });
        }
    }

    /// Notes the classes that the tokens of a version 1 ledger drew.
    pub(super) fn adopt_classes(&mut self, key: &MasterKey, policies: &[Policy]) {
        let drawn =
            draws(key, policies).map(|(digest, class)| ((generation_of(key), digest), class));
        self.classes.extend(drawn);
    }

    /// Where the generation has cover.
    pub(super) fn class_of(&self, key: &MasterKey, conjunction: &Conjunction) -> Option<u32> {
        let (digest, drawn) = key.secret.cover_draw(conjunction)?;
        Some(self.classes.get(&(generation_of(key), digest)).copied().unwrap_or(drawn))
    }

    fn classes_in(&self, generation: u32) -> impl Iterator<Item = u32> {
        self.classes.range((generation, [0; 16])..=(generation, [u8::MAX; 16])).map(|(_, it)| *it)
    }
}

/// The empty conjunction matches every row, and so takes no class.
fn draws<'a>(
    key: &MasterKey,
    policies: impl IntoIterator<Item = &'a Policy>,
) -> impl Iterator<Item = ([u8; 16], u32)> {
    let conjunctions = policies.into_iter().flat_map(|policy| &policy.conjunctions);
    conjunctions.filter(|it| !it.is_empty()).filter_map(|it| key.secret.cover_draw(it))
}

fn generation_of(key: &MasterKey) -> u32 {
    key.public_key().id().generation()
}
