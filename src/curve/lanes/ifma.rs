//! The vector operations on AVX-512 IFMA. This is all of the engine's `unsafe`.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::vector::{LANES, Vector};
use super::{Lanes, Over};

/// Private, so that the only way to run its methods is through [`detect`].
#[derive(Clone, Copy)]
struct Ifma(__m512i);

/// The engine, if this processor has the instructions.
pub(super) fn detect() -> Option<&'static dyn Lanes> {
    let is_present = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma");
    is_present.then_some(&Over::<Ifma>::ENGINE)
}

#[cfg(test)]
pub(super) fn check_if_present(check: impl super::tests::Check) {
    detect().inspect(|_| check.run::<Ifma>());
}

#[target_feature(enable = "avx512f,avx512ifma")]
fn with_instructions<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// Has no vector instructions itself, so the compiler cannot merge one kernel into another.
#[inline(never)]
fn call<R>(work: impl FnOnce() -> R) -> R {
    // SAFETY: only `Ifma` calls this, and `detect` has found the instructions.
    unsafe { with_instructions(work) }
}

macro_rules! instructions {
    ($($name:ident($($argument:tt)*) = $instruction:expr;)*) => {$(
        #[inline(always)]
        fn $name($($argument)*) -> Self {
            // SAFETY: `detect` has found the instructions, and these touch no memory.
            Self(unsafe { $instruction })
        }
    )*};
}

impl Vector for Ifma {
    type Bound = ();

    // SAFETY: both types are 64 bytes of plain integers.
    const ZERO: Self = Self(unsafe { transmute::<[u64; LANES], __m512i>([0; LANES]) });

    #[inline(always)]
    fn kernel<R>(work: impl FnOnce() -> R) -> R {
        call(work)
    }

    #[inline(always)]
    fn load(numbers: &[u64; LANES]) -> Self {
        // SAFETY: both types are 64 bytes of plain integers.
        Self(unsafe { transmute::<[u64; LANES], __m512i>(*numbers) })
    }

    #[inline(always)]
    fn store(self) -> [u64; LANES] {
        // SAFETY: both types are 64 bytes of plain integers.
        unsafe { transmute::<__m512i, [u64; LANES]>(self.0) }
    }

    instructions! {
        splat(number: u64) = _mm512_set1_epi64(number as i64);
        add(self, other: Self) = _mm512_add_epi64(self.0, other.0);
        sub(self, other: Self) = _mm512_sub_epi64(self.0, other.0);
        and(self, other: Self) = _mm512_and_si512(self.0, other.0);
        xor(self, other: Self) = _mm512_xor_si512(self.0, other.0);
        shift_left(self, bits: u32) = _mm512_sllv_epi64(self.0, Self::splat(bits.into()).0);
        shift_right(self, bits: u32) = _mm512_srlv_epi64(self.0, Self::splat(bits.into()).0);
        shift_right_signed(self, bits: u32) = _mm512_srav_epi64(self.0, Self::splat(bits.into()).0);
        add_low(self, a: Self, b: Self) = _mm512_madd52lo_epu64(self.0, a.0, b.0);
        add_high(self, a: Self, b: Self) = _mm512_madd52hi_epu64(self.0, a.0, b.0);
        pick(entries: &[[u64; LANES]; 2], index: Self) =
            _mm512_permutex2var_epi64(Self::load(&entries[0]).0, index.0, Self::load(&entries[1]).0);
    }
}
