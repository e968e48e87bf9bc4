//! The null space of a matrix that is given row by row.

use std::collections::BTreeMap;

use ff::Field;

use crate::curve::Scalar;

pub(super) type Sparse = BTreeMap<usize, Scalar>;

pub(super) fn sparse(dense: &[Scalar]) -> Sparse {
    dense.iter().copied().enumerate().filter(|(_, value)| !is_zero(value)).collect()
}

/// A basis of the null space. Each relation's entries are in order of their columns.
pub(super) struct Relations {
    width: usize,
    basis: Vec<Vec<(usize, Scalar)>>,
}

impl Relations {
    /// Those of a matrix without rows.
    pub(super) fn all(width: usize) -> Self {
        Self { width, basis: (0..width).map(|at| vec![(at, Scalar::ONE)]).collect() }
    }

    pub(super) fn count(&self) -> usize {
        self.basis.len()
    }

    /// Whether a relation involves each of the last two columns.
    pub(super) fn reachable_secrets(&self) -> [bool; 2] {
        [2, 1].map(|back| self.basis.iter().flatten().any(|(at, _)| *at == self.width - back))
    }

    pub(super) fn hold_for(&self, row: &Sparse) -> bool {
        self.broken_by(row).is_empty()
    }

    /// Adds rows to the matrix, and says whether its rank grew.
    pub(super) fn cut_all(&mut self, rows: impl IntoIterator<Item = Sparse>) -> bool {
        let before = self.count();
        rows.into_iter().for_each(|row| self.cut(&row));
        self.count() < before
    }

    fn cut(&mut self, row: &Sparse) {
        let broken = self.broken_by(row);
        let Some(&(chosen, dot)) = broken.iter().min_by_key(|(at, _)| self.basis[*at].len()) else {
            return;
        };
        let (pivot, scale) = (std::mem::take(&mut self.basis[chosen]), -dot.invert().unwrap());
        for (at, dot) in broken.into_iter().filter(|(at, _)| *at != chosen) {
            let (relation, factor) = (&mut self.basis[at], dot * scale);
            relation.extend(pivot.iter().map(|(column, value)| (*column, value * factor)));
            relation.sort_by_key(|(column, _)| *column);
            relation.dedup_by(|later, kept| {
                let is_same = later.0 == kept.0;
                if is_same {
                    kept.1 += later.1;
                }
                is_same
            });
            relation.retain(|(_, value)| !is_zero(value));
        }
        self.basis.swap_remove(chosen);
    }

    /// Each relation that fails on this row, and what it gives there.
    fn broken_by(&self, row: &Sparse) -> Vec<(usize, Scalar)> {
        let mut dense = vec![None; self.width];
        row.iter().for_each(|(at, value)| dense[*at] = Some(value));
        let dot = |relation: &Vec<(usize, Scalar)>| {
            relation.iter().filter_map(|(at, value)| Some(value * dense[*at]?)).reduce(|a, b| a + b)
        };
        let dots =
            self.basis.iter().enumerate().filter_map(|(at, relation)| Some((at, dot(relation)?)));
        dots.filter(|(_, dot)| !is_zero(dot)).collect()
    }
}

/// Much faster than the constant-time comparison.
fn is_zero(scalar: &Scalar) -> bool {
    scalar.to_bytes() == [0; 32]
}
