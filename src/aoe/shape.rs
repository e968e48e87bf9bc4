//! Where each base sits in a public key, and each point in a header.

use crate::pairing::key::GENERATOR;
use crate::pairing::tables::Uses;

/// How a header carries its cells' secrets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variant {
    /// One block, and a mask for each cell.
    Compact,
    /// The paper's own: one mask, and a further block for each cell.
    Paper,
}

/// A key's bases start with `1, ω, α₁, α₂, β₁, β₂`. Then come `γ, δ, θ, w` per slot and `b`.
pub(crate) const OMEGA: usize = 1;
pub(crate) const ALPHA: usize = 2;
pub(crate) const BETA: usize = 4;
const COMMON_BASES: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) variant: Variant,
    /// The paper's `n`.
    pub(crate) cells: usize,
    /// The paper's `u`: attributes common to all cells.
    pub(crate) shared: usize,
    /// The paper's `v`: attributes of one cell. The compact layout has none.
    pub(crate) own: usize,
}

/// One block's place. Its points are `A, B`, then `D, E` per slot and `b`.
#[derive(Clone, Copy)]
pub(crate) struct Block {
    pub(crate) slots: usize,
    first_slot: usize,
    pub(crate) first_point: usize,
}

impl Shape {
    pub(crate) fn blocks(&self) -> usize {
        match self.variant {
            Variant::Compact => 1,
            Variant::Paper => 1 + self.cells,
        }
    }

    /// Block 0 is the shared one. Block `blocks()` would start where all others end.
    pub(crate) fn block(&self, index: usize) -> Block {
        // The paper layout ties its blocks together with one more slot each, for `y`.
        let link = usize::from(self.variant == Variant::Paper);
        let (slots, first_slot) = match index.checked_sub(1) {
            None => (self.shared + link, 0),
            Some(cell) => (link + self.own, self.shared + link + cell * (link + self.own)),
        };
        Block { slots, first_slot, first_point: 2 * index + 4 * first_slot }
    }

    pub(crate) fn points(&self) -> usize {
        self.block(self.blocks()).first_point
    }

    pub(crate) fn bases(&self) -> usize {
        COMMON_BASES + 8 * self.block(self.blocks()).first_slot
    }

    pub(crate) fn uses(&self) -> Uses {
        let of_base = |base| match base {
            GENERATOR | OMEGA => self.blocks(),
            ALPHA..COMMON_BASES => self.block(self.blocks()).first_slot,
            _ => 1,
        };
        let of_mask = if self.variant == Variant::Paper { self.cells } else { 1 };
        Uses { of_bases: (0..self.bases()).map(of_base).collect(), of_mask }
    }

    pub(crate) fn masks(&self) -> usize {
        match self.variant {
            Variant::Compact => self.cells,
            Variant::Paper => 1,
        }
    }

    /// The mask, and the block whose `q` raises it, that make this cell's secret.
    pub(crate) fn secret_of(&self, cell: usize) -> (usize, usize) {
        match self.variant {
            Variant::Compact => (cell, 0),
            Variant::Paper => (0, 1 + cell),
        }
    }
}

impl Block {
    /// The indices of `γ, δ, θ, w`.
    pub(crate) fn bases(&self, slot: usize, b: usize) -> [usize; 4] {
        let first = COMMON_BASES + 8 * (self.first_slot + slot) + 4 * b;
        [first, first + 1, first + 2, first + 3]
    }

    /// The index of `D(slot, b)`; `E(slot, b)` follows it.
    pub(crate) fn point(&self, slot: usize, b: usize) -> usize {
        self.first_point + 2 + 4 * slot + 2 * b
    }
}
