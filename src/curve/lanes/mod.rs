//! The lane engine: BLS12-381 on eight values at once, each in its own lane of a vector.
//!
//! | Layer | Files |
//! |---|---|
//! | Vector operations | `vector`, in the forms `ifma` and `portable` |
//! | Integers | `modulus`, `limbs`, and `bound` in the form `worst_case` |
//! | The field tower | `fp`, `fp2`, `fp6`, `fp12`, and `factor` for the inner loops |
//! | Pairings | `miller`, `cyclotomic`, `final_exp` |
//! | Points | `g1`, `decompress` |
//! | Fixed bases | `table`, `g1_sums`, `gt_powers` |
//!
//! Values come and go as `blst`'s, and every result equals `blst`'s. What one lane holds never
//! changes another's result.

mod bound;
mod cyclotomic;
mod decompress;
mod factor;
mod final_exp;
mod fp;
mod fp12;
mod fp2;
mod fp6;
mod g1;
mod g1_sums;
mod gt_powers;
#[cfg(target_arch = "x86_64")]
#[expect(unsafe_code, reason = "the only use of vector instructions")]
mod ifma;
mod limbs;
mod miller;
mod modulus;
#[cfg(test)]
mod portable;
mod table;
#[cfg(test)]
mod tests;
mod vector;
#[cfg(test)]
mod worst_case;

use std::marker::PhantomData;
use std::panic::RefUnwindSafe;

use blst::{blst_fp12, blst_p1_affine};
pub(crate) use g1_sums::{G1Sum, G1Table};
pub(crate) use gt_powers::GtTable;
pub(crate) use miller::Product;
pub(crate) use vector::LANES;
use vector::{Vector, fill_lanes};

use crate::curve::window::{Digits, ROW};

/// The engine, on some form of the vector operations.
///
/// A method that returns an array takes from one to eight items, and costs the same for any number.
pub(crate) trait Lanes: Sync + RefUnwindSafe {
    /// `None` for what is not a point of the curve, and for the identity.
    fn decompress(&self, points: &[&[u8; 48]]) -> [Option<blst_p1_affine>; LANES];

    /// For points of the curve that are not the identity.
    fn are_in_g1(&self, points: &[blst_p1_affine]) -> [bool; LANES];

    fn pair(&self, products: &[Product<'_>]) -> [blst_fp12; LANES];

    /// From the odd multiples of a point of G1 that is not the identity.
    fn g1_table(&self, first_row: &[blst_p1_affine; ROW]) -> G1Table;

    /// `None` for a sum that doubled or cancelled on the way, or shared a lane with one that did.
    fn g1_sums(&self, sums: &[G1Sum<'_>]) -> Vec<Option<blst_p1_affine>>;

    /// From the odd powers of an element of GT that is not 1, for one window or for all.
    fn gt_table(&self, first_row: &[blst_fp12; ROW], windows: usize) -> GtTable;

    /// The tables must have equally many windows.
    fn gt_powers(&self, powers: &[(&GtTable, &Digits)]) -> [blst_fp12; LANES];

    /// Reads every window's entry and does nothing with it, so that look-ups can be timed alone.
    fn look_up_only(&self, table: &G1Table, digits: &[Digits; LANES]);
}

/// The engine on this processor's own instructions, if it has them.
pub(crate) fn native() -> Option<&'static dyn Lanes> {
    cfg_select! {
        target_arch = "x86_64" => ifma::detect(),
        _ => None,
    }
}

#[cfg(test)]
pub(crate) fn portable() -> &'static dyn Lanes {
    &Over::<portable::Portable>::ENGINE
}

struct Over<V>(PhantomData<fn() -> V>);

impl<V> Over<V> {
    const ENGINE: Self = Self(PhantomData);
}

impl<V: Vector> Lanes for Over<V> {
    fn decompress(&self, points: &[&[u8; 48]]) -> [Option<blst_p1_affine>; LANES] {
        decompress::decompress::<V>(fill_lanes(points).map(|it| *it))
    }

    fn are_in_g1(&self, points: &[blst_p1_affine]) -> [bool; LANES] {
        g1::Affine::<V>::from_blst(fill_lanes(points)).subgroup_mask().store().map(|mask| mask != 0)
    }

    fn pair(&self, products: &[Product<'_>]) -> [blst_fp12; LANES] {
        miller::miller_loop::<V>(fill_lanes(products).map(|it| *it)).final_exp().to_blst()
    }

    fn g1_table(&self, first_row: &[blst_p1_affine; ROW]) -> G1Table {
        g1_sums::table::<V>(first_row)
    }

    fn g1_sums(&self, sums: &[G1Sum<'_>]) -> Vec<Option<blst_p1_affine>> {
        g1_sums::sums::<V>(sums)
    }

    fn gt_table(&self, first_row: &[blst_fp12; ROW], windows: usize) -> GtTable {
        gt_powers::table::<V>(first_row, windows)
    }

    fn gt_powers(&self, powers: &[(&GtTable, &Digits)]) -> [blst_fp12; LANES] {
        gt_powers::powers::<V>(fill_lanes(powers).map(|it| *it)).to_blst()
    }

    fn look_up_only(&self, table: &G1Table, digits: &[Digits; LANES]) {
        let choice = table::Choice::new(digits.each_ref().map(|digits| (table, digits)));
        for window in 0..table.windows() {
            let [mut x, mut y] = [fp::Fp::<V>::ZERO; 2];
            choice.look_up(window, window, 1, [&mut x, &mut y]);
            std::hint::black_box([x, y]);
        }
    }
}
