//! What tokens are paired with: a record's points and their sums, each worked out when first needed.

use std::collections::HashMap;

use crate::curve::Tuned;
use crate::curve::backend::Backend;
use crate::curve::tuned::{Check, G1, G1_BYTES};
use crate::pairing::token::Token;
use crate::wire::codec::{Parsed, require};
use crate::wire::record::Record;

/// One record's.
pub(crate) struct Operands<'a> {
    encoded: &'a [[u8; G1_BYTES]],
    /// By the positions that it is the sum of.
    known: HashMap<Box<[usize]>, Operand>,
}

#[derive(Default)]
struct Operand {
    /// `None` if it is not valid.
    point: Option<G1>,
    /// A point that is only added to others is not checked. Their sum is.
    is_checked: bool,
}

impl<'a> Operands<'a> {
    pub(crate) fn new(record: &Record<'a>, expected_points: usize) -> Parsed<Self> {
        require(record.points.len() == expected_points, "its header does not fit its key")?;
        Ok(Self { encoded: record.points, known: HashMap::new() })
    }

    /// Those of a token that [`prepare`] has seen, if all are valid.
    pub(crate) fn of(&self, token: &Token<Tuned>) -> Option<Vec<G1>> {
        token.operands().map(|positions| self.point(positions)).collect()
    }

    /// A header has only so many points, but as many sums as there are policies.
    pub(crate) fn forget_sums(&mut self, token: &Token<Tuned>) {
        token.operands().filter(|it| it.len() > 1).for_each(|sum| _ = self.known.remove(sum));
    }

    fn point(&self, positions: &[usize]) -> Option<G1> {
        self.known.get(positions)?.point
    }

    /// Whether it was not known before.
    fn add(&mut self, positions: &[usize]) -> bool {
        !self.known.contains_key(positions)
            && self.known.insert(positions.into(), Operand::default()).is_none()
    }

    /// Whether it was not marked before.
    fn mark_checked(&mut self, positions: &[usize]) -> bool {
        let operand = self.known.get_mut(positions);
        operand.is_some_and(|operand| !std::mem::replace(&mut operand.is_checked, true))
    }
}

/// The index of a record, and the positions of one of its operands.
type Place<'t> = (usize, &'t [usize]);

/// Works out the operands of each token on the record at the index beside it. Each stage takes all
/// records together, so that it fills the lanes.
pub(crate) fn prepare<'t>(
    backend: Backend,
    check: Check,
    tests: impl Iterator<Item = (&'t Token<Tuned>, usize)>,
    records: &mut [Operands<'_>],
) {
    let (mut singles, mut sums, mut unchecked) = (Vec::new(), Vec::new(), Vec::new());
    for (token, at) in tests {
        let record = &mut records[at];
        let place = |positions| (at, positions);
        let fits = |single: &&[usize]| single[0] < record.encoded.len();
        let in_header: Vec<_> = token.positions.chunks(1).filter(fits).collect();
        singles.extend(in_header.into_iter().filter(|single| record.add(single)).map(place));
        sums.extend(token.operands().filter(|sum| record.add(sum)).map(place));
        unchecked.extend(token.operands().filter(|it| record.mark_checked(it)).map(place));
    }

    let encoded: Vec<_> = singles.iter().map(|&(at, it)| &records[at].encoded[it[0]]).collect();
    store(records, &singles, backend.decode(&encoded, Check::OnCurve));

    let summands = |&(at, positions): &Place<'_>| -> Vec<_> {
        let all: Option<_> = positions.chunks(1).map(|single| records[at].point(single)).collect();
        // With a summand that is not valid the sum is left empty, and so is the identity.
        all.unwrap_or_default()
    };
    let totals = G1::totals(sums.iter().map(|sum| summands(sum).into_iter()));
    store(records, &sums, totals);

    if check != Check::OnCurve {
        let mut points: Vec<_> = unchecked.iter().map(|&(at, it)| records[at].point(it)).collect();
        backend.check(&mut points, check);
        store(records, &unchecked, points);
    }
}

fn store(records: &mut [Operands<'_>], places: &[Place<'_>], points: Vec<Option<G1>>) {
    for (&(at, positions), point) in places.iter().zip(points) {
        records[at].known.get_mut(positions).into_iter().for_each(|operand| operand.point = point);
    }
}
