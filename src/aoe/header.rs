//! Blocks, and the headers made of them: the paper's Enc (section 4).

use rand_core::CryptoRng;
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::keys::Bases;
use super::shape::{ALPHA, BETA, Block, GENERATOR, Layout, OMEGA, Shape};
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

/// A public key with its fixed-base tables.
pub(crate) struct Encryptor<E: Arithmetic> {
    pub(super) shape: Shape,
    bases: Vec<E::G1Base>,
    masks: Vec<E::GtBase>,
}

/// One header's attributes and the randomness common to its blocks.
struct Draft<'a> {
    attributes: &'a Attributes,
    z: [Secret; 2],
    y: Secret,
}

impl<E: Arithmetic> Encryptor<E> {
    /// Bases past `budget` bytes of tables go without. G1 comes first, since a byte of table
    /// saves as much there and the earliest bases are in every point.
    pub(crate) fn new(key: &Bases<E>, budget: usize) -> Self {
        let g1_tables = (budget / E::G1_TABLE_BYTES.max(1)).min(key.points.len());
        let gt_tables = (budget - g1_tables * E::G1_TABLE_BYTES) / E::GT_TABLE_BYTES.max(1);
        let (points, masks) = (key.points.par_iter().enumerate(), key.masks.par_iter().enumerate());
        Self {
            shape: key.shape,
            bases: points.map(|(at, point)| E::g1_base(point, at < g1_tables)).collect(),
            masks: masks.map(|(at, mask)| E::gt_base(mask, at < gt_tables)).collect(),
        }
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
        for cell in 0..self.shape.cells {
            let (mask, block) = self.shape.secret_of(cell);
            for (header, q) in headers.iter_mut().zip(&q_of_block[block]) {
                header.secrets.push(E::gt_pow(&self.masks[mask], q));
            }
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
