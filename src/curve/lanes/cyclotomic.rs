//! Squaring in the cyclotomic subgroup, where `fₖ` is the coefficient of `wᵏ`.
//!
//! A square takes three squares in `Fp4 = Fp2[w³]` (Granger and Scott, 2010). Four coefficients
//! need only two of those, and determine the other two (Karabina, 2013).

use super::fp::Fp;
use super::fp2::{Complex, Fp2, Wide2};
use super::fp12::Fp12;
use super::limbs::Wide;
use super::vector::{LANES, Vector, kernel};

/// A squaring that does not shrink takes a bound of `b·p` to `(2b + 5)·p`.
const SQUARINGS_BETWEEN_SHRINKS: u32 = 6;

/// An element without `f₀` and `f₃`. Its coefficients are at most 256p.
#[derive(Clone, Copy)]
pub(super) struct Compressed<V: Vector> {
    f1: Fp2<V>,
    f2: Fp2<V>,
    f4: Fp2<V>,
    f5: Fp2<V>,
}

/// What a squaring knows of its argument, and does with its result.
#[derive(Clone, Copy)]
struct Step {
    /// The argument is at most so many times p.
    bound: u64,
    shrinks: bool,
}

const SINGLE: Step = Step { bound: 256, shrinks: true };

impl<V: Vector> Fp12<V> {
    /// Below 3p, from an element of at most 256p.
    pub(super) fn cyclotomic_square(&self) -> Self {
        let (mut rest, [mut f0, mut f3]) = (Compressed::new(self), [self.even.0[0], self.odd.0[1]]);
        rest.square(SINGLE);
        let square = Squares([&f0.squared(), &f3.squared(), &square_of_sum(&f0, &f3)]);
        square.update_by_first(&mut f0, SINGLE);
        square.update_by_second(&mut f3, SINGLE);
        rest.with(f0, f3)
    }
}

impl<V: Vector> Compressed<V> {
    pub(super) fn new(element: &Fp12<V>) -> Self {
        let [_, &f1, &f2, _, &f4, &f5] = element.powers();
        Self { f1, f2, f4, f5 }
    }

    fn with(&self, f0: Fp2<V>, f3: Fp2<V>) -> Fp12<V> {
        Fp12::from_powers([f0, self.f1, self.f2, f3, self.f4, self.f5])
    }

    /// Leaves it below 3p.
    pub(super) fn square_repeatedly(&mut self, times: u32) {
        let mut bound = SINGLE.bound;
        for done in 0..times {
            let shrinks = done % SQUARINGS_BETWEEN_SHRINKS == 0 || done + 1 == times;
            self.square(Step { bound, shrinks });
            bound = if shrinks { 3 } else { 2 * bound + 5 };
        }
    }

    fn square(&mut self, step: Step) {
        let Self { f1, f2, f4, f5 } = self;
        let b = Squares([&f1.squared(), &f4.squared(), &square_of_sum(f1, f4)]);
        let c = Squares([&f2.squared(), &f5.squared(), &square_of_sum(f2, f5)]);
        b.update_by_first(f2, step);
        b.update_by_second(f5, step);
        c.update_by_first(f4, step);
        kernel!(update(&mut f1.re, true, &c.second().times_xi().re, step));
        kernel!(update(&mut f1.im, true, &c.second().times_xi().im, step));
    }

    /// The whole elements, with one inversion, from values below 3p. `None` if any lane has `f₁ = 0`.
    pub(super) fn decompress(all: &[Self; 3]) -> Option<[Fp12<V>; 3]> {
        let [a, b, c] = all.each_ref().map(|it| kernel!((it.f1 + it.f1 + it.f1 + it.f1).carry()));
        let ab = a.mul(&b);
        let abc = ab.mul(&c);
        if kernel!(abc.re.zero_mask().and(abc.im.zero_mask()).store()) != [0; LANES] {
            return None;
        }
        let over_abc = abc.invert();
        let over_ab = over_abc.mul(&c);
        let inverses = [over_ab.mul(&b), over_ab.mul(&a), over_abc.mul(&ab)];
        Some([0, 1, 2].map(|at| all[at].completed(&inverses[at])))
    }

    /// `f₃ = (ξ·f₅² + 3f₂² − 2f₄)/(4f₁)` and `f₀ = ξ·(2f₃² + f₁f₅ − 3f₂f₄) + 1`.
    fn completed(&self, over_4_f1: &Fp2<V>) -> Fp12<V> {
        let Self { f1, f2, f4, f5 } = self;
        let thrice = |value: &Wide2<V>| kernel!(*value + *value + *value);
        let squares = kernel!((f5.squared().times_xi() + thrice(&f2.squared())).reduce());
        let f3 = kernel!((squares - *f4 - *f4).plus_p(6).carry()).mul(over_4_f1);
        let f3_squared = &f3.squared();
        let sum = &kernel!(*f3_squared + *f3_squared + f1.times(f5) - thrice(&f2.times(f4)));
        let Complex { re, im } = kernel!(sum.times_xi().reduce());
        self.with(Complex { re: kernel!((re + Fp::one()).carry()), im }, f3)
    }
}

fn square_of_sum<V: Vector>(a: &Fp2<V>, b: &Fp2<V>) -> Wide2<V> {
    kernel!((*a + *b).carry()).squared()
}

/// `a²`, `b²` and `(a + b)²`, which give `(a + b·w³)² = a² + ξ·b² + 2ab·w³`.
struct Squares<'a, V: Vector>([&'a Wide2<V>; 3]);

impl<V: Vector> Squares<'_, V> {
    #[inline(always)]
    fn first(&self) -> Wide2<V> {
        *self.0[0] + self.0[1].times_xi()
    }

    #[inline(always)]
    fn second(&self) -> Wide2<V> {
        *self.0[2] - *self.0[0] - *self.0[1]
    }

    fn update_by_first(&self, Complex { re, im }: &mut Fp2<V>, step: Step) {
        kernel!(update(re, false, &self.first().re, step));
        kernel!(update(im, false, &self.first().im, step));
    }

    fn update_by_second(&self, Complex { re, im }: &mut Fp2<V>, step: Step) {
        kernel!(update(re, true, &self.second().re, step));
        kernel!(update(im, true, &self.second().im, step));
    }
}

/// Replaces `old` by `3·square ± 2·old`.
#[inline(always)]
fn update<V: Vector>(old: &mut Fp<V>, adds: bool, square: &Wide<V>, step: Step) {
    let (square, twice) = (square.over_r(), *old + *old);
    let thrice = square + square + square;
    let new =
        if adds { thrice.plus_p(1) + twice } else { thrice.plus_p(2 * step.bound + 1) - twice };
    *old = if step.shrinks { new.shrink() } else { new.carry() };
}
