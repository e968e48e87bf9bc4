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
            { name = "age", type = "integer", cuts = [65, 18, 40], excludable = [0, 18] },
            { name = "code", type = "text", prefixes = [1, 3], excludable = ["x"], presence = true, ignore_case = true },
            { name = "heat", type = "decimal", cuts = [37.500000000000000000001, 1_000.5] },
            { name = "day", type = "date", cuts = [2026-03-01, "2026-04-01"] },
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
        ("\"Has Fever\"", "`Has Fever` <> false"),
        ("\"Has Fever\" IS FALSE", "NOT \"ward-7b\".`Has Fever`"),
        ("`Has Fever` IS NOT TRUE", "`Has Fever` = false OR `Has Fever` IS NULL"),
        ("age > 64", "65 <= age AND age >= 30 AND age <> 7 AND age IS NOT NULL"),
        ("age BETWEEN 18 AND 64", "NOT (age < 18 OR age >= 65)"),
        ("age >= 18", "age >= 40 OR age >= 18 OR age = 99"),
        ("day BETWEEN '2026-03-01' AND '2026-03-31'", "day > '2026-02-28' AND day < '2026-04-01'"),
        ("code LIKE 'E11%'", "code ILIKE 'e1%' AND code LIKE 'e11%%' AND code <> 'x'"),
        ("code LIKE '%'", "NOT code IS NULL"),
        ("user LIKE 'a!%' ESCAPE '!'", "user = 'a%'"),
        ("age NOT IN (0, 18)", "age <> 0 AND NOT age = 18"),
        ("id = 7 AND id > 3", "id = 7"),
    ] {
        assert_eq!(conjunctions(left), conjunctions(right), "{left}");
    }
    let deepest = format!("{}id = 1{}", "id = 1 OR id = 1 AND NOT (".repeat(64), ")".repeat(64));
    assert!(!matches!(
        Policy::new(&format!("SELECT \"ward-7b\".* WHERE {deepest}"), &schema()),
        Err(PolicyError::TooDeep | PolicyError::Syntax(_))
    ));
    assert!(matches!(&conjunctions("age BETWEEN 18 AND 64")[..], [one] if one.len() == 2));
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
        ("SELECT id WHERE id > 1", "give column \"id\" the line `cuts = [2]`"),
        ("SELECT id WHERE age > 49", "are `age >= 40` and `age >= 65`. To allow it"),
        ("SELECT id WHERE age <= 49", "`cuts = [18, 40, 50, 65]`"),
        ("SELECT id WHERE age < 3", "The nearest that works is `age < 18`."),
        (
            "SELECT id WHERE day < '2027-01-01'",
            r#"`cuts = ["2026-03-01", "2026-04-01", "2027-01-01"]`"#,
        ),
        ("SELECT id WHERE heat >= 37.5", "`heat >= 37.500000000000000000001`"),
        ("SELECT id WHERE heat > 1000.5", "`heat >= 1000.5` works"),
        ("SELECT id WHERE heat <= 1000.5", "`heat < 1000.5` works"),
        ("SELECT id WHERE age >= 65 AND age < 18", "can never hold"),
        ("SELECT id WHERE age BETWEEN 18 AND 18 AND age <> 18", "can never hold"),
        ("SELECT id WHERE age > 9223372036854775807", "can never hold"),
        ("SELECT id WHERE age IS NULL AND age < 18", "can never hold"),
        ("SELECT id WHERE code LIKE 'a%' AND code LIKE 'b%'", "can never hold"),
        ("SELECT id WHERE age = 18", "not mark it selectable"),
        ("SELECT id WHERE age NOT IN (1)", "`excludable = [0, 18, 1]`"),
        ("SELECT id WHERE age NOT IN (0, NULL)", "never true"),
        ("SELECT id WHERE NOT user = 'x'", r#"`excludable = ["x"]`"#),
        ("SELECT id WHERE id IS NOT NULL", "`presence = true`"),
        ("SELECT id WHERE code LIKE 'ab%'", "is `code LIKE 'a%'`. To allow it"),
        ("SELECT id WHERE code LIKE 'a_c%'", "use ESCAPE"),
        ("SELECT id WHERE code LIKE '%c'", "'abc%'"),
        ("SELECT id WHERE code NOT LIKE 'a%'", "cannot grant `NOT LIKE`"),
        ("SELECT id WHERE user ILIKE 'a'", "cannot grant"),
        ("SELECT id WHERE code LIKE ' %'", "can never hold"),
        ("SELECT id WHERE user > 'a'", "has no order"),
        ("SELECT id WHERE user", "is no boolean"),
        ("SELECT other.id", "no column \"other.id\""),
        ("SELECT other.*", "not this stream"),
        ("SELECT id WHERE user = ‘x’", "curly quote ‘"),
        ("SELECT id WHERE user = 'x’", "curly quote ’"),
        (&format!("SELECT id WHERE {} id = 1", "NOT ".repeat(5000)), "nested too deeply"),
        ("SELECT id WHERE 1 = 1", "cannot grant"),
        ("SELECT id WHERE id = 1 LIMIT 3", "end of the policy"),
        ("SELECT id; SELECT user", "end of the policy"),
        ("DELETE", "Expected: SELECT"),
        (&format!("SELECT id WHERE id IN ({})", list(257)), "more than 256 conjunctions"),
        (&format!("SELECT id WHERE {}", "(".repeat(5000)), "the limit is 64 brackets"),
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
