//! `Fp2 = Fp[u]/(u² + 1)`. A bound on an element is a bound on both of its parts.

use std::ops::{Add, Sub};

use blst::blst_fp2;

use super::fp::Fp;
use super::limbs::{Loose, Wide};
use super::vector::{LANES, Vector, kernel};

/// `re + im·u`, whose parts are carried, loose or wide.
#[derive(Clone, Copy)]
pub(super) struct Complex<T> {
    pub(super) re: T,
    pub(super) im: T,
}

pub(super) type Fp2<V> = Complex<Fp<V>>;
pub(super) type Wide2<V> = Complex<Wide<V>>;

macro_rules! part_by_part {
    ($($operator:ident $method:ident),*) => {$(
        impl<A: $operator<B>, B> $operator<Complex<B>> for Complex<A> {
            type Output = Complex<A::Output>;

            #[inline(always)]
            fn $method(self, other: Complex<B>) -> Self::Output {
                Complex { re: self.re.$method(other.re), im: self.im.$method(other.im) }
            }
        }
    )*};
}

part_by_part!(Add add, Sub sub);

impl<T: Copy + Add<Output = S> + Sub<Output = S>, S> Complex<T> {
    /// Times `ξ = 1 + u`, the element that the rest of the tower takes roots of.
    #[inline(always)]
    pub(super) fn times_xi(self) -> Complex<S> {
        Complex { re: self.re - self.im, im: self.re + self.im }
    }
}

impl<V: Vector> Fp2<V> {
    pub(super) const ZERO: Self = Self { re: Fp::ZERO, im: Fp::ZERO };

    /// Below 2p.
    pub(super) fn from_blst(lanes: [&blst_fp2; LANES]) -> Self {
        let [re, im] = [0, 1].map(|part| Fp::from_blst(lanes.map(|it| &it.fp[part])));
        Self { re, im }
    }

    /// Karatsuba's three products. From factors below `a·p` and `b·p`, the size is below `2ab·p²`.
    pub(super) fn times(&self, other: &Self) -> Wide2<V> {
        kernel! {
            let (left, right) = ((self.re + self.im).carry(), (other.re + other.im).carry());
            let (real, imaginary) = (self.re.times(&other.re), self.im.times(&other.im));
            let (re, both) = (real - imaginary, real + imaginary);
            Complex { re, im: left.times(&right) - both }
        }
    }

    /// In two products. From a value of at most 512p, the size is at most 2²⁰·p².
    pub(super) fn squared(&self) -> Wide2<V> {
        kernel! {
            let Self { re, im } = *self;
            let (sum, difference) = ((re + im).carry(), (re - im).plus_p(512).carry());
            let half = re.times(&im);
            Complex { re: sum.times(&difference), im: half + half }
        }
    }

    /// Below 3p, from factors below 2¹⁶·p.
    pub(super) fn mul(&self, other: &Self) -> Self {
        self.times(other).reduce()
    }

    /// At most `bound·p`, from a value that is.
    #[inline(always)]
    pub(super) fn negated(self, bound: u64) -> Self {
        Self { re: self.re.negated(bound), im: self.im.negated(bound) }
    }

    /// The conjugate over the norm. Below 2p, from a value of at most 256p.
    pub(super) fn invert(&self) -> Self {
        kernel! {
            let scale = (self.re.square() + self.im.square()).carry().invert();
            Self { re: self.re.mul(&scale), im: self.im.negated(256).mul(&scale) }
        }
    }
}

/// See [`Loose`] for the bounds.
impl<V: Vector> Complex<Loose<V>> {
    #[inline(always)]
    pub(super) fn carry(self) -> Fp2<V> {
        Complex { re: self.re.carry(), im: self.im.carry() }
    }

    #[inline(always)]
    pub(super) fn plus_p(self, times: u64) -> Self {
        Self { re: self.re.plus_p(times), im: self.im.plus_p(times) }
    }

    #[inline(always)]
    pub(super) fn shrink(self) -> Fp2<V> {
        Complex { re: self.re.shrink(), im: self.im.shrink() }
    }
}

/// See [`Wide`] for the bounds.
impl<V: Vector> Wide2<V> {
    #[inline(always)]
    pub(super) fn reduce(&self) -> Fp2<V> {
        Complex { re: self.re.reduce(), im: self.im.reduce() }
    }
}
