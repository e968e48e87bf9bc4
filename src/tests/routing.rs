//! Routing columns.

use super::*;

fn tenants(settings: &str) -> Schema {
    Schema::from_toml(&format!(
        "stream = 'patients'\n{settings}\ncolumn = [
            {{ name = 'name', type = 'text' }},
            {{ name = 'tenant', type = 'text', selectable = true, routing = true, ignore_case = true }},
            {{ name = 'sex', type = 'text', selectable = true }},
        ]"))
    .unwrap()
}

#[test]
fn a_route_costs_no_test_and_the_rest_of_its_conjunction_one() {
    let mut owner = Owner::init(tenants("")).unwrap();
    let mut tokens = Vec::new();
    for at in 0..12 {
        let rest = if at % 2 == 1 { " AND sex = 'f'" } else { "" };
        let policy = format!("SELECT name WHERE tenant = 't{}'{rest}", at / 2);
        tokens.push(grant(&mut owner, &format!("s{at}"), &policy).0);
    }
    let pairs =
        |at: usize| tokens[at].0.sections[0].conjunctions[0].terms.decode(99).unwrap().points.len();
    assert_eq!([pairs(0), pairs(1)], [0, 4 * 2 + 6], "the token keeps its routing equality");

    let records =
        seal(&owner, &[["a", "T3", "f"], ["b", "t4", "m"], ["c", "t9", "f"], ["d", "NULL", "f"]]);
    assert_eq!(records[0].len(), tenants("").smallest_sealed_size());
    let mut selector = selector(&tokens);
    assert_eq!(matches(&mut selector, &records), [vec![6, 7], vec![8], vec![], vec![]]);
    assert_eq!((selector.take_counts().token_tests, selector.worst_case_pairings()), (2, 14));
}

#[test]
fn a_false_route_gives_nobody_a_row_outside_their_policy() {
    ["", FAST].into_iter().for_each(seal_a_false_route);
}

fn seal_a_false_route(settings: &str) {
    let mut owner = Owner::init(tenants(settings)).unwrap();
    let (all, m_token) = grant(&mut owner, "all", "SELECT name WHERE tenant = 'mine'");
    let (some, _) = grant(&mut owner, "some", "SELECT name WHERE tenant = 'mine' AND sex = 'f'");

    // A producer can seal any route with any header, and make the cells' tags fit.
    let (key, rng) = (owner.public_key(), &mut random::generator().unwrap());
    let [theirs, mine] = ["theirs", "mine"].map(|it| row(key.schema(), &["Ann", it, "f"]));
    let (shape, scalar) = (scheme::shape::Shape::of(key.schema()), Backend::SCALAR);
    let tables = pairing::tables::Tables::new(key.bases(scalar).unwrap(), shape.uses(), 0, scalar);
    let records = [&theirs, &mine].map(|row| {
        let attributes =
            scheme::attributes(key.schema(), &scheme::slot_values(key.schema(), row), rng);
        let header = shape.headers(&tables, &[attributes], rng).remove(0);
        let secrets = header.secrets.iter().map(scheme::cell::CellSecret::new).collect();
        let content = (&header.points[..], &scheme::slot_values(key.schema(), &mine)[..]);
        wire::record::SealingHeader::new((key, None), false, content, secrets).seal(
            key.schema(),
            row,
            &[0; 16],
            0,
        )
    });
    assert_eq!(matches(&mut selector(&[all, some]), &records), [vec![0], vec![0, 1]]);
    let opened = open(&m_token, &records);
    assert_eq!(
        (&opened[0], shown(&opened[1])),
        (&Err(RecordError::DoesNotOpen), Some("Ann".into()))
    );
}

#[test]
fn a_schema_is_refused_where_its_keys_make_no_sense() {
    for (settings, keys, reason) in [
        ("", "type = 'text', routing = true", "needs selectable"),
        ("cover = 4", "type = 'text', selectable = true, routing = true", "combined with cover"),
        ("", "type = 'text', cuts = ['a']", "cuts apply only"),
        ("", "type = 'integer', cuts = [1.5]", "a cut is not"),
        ("", "type = 'integer', cuts = [[1]]", "a single value"),
        ("", "type = 'integer', prefixes = [1]", "only to text"),
        ("", "type = 'text', prefixes = [0]", "from 1 to"),
        ("", "type = 'date', excludable = ['soon']", "an excludable value is not"),
        ("", &format!("type = 'integer', cuts = {:?}", Vec::from_iter(0..513)), "the limit is 512"),
    ] {
        let text = format!("stream = 's'\n{settings}\ncolumn = [{{ name = 'a', {keys} }}]");
        let error = Schema::from_toml(&text).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}
