//! A token: points of G2, and what of a header each is paired with.

use zeroize::Zeroizing;

use crate::curve::Arithmetic;

/// Applying a token is the product of the pairings of its points with its operands.
pub(crate) struct Token<E: Arithmetic> {
    /// Of the header's points: one for each of `points`, but the last takes all that are left.
    pub(crate) positions: Vec<usize>,
    pub(crate) points: Zeroizing<Vec<E::G2>>,
}

impl<E: Arithmetic> Token<E> {
    /// For each of its points, the positions in a header whose sum that is paired with.
    pub(crate) fn operands(&self) -> impl Iterator<Item = &[usize]> {
        let (single, summed) = self.positions.split_at(self.points.len().saturating_sub(1));
        single.chunks(1).chain(Some(summed).filter(|summed| !summed.is_empty()))
    }

    pub(crate) fn apply(&self, header: &[E::G1]) -> E::Gt {
        let sum = |positions: &[usize]| E::g1_total(positions.iter().map(|&at| header[at]));
        E::pair(&self.operands().map(sum).collect::<Vec<_>>(), &self.points)
    }
}
