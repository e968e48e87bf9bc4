//! The field tower against `blst`, operation by operation, on values up to each stated bound.

use std::array::from_fn;

use blst::{blst_fp, blst_fp2, blst_fp12};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::bound::Bound;
use super::fp::{Fp, Multiplier};
use super::fp2::{Complex, Fp2};
use super::fp12::Fp12;
use super::limbs::{Number, Wide};
use super::modulus::{Constant, LIMB_MASK, LIMBS, P, power_of_two};
use super::portable::Portable;
use super::vector::{LANES, Vector};
use crate::curve::ffi::{self, fp_add, fp_inverse, fp_mul, fp_sub};

/// A check that can run on each form of the vector operations.
pub(super) trait Check: Copy {
    fn run<V: Vector>(self);
}

fn on_each_form(check: impl Check) {
    check.run::<Portable>();
    #[cfg(target_arch = "x86_64")]
    super::ifma::check_if_present(check);
}

fn small(number: u64) -> blst_fp {
    let mut bytes = [0; 48];
    bytes[40..].copy_from_slice(&number.to_be_bytes());
    ffi::fp_from_bytes(&bytes)
}

/// The elements that the limbs stand for, worked out by `blst` alone. They must be at most
/// `bound·p`, and on the portable form so must their worst case.
fn meaning<V: Vector>(number: &Fp<V>, bound: u64) -> [blst_fp; LANES] {
    number.1.require_at_most(bound);
    let (limbs, radix) = (number.0.map(V::store), small(1 << 52));
    let over_r = fp_inverse(&(0..LIMBS).fold(small(1), |power, _| fp_mul(&power, &radix)));
    let most = multiple_of_p(bound, &[0; LIMBS]);
    from_fn(|lane| {
        let limbs = limbs.map(|limb| limb[lane]);
        assert!(
            limbs.iter().all(|limb| *limb <= LIMB_MASK) && limbs.iter().rev().le(most.iter().rev())
        );
        let horner = |sum, limb: &u64| fp_add(&fp_mul(&sum, &radix), &small(*limb));
        fp_mul(&limbs.iter().rev().fold(small(0), horner), &over_r)
    })
}

fn multiple_of_p(times: u64, plus: &Constant) -> Constant {
    let mut carry = 0u128;
    from_fn(|at| {
        carry = (carry >> 52) + u128::from(times) * u128::from(P[at]) + u128::from(plus[at]);
        carry as u64 & LIMB_MASK
    })
}

/// Each lane is at most `bound·p`, and more often than not at an edge.
fn draw<V: Vector>(rng: &mut StdRng, bound: u64) -> Fp<V> {
    let mut lane = |_| -> Constant {
        let times = [0, bound - 1, rng.random_range(0..bound)][rng.random_range(0..3)];
        let with_top = |mut limbs: Constant, top: u64| {
            limbs[LIMBS - 1] = top;
            limbs
        };
        let mut p_less_one = P;
        p_less_one[0] -= 1;
        let rest = match rng.random_range(0..10) {
            0 => [0; LIMBS],
            1 => power_of_two(0),
            2 => power_of_two(416),
            3 => p_less_one,
            4 => P,
            5 => return with_top([LIMB_MASK; LIMBS], multiple_of_p(times + 1, &[0; LIMBS])[7] - 1),
            _ => with_top(from_fn(|_| rng.random::<u64>() & LIMB_MASK), rng.random_range(0..P[7])),
        };
        multiple_of_p(times, &rest)
    };
    let lanes: [Constant; LANES] = from_fn(&mut lane);
    Number(from_fn(|at| V::load(&lanes.map(|lane| lane[at]))), Bound::at_most(bound))
}

fn each<T>(operation: impl Fn(usize) -> T) -> [T; LANES] {
    from_fn(operation)
}

/// Each round is 12 operations in each of the eight lanes.
#[derive(Clone, Copy)]
struct BaseField {
    rounds: u64,
}

impl Check for BaseField {
    fn run<V: Vector>(self) {
        const LARGE: u64 = 1 << 17;
        for seed in 0..self.rounds {
            let rng = &mut StdRng::seed_from_u64(seed);
            let (a, b) = (draw::<V>(rng, LARGE), draw::<V>(rng, LARGE));
            let (x, y) = (meaning(&a, LARGE), meaning(&b, LARGE));
            assert_eq!(meaning(&a.mul(&b), 2), each(|i| fp_mul(&x[i], &y[i])), "seed {seed}");
            assert_eq!(meaning(&a.square(), 2), each(|i| ffi::fp_sqr(&x[i])));
            assert_eq!(meaning(&a.invert(), 2), each(|i| fp_inverse(&x[i])));
            assert_eq!(meaning(&(a + b).carry(), 2 * LARGE), each(|i| fp_add(&x[i], &y[i])));
            assert_eq!(a.zero_mask().store(), x.map(|x| u64::from(x == small(0)).wrapping_neg()));
            assert_eq!((a.to_blst(), meaning(&Fp::<V>::from_blst(x.each_ref()), 2)), (x, x));
            let scaled = Multiplier::new(&a).mul(&Fp::gather(y.each_ref().map(|it| &it.l)));
            assert_eq!(meaning(&scaled, 16), each(|i| fp_mul(&x[i], &y[i])));
            assert_eq!(meaning(&a.square().root().square(), 2), each(|i| ffi::fp_sqr(&x[i])));
            let negative = (Wide::ZERO - a.times(&b)).reduce();
            assert_eq!(meaning(&negative, 3), each(|i| fp_sub(&small(0), &fp_mul(&x[i], &y[i]))));

            let (c, d) = (draw::<V>(rng, 1 << 13), draw::<V>(rng, 1023));
            let (x, y) = (meaning(&c, 1 << 13), meaning(&d, 1023));
            assert_eq!(meaning(&(c - d).plus_p(1024).shrink(), 3), each(|i| fp_sub(&x[i], &y[i])));
            assert_eq!(meaning(&d.negated(1023), 1023), each(|i| fp_sub(&small(0), &y[i])));
        }
    }
}

#[test]
fn the_base_field_agrees_with_blst() {
    on_each_form(BaseField { rounds: 150 });
}

#[test]
#[ignore = "part of the long differential run"]
fn differential_run_of_a_million_field_operations() {
    on_each_form(BaseField { rounds: 1_000_000u64.div_ceil(12 * LANES as u64) });
}

fn draw2<V: Vector>(rng: &mut StdRng, bound: u64) -> Fp2<V> {
    Complex { re: draw(rng, bound), im: draw(rng, bound) }
}

fn meaning2<V: Vector>(element: &Fp2<V>, bound: u64) -> [blst_fp2; LANES] {
    let (re, im) = (meaning(&element.re, bound), meaning(&element.im, bound));
    each(|i| blst_fp2 { fp: [re[i], im[i]] })
}

fn meaning12<V: Vector>(element: &Fp12<V>, bound: u64) -> [blst_fp12; LANES] {
    let powers = element.powers().map(|it| meaning2(it, bound));
    each(|i| {
        let half = |odd: usize| blst::blst_fp6 { fp2: from_fn(|at| powers[2 * at + odd][i]) };
        blst_fp12 { fp6: [half(0), half(1)] }
    })
}

#[test]
fn the_tower_agrees_with_blst() {
    #[derive(Clone, Copy)]
    struct Tower;

    impl Check for Tower {
        fn run<V: Vector>(self) {
            for seed in 0..40 {
                let rng = &mut StdRng::seed_from_u64(seed);
                let (a, b) = (draw2::<V>(rng, 512), draw2::<V>(rng, 1 << 16));
                let (x, y) = (meaning2(&a, 512), meaning2(&b, 1 << 16));
                assert_eq!(meaning2(&b.mul(&b), 3), each(|i| ffi::fp2_mul(&y[i], &y[i])));
                assert_eq!(
                    meaning2(&a.squared().reduce(), 3),
                    each(|i| ffi::fp2_mul(&x[i], &x[i]))
                );
                let a = draw2::<V>(rng, 256);
                assert_eq!(
                    meaning2(&a.invert(), 2),
                    meaning2(&a, 256).map(|x| ffi::fp2_inverse(&x))
                );

                let [f, g] = from_fn(|_| Fp12::<V>::from_powers(from_fn(|_| draw2(rng, 256))));
                let (x, y) = (meaning12(&f, 256), meaning12(&g, 256));
                assert_eq!(meaning12(&f.mul(&g), 3), each(|i| x[i] * y[i]), "seed {seed}");
                assert_eq!(meaning12(&f.square(), 3), each(|i| x[i] * x[i]));
                assert_eq!(meaning12(&f.frobenius(), 3), each(|i| ffi::fp12_frobenius(&x[i])));
                assert_eq!((meaning12(&f.shrink(), 3), f.to_blst()), (x, x));
                assert_eq!(meaning12(&f.over_conjugate().mul(&f.conjugate()), 3), x);
                if seed < 4 {
                    let unit = f.final_exp();
                    assert_eq!(meaning12(&unit, 256), each(|i| x[i].final_exp()));
                    let raised = unit.powers().map(|it| (*it + Fp2::ZERO).plus_p(253).carry());
                    let square = Fp12::from_powers(raised).cyclotomic_square();
                    assert_eq!(meaning12(&square, 3), meaning12(&unit, 3).map(|it| it * it));
                }
            }
        }
    }

    on_each_form(Tower);
}

#[test]
#[should_panic = "was not carried"]
fn the_portable_form_catches_a_missed_carry() {
    let one = Fp::<Portable>::one();
    Number(one.0, one.1.add(one.1)).square();
}

/// In each of these the values at hand do no harm, but others within the same bounds would.
#[test]
fn the_portable_form_catches_what_only_the_worst_case_would_break() {
    let zero = Fp::<Portable>::at_most;
    type Mistake = fn(Fp<Portable>) -> Fp<Portable>;
    let mistakes: [(&str, Mistake); 4] = [
        ("can be negative", |at_most_3p| (at_most_3p - at_most_3p).plus_p(2).carry()),
        ("can be less than p/2", |at_most_3p| (at_most_3p - at_most_3p).plus_p(3).shrink()),
        ("can be more than", |small| (0..34).fold(small, |it, _| (it + it).carry())),
        ("a limb can overflow", |small| (0..7).fold(small.squared(), |it, _| it + it).reduce()),
    ];
    for (expected, mistake) in mistakes {
        let panic = std::panic::catch_unwind(|| mistake(zero(3))).err().unwrap();
        let message = panic.downcast_ref::<String>().map(String::as_str);
        assert!(message.or(panic.downcast_ref().copied()).unwrap().contains(expected));
    }
}

/// Compressed squaring cannot give 1 back, so a lane that holds it makes all take the long way.
#[test]
fn the_final_exponentiation_agrees_with_blst_where_a_lane_holds_1() {
    #[derive(Clone, Copy)]
    struct WithOne;

    impl Check for WithOne {
        fn run<V: Vector>(self) {
            let rng = &mut StdRng::seed_from_u64(1);
            let mut lanes = Fp12::<V>::from_powers(from_fn(|_| draw2(rng, 256))).to_blst();
            lanes[3] = blst_fp12::default();
            let found = Fp12::<V>::from_blst(lanes.each_ref()).final_exp();
            assert_eq!(meaning12(&found, 3), lanes.map(|it| it.final_exp()));
        }
    }

    on_each_form(WithOne);
}
