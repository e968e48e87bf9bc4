//! Constant-time powers of a public GT element.

use blst::blst_fp12;

use super::Gt;
use super::ffi::{fp2_negate_if, fp12_cyclotomic_sqr};
use super::window::{BITS, Digits, ROW, WINDOWS};
use crate::curve::Scalar;

type Limbs = [u64; 72];

pub struct Base {
    /// A row for each window, or only the first where the budget allowed no table.
    rows: Vec<[Limbs; ROW]>,
}

impl Base {
    pub(super) fn new(element: &Gt, with_table: bool) -> Self {
        let mut base = element.0;
        let next_row = |_| {
            let step = fp12_cyclotomic_sqr(&base);
            let mut power = base;
            let row = std::array::from_fn(|at| {
                if at > 0 {
                    power *= step;
                }
                to_limbs(&power)
            });
            base *= power;
            row
        };
        let windows = if with_table { WINDOWS } else { 1 };
        Self { rows: (0..windows).map(next_row).collect() }
    }

    pub(super) fn pow(&self, exponent: &Scalar) -> Gt {
        let digits = Digits::new(exponent);
        let tabled = self.rows.len() == WINDOWS;
        let factor = |window| {
            let row = &self.rows[if tabled { window } else { 0 }];
            let (limbs, negative) = digits.look_up(window, row);
            invert_if(from_limbs(&limbs), negative)
        };
        let mut power = factor(WINDOWS - 1);
        for window in (0..WINDOWS - 1).rev() {
            if !tabled {
                for _ in 0..BITS {
                    power = fp12_cyclotomic_sqr(&power);
                }
            }
            power *= factor(window);
        }
        Gt(power)
    }
}

/// In GT the inverse is the conjugate.
pub(super) fn invert_if(mut element: blst_fp12, invert: bool) -> blst_fp12 {
    for coefficient in &mut element.fp6[1].fp2 {
        *coefficient = fp2_negate_if(coefficient, invert);
    }
    element
}

fn to_limbs(element: &blst_fp12) -> Limbs {
    std::array::from_fn(|i| element.fp6[i / 36].fp2[i / 12 % 3].fp[i / 6 % 2].l[i % 6])
}

fn from_limbs(limbs: &Limbs) -> blst_fp12 {
    let mut element = blst_fp12 { fp6: Default::default() };
    for (i, coefficient) in limbs.as_chunks().0.iter().enumerate() {
        element.fp6[i / 6].fp2[i / 2 % 3].fp[i % 2].l = *coefficient;
    }
    element
}
