//! Points decoded and products of pairings taken, on the engine that suits so many.

use rayon::prelude::*;
use zeroize::Zeroizing;

use super::encoding::{Check, G1_BYTES};
use super::{G1, G2, Gt, miller};
use crate::curve::backend::Backend;
use crate::curve::inverse::Wiped;
use crate::curve::lanes::Lanes;
use crate::curve::lines::Lines;

/// A pass of the lane engine costs between one and two of the scalar engine's.
const FEWEST_FOR_LANES: usize = 2;

/// Bounds the lines that a pass holds outside the budget, to about 4 MiB.
const POINTS_PREPARED_IN_PASSING: usize = 320;

/// The product of the pairings of `left[i]` with `right[i]`.
pub(crate) struct Product<'a> {
    pub(crate) left: Vec<G1>,
    pub(crate) right: &'a [G2],
    /// Those of `right`, if they are kept.
    pub(crate) lines: Option<&'a Lines>,
}

impl Backend {
    /// How many of `items` one call should get, so that all of rayon's threads have work.
    pub(crate) fn share_of(self, items: usize) -> usize {
        if items > rayon::current_num_threads() { self.width() } else { 1 }
    }

    /// [`G1::from_bytes`] of each, on rayon's current pool.
    pub(crate) fn decode(self, points: &[&[u8; G1_BYTES]], check: Check) -> Vec<Option<G1>> {
        let decompress = |points: &[&[u8; G1_BYTES]]| -> Vec<_> {
            match self.lanes_for(points.len()) {
                Some(lanes) => lanes.decompress(points).map(|point| point.map(G1)).into(),
                None => points.iter().map(|it| G1::from_bytes(it, Check::OnCurve)).collect(),
            }
        };
        let mut decoded: Vec<_> = (points.par_chunks(self.share_of(points.len())))
            .flat_map_iter(|share| decompress(share).into_iter().take(share.len()))
            .collect();
        self.check(&mut decoded, check);
        decoded
    }

    /// Takes away the points of the curve that fail the check, on rayon's current pool.
    pub(crate) fn check(self, points: &mut [Option<G1>], check: Check) {
        if check == Check::OnCurve {
            return;
        }
        points.par_chunks_mut(self.share_of(points.len())).for_each(|share| {
            let present: Vec<_> = share.iter().flatten().map(|point| point.0).collect();
            let in_subgroup = match self.lanes_for(present.len()) {
                Some(lanes) => lanes.are_in_g1(&present).into(),
                None => present.iter().map(|point| G1(*point).is_in_subgroup()).collect::<Vec<_>>(),
            };
            for (point, is_in) in share.iter_mut().filter(|point| point.is_some()).zip(in_subgroup)
            {
                point.take_if(|_| !is_in);
            }
        });
    }

    /// Up to eight products.
    pub(crate) fn pair(self, products: &[Product<'_>]) -> Zeroizing<Box<[Gt]>> {
        let left: Vec<Vec<_>> =
            products.iter().map(|it| it.left.iter().map(|point| point.0).collect()).collect();
        let runs = products.chunk_by(|a, b| std::ptr::eq(a.right, b.right));
        let unprepared = runs.clone().filter(|run| run[0].lines.is_none());
        let fits =
            unprepared.map(|run| run[0].right.len()).sum::<usize>() <= POINTS_PREPARED_IN_PASSING;
        let Some(lanes) = self.lanes_for(products.len()).filter(|_| fits) else {
            let pair = |(product, left): (&Product<'_>, &Vec<_>)| match product.lines {
                Some(lines) => miller::pair_prepared(left, lines),
                None => miller::pair(&product.left, product.right),
            };
            return Zeroizing::new(products.iter().zip(&left).map(pair).collect());
        };
        // Lines that are not kept are prepared for this pass, once for neighbours that share them.
        let runs: Vec<_> = runs
            .map(|run| (run, run[0].lines.ok_or_else(|| miller::prepare(run[0].right))))
            .collect();
        let lines = runs.iter().flat_map(|(run, lines)| {
            std::iter::repeat_n(lines.as_ref().map_or_else(|own| own, |kept| *kept), run.len())
        });
        let filled: Vec<_> = left.iter().map(Vec::as_slice).zip(lines).collect();
        let results = Zeroizing::new(lanes.pair(&filled).map(Wiped));
        Zeroizing::new(results[..products.len()].iter().map(|it| Gt(it.0)).collect())
    }

    fn lanes_for(self, items: usize) -> Option<&'static dyn Lanes> {
        self.0.filter(|_| items >= FEWEST_FOR_LANES)
    }
}
