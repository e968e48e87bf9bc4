//! Blocks, and the headers made of them: the paper's Enc (section 4).

use rand_core::CryptoRng;
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::keys::Bases;
use super::shape::{ALPHA, BETA, Block, GENERATOR, Layout, OMEGA, Shape};
use crate::curve::backend::Backend;
use crate::curve::{Arithmetic, Scalar, Sum};
use crate::random::{Secret, Secrets, fresh, fresh_non_zero};

/// What one header hides: `X₀`, and in the paper layout each cell's `Xⱼ`, end to end.
pub(crate) struct Attributes {
    pub(crate) shared: Secrets,
    pub(crate) own: Secrets,
}

pub(crate) struct Header<E: Arithmetic> {
    pub(crate) points: Vec<E::G1>,
    /// One for each cell.
    pub(crate) secrets: Zeroizing<Vec<E::Gt>>,
}

/// A table costs about as much to build as this many uses of it save.
const USES_THAT_REPAY: usize = 12;

/// A public key with the fixed-base tables that its use has earned.
pub(crate) struct Encryptor<E: Arithmetic> {
    pub(super) shape: Shape,
    key: Bases<E>,
    backend: Backend,
    bases: Vec<E::G1Base>,
    masks: Vec<E::GtBase>,
    /// How many of the bases, and of the masks, the budget has room for.
    room: [usize; 2],
    expected_headers: usize,
}

/// One header's attributes and the randomness common to its blocks.
struct Draft<'a> {
    attributes: &'a Attributes,
    z: [Secret; 2],
    y: Secret,
}

impl<E: Arithmetic> Encryptor<E> {
    /// It has no tables yet. Bases past `budget` bytes of them never will: G1 comes first, since a
    /// byte of table saves as much there and the earliest bases are in every point.
    pub(crate) fn new(key: Bases<E>, budget: usize, backend: Backend) -> Self {
        let [g1_bytes, gt_bytes] = E::table_bytes(backend);
        let g1_room = (budget / g1_bytes).min(key.points.len());
        Self {
            shape: key.shape,
            bases: key.points.iter().map(|point| E::g1_base(point, false, backend)).collect(),
            masks: key.masks.par_iter().map(|mask| E::gt_base(mask, false, backend)).collect(),
            room: [g1_room, (budget - g1_room * g1_bytes) / gt_bytes],
            expected_headers: 0,
            key,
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
        let (shape, backend) = (self.shape, self.backend);
        (self.bases.par_iter_mut().zip(&self.key.points).enumerate().take(self.room[0]))
            .filter(|(at, _)| is_due(shape.uses_of_base(*at)))
            .for_each(|(_, (base, point))| *base = E::g1_base(point, true, backend));
        (self.masks.par_iter_mut().zip(&self.key.masks).take(self.room[1]))
            .filter(|_| is_due(shape.cells / shape.masks()))
            .for_each(|(base, mask)| *base = E::gt_base(mask, true, backend));
    }

    /// An independent header for each row. They are made together so that a table, once in the
    /// cache, serves all of them.
    pub(crate) fn headers(&self, rows: &[Attributes], rng: &mut impl CryptoRng) -> Vec<Header<E>> {
        let drafts: Vec<_> = (rows.iter())
            .map(|attributes| Draft { attributes, z: [fresh(rng), fresh(rng)], y: fresh(rng) })
            .collect();
        let mut headers: Vec<_> = (rows.iter())
            .map(|_| Header {
                points: Vec::with_capacity(self.shape.points()),
                secrets: Zeroizing::new(Vec::with_capacity(self.shape.cells)),
            })
            .collect();

        let mut q_of_block = Vec::new();
        for index in 0..self.shape.blocks() {
            // Every block of every header has its own l and q.
            let mut draw = || -> Vec<_> { rows.iter().map(|_| fresh_non_zero(rng)).collect() };
            let (l, q) = (draw(), draw());
            let x: Vec<_> = drafts.iter().map(|draft| self.vector(draft, index)).collect();
            let block = self.shape.block(index);
            let mut sums = Vec::new();
            for point in 0..2 + 4 * block.slots {
                sums.extend((0..rows.len()).map(|row| {
                    self.point(block, point, &x[row], &drafts[row].z, &l[row], &q[row])
                }));
            }
            for (at, point) in E::g1_sums(&sums).into_iter().enumerate() {
                headers[at % rows.len()].points.push(point);
            }
            q_of_block.push(q);
        }
        let powers: Vec<_> = (0..self.shape.cells)
            .map(|cell| self.shape.secret_of(cell))
            .flat_map(|(mask, block)| q_of_block[block].iter().map(move |q| (mask, &**q)))
            .map(|(mask, q)| (&self.masks[mask], q))
            .collect();
        for (at, secret) in E::gt_powers(&powers).iter().enumerate() {
            headers[at % rows.len()].secrets.push(*secret);
        }
        headers
    }

    /// `X` in the compact layout; `(X₀, y)` and then `(y, Xⱼ)` in the paper's.
    fn vector(&self, draft: &Draft<'_>, block: usize) -> Secrets {
        let Attributes { shared, own } = draft.attributes;
        let y = std::slice::from_ref(&*draft.y);
        Zeroizing::new(match (self.shape.layout, block.checked_sub(1)) {
            (Layout::Compact, _) => shared.to_vec(),
            (Layout::Paper, None) => [shared, y].concat(),
            (Layout::Paper, Some(cell)) => {
                [y, &own[cell * self.shape.own..][..self.shape.own]].concat()
            }
        })
    }

    /// One point of Block(x; z₁, z₂).
    fn point(
        &self,
        block: Block,
        point: usize,
        x: &[Scalar],
        z: &[Secret; 2],
        l: &Scalar,
        q: &Scalar,
    ) -> Sum<'_, E> {
        let term = |base: usize, by: Scalar| (&self.bases[base], Secret::new(by));
        match point {
            // A = [q]
            0 => vec![term(GENERATOR, *q)],
            // B = [ω·l]
            1 => vec![term(OMEGA, *l)],
            _ => {
                let (slot, b) = ((point - 2) / 4, (point - 2) / 2 % 2);
                let [gamma, delta, theta, w] = block.bases(slot, b);
                // D = [w·l + γ·q + α·z·x] and E = [θ·l + δ·q + β·z·x]
                let [of_l, of_q, of_x] =
                    [[w, gamma, ALPHA + b], [theta, delta, BETA + b]][point % 2];
                vec![term(of_l, *l), term(of_q, *q), term(of_x, *z[b] * x[slot])]
            }
        }
    }
}

#[cfg(test)]
#[test]
fn a_table_is_built_once_its_uses_repay_it_and_never_past_the_budget() {
    use rand::SeedableRng;

    use crate::curve::Tuned;

    let shape = Shape { layout: Layout::Compact, cells: 3, shared: 4, own: 0 };
    let key = super::keys::Exponents::generate(shape, &mut rand::rngs::StdRng::seed_from_u64(1));
    let [g1_bytes, gt_bytes] = Tuned::table_bytes(Backend::SCALAR);
    let budget = shape.bases() * g1_bytes + 2 * gt_bytes;
    let mut encryptor = Encryptor::<Tuned>::new(key.public(), budget, Backend::SCALAR);
    let tables = [1, 2, 8, 1, 100].map(|headers| {
        encryptor.expect(headers);
        let in_g1 = encryptor.bases.iter().filter(|base| base.has_table()).count();
        (in_g1, encryptor.masks.iter().filter(|base| base.has_table()).count())
    });
    assert_eq!(tables, [(0, 0), (4, 0), (4, 0), (shape.bases(), 2), (shape.bases(), 2)]);
}
