//! Where each base sits in a public key, and each point in a header.

use serde::{Deserialize, Serialize};

/// How a record's header carries its cells' secrets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Layout {
    /// One block, and a mask for each cell: `4m + 6` points.
    #[default]
    Compact,
    /// The paper's own, with a further block for each cell: `4m + 10 + 14n` points.
    Paper,
}

impl std::fmt::Display for Layout {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Compact => "compact",
            Self::Paper => "paper",
        })
    }
}

/// A key's bases start with `1, ω, α₁, α₂, β₁, β₂`. Then come `γ, δ, θ, w` per slot and `b`.
pub(crate) const GENERATOR: usize = 0;
pub(crate) const OMEGA: usize = 1;
pub(crate) const ALPHA: usize = 2;
pub(crate) const BETA: usize = 4;
const COMMON_BASES: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) layout: Layout,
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
        match self.layout {
            Layout::Compact => 1,
            Layout::Paper => 1 + self.cells,
        }
    }

    /// Block 0 is the shared one. Block `blocks()` would start where all others end.
    pub(crate) fn block(&self, index: usize) -> Block {
        // The paper layout ties its blocks together with one more slot each, for `y`.
        let link = usize::from(self.layout == Layout::Paper);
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

    /// How often one header multiplies this base.
    pub(crate) fn uses_of_base(&self, base: usize) -> usize {
        match base {
            GENERATOR | OMEGA => self.blocks(),
            ALPHA..COMMON_BASES => self.block(self.blocks()).first_slot,
            _ => 1,
        }
    }

    pub(crate) fn masks(&self) -> usize {
        match self.layout {
            Layout::Compact => self.cells,
            Layout::Paper => 1,
        }
    }

    /// The mask, and the block whose `q` raises it, that make this cell's secret.
    pub(crate) fn secret_of(&self, cell: usize) -> (usize, usize) {
        match self.layout {
            Layout::Compact => (cell, 0),
            Layout::Paper => (0, 1 + cell),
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
