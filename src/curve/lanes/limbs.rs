//! Integers in limbs of 52 bits: sums, products and Montgomery's reduction.
//!
//! Only a [`Number`] can be multiplied. Sums and differences are [`Loose`] and products are
//! [`Wide`]: neither is carried, so each costs one instruction a limb, and may be negative.

use std::ops::{Add, Sub};

use super::bound::Bound;
use super::modulus::{Constant, LIMB_BITS, LIMB_MASK, LIMBS, MINUS_P_INVERSE, P};
use super::vector::{Vector, for_each_limb, kernel, step};

/// In each lane, a number that is not negative and whose limbs are all below 2⁵².
#[derive(Clone, Copy)]
pub(super) struct Number<V: Vector>(pub(super) [V; LIMBS], pub(super) V::Bound);

/// In each lane, `Σ limb[i]·2^(52·i)`, where limbs are signed and below 2⁶³ in size.
#[derive(Clone, Copy)]
pub(super) struct Uncarried<V: Vector, const N: usize>([V; N], V::Bound);

pub(super) type Loose<V> = Uncarried<V, LIMBS>;
/// One product's limbs are below 2⁵⁶, so a sum of up to 64 can still be reduced.
pub(super) type Wide<V> = Uncarried<V, { 2 * LIMBS }>;

macro_rules! limb_by_limb {
    ($($operator:ident $method:ident),*) => {$(
        impl<V: Vector, const N: usize> $operator for Uncarried<V, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                step! {
                    for at in 0..N {
                        self.0[at] = self.0[at].$method(other.0[at]);
                    }
                    Self(self.0, self.1.$method(other.1))
                }
            }
        }

        impl<V: Vector> $operator<Number<V>> for Loose<V> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Number<V>) -> Self {
                self.$method(other.loose())
            }
        }

        impl<V: Vector> $operator for Number<V> {
            type Output = Loose<V>;

            #[inline(always)]
            fn $method(self, other: Self) -> Loose<V> {
                self.loose().$method(other)
            }
        }
    )*};
}

limb_by_limb!(Add add, Sub sub);

impl<V: Vector, const N: usize> Uncarried<V, N> {
    pub(super) const ZERO: Self = Self([V::ZERO; N], Bound::ZERO);
}

impl<V: Vector> Number<V> {
    pub(super) const ZERO: Self = Self([V::ZERO; LIMBS], Bound::ZERO);

    /// Zero, to be overwritten with limbs whose value is at most `times·p`.
    #[inline(always)]
    pub(super) fn at_most(times: u64) -> Self {
        Self([V::ZERO; LIMBS], Bound::at_most(times))
    }

    #[inline(always)]
    pub(super) fn loose(self) -> Loose<V> {
        Uncarried(self.0, self.1)
    }

    /// The constant is at most p.
    #[inline(always)]
    pub(super) fn splat(constant: &Constant) -> Self {
        let mut number = Self::at_most(1);
        for_each_limb!(i => number.0[i] = V::splat(constant[i]));
        number
    }

    #[inline(always)]
    pub(super) fn times(&self, other: &Self) -> Wide<V> {
        Wide::ZERO.plus_product(self, other)
    }

    /// Equal to `self.times(self)`, in 72 multiplications for its 128.
    #[inline(always)]
    pub(super) fn squared(&self) -> Wide<V> {
        step! {
            let (a, mut half) = (&self.0, [V::ZERO; 2 * LIMBS]);
            for_each_limb!(i => for_each_limb!(j => if i < j {
                half[i + j] = half[i + j].add_low(a[i], a[j]);
                half[i + j + 1] = half[i + j + 1].add_high(a[i], a[j]);
            }));
            let half = Uncarried(half, Bound::ZERO);
            let Uncarried(mut whole, _) = half + half;
            for_each_limb!(i => {
                whole[2 * i] = whole[2 * i].add_low(a[i], a[i]);
                whole[2 * i + 1] = whole[2 * i + 1].add_high(a[i], a[i]);
            });
            Uncarried(whole, self.1.times(self.1))
        }
    }

    /// `other` in the lanes where `mask` is all ones.
    #[inline(always)]
    pub(super) fn replaced_where(mut self, mask: V, other: &Self) -> Self {
        for_each_limb!(i => self.0[i] = self.0[i].replaced_where(mask, other.0[i]));
        Self(self.0, self.1.either(other.1))
    }

    /// Below p, from a value below 2p.
    #[inline(always)]
    pub(super) fn canonical(self) -> Self {
        self.1.require_at_most(2);
        let less = (self - Self::splat(&P)).carried_limbs();
        let is_negative = less[LIMBS - 1].shift_right_signed(63);
        Self(Self(less, self.1).replaced_where(is_negative, &self).0, Bound::at_most(1))
    }

    /// A number congruent to `Σ numbers[i]·self[i]` over 2⁵², and below their sum plus p.
    #[inline(always)]
    pub(super) fn limbs_times(&self, numbers: &[Self; LIMBS]) -> Self {
        let (mut sum, mut bound) = ([V::ZERO; LIMBS + 1], V::Bound::ZERO.over_r());
        for_each_limb!(i => {
            add_multiple(&mut sum, &numbers[i], self.0[i]);
            bound = bound.add(numbers[i].1.times_limb());
        });
        clear_limb(&mut sum);
        let [_, rest @ ..] = sum;
        Uncarried(rest, bound).carry()
    }
}

/// Adds `number·digit` to the first nine limbs of `sum`. The digit must be below 2⁵².
#[inline(always)]
fn add_multiple<V: Vector>(sum: &mut [V], number: &Number<V>, digit: V) {
    step! {
        for_each_limb!(j => sum[j] = sum[j].add_low(number.0[j], digit));
        for_each_limb!(j => sum[j + 1] = sum[j + 1].add_high(number.0[j], digit));
    }
}

/// One step of Montgomery's reduction: adds the multiple of `p`, below 2⁵²·p, that makes the first
/// limb of `sum` a multiple of 2⁵², and carries it. The limbs after it then hold all of the sum.
#[inline(always)]
fn clear_limb<V: Vector>(sum: &mut [V]) {
    step! {
        let mask = V::splat(LIMB_MASK);
        let digit = V::ZERO.add_low(sum[0].and(mask), V::splat(MINUS_P_INVERSE));
        // The first limb is rounded up, so its own share of the multiple need not be worked out.
        let carry = sum[0].add(mask).shift_right_signed(LIMB_BITS);
        sum[1] = sum[1].add(carry);
        for_each_limb!(j => {
            if j > 0 {
                sum[j] = sum[j].add_low(V::splat(P[j]), digit);
            }
            sum[j + 1] = sum[j + 1].add_high(V::splat(P[j]), digit);
        });
    }
}

impl<V: Vector> Loose<V> {
    /// The same value, which must be from 0 to below 2⁴¹⁶.
    #[inline(always)]
    pub(super) fn carry(self) -> Number<V> {
        let limbs = self.carried_limbs();
        Number(limbs, self.1.carried(|| limbs[LIMBS - 1].store()))
    }

    /// The top limb of a negative value is left negative.
    #[inline(always)]
    fn carried_limbs(self) -> [V; LIMBS] {
        step! {
            let mut limbs = self.0;
            for_each_limb!(i => if i > 0 {
                limbs[i] = limbs[i].add(limbs[i - 1].shift_right_signed(LIMB_BITS));
                limbs[i - 1] = limbs[i - 1].and(V::splat(LIMB_MASK));
            });
            limbs
        }
    }

    /// Adds `times·p`, for `times` up to 1,024, so that a difference is not negative.
    #[inline(always)]
    pub(super) fn plus_p(mut self, times: u64) -> Self {
        step! {
            for_each_limb!(i => self.0[i] = self.0[i].add(V::splat(times * P[i])));
            Self(self.0, self.1.plus_p(times))
        }
    }

    /// A congruent number below 3p. The value must be from p/2 to 2¹⁴·p.
    #[inline(always)]
    pub(super) fn shrink(self) -> Number<V> {
        // The top limb lacks the carries from below, so the quotient may be one too high.
        let reciprocal = V::splat((1 << LIMB_BITS) / (P[LIMBS - 1] + 1));
        let quotient = V::ZERO.add_high(self.0[LIMBS - 1], reciprocal);
        let mut multiple = [V::ZERO; LIMBS + 1];
        add_multiple(&mut multiple, &Number::splat(&P), quotient);
        let mut rest = self.plus_p(1);
        for_each_limb!(i => rest.0[i] = rest.0[i].sub(multiple[i]));
        Self(rest.0, self.1.shrunk()).carry()
    }
}

impl<V: Vector> Wide<V> {
    #[inline(always)]
    pub(super) fn plus_product(mut self, a: &Number<V>, b: &Number<V>) -> Self {
        for_each_limb!(i => add_multiple(&mut self.0[i..], a, b.0[i]));
        Self(self.0, self.1.add(a.1.times(b.1)))
    }

    /// A value congruent to `self/R`, from `self/R` to `self/R + p`.
    #[inline(always)]
    pub(super) fn over_r(mut self) -> Loose<V> {
        for_each_limb!(i => clear_limb(&mut self.0[i..]));
        let mut high = [V::ZERO; LIMBS];
        for_each_limb!(i => high[i] = self.0[LIMBS + i]);
        Uncarried(high, self.1.over_r())
    }

    /// A number below 3p that is congruent to `self/R`. The size of `self` must be below 2³⁴·p².
    pub(super) fn reduce(&self) -> Number<V> {
        kernel!(self.over_r().plus_p(1).carry())
    }
}
