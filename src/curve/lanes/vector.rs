//! The handful of operations that the engine is written over.

use super::bound::Bound;

pub(crate) const LANES: usize = 8;

/// Eight 64-bit numbers, worked on side by side. No operation's time depends on their values.
pub(super) trait Vector: Copy + Send + Sync + 'static {
    type Bound: Bound;

    const ZERO: Self;

    /// Runs `work` as one function that may use this form's instructions. See [`kernel!`].
    fn kernel<R>(work: impl FnOnce() -> R) -> R;

    /// Runs `work` as part of the kernel that calls it. The portable form keeps it a function of
    /// its own instead, or its tests would take minutes to compile.
    #[inline(always)]
    fn step<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    fn splat(number: u64) -> Self;
    fn load(numbers: &[u64; LANES]) -> Self;
    fn store(self) -> [u64; LANES];

    /// Signed. The sum must fit 64 bits.
    fn add(self, other: Self) -> Self;
    /// Signed. The difference must fit 64 bits.
    fn sub(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn shift_left(self, bits: u32) -> Self;
    fn shift_right(self, bits: u32) -> Self;
    fn shift_right_signed(self, bits: u32) -> Self;

    /// Adds the low 52 bits of `a·b`. Both must be below 2⁵²: higher bits are silently ignored.
    fn add_low(self, a: Self, b: Self) -> Self;
    /// Adds the high 52 bits of `a·b`. Both must be below 2⁵².
    fn add_high(self, a: Self, b: Self) -> Self;

    /// `entries[index]` in each lane. The index, which must be below 16, shows in no address.
    fn pick(entries: &[[u64; LANES]; 2], index: Self) -> Self;

    /// `other` in the lanes where `mask` is all ones, and `self` where it is zero.
    #[inline(always)]
    fn replaced_where(self, mask: Self, other: Self) -> Self {
        self.xor(self.xor(other).and(mask))
    }
}

/// One item for each lane. Spare lanes repeat the last item, so `items` must not be empty.
pub(super) fn fill_lanes<T>(items: &[T]) -> [&T; LANES] {
    std::array::from_fn(|lane| &items[lane.min(items.len() - 1)])
}

/// Makes a function's body one piece of vector code, for the type parameter `V`.
///
/// The build is for any processor, so the compiler may use vector instructions only in a function
/// marked for them, which generic code cannot be. A kernel is such a function, and the
/// `#[inline(always)]` helpers become part of it. Outside one they are right, but slow.
macro_rules! kernel {
    ($($body:tt)*) => {
        V::kernel(#[inline(always)] || { $($body)* })
    };
}

/// The body of a long helper. See [`Vector::step`].
macro_rules! step {
    ($($body:tt)*) => {
        V::step(#[inline(always)] || { $($body)* })
    };
}

/// A loop over the eight limbs, written out so that they stay in registers.
macro_rules! for_each_limb {
    ($index:ident => $body:expr) => {
        for_each_limb!($index => $body; 0 1 2 3 4 5 6 7)
    };
    ($index:ident => $body:expr; $($value:literal)*) => {{
        $({ let $index: usize = $value; $body; })*
    }};
}

pub(super) use {for_each_limb, kernel, step};
