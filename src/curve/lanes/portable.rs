//! The vector operations in plain Rust, so that the engine's tests run on any processor.
//!
//! It carries each number's worst case. With debug assertions it also checks, on the limbs at hand,
//! what the real instructions silently assume.

use super::vector::{LANES, Vector};
use super::worst_case::WorstCase;

#[derive(Clone, Copy)]
pub(super) struct Portable([u64; LANES]);

impl Portable {
    #[inline(never)]
    fn zip(self, other: Self, operation: impl Fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|lane| operation(self.0[lane], other.0[lane])))
    }

    #[inline(never)]
    fn add_part_of_product(self, a: Self, b: Self, from_bit: u32) -> Self {
        self.add(a.zip(b, |a, b| {
            debug_assert!((a | b) >> 52 == 0, "a limb is negative or was not carried");
            ((u128::from(a) * u128::from(b)) >> from_bit) as u64 & ((1 << 52) - 1)
        }))
    }
}

fn checked((result, overflowed): (i64, bool)) -> u64 {
    debug_assert!(!overflowed, "a limb overflowed");
    result as u64
}

impl Vector for Portable {
    type Bound = WorstCase;

    const ZERO: Self = Self([0; LANES]);

    #[inline(never)]
    fn kernel<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(never)]
    fn step<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    fn splat(number: u64) -> Self {
        Self([number; LANES])
    }

    fn load(numbers: &[u64; LANES]) -> Self {
        Self(*numbers)
    }

    fn store(self) -> [u64; LANES] {
        self.0
    }

    fn add(self, other: Self) -> Self {
        self.zip(other, |a, b| checked((a as i64).overflowing_add(b as i64)))
    }

    fn sub(self, other: Self) -> Self {
        self.zip(other, |a, b| checked((a as i64).overflowing_sub(b as i64)))
    }

    fn and(self, other: Self) -> Self {
        self.zip(other, |a, b| a & b)
    }

    fn xor(self, other: Self) -> Self {
        self.zip(other, |a, b| a ^ b)
    }

    fn shift_left(self, bits: u32) -> Self {
        self.zip(self, |a, _| a << bits)
    }

    fn shift_right(self, bits: u32) -> Self {
        self.zip(self, |a, _| a >> bits)
    }

    fn shift_right_signed(self, bits: u32) -> Self {
        self.zip(self, |a, _| (a as i64 >> bits) as u64)
    }

    fn add_low(self, a: Self, b: Self) -> Self {
        self.add_part_of_product(a, b, 0)
    }

    fn add_high(self, a: Self, b: Self) -> Self {
        self.add_part_of_product(a, b, 52)
    }

    fn pick(entries: &[[u64; LANES]; 2], index: Self) -> Self {
        index.zip(index, |index, _| {
            debug_assert!(index < 16, "an index is out of range");
            let masked = |(entry, at): (&u64, u64)| entry & u64::from(at == index).wrapping_neg();
            entries.as_flattened().iter().zip(0..).map(masked).sum()
        })
    }
}
