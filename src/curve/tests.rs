//! The tuned engine against the plain one.

use ff::Field;
use rand::SeedableRng;
use rand::rngs::StdRng;
use zeroize::Zeroizing;

use super::tuned::{self, Check, GT_BYTES};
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
    for scalar in scalars() {
        assert_eq!(Tuned::g1(&scalar).to_bytes(), Plain::g1(&scalar).to_compressed());
        assert_eq!(Tuned::g2(&scalar).to_bytes(), Plain::g2(&scalar).to_compressed());
        assert_same_gt(Tuned::gt(&scalar), Plain::gt(&scalar));
    }
}

/// Sums of none to three terms, each sum alone and then all together.
fn sums<E: Arithmetic>(exponents: [Scalar; 3], tables: [bool; 3]) -> Vec<E::G1> {
    let bases = [0, 1, 2].map(|at| E::g1_base(&E::g1(&exponents[at]), tables[at]));
    let scalars = scalars();
    let mut sums: Vec<Sum<'_, E>> = vec![Vec::new()];
    for (at, scalar) in scalars.iter().enumerate() {
        let by = [*scalar, *scalar, scalars[(at * 7 + 3) % scalars.len()]];
        for terms in 1..=3 {
            sums.push(bases.iter().zip(by.map(Zeroizing::new)).take(terms).collect());
        }
    }
    let alone = sums.chunks(1).flat_map(E::g1_sums);
    alone.chain(E::g1_sums(&sums)).collect()
}

#[test]
fn fixed_base_sums_agree_with_and_without_tables() {
    let [.., a, b, c] = scalars()[..] else { unreachable!() };
    // Equal, opposite and identity bases force every exceptional addition.
    for exponents in [[a, b, c], [a, a, c], [a, -a, Scalar::ZERO]] {
        let plain = sums::<Plain>(exponents, [false; 3]);
        for tables in [[true; 3], [false; 3], [true, false, true]] {
            let tuned = sums::<Tuned>(exponents, tables);
            assert_eq!(tuned.len(), plain.len());
            for (tuned, plain) in tuned.iter().zip(&plain) {
                assert_eq!(tuned.to_bytes(), plain.to_compressed());
            }
        }
    }
}

#[test]
fn gt_powers_agree_with_and_without_tables() {
    let exponent = Scalar::from(0xfeed);
    let bases = [true, false].map(|table| Tuned::gt_base(&Tuned::gt(&exponent), table));
    for scalar in scalars() {
        let expected = Plain::gt_pow(&Plain::gt(&exponent), &scalar);
        for base in &bases {
            assert_same_gt(Tuned::gt_pow(base, &scalar), expected);
        }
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
    for count in [0, 1, 2, 3, 4, 5, 14, 17, 40] {
        let (p, q) = points::<Plain>(&left[..count], &right[..count]);
        let expected = Plain::pair(&p, &q);
        let (p, q) = points::<Tuned>(&left[..count], &right[..count]);
        assert_same_gt(Tuned::pair(&p, &q), expected);
        assert_same_gt(Tuned::pair_prepared(&p, &Tuned::prepare(&q)), expected);
    }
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

#[test]
fn a_part_of_cofactor_order_changes_no_pairing_and_fails_the_full_check() {
    let (a, b) = (Scalar::from(1234), Scalar::from(5678));
    let shifted = bls12_381::G1Affine::from(cofactor_point() + Plain::g1(&a)).to_compressed();
    assert!(tuned::G1::from_bytes(&shifted, Check::InSubgroup).is_none());

    let point = [tuned::G1::from_bytes(&shifted, Check::OnCurve).unwrap()];
    let partner = [Tuned::g2(&b)];
    assert_same_gt(Tuned::pair(&point, &partner), Plain::gt(&(a * b)));
    assert_same_gt(Tuned::pair_prepared(&point, &Tuned::prepare(&partner)), Plain::gt(&(a * b)));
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
