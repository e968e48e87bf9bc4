//! One row's way through the plan. It stops at each test, so that many rows can be tested together.

use std::collections::HashMap;

use super::plan::Plan;
use crate::scheme::Equality;
use crate::wire::key::Route;

pub(super) struct Walk<'a> {
    plan: &'a Plan,
    /// The conjunctions that the row's routes lead to, the next one last. They come first.
    routed: Vec<usize>,
    ahead: &'a [usize],
    /// Of the conjunctions without a route, by their rank. The others may be too many to list.
    verdicts: Vec<Option<bool>>,
    routed_verdicts: HashMap<usize, bool>,
    held: Vec<usize>,
    /// The row's values that matches have revealed, by slot.
    known: Vec<Option<&'a [u8; 16]>>,
}

impl<'a> Walk<'a> {
    pub(super) fn new(plan: &'a Plan, routes: &[Route]) -> Self {
        let ahead = plan.start_row();
        Self {
            plan,
            routed: plan.routed(routes),
            ahead,
            verdicts: vec![None; ahead.len()],
            routed_verdicts: HashMap::new(),
            held: Vec::new(),
            known: Vec::new(),
        }
    }

    /// The next conjunction that only a test can [settle](Self::settle), if there is one.
    pub(super) fn next_test(&mut self) -> Option<usize> {
        while let Some(at) = self.routed.pop().or_else(|| self.ahead.split_off_first().copied()) {
            let node = &self.plan.nodes[at];
            let (equalities, routes) = (&node.held.equalities, &node.held.routes);
            let state =
                |it: &Equality| Some(*self.known.get(usize::from(it.slot))?.as_ref()? == &it.tag);
            if routes.len() == equalities.len()
                || equalities.iter().all(|it| state(it) == Some(true))
            {
                self.settle(at, true);
            } else if equalities.iter().any(|it| state(it) == Some(false))
                || node.parts.iter().any(|&part| self.verdict(part) == Some(false))
            {
                self.settle(at, false);
            } else if !node.held.holders.iter().all(|&holder| self.has_matched(holder)) {
                return Some(at);
            }
        }
        None
    }

    pub(super) fn settle(&mut self, conjunction: usize, holds: bool) {
        let node = &self.plan.nodes[conjunction];
        match node.unrouted_rank {
            Some(rank) => self.verdicts[rank] = Some(holds),
            None => drop(self.routed_verdicts.insert(conjunction, holds)),
        }
        if !holds {
            return;
        }
        node.count_match();
        self.held.push(conjunction);
        for equality in node.held.equalities.iter().filter(|_| self.plan.infers) {
            let slot = usize::from(equality.slot);
            self.known.resize(self.known.len().max(slot + 1), None);
            self.known[slot] = Some(&equality.tag);
        }
    }

    /// The subscribers that have matched, in order.
    pub(super) fn matched(&self) -> Vec<usize> {
        let holders = self.held.iter().flat_map(|&at| &self.plan.nodes[at].held.holders);
        let mut matched: Vec<_> = holders.copied().collect();
        // Each conjunction's holders are in order already, which a stable sort makes use of.
        matched.sort();
        matched.dedup();
        matched
    }

    fn verdict(&self, conjunction: usize) -> Option<bool> {
        match self.plan.nodes[conjunction].unrouted_rank {
            Some(rank) => self.verdicts[rank],
            None => self.routed_verdicts.get(&conjunction).copied(),
        }
    }

    fn has_matched(&self, subscriber: usize) -> bool {
        self.plan.held_by[subscriber].iter().any(|&at| self.verdict(at) == Some(true))
    }
}
