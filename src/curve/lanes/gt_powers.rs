//! Constant-time fixed-base powers in GT, one power in each lane.
//!
//! Every `h` in GT but 1 is `(g + w)/(g − w)` for one `g` in Fp6, and its inverse has `−g` (Rubin
//! and Silverberg's torus, 2003). Tables hold `g`, which halves them, and only the numerators are
//! multiplied, which takes two products in Fp6 for a general product's three.

use blst::blst_fp12;

use super::factor::Factor6;
use super::fp6::Fp6;
use super::fp12::Fp12;
use super::table::{Choice, Table};
use super::vector::{LANES, Vector};
use crate::curve::window::{BITS, Digits, ROW, WINDOWS};

/// Entries are the six parts of `g`. It has a row for each window, or for the first alone.
pub(crate) type GtTable = Table<6>;

/// From the first window's entries, none of which may be 1.
pub(super) fn table<V: Vector>(first_row: &[blst_fp12; ROW], windows: usize) -> GtTable {
    let mut halves = [0, 1].map(|at| Fp12::<V>::from_blst(first_row.as_chunks().0[at].each_ref()));
    Table::new((0..windows).map(|window| {
        if window > 0 {
            halves = halves.map(|half| (0..BITS).fold(half, |it, _| it.cyclotomic_square()));
        }
        halves.each_ref().map(|h| {
            let Fp6([g0, g1, g2]) = h.even.add(&Fp12::one().even).mul(&h.odd.invert());
            [g0.re, g0.im, g1.re, g1.im, g2.re, g2.im]
        })
    }))
}

/// The tables must have equally many rows. The result is below 3p.
pub(super) fn powers<V: Vector>(lanes: [(&GtTable, &Digits); LANES]) -> Fp12<V> {
    let (choice, is_whole) = (Choice::new(lanes), lanes[0].0.windows() == WINDOWS);
    let look_up = |window: usize, Fp6([g0, g1, g2]): &mut Fp6<V>| {
        let parts = [&mut g0.re, &mut g0.im, &mut g1.re, &mut g1.im, &mut g2.re, &mut g2.im];
        choice.look_up(window, if is_whole { window } else { 0 }, 0, parts);
    };
    // The numerator is even + odd·w. Its halves are passed round by reference, not copied.
    let [mut even, mut odd, mut spare] = [Fp6::ZERO, Fp12::one().even, Fp6::ZERO];
    let [mut even, mut odd, mut spare] = [&mut even, &mut odd, &mut spare];
    let mut g = Factor6::ZERO;
    look_up(WINDOWS - 1, even);
    for window in (0..WINDOWS - 1).rev() {
        if !is_whole {
            let raised = (0..BITS).fold(Fp12 { even: *even, odd: *odd }, |it, _| it.square());
            (*even, *odd) = (raised.even, raised.odd);
        }
        look_up(window, spare);
        g.set(spare);
        // Times g + w. A coefficient gains 3p a step, and is shrunk every sixth.
        odd.times_v_into(spare);
        g.add_product(even, spare);
        g.add_product(odd, even);
        (even, odd, spare) = (spare, even, odd);
    }
    Fp12 { even: *even, odd: *odd }.over_conjugate()
}
