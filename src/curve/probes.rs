//! What the timing benchmark must reach and no caller needs.

use std::hint::black_box;

use blstrs::G1Projective;
use group::{Curve, Group};

use super::Scalar;
use super::backend::Backend;
use super::lanes::LANES;
use super::window::{Digits, ROW, WINDOWS, multiples_of};

/// A function that looks eight scalars up in a table of the current engine, and does no more.
#[doc(hidden)]
pub fn table_look_ups() -> impl Fn(&[[u8; 64]; LANES]) {
    let multiples = multiples_of(G1Projective::generator(), 1);
    let row = std::array::from_fn(|at| *multiples[at].to_affine().as_ref());
    let in_lanes = Backend::current().0.map(|lanes| (lanes, lanes.g1_table(&row)));
    let scalar_rows = vec![[[1; 12]; ROW]; WINDOWS];
    move |scalars| {
        let digits = scalars.each_ref().map(|bytes| Digits::new(&Scalar::from_bytes_wide(bytes)));
        match &in_lanes {
            Some((lanes, table)) => lanes.look_up_only(table, &digits),
            None => (scalar_rows.iter().enumerate()).for_each(|(window, row)| {
                black_box(digits.each_ref().map(|digits| digits.look_up(window, row)));
            }),
        }
    }
}
