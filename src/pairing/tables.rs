//! A public key with the fixed-base tables that its use has earned.

use rayon::prelude::*;

use super::key::Bases;
use crate::curve::Arithmetic;
use crate::curve::backend::Backend;

/// A table costs about as much to build as this many uses of it save.
const USES_THAT_REPAY: usize = 12;

/// How often one header multiplies each base, and raises any one mask.
pub(crate) struct Uses {
    pub(crate) of_bases: Vec<usize>,
    pub(crate) of_mask: usize,
}

pub(crate) struct Tables<E: Arithmetic> {
    pub(crate) bases: Vec<E::G1Base>,
    pub(crate) masks: Vec<E::GtBase>,
    key: Bases<E>,
    uses: Uses,
    backend: Backend,
    bases_in_budget: usize,
    masks_in_budget: usize,
    expected_headers: usize,
}

impl<E: Arithmetic> Tables<E> {
    /// It has no tables yet. Bases past `budget` bytes of them never will: G1 comes first, since a
    /// byte of table saves as much there and the earliest bases are in every point.
    pub(crate) fn new(key: Bases<E>, uses: Uses, budget: usize, backend: Backend) -> Self {
        let [g1_bytes, gt_bytes] = E::table_bytes(backend);
        let bases_in_budget = (budget / g1_bytes).min(key.points.len());
        Self {
            bases: key.points.iter().map(|point| E::g1_base(point, false, backend)).collect(),
            masks: key.masks.par_iter().map(|mask| E::gt_base(mask, false, backend)).collect(),
            bases_in_budget,
            masks_in_budget: (budget - bases_in_budget * g1_bytes) / gt_bytes,
            expected_headers: 0,
            key,
            uses,
            backend,
        }
    }

    /// Builds the tables that will have repaid themselves once `headers` more are made.
    pub(crate) fn expect(&mut self, headers: usize) {
        let before = self.expected_headers;
        let after = before.saturating_add(headers).min(USES_THAT_REPAY);
        if std::mem::replace(&mut self.expected_headers, after) == after {
            return;
        }
        let is_due =
            |uses: usize| before * uses < USES_THAT_REPAY && after * uses >= USES_THAT_REPAY;
        let (uses, backend) = (&self.uses, self.backend);
        (self.bases.par_iter_mut().zip(&self.key.points).enumerate().take(self.bases_in_budget))
            .filter(|(at, _)| is_due(uses.of_bases[*at]))
            .for_each(|(_, (base, point))| *base = E::g1_base(point, true, backend));
        (self.masks.par_iter_mut().zip(&self.key.masks).take(self.masks_in_budget))
            .filter(|_| is_due(uses.of_mask))
            .for_each(|(base, mask)| *base = E::gt_base(mask, true, backend));
    }
}

#[cfg(test)]
#[test]
fn a_table_is_built_once_its_uses_repay_it_and_never_past_the_budget() {
    use rand::SeedableRng;

    use crate::curve::Tuned;

    let key = super::key::Exponents::generate(38, 3, &mut rand::rngs::StdRng::seed_from_u64(1));
    let uses = Uses { of_bases: [&[1; 2][..], &[4; 4], &[1; 32]].concat(), of_mask: 1 };
    let [g1_bytes, gt_bytes] = Tuned::table_bytes(Backend::SCALAR);
    let budget = 38 * g1_bytes + 2 * gt_bytes;
    let mut tables = Tables::<Tuned>::new(key.public(), uses, budget, Backend::SCALAR);
    let built = [1, 2, 8, 1, 100].map(|headers| {
        tables.expect(headers);
        let in_g1 = tables.bases.iter().filter(|base| base.has_table()).count();
        (in_g1, tables.masks.iter().filter(|base| base.has_table()).count())
    });
    assert_eq!(built, [(0, 0), (4, 0), (4, 0), (38, 2), (38, 2)]);
}
