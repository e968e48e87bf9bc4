//! Made-up rows that follow from their ids, and policies with their plain evaluation.

use std::ops::Range;

/// A row's ward.
pub fn ward(id: u64) -> &'static str {
    ["icu", "er", "oncology", "icu", "general"][id as usize % 5]
}

/// Whether a row has fever.
pub fn fever(id: u64) -> bool {
    id.is_multiple_of(3)
}

/// The schema, with `settings` at its top.
pub fn schema(stream: &str, settings: &str) -> String {
    format!(
        "stream = '{stream}'\n{settings}\ncolumn = [
            {{ name = 'id', type = 'integer' }},
            {{ name = 'ward', type = 'text', selectable = true }},
            {{ name = 'fever', type = 'boolean', selectable = true }},
            {{ name = 'note', type = 'text' }},
        ]"
    )
}

/// One row as JSON.
pub fn json(id: u64) -> String {
    format!(r#"{{"id":{id},"ward":"{}","fever":{},"note":"secret {id}"}}"#, ward(id), fever(id))
}

/// Rows as JSON Lines.
pub fn jsonl(ids: Range<u64>) -> String {
    ids.map(|id| json(id) + "\n").collect()
}

/// Rows as CSV.
pub fn csv(ids: Range<u64>) -> String {
    let line = |id| format!("{id},{},{},secret {id}\n", ward(id), fever(id));
    ["id,ward,fever,note\n".to_owned()].into_iter().chain(ids.map(line)).collect()
}

/// A grant, and what it gives of a row.
pub struct Subscriber {
    /// Its name.
    pub name: &'static str,
    /// Its policy.
    pub policy: &'static str,
    /// The JSON that it gets of the row with this id, if any.
    pub gets: fn(u64) -> Option<String>,
}

/// Two columns of two rows in five.
pub const ALICE: Subscriber = Subscriber {
    name: "alice",
    policy: "SELECT id, note WHERE ward = 'icu'",
    gets: |id| (ward(id) == "icu").then(|| format!(r#"{{"id":{id},"note":"secret {id}"}}"#)),
};

/// The ids of the rows that satisfy either of two conjunctions.
pub const BOB: Subscriber = Subscriber {
    name: "bob",
    policy: "SELECT id WHERE fever = true OR ward = 'er'",
    gets: |id| (fever(id) || ward(id) == "er").then(|| format!(r#"{{"id":{id}}}"#)),
};

impl Subscriber {
    /// Its name and policy.
    pub fn grant(&self) -> (&'static str, &'static str) {
        (self.name, self.policy)
    }

    /// What it is entitled to of these rows, in order.
    pub fn expects(&self, ids: impl IntoIterator<Item = u64>) -> Vec<String> {
        ids.into_iter().filter_map(self.gets).collect()
    }
}

/// The id in a row's JSON, where it comes first.
pub fn id_of(json: &str) -> u64 {
    json.trim_start_matches(r#"{"id":"#).split([',', '}']).next().unwrap().parse().unwrap()
}

/// Checks that the rows are the expected ones, each once, in any order.
#[track_caller]
pub fn assert_same(mut received: Vec<String>, mut expected: Vec<String>) {
    received.sort();
    expected.sort();
    let lacking: Vec<_> =
        expected.iter().filter(|it| received.binary_search(it).is_err()).take(5).collect();
    let wrong: Vec<_> =
        received.iter().filter(|it| expected.binary_search(it).is_err()).take(5).collect();
    let counts = (received.len(), expected.len());
    assert!(
        received == expected,
        "(got, expected) {counts:?}; lacking {lacking:?}; wrong {wrong:?}"
    );
}
