//! The tuned engine, on each backend, against the plain one and against `blst`'s own functions.

use ff::Field;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::backend::Backend;
use super::lanes::LANES;
use super::tuned::{self, Check, GT_BYTES, Product};
use super::{Arithmetic, Plain, Scalar, Sum, Tuned};

/// Small, large and window-aligned scalars, then random ones.
fn scalars() -> Vec<Scalar> {
    let mut rng = StdRng::seed_from_u64(1);
    let two = Scalar::from(2);
    let mut all: Vec<_> = [0, 1, 2, 15, 16, 17, 31, 32, 33, u64::MAX].map(Scalar::from).into();
    for bit in [128, 249, 250, 251, 254, 255] {
        let power = two.pow_vartime(&[bit, 0, 0, 0]);
        all.extend([power - Scalar::ONE, power, power + Scalar::ONE]);
    }
    all.extend(all.clone().iter().map(|scalar| -scalar));
    all.extend((0..8).map(|_| Scalar::random(&mut rng)));
    all
}

/// `bls12_381` shows a GT element's coefficients only in `Debug`, as hex in tower order.
fn assert_same_gt(tuned: tuned::Gt, plain: bls12_381::Gt) {
    let shown = format!("{plain:?}");
    let expected: String = shown.split("0x").skip(1).map(|part| &part[..96]).collect();
    let mut bytes = [0; GT_BYTES];
    tuned.write_to(&mut bytes);
    assert_eq!(hex::encode(bytes), expected);
}

#[test]
fn generators_give_the_same_points() {
    let together = Tuned::g2_all(&scalars());
    let expected = scalars().into_iter().map(|it| Plain::g2(&it).to_compressed());
    assert!(together.iter().map(|it| it.to_bytes()).eq(expected));
    for scalar in scalars() {
        assert_eq!(Tuned::g1(&scalar).to_bytes(), Plain::g1(&scalar).to_compressed());
        assert_eq!(Tuned::g2(&scalar).to_bytes(), Plain::g2(&scalar).to_compressed());
        assert_same_gt(Tuned::gt(&scalar), Plain::gt(&scalar));
    }
}

/// Sums of none to three terms, some alone and then all together.
fn sums<E: Arithmetic>(exponents: [Scalar; 3], tables: [bool; 3], backend: Backend) -> Vec<E::G1> {
    let bases = [0, 1, 2].map(|at| E::g1_base(&E::g1(&exponents[at]), tables[at], backend));
    let scalars = scalars();
    let mut sums: Vec<Sum<'_, E>> = vec![Vec::new()];
    for (at, scalar) in scalars.iter().enumerate() {
        let by = [*scalar, *scalar, scalars[(at * 7 + 3) % scalars.len()]];
        for terms in 1..=3 {
            sums.push(bases.iter().zip(by.map(Zeroizing::new)).take(terms).collect());
        }
    }
    let alone: Vec<_> = sums.chunks(1).step_by(5).flat_map(E::g1_sums).collect();
    // Sums of one length then stand together, and so fill the lanes.
    sums.sort_by_key(Vec::len);
    [alone, E::g1_sums(&sums)].concat()
}

#[test]
fn fixed_base_sums_agree_with_and_without_tables() {
    let [.., a, b, c] = scalars()[..] else { unreachable!() };
    // Equal, opposite and identity bases force every exceptional addition.
    for exponents in [[a, b, c], [a, a, c], [a, -a, Scalar::ZERO]] {
        let plain = sums::<Plain>(exponents, [false; 3], Backend::SCALAR);
        for tables in [[true; 3], [false; 3], [true, false, true]] {
            for backend in Backend::all() {
                let tuned = sums::<Tuned>(exponents, tables, backend);
                assert_eq!(tuned.len(), plain.len());
                for (tuned, plain) in tuned.iter().zip(&plain) {
                    assert_eq!(tuned.to_bytes(), plain.to_compressed());
                }
            }
        }
    }
}

#[test]
fn the_lanes_add_ordinary_sums_themselves_and_give_up_on_those_that_cancel_or_double() {
    use super::lanes::G1Sum;
    use super::window::{Digits, multiples_of};
    use group::{Curve, Group};

    let generator = blstrs::G1Projective::generator();
    let multiples = multiples_of(generator, 1);
    for lanes in Backend::all().iter().filter_map(|backend| backend.0) {
        let table = lanes.g1_table(&std::array::from_fn(|at| *multiples[at].to_affine().as_ref()));
        let sum = |scalars: &[u64]| {
            let terms = scalars.iter().map(|it| (&table, Digits::new(&Scalar::from(*it))));
            G1Sum { start: None, terms: terms.collect() }
        };
        let seven = *(generator * blstrs::Scalar::from(7)).to_affine().as_ref();
        assert_eq!(
            lanes.g1_sums(&[sum(&[7]), sum(&[0]), sum(&[7])]),
            [Some(seven), None, Some(seven)]
        );
        assert_eq!(lanes.g1_sums(&[sum(&[7, 7])]), [None]);
    }
}

#[test]
fn gt_powers_agree_with_and_without_tables() {
    let scalars = scalars();
    let exponents = [0xfeed, 5, 0].map(Scalar::from);
    // Neighbours have different bases, and the identity comes now and then.
    let base_of = |at: usize| if at % 19 == 18 { 2 } else { at % 2 };
    let expected: Vec<_> = (scalars.iter().enumerate())
        .map(|(at, scalar)| Plain::gt(&exponents[base_of(at)]) * scalar)
        .collect();
    for (backend, table) in Backend::all().into_iter().flat_map(|it| [(it, true), (it, false)]) {
        let bases = exponents.map(|exponent| Tuned::gt_base(&Tuned::gt(&exponent), table, backend));
        let powers: Vec<_> =
            scalars.iter().enumerate().map(|(at, it)| (&bases[base_of(at)], it)).collect();
        let found = Tuned::gt_powers(&powers);
        assert_eq!(found.len(), expected.len());
        found.iter().zip(&expected).for_each(|(found, expected)| assert_same_gt(*found, *expected));
    }
}

fn points<E: Arithmetic>(left: &[Scalar], right: &[Scalar]) -> (Vec<E::G1>, Vec<E::G2>) {
    (left.iter().map(E::g1).collect(), right.iter().map(E::g2).collect())
}

#[test]
fn pairing_products_agree_for_any_number_of_pairs() {
    let left = scalars();
    let mut right = left.clone();
    right.rotate_right(3);
    // With 23 and 47 pairs, the lanes take the most lines between two reductions.
    let counts = [0, 1, 2, 3, 5, 14, 17, 50, 23, 47];
    let tuned = counts.map(|count| points::<Tuned>(&left[..count], &right[..count]));
    let expected = counts.map(|count| {
        let (p, q) = points::<Plain>(&left[..count], &right[..count]);
        Plain::pair(&p, &q)
    });
    let lines = tuned.each_ref().map(|(_, q)| tuned::prepare(q));
    let product = |at: usize, is_prepared: bool| Product {
        left: tuned[at].0.clone(),
        right: &tuned[at].1,
        lines: Some(&lines[at]).filter(|_| is_prepared),
    };
    for backend in Backend::all() {
        for batch in [&[0, 1, 2, 3, 4, 5, 6, 7][..], &[5, 5, 5], &[4], &[8, 0], &[9, 0]] {
            for is_prepared in [true, false] {
                let products: Vec<_> = batch.iter().map(|&at| product(at, is_prepared)).collect();
                let found = backend.pair(&products);
                assert_eq!(found.len(), batch.len());
                found
                    .iter()
                    .zip(batch)
                    .for_each(|(found, &at)| assert_same_gt(*found, expected[at]));
            }
        }
    }
}

/// Each pairing of the lanes against `blst`'s own, and each product of them against `bls12_381`'s.
#[test]
#[ignore = "part of the long differential run"]
fn differential_run_of_a_hundred_thousand_pairings() {
    let backend = Backend::all().pop().unwrap();
    (0..100_000 / LANES as u64).into_par_iter().for_each(|seed| {
        let rng = &mut StdRng::seed_from_u64(seed);
        let [left, right] = [(); 2].map(|()| [(); LANES].map(|()| Scalar::random(&mut *rng)));
        let (p, q) = points::<Tuned>(&left, &right);
        let encoded: Vec<_> = p.iter().map(|point| point.to_bytes()).collect();
        let decoded = backend.decode(&encoded.iter().collect::<Vec<_>>(), Check::InSubgroup);
        let products: Vec<_> = (decoded.iter().zip(q.chunks(1)))
            .map(|(point, right)| Product { left: vec![point.unwrap()], right, lines: None })
            .collect();
        let mut total = tuned::Gt::default();
        for (at, found) in backend.pair(&products).iter().enumerate() {
            let own = Tuned::pair(&p[at..=at], &q[at..=at]);
            assert!(Tuned::gt_is_one(&Tuned::gt_div(found, &own)), "seed {seed}");
            total = Tuned::gt_mul(&total, found);
        }
        assert_same_gt(total, Plain::gt(&left.iter().zip(right).map(|(a, b)| a * b).sum()));
    });
}

/// A point of the curve whose order divides the cofactor.
pub(crate) fn cofactor_point() -> bls12_381::G1Projective {
    let outside = (1..=u8::MAX).find_map(|x| {
        let mut bytes = [0; 48];
        (bytes[0], bytes[47]) = (0x80, x);
        bls12_381::G1Affine::from_compressed_unchecked(&bytes).into_option()
    });
    let outside = bls12_381::G1Projective::from(outside.unwrap());
    // (r − 1)·P + P, since a scalar cannot hold r.
    outside * -Scalar::ONE + outside
}

/// `(0, 2)`. No encoding of it is accepted, but a sum can come to it.
pub(crate) fn point_of_order_3() -> bls12_381::G1Projective {
    let mut bytes = [0; 96];
    bytes[95] = 2;
    let point = bls12_381::G1Affine::from_uncompressed_unchecked(&bytes).unwrap();
    let point = bls12_381::G1Projective::from(point);
    assert_eq!(point.double(), -point);
    point
}

#[test]
fn a_part_of_cofactor_order_changes_no_pairing_and_fails_the_full_check() {
    let (a, b) = (Scalar::from(1234), Scalar::from(5678));
    let shifted = bls12_381::G1Affine::from(cofactor_point() + Plain::g1(&a)).to_compressed();
    assert!(tuned::G1::from_bytes(&shifted, Check::InSubgroup).is_none());

    let point = [tuned::G1::from_bytes(&shifted, Check::OnCurve).unwrap()];
    let partner = [Tuned::g2(&b)];
    let lines = tuned::prepare(&partner);
    assert_same_gt(Tuned::pair(&point, &partner), Plain::gt(&(a * b)));
    let product = || Product { left: point.into(), right: &partner, lines: Some(&lines) };
    for backend in Backend::all() {
        assert_same_gt(backend.pair(&[product(), product()])[1], Plain::gt(&(a * b)));
    }
}

#[test]
fn decoding_refuses_the_identity_and_what_is_outside_the_groups() {
    let zero = Scalar::ZERO;
    assert!(tuned::G1::from_bytes(&Tuned::g1(&zero).to_bytes(), Check::OnCurve).is_none());
    assert!(tuned::G2::from_bytes(&Tuned::g2(&zero).to_bytes()).is_none());
    let mut off_curve = [0; 48];
    (off_curve[0], off_curve[47]) = (0x80, 1);
    assert!(tuned::G1::from_bytes(&off_curve, Check::OnCurve).is_none());

    let mut bytes = [0; GT_BYTES];
    assert!(tuned::Gt::from_bytes(&bytes).is_none());
    Tuned::gt(&zero).write_to(&mut bytes);
    assert!(tuned::Gt::from_bytes(&bytes).is_none());
    Tuned::gt(&Scalar::ONE).write_to(&mut bytes);
    assert!(tuned::Gt::from_bytes(&bytes).is_some());
    bytes[100] ^= 1;
    assert!(tuned::Gt::from_bytes(&bytes).is_none());
}

/// Points of G1 and of small order, their sums, random bytes, and `x` at its bounds, under every flag.
fn encodings() -> Vec<[u8; 48]> {
    use bls12_381::{G1Affine, G1Projective};

    let rng = &mut StdRng::seed_from_u64(2);
    // The cofactor is 3·11²·10177²·859267²·52437899², and these leave orders of 11 and 33 at most.
    let large = Scalar::from(10177 * 859_267) * Scalar::from(52_437_899);
    let small =
        [cofactor_point(), cofactor_point() * (large * Scalar::from(3)), cofactor_point() * large];
    let inside = scalars().into_iter().step_by(4).map(|it| G1Projective::generator() * it);
    let points =
        inside.flat_map(|point| [point, point + small[rng.random_range(0..3)]]).chain(small);
    let mut all: Vec<_> = points.map(|point| G1Affine::from(point).to_compressed()).collect();
    for _ in 0..24 {
        let bytes = all.push_mut(std::array::from_fn(|_| rng.random()));
        bytes[0] = bytes[0] & 0x3f | 0x80;
    }

    let p = "1a0111ea397fe69a4b1ba7b6434bacd764774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab";
    let p: [u8; 48] = hex::decode(p).unwrap().try_into().unwrap();
    for (mut x, last) in [[0; 48], p].into_iter().flat_map(|x| (-1..5).map(move |last| (x, last))) {
        (x[0], x[47]) = (x[0] | 0x80, x[47].wrapping_add_signed(last));
        all.push(x);
    }
    for flags in 0..8 {
        all.extend([all[2], [0; 48], [0xff; 48]].map(|mut bytes| {
            bytes[0] = bytes[0] & 0x1f | flags << 5;
            bytes
        }));
    }
    all
}

#[test]
fn every_backend_decodes_what_blst_does() {
    let all = encodings();
    let all: Vec<_> = all.iter().collect();
    let again = |points: Vec<Option<tuned::G1>>| -> Vec<_> {
        points.into_iter().map(|point| Some(point?.to_bytes())).collect()
    };
    let expected = [Check::OnCurve, Check::InSubgroup].map(|check| {
        (check, again(all.iter().map(|it| tuned::G1::from_bytes(it, check)).collect()))
    });
    let plain = all.iter().map(|it| bls12_381::G1Affine::from_compressed(it).into_option());
    let plain =
        plain.map(|it| it.filter(|it| !bool::from(it.is_identity())).map(|it| it.to_compressed()));
    assert!(plain.eq(expected[1].1.iter().copied()));
    assert_ne!(expected[0].1, expected[1].1);
    for backend in Backend::all() {
        for (check, expected) in &expected {
            assert_eq!(again(backend.decode(&all, *check)), *expected);
        }
    }
}
