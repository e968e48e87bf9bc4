//! Fixed-base tables, laid out so that one instruction picks a limb for all lanes.

use zeroize::Zeroizing;

use super::bound::Bound;
use super::fp::Fp;
use super::modulus::LIMBS;
use super::vector::{LANES, Vector, for_each_limb, kernel};
use crate::curve::window::{BITS, Digits, ROW, WINDOWS};

/// No element of an entry is more than so many times p.
const ENTRY_BOUND: u64 = 3;

/// One window's 16 entries of `N` field elements: by element, limb and entry.
#[repr(align(64))]
struct Row<const N: usize>([[[[u64; LANES]; 2]; LIMBS]; N]);

/// For each window, the odd multiples of its power of the base.
pub(crate) struct Table<const N: usize>(Vec<Row<N>>);

impl<const N: usize> Table<N> {
    pub(crate) const BYTES: usize = WINDOWS * size_of::<Row<N>>();

    /// From each window's first eight entries and its last eight.
    pub(super) fn new<V: Vector>(rows: impl Iterator<Item = [[Fp<V>; N]; 2]>) -> Self {
        let row = |halves: [[Fp<V>; N]; 2]| {
            halves.as_flattened().iter().for_each(|element| element.1.require_at_most(ENTRY_BOUND));
            let limb = |element: usize, i: usize| [0, 1].map(|it| halves[it][element].0[i].store());
            Row(std::array::from_fn(|element| std::array::from_fn(|i| limb(element, i))))
        };
        Self(rows.map(row).collect())
    }

    pub(crate) fn windows(&self) -> usize {
        self.0.len()
    }
}

/// In each lane, a table and the secret digits that choose from it.
pub(super) struct Choice<'a, const N: usize> {
    /// Each distinct table with a mask of its lanes. Which lanes share one is public.
    tables: Vec<(&'a Table<N>, [u64; LANES])>,
    /// By window, then lane.
    chunks: Zeroizing<[[u64; LANES]; WINDOWS]>,
}

impl<'a, const N: usize> Choice<'a, N> {
    pub(super) fn new(lanes: [(&'a Table<N>, &Digits); LANES]) -> Self {
        let mut tables: Vec<(&Table<N>, _)> = Vec::new();
        for (table, _) in lanes {
            if !tables.iter().any(|(known, _)| std::ptr::eq(*known, table)) {
                let mask = lanes.map(|(it, _)| u64::from(std::ptr::eq(it, table)).wrapping_neg());
                tables.push((table, mask));
            }
        }
        let chunks = std::array::from_fn(|window| lanes.map(|(_, digits)| digits.chunk(window)));
        Self { tables, chunks: Zeroizing::new(chunks) }
    }

    /// Writes the entries of `row` for this window's digits. Where a digit is negative, the elements
    /// from `first_signed` on are negated. Every entry is read, so no digit shows in an address.
    pub(super) fn look_up<V: Vector>(
        &self,
        window: usize,
        row: usize,
        first_signed: usize,
        entry: [&mut Fp<V>; N],
    ) {
        kernel! {
            let chunk = V::load(&self.chunks[window]);
            let is_negative = chunk.shift_right(BITS as u32 - 1).sub(V::splat(1));
            let index = chunk.xor(is_negative).and(V::splat(ROW as u64 - 1));
            for (at, element) in entry.into_iter().enumerate() {
                let mut found = Fp::<V>::at_most(ENTRY_BOUND);
                for (table, mask) in &self.tables {
                    let (limbs, mask) = (&table.0[row].0[at], V::load(mask));
                    for_each_limb!(i => {
                        found.0[i] = found.0[i].xor(V::pick(&limbs[i], index).and(mask))
                    });
                }
                if at >= first_signed {
                    found = found.replaced_where(is_negative, &found.negated(ENTRY_BOUND));
                }
                *element = found;
            }
        }
    }
}
