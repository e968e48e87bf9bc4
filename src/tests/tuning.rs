//! The schema that `tune` proposes, and the costs that it states.

use super::*;

fn visits(settings: &str) -> Schema {
    Schema::from_toml(&format!(
        "stream = 's'\n{settings}\ncolumn = [
            {{ name = 'id', type = 'integer', selectable = true, path = 'after.id' }},
            {{ name = 'age', type = 'integer', cuts = [18, 65], presence = true }},
            {{ name = 'dx', type = 'text', prefixes = [1, 3], excludable = ['HIV', 'x'], ignore_case = true }},
            {{ name = 'ward', type = 'text', selectable = true, pad_to = 64 }},
            {{ name = 'street', type = 'text', group = 'with id' }},
            {{ name = 'city', type = 'text', group = 'with id' }},
        ]"
    ))
    .unwrap()
}

const POLICIES: [&str; 3] = [
    "SELECT id, age, ward WHERE age >= 65 AND dx <> 'hiv' AND ward = 'icu'",
    "SELECT age, dx, id WHERE dx LIKE 'E11%'",
    "SELECT dx",
];

#[test]
fn it_keeps_only_tested_slots_groups_what_goes_together_and_states_the_true_costs() {
    for settings in VARIANTS {
        let mut owner = Owner::init(visits(settings)).unwrap();
        assert!(owner.tune().unwrap().is_none());
        grant(&mut owner, "gone", "SELECT id WHERE id = 1");
        owner.revoke(&"gone".parse().unwrap()).unwrap();
        (0..3).for_each(|at| drop(grant(&mut owner, &format!("s{at}"), POLICIES[at])));
        let tuning = owner.tune().unwrap().unwrap();
        let lost = ["id = …", "age >= 18", "age IS NOT NULL", "dx LIKE a prefix of 1", "dx <> x"];
        assert_eq!(
            (&tuning.lost_tests[..], &tuning.new_groups[..]),
            (&lost.map(String::from)[..], &[vec!["id".to_owned(), "age".into()]][..])
        );
        let layout = if settings.contains("cover") { Layout::Compact } else { Layout::Fast };
        assert_eq!((tuning.schema.layout(), tuning.after.cells), (layout, 4));

        assert_eq!(measured(&owner), [tuning.before.pairs_to_test, tuning.before.pairs_to_open]);
        let printed = Schema::from_toml(&tuning.schema.to_toml()).unwrap();
        assert_eq!(printed, tuning.schema);
        owner.rotate(printed.clone()).unwrap();
        assert_eq!(measured(&owner), [tuning.after.pairs_to_test, tuning.after.pairs_to_open]);
        let record = seal_rows(&owner, &[row(&printed, &["7", "70", "e11.9", "icu", "A", "B"])]);
        assert_eq!(record[0].len(), tuning.after.bytes);
        let opened =
            ["s0", "s1"].map(|name| shown(&open(&tokens(&owner, name).1, &record)[0]).unwrap());
        assert_eq!(opened, ["7,70,icu", "70,e11.9,7"]);
        assert_eq!(owner.tune().unwrap().unwrap().schema, printed, "tuning again changes nothing");
    }
}

/// The pairs in the first grant's P-token and M-token, which are the costliest.
fn measured(owner: &Owner) -> [usize; 2] {
    let (p_token, m_token) = tokens(owner, "s0");
    let pairs = |terms: &wire::section::Terms| terms.decode(9999).unwrap().points.len();
    let cells = &m_token.0.sections.last().unwrap().conjunctions[0];
    [
        pairs(&p_token.0.sections.last().unwrap().conjunctions[0].terms),
        cells.iter().map(pairs).sum(),
    ]
}

#[test]
fn rows_of_one_size_still_have_one_size_after_tuning() {
    for settings in ["", FAST, "cover = 4"] {
        let columns = "{ name = 'hiv', type = 'boolean' }, { name = 'a', type = 'text' }, { name = 'n', type = 'integer' },
            { name = 'b', type = 'text', group = 'g' }, { name = 'c', type = 'text', group = 'g' }";
        let old =
            Schema::from_toml(&format!("stream = 's'\n{settings}\ncolumn = [{columns}]")).unwrap();
        let mut owner = Owner::init(old.clone()).unwrap();
        grant(&mut owner, "all", "SELECT *");
        let new = owner.tune().unwrap().unwrap().schema;
        assert_eq!(new.cells().len(), 1);
        let mut sizes = std::collections::HashMap::new();
        for (a, b, c) in (0..200).flat_map(|a| [(a, 0, 62), (a, 40, 3), (a, 70, 0), (7, a, 9)]) {
            for (hiv, n) in [("true", "1"), ("false", "-1234567890123456"), ("NULL", "NULL")] {
                let [a, b, c] = [a, b, c].map(|length| "x".repeat(length));
                let cells = |schema: &Schema| -> Vec<_> {
                    let row = row(schema, &[hiv, &a, n, &b, &c]);
                    schema
                        .cells()
                        .iter()
                        .map(|cell| scheme::cell::padded_length(cell, &row))
                        .collect()
                };
                assert_eq!(*sizes.entry(cells(&old)).or_insert(cells(&new)), cells(&new));
            }
        }
        assert!(sizes.len() < 30);
    }
}
