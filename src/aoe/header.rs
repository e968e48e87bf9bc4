//! Blocks, and the headers made of them: the paper's Enc (section 4).

use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::shape::{ALPHA, BETA, Block, OMEGA, Shape, Variant};
use crate::curve::{Arithmetic, Scalar, Sum};
use crate::pairing::Header;
use crate::pairing::key::GENERATOR;
use crate::pairing::tables::Tables;
use crate::random::{Secret, Secrets, fresh, fresh_non_zero};

/// What one header hides: `X₀`, and in the paper layout each cell's `Xⱼ`, end to end.
pub(crate) struct Attributes {
    pub(crate) shared: Secrets,
    pub(crate) own: Secrets,
}

/// One header's attributes and the randomness common to its blocks.
struct Draft<'a> {
    attributes: &'a Attributes,
    z: [Secret; 2],
    y: Secret,
}

impl Shape {
    /// An independent header for each row.
    pub(crate) fn headers<E: Arithmetic>(
        &self,
        key: &Tables<E>,
        rows: &[Attributes],
        rng: &mut impl CryptoRng,
    ) -> Vec<Header<E>> {
        let drafts: Vec<_> = (rows.iter())
            .map(|attributes| Draft { attributes, z: [fresh(rng), fresh(rng)], y: fresh(rng) })
            .collect();
        let mut points = Vec::with_capacity(self.points() * rows.len());
        let mut q_of_block = Vec::new();
        for index in 0..self.blocks() {
            // Every block of every header has its own l and q.
            let mut draw = || -> Vec<_> { rows.iter().map(|_| fresh_non_zero(rng)).collect() };
            let (l, q) = (draw(), draw());
            let x: Vec<_> = drafts.iter().map(|draft| self.vector(draft, index)).collect();
            let block = self.block(index);
            let mut sums = Vec::new();
            for at in 0..2 + 4 * block.slots {
                let rows = drafts.iter().enumerate();
                sums.extend(
                    rows.map(|(row, it)| point(key, block, at, &x[row], &it.z, &l[row], &q[row])),
                );
            }
            points.extend(E::g1_sums(&sums));
            q_of_block.push(q);
        }
        let powers: Vec<_> = (0..self.cells)
            .map(|cell| self.secret_of(cell))
            .flat_map(|(mask, block)| q_of_block[block].iter().map(move |q| (mask, &**q)))
            .map(|(mask, q)| (&key.masks[mask], q))
            .collect();
        Header::transpose(rows.len(), &points, &E::gt_powers(&powers))
    }

    /// `X` in the compact layout; `(X₀, y)` and then `(y, Xⱼ)` in the paper's.
    fn vector(&self, draft: &Draft<'_>, block: usize) -> Secrets {
        let Attributes { shared, own } = draft.attributes;
        let y = std::slice::from_ref(&*draft.y);
        Zeroizing::new(match (self.variant, block.checked_sub(1)) {
            (Variant::Compact, _) => shared.to_vec(),
            (Variant::Paper, None) => [shared, y].concat(),
            (Variant::Paper, Some(cell)) => [y, &own[cell * self.own..][..self.own]].concat(),
        })
    }
}

/// One point of Block(x; z₁, z₂).
fn point<'a, E: Arithmetic>(
    key: &'a Tables<E>,
    block: Block,
    point: usize,
    x: &[Scalar],
    z: &[Secret; 2],
    l: &Scalar,
    q: &Scalar,
) -> Sum<'a, E> {
    let term = |base: usize, by: Scalar| (&key.bases[base], Secret::new(by));
    match point {
        // A = [q]
        0 => vec![term(GENERATOR, *q)],
        // B = [ω·l]
        1 => vec![term(OMEGA, *l)],
        _ => {
            let (slot, b) = ((point - 2) / 4, (point - 2) / 2 % 2);
            let [gamma, delta, theta, w] = block.bases(slot, b);
            // D = [w·l + γ·q + α·z·x] and E = [θ·l + δ·q + β·z·x]
            let [of_l, of_q, of_x] = [[w, gamma, ALPHA + b], [theta, delta, BETA + b]][point % 2];
            vec![term(of_l, *l), term(of_q, *q), term(of_x, *z[b] * x[slot])]
        }
    }
}
