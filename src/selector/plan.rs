//! Which conjunctions to test, and in what order, judging by their tags alone.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::scheme::Equality;

/// After this many rows the match counts are halved, so that old traffic fades.
const MEMORY_ROWS: u32 = 4096;

/// A distinct conjunction.
struct Node {
    equalities: Vec<Equality>,
    /// The subscribers that hold it.
    holders: Vec<usize>,
    /// The conjunctions that it strictly contains.
    parts: Vec<usize>,
    matches: AtomicU32,
}

pub(super) struct Plan {
    nodes: Vec<Node>,
    order: Vec<usize>,
    subscribers: usize,
    /// With cover, a verdict says nothing about any other conjunction.
    infers: bool,
    rows: AtomicU32,
    rows_when_sorted: u32,
}

impl Plan {
    /// `conjunctions` are distinct, each with its holders, who are numbered below `subscribers`.
    pub(super) fn new(
        conjunctions: Vec<(Vec<Equality>, Vec<usize>)>,
        subscribers: usize,
        has_cover: bool,
    ) -> Self {
        let node = |(equalities, holders)| Node {
            equalities,
            holders,
            parts: Vec::new(),
            matches: 0.into(),
        };
        let mut nodes: Vec<_> = conjunctions.into_iter().map(node).collect();
        if !has_cover {
            link_parts(&mut nodes);
        }
        let order = (0..nodes.len()).collect();
        let mut plan = Self {
            nodes,
            order,
            subscribers,
            infers: !has_cover,
            rows: 0.into(),
            rows_when_sorted: 0,
        };
        plan.sort();
        plan
    }

    /// Starts a row.
    pub(super) fn walk(&self) -> Walk<'_> {
        self.rows.fetch_add(1, Ordering::Relaxed);
        Walk {
            plan: self,
            ahead: &self.order,
            matched: vec![false; self.subscribers],
            failed: vec![false; self.nodes.len()],
            known: Vec::new(),
        }
    }

    /// Follows the match rates seen since the last call.
    pub(super) fn adapt(&mut self) {
        if *self.rows.get_mut() == self.rows_when_sorted {
            return;
        }
        self.sort();
        if *self.rows.get_mut() >= MEMORY_ROWS {
            *self.rows.get_mut() /= 2;
            self.nodes.iter_mut().for_each(|node| *node.matches.get_mut() /= 2);
        }
        self.rows_when_sorted = *self.rows.get_mut();
    }

    /// Likely matches first, since a match settles the most. A part matches at least as often
    /// as what contains it, so it also comes first.
    fn sort(&mut self) {
        self.order.sort_by_key(|&at| {
            let node = &self.nodes[at];
            (std::cmp::Reverse(node.matches.load(Ordering::Relaxed)), node.equalities.len())
        });
    }
}

/// One row's way through the plan. It stops at each test, so that many rows can be tested together.
pub(super) struct Walk<'a> {
    plan: &'a Plan,
    ahead: &'a [usize],
    /// By subscriber.
    matched: Vec<bool>,
    /// By conjunction.
    failed: Vec<bool>,
    /// The row's values that matches have revealed, by slot.
    known: Vec<Option<&'a [u8; 16]>>,
}

impl Walk<'_> {
    /// The next conjunction that only a test can [settle](Self::settle), if there is one.
    pub(super) fn next_test(&mut self) -> Option<usize> {
        while let Some(&at) = self.ahead.split_off_first() {
            let node = &self.plan.nodes[at];
            let state =
                |it: &Equality| Some(*self.known.get(usize::from(it.slot))?.as_ref()? == &it.tag);
            if node.equalities.iter().all(|it| state(it) == Some(true)) {
                self.settle(at, true);
            } else if node.equalities.iter().any(|it| state(it) == Some(false))
                || node.parts.iter().any(|&part| self.failed[part])
            {
                self.settle(at, false);
            } else if !node.holders.iter().all(|&holder| self.matched[holder]) {
                return Some(at);
            }
        }
        None
    }

    pub(super) fn settle(&mut self, conjunction: usize, holds: bool) {
        self.failed[conjunction] = !holds;
        if !holds {
            return;
        }
        let node = &self.plan.nodes[conjunction];
        node.matches.fetch_add(1, Ordering::Relaxed);
        node.holders.iter().for_each(|&holder| self.matched[holder] = true);
        for equality in node.equalities.iter().filter(|_| self.plan.infers) {
            let slot = usize::from(equality.slot);
            self.known.resize(self.known.len().max(slot + 1), None);
            self.known[slot] = Some(&equality.tag);
        }
    }

    /// The subscribers that have matched, in order.
    pub(super) fn matched(&self) -> impl Iterator<Item = usize> {
        (0..self.matched.len()).filter(|&at| self.matched[at])
    }
}

/// Files each conjunction under its rarest equality, so that few candidates are compared.
fn link_parts(nodes: &mut [Node]) {
    let mut uses: HashMap<Equality, usize> = HashMap::new();
    for equality in nodes.iter().flat_map(|node| &node.equalities) {
        *uses.entry(*equality).or_default() += 1;
    }
    let mut filed: HashMap<Equality, Vec<usize>> = HashMap::new();
    for (at, node) in nodes.iter().enumerate() {
        if let Some(rarest) = node.equalities.iter().min_by_key(|equality| uses[*equality]) {
            filed.entry(*rarest).or_default().push(at);
        }
    }
    for at in 0..nodes.len() {
        let whole = &nodes[at].equalities;
        let is_part = |other: &usize| {
            *other != at
                && nodes[*other].equalities.iter().all(|it| whole.binary_search(it).is_ok())
        };
        let candidates = whole.iter().filter_map(|equality| filed.get(equality)).flatten();
        nodes[at].parts = candidates.copied().filter(is_part).collect();
    }
}

#[cfg(test)]
mod tests;
