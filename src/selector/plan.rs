//! Which conjunctions to test, and in what order, judging by their tags alone.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::hash::Hash;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::scheme::Equality;
use crate::wire::key::Route;

/// After this many rows the match counts are halved, so that old traffic fades.
const MEMORY_ROWS: u32 = 4096;

/// A distinct conjunction.
#[derive(Clone)]
pub(super) struct Held {
    pub(super) equalities: Vec<Equality>,
    /// What a record must show, each at its place among the record's routes.
    pub(super) routes: Vec<(u16, Route)>,
    /// The subscribers that hold it, in order.
    pub(super) holders: Vec<usize>,
}

pub(super) struct Node {
    pub(super) held: Held,
    /// The conjunctions that it strictly contains.
    pub(super) parts: Vec<usize>,
    /// If it has no route: how many before it have none.
    pub(super) unrouted_rank: Option<usize>,
    matches: AtomicU32,
}

impl Node {
    pub(super) fn count_match(&self) {
        self.matches.fetch_add(1, Ordering::Relaxed);
    }

    /// Likely matches come first, since a match settles the most. A part matches at least as often
    /// as what contains it, so it also comes first.
    fn turn(&self) -> (Reverse<u32>, usize) {
        (Reverse(self.matches.load(Ordering::Relaxed)), self.held.equalities.len())
    }
}

pub(super) struct Plan {
    pub(super) nodes: Vec<Node>,
    /// Each subscriber's conjunctions.
    pub(super) held_by: Vec<Vec<usize>>,
    /// With cover, a verdict says nothing about any other conjunction.
    pub(super) infers: bool,
    /// The conjunctions without a route.
    order: Vec<usize>,
    by_route: HashMap<(u16, Route), Vec<usize>>,
    rows: AtomicU32,
    rows_when_sorted: u32,
}

impl Plan {
    /// The holders are numbered below `subscribers`.
    pub(super) fn new(conjunctions: Vec<Held>, subscribers: usize, has_cover: bool) -> Self {
        let (mut nodes, mut order, mut held_by) =
            (Vec::new(), Vec::new(), vec![Vec::new(); subscribers]);
        for (at, held) in conjunctions.into_iter().enumerate() {
            held.holders.iter().for_each(|&holder| held_by[holder].push(at));
            let unrouted_rank = held.routes.is_empty().then_some(order.len());
            order.extend(unrouted_rank.map(|_| at));
            nodes.push(Node { held, parts: Vec::new(), unrouted_rank, matches: 0.into() });
        }
        if !has_cover {
            link_parts(&mut nodes);
        }
        order.sort_by_key(|&at| nodes[at].turn());
        let by_route = file_under_rarest(&nodes, |held| &held.routes);
        Self {
            nodes,
            held_by,
            infers: !has_cover,
            order,
            by_route,
            rows: 0.into(),
            rows_when_sorted: 0,
        }
    }

    /// Counts a row, and gives the conjunctions that every row must consider, in order.
    pub(super) fn start_row(&self) -> &[usize] {
        self.rows.fetch_add(1, Ordering::Relaxed);
        &self.order
    }

    /// The conjunctions all of whose routes a record shows, the first to test last.
    pub(super) fn routed(&self, routes: &[Route]) -> Vec<usize> {
        let is_shown = |(at, route): &(u16, Route)| routes.get(usize::from(*at)) == Some(route);
        let filed =
            (0..=u16::MAX).zip(routes).filter_map(|(at, route)| self.by_route.get(&(at, *route)));
        let mut found: Vec<_> = filed.flatten().copied().collect();
        found.retain(|&at| self.nodes[at].held.routes.iter().all(is_shown));
        // Other threads count matches meanwhile, so each turn is read once.
        found.sort_by_cached_key(|&at| Reverse(self.nodes[at].turn()));
        found
    }

    /// The most that the conjunctions which one row must consider can come to.
    pub(super) fn worst_case(&self, cost: impl Fn(usize, &Held) -> usize) -> usize {
        let total = |all: &[usize]| all.iter().map(|&at| cost(at, &self.nodes[at].held)).sum();
        let mut by_place: HashMap<u16, usize> = HashMap::new();
        for ((place, _), filed) in &self.by_route {
            let most = by_place.entry(*place).or_default();
            *most = (*most).max(total(filed));
        }
        by_place.values().sum::<usize>() + total(&self.order)
    }

    /// Follows the match rates seen since the last call.
    pub(super) fn adapt(&mut self) {
        if *self.rows.get_mut() == self.rows_when_sorted {
            return;
        }
        self.order.sort_by_key(|&at| self.nodes[at].turn());
        if *self.rows.get_mut() >= MEMORY_ROWS {
            *self.rows.get_mut() /= 2;
            self.nodes.iter_mut().for_each(|node| *node.matches.get_mut() /= 2);
        }
        self.rows_when_sorted = *self.rows.get_mut();
    }
}

/// Files each conjunction under the rarest of its keys, so that few are found under any one.
fn file_under_rarest<K: Copy + Eq + Hash>(
    nodes: &[Node],
    keys: impl Fn(&Held) -> &[K],
) -> HashMap<K, Vec<usize>> {
    let mut uses: HashMap<K, usize> = HashMap::new();
    nodes
        .iter()
        .flat_map(|node| keys(&node.held))
        .for_each(|key| *uses.entry(*key).or_default() += 1);
    let mut filed: HashMap<K, Vec<usize>> = HashMap::new();
    for (at, node) in nodes.iter().enumerate() {
        if let Some(rarest) = keys(&node.held).iter().min_by_key(|key| uses[*key]) {
            filed.entry(*rarest).or_default().push(at);
        }
    }
    filed
}

fn link_parts(nodes: &mut [Node]) {
    let filed = file_under_rarest(nodes, |held| &held.equalities);
    for at in 0..nodes.len() {
        let whole = &nodes[at].held.equalities;
        let is_part = |other: &usize| {
            *other != at
                && nodes[*other].held.equalities.iter().all(|it| whole.binary_search(it).is_ok())
        };
        let candidates = whole.iter().filter_map(|equality| filed.get(equality)).flatten();
        nodes[at].parts = candidates.copied().filter(is_part).collect();
    }
}

#[cfg(test)]
mod tests;
