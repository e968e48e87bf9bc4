//! Sums of fixed-base multiples in G1.

use blst::{blst_fp, blst_p1_affine};
use blstrs::{G1Affine, G1Projective};
use group::{Curve, Group};
use zeroize::Zeroizing;

use super::adder::{Adder, Point};
use super::{G1, Tuned, native};
use crate::curve::Sum;
use crate::curve::backend::Backend;
use crate::curve::ffi::{self, fp_negate_if};
use crate::curve::inverse::Wiped;
use crate::curve::lanes::{G1Sum, G1Table, Lanes};
use crate::curve::window::{Digits, WINDOWS, multiples_of};

/// Enough sums to spread an inversion thin, and few enough to stay in the second-level cache.
const SUMS_AT_ONCE: usize = 8;

type Limbs = [u64; 12];

impl G1 {
    /// The sum of each list of public points, or `None` where that is the identity. They may come
    /// from strangers, so the formulas are complete: points may be equal, opposite or of any order.
    pub(crate) fn totals(
        lists: impl IntoIterator<Item = impl Iterator<Item = Self>>,
    ) -> Vec<Option<Self>> {
        let add = |sum, point: Self| sum + point.affine();
        let sums: Vec<_> = (lists.into_iter())
            .map(|list| list.fold(G1Projective::identity(), add))
            .map(|sum| (!bool::from(sum.is_identity())).then(|| *sum.as_ref()))
            .collect();
        let finite: Vec<_> = sums.iter().flatten().copied().collect();
        let mut affine = ffi::to_affine(&finite).into_iter();
        sums.iter().map(|sum| sum.and_then(|_| affine.next()).map(Self)).collect()
    }
}

pub struct Base {
    point: G1Affine,
    table: Table,
}

enum Table {
    None,
    /// `ROW` entries for each window.
    Scalar(Vec<Limbs>),
    Lanes(&'static dyn Lanes, G1Table),
}

impl Base {
    pub(super) fn new(point: &G1, with_table: bool, backend: Backend) -> Self {
        let entries = |windows| {
            let multiples = multiples_of(G1Projective::from(point.affine()), windows);
            ffi::to_affine(&multiples.iter().map(|it| *it.as_ref()).collect::<Vec<_>>())
        };
        let limbs = |p: &blst_p1_affine| std::array::from_fn(|i| [p.x, p.y][i / 6].l[i % 6]);
        let table = match backend.0 {
            _ if !with_table || point.is_identity() => Table::None,
            Some(lanes) => Table::Lanes(lanes, lanes.g1_table(&entries(1).as_chunks().0[0])),
            None => Table::Scalar(entries(WINDOWS).iter().map(limbs).collect()),
        };
        Self { point: point.affine(), table }
    }

    #[cfg(test)]
    pub(crate) fn has_table(&self) -> bool {
        !matches!(self.table, Table::None)
    }

    fn scalar_table(&self) -> Option<&[Limbs]> {
        if let Table::Scalar(table) = &self.table { Some(table) } else { None }
    }

    fn lane_table(&self) -> Option<(&'static dyn Lanes, &G1Table)> {
        if let Table::Lanes(lanes, table) = &self.table { Some((*lanes, table)) } else { None }
    }
}

#[inline(always)]
fn entry(table: &[Limbs], digits: &Digits, window: usize) -> Point<blst_fp> {
    let (limbs, negative) = digits.look_up(window, &table.as_chunks().0[window]);
    let half = |from: usize| blst_fp { l: std::array::from_fn(|i| limbs[from + i]) };
    Point { x: half(0), y: fp_negate_if(&half(6), negative) }
}

fn in_g1(&Point { x, y }: &Point<blst_fp>) -> G1 {
    G1(blst_p1_affine { x, y })
}

pub(super) fn sums(sums: &[Sum<'_, Tuned>]) -> Vec<G1> {
    match sums.iter().flatten().find_map(|(base, _)| base.lane_table()) {
        Some((lanes, _)) => sums_in_lanes(lanes, sums),
        None => scalar_sums(sums),
    }
}

fn sums_in_lanes(lanes: &dyn Lanes, sums: &[Sum<'_, Tuned>]) -> Vec<G1> {
    let tabled = sums.iter().enumerate().filter_map(|(at, sum)| Some((at, for_lanes(sum)?)));
    let (places, tabled): (Vec<_>, Vec<_>) = tabled.unzip();
    let mut totals = vec![None; sums.len()];
    places.into_iter().zip(lanes.g1_sums(&tabled)).for_each(|(at, total)| totals[at] = total);
    let complete = |(total, sum): (Option<_>, _)| total.map_or_else(|| finish(&[], sum), G1);
    totals.into_iter().zip(sums).map(complete).collect()
}

/// The terms without a table are added up first, as the point to start from.
fn for_lanes<'a>(sum: &Sum<'a, Tuned>) -> Option<G1Sum<'a>> {
    let mut terms = Vec::with_capacity(sum.len());
    terms.extend(sum.iter().filter_map(|(base, by)| Some((base.lane_table()?.1, Digits::new(by)))));
    if terms.is_empty() || terms.len() == sum.len() {
        return Some(G1Sum { start: None, terms }).filter(|sum| !sum.terms.is_empty());
    }
    let rest = sum.iter().filter(|(base, _)| base.lane_table().is_none());
    let start: G1Projective = rest.map(|(base, by)| base.point * *native(by)).sum();
    let affine = Box::new(Zeroizing::new(Wiped(*start.to_affine().as_ref())));
    (!bool::from(start.is_identity())).then_some(G1Sum { start: Some(affine), terms })
}

fn scalar_sums(sums: &[Sum<'_, Tuned>]) -> Vec<G1> {
    let terms = sums.iter().map(Vec::len).max().unwrap_or(0);
    let mut adder = Adder::with_capacity(SUMS_AT_ONCE * terms * WINDOWS);
    let mut out = Vec::with_capacity(sums.len());
    for chunk in sums.chunks(SUMS_AT_ONCE) {
        adder.gather(chunk.iter().map(paired_entries));
        while adder.halve() {}
        out.extend(adder.runs().zip(chunk).map(|(run, sum)| finish(run, sum)));
    }
    out
}

/// Whether the sum's tabled terms are added pairwise. One that stands alone among others is not:
/// its scalar may be zero, and then its entries would cancel, which takes a branch.
fn is_paired(sum: &Sum<'_, Tuned>) -> bool {
    sum.len() == 1 || sum.iter().filter(|(base, _)| base.scalar_table().is_some()).count() > 1
}

/// Terms alternate, so that a zero scalar's entries never cancel among themselves.
fn paired_entries(sum: &Sum<'_, Tuned>) -> impl Iterator<Item = Point<blst_fp>> {
    let paired = if is_paired(sum) { &sum[..] } else { &[] };
    let mut terms = Vec::with_capacity(paired.len());
    terms.extend(
        paired.iter().filter_map(|(base, by)| Some((base.scalar_table()?, Digits::new(by)))),
    );
    (0..terms.len() * WINDOWS).map(move |at| {
        let (table, digits) = &terms[at % terms.len()];
        entry(table, digits, at / terms.len())
    })
}

/// Adds what the pairwise rounds left, and the terms that had no part in them, by complete formulas.
fn finish(run: &[Point<blst_fp>], sum: &Sum<'_, Tuned>) -> G1 {
    let is_paired = is_paired(sum);
    let mut rest =
        sum.iter().filter(|(base, _)| base.scalar_table().is_none() || !is_paired).peekable();
    if let ([only], None) = (run, rest.peek()) {
        return in_g1(only);
    }
    let mut total = G1Projective::identity();
    for (base, by) in rest {
        if let Some(table) = base.scalar_table() {
            let digits = Digits::new(by);
            (0..WINDOWS).for_each(|window| total += in_g1(&entry(table, &digits, window)).affine());
        } else {
            total += base.point * *native(by);
        }
    }
    run.iter().for_each(|point| total += in_g1(point).affine());
    G1(*total.to_affine().as_ref())
}
