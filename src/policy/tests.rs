use super::*;

fn schema() -> Schema {
    Schema::from_toml(
        r#"stream = "ward-7b"
        column = [
            { name = "id", type = "integer", selectable = true },
            { name = "user", type = "text", selectable = true },
            { name = "date", type = "date", selectable = true },
            { name = "Has Fever", type = "boolean", selectable = true },
            { name = "street", type = "text", group = "address" },
            { name = "city", type = "text", group = "address" },
        ]"#,
    )
    .unwrap()
}

fn conjunctions(condition: &str) -> Vec<Conjunction> {
    let text = format!("select ID from ward-7b where {condition};");
    Policy::new(&text, &schema()).unwrap_or_else(|error| panic!("{text}: {error}")).conjunctions
}

#[test]
fn equivalent_conditions_give_the_same_conjunctions() {
    for (left, right) in [
        ("id = 42", "('42.0' = id)"),
        ("id IN (1, -2, 1)", "id = 1 OR id = -2"),
        ("id = 1 OR id = 1 AND user = 'x'", "id = 1"),
        ("id IN (1, 2) AND id IN (2, 3)", "id = 2"),
        (
            "(id = 1 OR id = 2) AND user IS NULL",
            "id = 1 AND user IS NULL OR user IS NULL AND id = 2",
        ),
        ("date = DATE '2026-04-03'", "\"date\" = '2026-04-03'"),
        ("\"Has Fever\" = TRUE", "`Has Fever` = 'yes'"),
    ] {
        assert_eq!(conjunctions(left), conjunctions(right), "{left}");
    }
    assert_eq!(conjunctions("user = 'O''Neil'"), [[(1, b"\x01O'Neil".to_vec())].into()]);
}

#[test]
fn refusals_give_the_reason() {
    let list = |count| (0..count).map(|n: u32| n.to_string()).collect::<Vec<_>>().join(",");
    assert_eq!(conjunctions(&format!("id IN ({})", list(256))).len(), 256);
    for (text, reason) in [
        ("SELECT stret", "no column \"stret\"; did you mean \"street\"?"),
        ("SELECT id, id", "selected twice"),
        ("SELECT street", "select \"city\" too"),
        ("SELECT id FROM other", "not this stream"),
        ("SELECT id WHERE city = 'x'", "not mark it selectable"),
        ("SELECT id WHERE id = 'x'", "expected an integer"),
        ("SELECT id WHERE user = 007", "'single quotes'"),
        ("SELECT id WHERE user = \"x\"", "'single quotes'"),
        ("SELECT id WHERE id = NULL", "write IS NULL"),
        ("SELECT id WHERE id IN (1, NULL)", "write IS NULL"),
        ("SELECT id WHERE id = 1 AND id = 2", "can never hold"),
        ("SELECT id WHERE id > 1", "cannot grant `>`"),
        ("SELECT id WHERE id NOT IN (1)", "cannot grant"),
        ("SELECT id WHERE id IS NOT NULL", "cannot grant"),
        ("SELECT id WHERE NOT id = 1", "cannot grant"),
        ("SELECT id WHERE 1 = 1", "cannot grant"),
        ("SELECT id WHERE id = 1 LIMIT 3", "end of the policy"),
        ("SELECT id; SELECT user", "end of the policy"),
        ("DELETE", "Expected: SELECT"),
        (&format!("SELECT id WHERE id IN ({})", list(257)), "more than 256 conjunctions"),
        (&format!("SELECT id WHERE {}", "(".repeat(5000)), "recursion"),
        (&format!("SELECT id WHERE id = 1{} IS TRUE", "+1".repeat(4000)), "cannot grant"),
        (&format!("SELECT id WHERE id = 1{}", " OR id = 1".repeat(9000)), "more than 8192"),
    ] {
        let error = Policy::new(text, &schema()).err().expect(text).to_string();
        assert!(error.contains(reason), "{error}");
    }
}

#[test]
fn a_name_that_fits_two_columns_needs_quotes() {
    let columns = "[{ name = 'ward', type = 'text' }, { name = 'WARD', type = 'text' }]";
    let schema = Schema::from_toml(&format!("stream = 's'\ncolumn = {columns}")).unwrap();
    assert!(matches!(Policy::new("SELECT WARD", &schema), Err(PolicyError::AmbiguousColumn(_))));
    assert_eq!(Policy::new("SELECT \"WARD\"", &schema).unwrap().columns, [1]);
}
