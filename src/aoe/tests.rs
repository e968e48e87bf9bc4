use rand::SeedableRng;
use rand::rngs::StdRng;

use super::*;
use crate::curve::Scalar;

fn random_vector(length: usize, rng: &mut StdRng) -> Vec<Attribute> {
    (0..length).map(|_| Attribute::random(rng)).collect()
}

/// A dense vector orthogonal to `x`, whose first component must be 1.
fn orthogonal_to(x: &[Attribute], rng: &mut StdRng) -> Vec<Attribute> {
    let mut s = random_vector(x.len(), rng);
    let products = x.iter().zip(&s).skip(1).map(|(x, s)| x.clone() * s.clone());
    s[0] = products.fold(Attribute::from(0), |sum, product| sum - product);
    s
}

fn tokens_work_exactly_where_orthogonal<E: Engine>() {
    let rng = &mut StdRng::seed_from_u64(2);
    for (n, u, v) in [(1, 1, 0), (3, 2, 1), (2, 4, 3)] {
        let (public, master) = par_gen::<E>(n, u, v, rng).unwrap();
        let mut common = random_vector(u, rng);
        common[0] = Attribute::from(1);
        let own: Vec<_> = (0..n).map(|_| random_vector(v, rng)).collect();
        let messages: Vec<_> = (0..n).map(|_| Message::random(rng)).collect();
        let ciphertext = public.enc(&common, &own, &messages, rng).unwrap();

        for (s, matches) in [(orthogonal_to(&common, rng), true), (random_vector(u, rng), false)] {
            assert_eq!(master.p_key_gen(&s, rng).unwrap().p_dec(&ciphertext), Ok(matches));
        }
        for (k, own) in own.iter().enumerate() {
            // Only the whole vector is orthogonal, not either part.
            let s = orthogonal_to(&[common.clone(), own.clone()].concat(), rng);
            for target in 0..n {
                let token = master.m_key_gen(&s[..u], &s[u..], target, rng).unwrap();
                let opened = token.m_dec(&ciphertext).unwrap();
                let found = messages.iter().position(|message| *message == opened);
                assert_eq!(found, (target == k).then_some(k));
            }
        }
    }
}

#[test]
fn tokens_work_exactly_where_orthogonal_on_the_plain_engine() {
    tokens_work_exactly_where_orthogonal::<Plain>();
}

#[test]
fn tokens_work_exactly_where_orthogonal_on_the_tuned_engine() {
    tokens_work_exactly_where_orthogonal::<Tuned>();
}

#[test]
fn wrong_dimensions_are_errors() {
    let rng = &mut StdRng::seed_from_u64(3);
    let (public, master) = par_gen::<Tuned>(0, 0, 0, rng).unwrap();
    let (_, wider) = par_gen::<Tuned>(0, 1, 0, rng).unwrap();
    let one = [Attribute::from(1)];
    assert!(matches!(public.enc(&one, &[], &[], rng), Err(Error::Length { .. })));
    assert_eq!(master.m_key_gen(&[], &[], 0, rng).unwrap_err(), Error::NoSuchMessage(0));
    let ciphertext = public.enc(&[], &[], &[], rng).unwrap();
    let token = wider.p_key_gen(&one, rng).unwrap();
    assert_eq!(token.p_dec(&ciphertext), Err(Error::OtherDimensions));
    assert_eq!(par_gen::<Tuned>(usize::MAX, 1, 1, rng).unwrap_err(), Error::TooLarge);
}

#[test]
fn both_engines_make_the_same_headers_tokens_and_verdicts() {
    type Run<E> = (crate::pairing::Header<E>, Vec<Token<E>>, Vec<bool>);
    fn run<E: Engine>(variant: Variant, budget: usize, backend: Backend) -> Run<E> {
        let rng = &mut StdRng::seed_from_u64(4);
        let shape = Shape { variant, cells: 2, shared: 3, own: 1 };
        let key = shape.generate_key(rng);
        let scalars =
            |numbers: &[u64]| Zeroizing::new(numbers.iter().map(|n| (*n).into()).collect());
        let row = Attributes { shared: scalars(&[0, 5, 1]), own: scalars(&[0, 1]) };
        let mut tables = Tables::<E>::new(key.public(), shape.uses(), budget, backend);
        tables.expect(usize::MAX);
        let header = shape.headers(&tables, &[row], rng).remove(0);
        let tokens: Vec<Token<E>> = [5, 6]
            .map(|wanted| {
                shape.p_token(&key, &[Scalar::zero(), -Scalar::one(), wanted.into()], rng)
            })
            .into();
        let verdicts = tokens.iter().map(|t| E::gt_is_one(&t.apply(&header.points))).collect();
        (header, tokens, verdicts)
    }

    for variant in [Variant::Compact, Variant::Paper] {
        let plain = run::<Plain>(variant, 0, Backend::SCALAR);
        assert_eq!(plain.2, [true, false]);
        let budgets = [0, 1 << 20, usize::MAX];
        for (backend, budget) in Backend::all().into_iter().flat_map(|it| budgets.map(|b| (it, b)))
        {
            let tuned = run::<Tuned>(variant, budget, backend);
            let points = tuned.0.points.iter().map(|point| point.to_bytes());
            assert!(points.eq(plain.0.points.iter().map(|point| point.to_compressed())));
            for (tuned, plain) in tuned.1.iter().zip(&plain.1) {
                let points = tuned.points.iter().map(|point| point.to_bytes());
                assert!(points.eq(plain.points.iter().map(|point| point.to_compressed())));
            }
            assert_eq!(tuned.2, plain.2);
        }
    }
}
