//! Constant-time sums of fixed-base multiples in G1, one sum in each lane.
//!
//! Table entries are added pairwise in affine form, and all additions of a round share one
//! inversion. That is six products for each, where a mixed addition takes ten or eleven.

use blst::blst_p1_affine;
use zeroize::Zeroizing;

use super::fp::Fp;
use super::g1::{Affine, Jacobian};
use super::table::{Choice, Table};
use super::vector::{LANES, Vector, fill_lanes, kernel};
use crate::curve::inverse::{Wiped, invert_all};
use crate::curve::window::{BITS, Digits, ROW, WINDOWS};

/// Enough points to spread an inversion thin, and few enough to stay in the second-level cache.
const POINTS_AT_ONCE: usize = 3 * 3 * WINDOWS;

/// Entries are `(x, y)`.
pub(crate) type G1Table = Table<2>;

/// At least one multiple of a base, and perhaps a point to add them to.
pub(crate) struct G1Sum<'a> {
    /// Not the identity. It is boxed, so that moving the sum leaves no copy of it.
    pub(crate) start: Option<Box<Zeroizing<Wiped<blst_p1_affine>>>>,
    pub(crate) terms: Vec<(&'a G1Table, Digits)>,
}

impl G1Sum<'_> {
    fn points(&self) -> usize {
        usize::from(self.start.is_some()) + self.terms.len() * WINDOWS
    }
}

/// From the first window's entries. Each later window's are 32 times those before.
pub(super) fn table<V: Vector>(first_row: &[blst_p1_affine; ROW]) -> G1Table {
    let mut points: Vec<Jacobian<V>> = (first_row.as_chunks::<LANES>().0.iter())
        .map(|half| Affine::from_blst(half.each_ref()).jacobian())
        .collect();
    for earlier in 0..2 * (WINDOWS - 1) {
        points.push((0..BITS).fold(points[earlier], |point, _| point.double()));
    }
    let mut inverses: Vec<_> = points.iter().map(|point| Wiped(point.z)).collect();
    invert_all(&mut inverses, Fp::mul, Fp::invert);
    let entries = |at: usize| {
        let Affine { x, y } = points[at].affine(&inverses[at].0);
        [x, y]
    };
    Table::new((0..WINDOWS).map(|window| [entries(2 * window), entries(2 * window + 1)]))
}

/// `None` for a sum in whose lane two neighbours shared an `x`, which affine addition cannot do.
/// With independent bases that is as unlikely as guessing a scalar, so it tells nothing.
pub(super) fn sums<V: Vector>(sums: &[G1Sum<'_>]) -> Vec<Option<blst_p1_affine>> {
    let alike = sums.chunk_by(|a, b| a.points() == b.points());
    let mut groups = alike.flat_map(|alike| alike.chunks(LANES)).peekable();
    let longest = sums.iter().map(G1Sum::points).max().unwrap_or(0);
    let room = POINTS_AT_ONCE.min(longest * sums.len()).max(longest);
    let (mut adder, mut out) = (Adder::<V>::new(room), Vec::with_capacity(sums.len()));
    while groups.peek().is_some() {
        let mut used_lanes = Vec::new();
        while let Some(group) = groups.next_if(|it| adder.count() + it[0].points() <= room) {
            adder.gather(fill_lanes(group));
            used_lanes.push(group.len());
        }
        let (totals, has_failed) = adder.finish();
        for (total, used) in totals.iter().zip(used_lanes) {
            let lanes = total.to_blst().into_iter().zip(has_failed).take(used);
            out.extend(lanes.map(|(point, has_failed)| (has_failed == 0).then_some(point)));
        }
    }
    out
}

/// Runs of points laid end to end, each to be added up. They reveal digits, so they are wiped.
struct Adder<V: Vector> {
    points: Zeroizing<Box<[Affine<V>]>>,
    lengths: Vec<usize>,
    /// For each pair of a round: the product of the denominators before it, then its own inverse.
    inverses: Zeroizing<Box<[Fp<V>]>>,
}

impl<V: Vector> Adder<V> {
    fn new(room: usize) -> Self {
        Self {
            points: Zeroizing::new(vec![Affine::default(); room].into()),
            lengths: Vec::new(),
            inverses: Zeroizing::new(vec![Fp::ZERO; room / 2].into()),
        }
    }

    fn count(&self) -> usize {
        self.lengths.iter().sum()
    }

    /// The sums must have equally many points.
    fn gather(&mut self, lanes: [&G1Sum<'_>; LANES]) {
        let mut next = self.count();
        if let Some(first) = &lanes[0].start {
            let starts = lanes.map(|sum| &sum.start.as_ref().unwrap_or(first).0);
            (self.points[next], next) = (Affine::from_blst(starts), next + 1);
        }
        let choices: Vec<_> = (0..lanes[0].terms.len())
            .map(|at| Choice::new(lanes.map(|sum| (sum.terms[at].0, &sum.terms[at].1))))
            .collect();
        // Terms alternate, so that a zero scalar's entries never cancel among themselves.
        for window in 0..WINDOWS {
            for choice in &choices {
                let Affine { x, y } = &mut self.points[next];
                choice.look_up(window, window, 1, [x, y]);
                next += 1;
            }
        }
        self.lengths.push(lanes[0].points());
    }

    /// Each run's total, and all ones for the lanes that met a zero denominator.
    fn finish(&mut self) -> (&[Affine<V>], [u64; LANES]) {
        let mut has_failed = V::ZERO;
        while self.count() > self.lengths.len() {
            let is_zero = self.invert_denominators();
            has_failed = has_failed.replaced_where(is_zero, is_zero);
            self.add_neighbours();
        }
        (&self.points[..std::mem::take(&mut self.lengths).len()], has_failed.store())
    }

    /// Montgomery's trick. It returns all ones for the lanes in which a denominator is zero.
    fn invert_denominators(&mut self) -> V {
        let (mut firsts, mut start) = (Vec::new(), 0);
        for length in &self.lengths {
            firsts.extend((start..start + length - 1).step_by(2));
            start += length;
        }
        let (points, inverses) = (&**self.points, &mut **self.inverses);
        kernel! {
            let mut product = Fp::one();
            for (&first, before) in firsts.iter().zip(&mut *inverses) {
                *before = product;
                product = product.times(&run(points, first)).over_r().carry();
            }
            let (is_zero, mut inverse) = (product.zero_mask(), product.invert());
            for (&first, own) in firsts.iter().zip(inverses).rev() {
                *own = own.times(&inverse).over_r().carry();
                inverse = inverse.times(&run(points, first)).over_r().carry();
            }
            is_zero
        }
    }

    fn add_neighbours(&mut self) {
        let (mut read, mut written, mut pair) = (0, 0, 0);
        let (points, inverses) = (&mut **self.points, &**self.inverses);
        for length in &mut self.lengths {
            for _ in 0..*length / 2 {
                kernel! {
                    let (p, q) = (&points[read], &points[read + 1]);
                    let rise = (q.y - p.y).plus_p(3).carry();
                    let slope = rise.times(&inverses[pair]).over_r().carry();
                    let x = (slope.squared().over_r() - p.x - q.x).plus_p(7).shrink();
                    let y = slope.times(&(p.x - x).plus_p(3).carry()).over_r() - p.y;
                    points[written] = Affine { x, y: y.plus_p(4).shrink() };
                }
                (read, written, pair) = (read + 2, written + 1, pair + 1);
            }
            if *length % 2 == 1 {
                points[written] = points[read];
                (read, written) = (read + 1, written + 1);
            }
            *length = length.div_ceil(2);
        }
    }
}

/// The denominator of the slope between two neighbours. At most 6p.
#[inline(always)]
fn run<V: Vector>(points: &[Affine<V>], first: usize) -> Fp<V> {
    (points[first + 1].x - points[first].x).plus_p(3).carry()
}
