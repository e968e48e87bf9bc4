//! Constant-time powers of a public GT element.

use blst::blst_fp12;
use zeroize::Zeroizing;

use super::Gt;
use crate::curve::Scalar;
use crate::curve::backend::Backend;
use crate::curve::ffi::{fp2_negate_if, fp12_cyclotomic_sqr};
use crate::curve::inverse::Wiped;
use crate::curve::lanes::{GtTable, LANES, Lanes};
use crate::curve::window::{BITS, Digits, ROW, WINDOWS};

type Limbs = [u64; 72];

/// It has a row for each window, or without a table only the first.
pub struct Base(Rows);

enum Rows {
    Scalar(Vec<[Limbs; ROW]>),
    Lanes(&'static dyn Lanes, GtTable),
}

impl Base {
    pub(super) fn new(element: &Gt, with_table: bool, backend: Backend) -> Self {
        let windows = if with_table { WINDOWS } else { 1 };
        let mut base = element.0;
        if let Some(lanes) = backend.0.filter(|_| base != blst_fp12::default()) {
            return Self(Rows::Lanes(lanes, lanes.gt_table(&odd_powers(&base), windows)));
        }
        let next_row = |_| {
            let row = odd_powers(&base);
            base *= row[ROW - 1];
            row.each_ref().map(to_limbs)
        };
        Self(Rows::Scalar((0..windows).map(next_row).collect()))
    }

    #[cfg(test)]
    pub(crate) fn has_table(&self) -> bool {
        match &self.0 {
            Rows::Scalar(rows) => rows.len() == WINDOWS,
            Rows::Lanes(_, table) => table.windows() == WINDOWS,
        }
    }

    fn lane_table(&self) -> Option<&GtTable> {
        match &self.0 {
            Rows::Scalar(_) => None,
            Rows::Lanes(_, table) => Some(table),
        }
    }
}

fn odd_powers(base: &blst_fp12) -> [blst_fp12; ROW] {
    let (step, mut row) = (fp12_cyclotomic_sqr(base), [*base; ROW]);
    (1..ROW).for_each(|at| row[at] = row[at - 1] * step);
    row
}

pub(super) fn powers(powers: &[(&Base, &Scalar)]) -> Zeroizing<Box<[Gt]>> {
    let mut out = Zeroizing::new(Box::<[_]>::from(vec![Gt::default(); powers.len()]));
    let windows = |base: &Base| base.lane_table().map(GtTable::windows);
    let alike = powers.chunk_by(|a, b| windows(a.0).is_some() && windows(a.0) == windows(b.0));
    let mut slots = out.iter_mut();
    for group in alike.flat_map(|alike| alike.chunks(LANES)) {
        let digits: Vec<_> = group.iter().map(|(_, exponent)| Digits::new(exponent)).collect();
        let mut fill = |results: &[Wiped<blst_fp12>]| {
            results.iter().zip(&mut slots).for_each(|(result, slot)| slot.0 = result.0)
        };
        match &group[0].0.0 {
            Rows::Scalar(rows) => fill(&[Wiped(pow(rows, &digits[0]))]),
            Rows::Lanes(lanes, _) => {
                let tables = group.iter().filter_map(|(base, _)| base.lane_table());
                let results = lanes.gt_powers(&tables.zip(&digits).collect::<Vec<_>>());
                fill(&Zeroizing::new(results.map(Wiped))[..group.len()]);
            }
        }
    }
    out
}

fn pow(rows: &[[Limbs; ROW]], digits: &Digits) -> blst_fp12 {
    let tabled = rows.len() == WINDOWS;
    let factor = |window| {
        let (limbs, negative) = digits.look_up(window, &rows[if tabled { window } else { 0 }]);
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
    power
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
