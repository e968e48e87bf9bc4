//! Made-up patients, and what each subscriber is entitled to of them.

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde::Serialize;

pub(super) const HOSPITALS: [&str; 3] = ["north", "harbour", "st-anne"];
pub(super) const PATIENTS_EACH: usize = 50;

pub(super) const COLUMNS: &str = r#"column = [
    { name = "id", type = "integer" },
    { name = "name", type = "text" },
    { name = "age", type = "integer", cuts = [40, 65] },
    { name = "hospital", type = "text", selectable = true },
    { name = "ward", type = "text", selectable = true },
    { name = "fever", type = "boolean", selectable = true },
    { name = "nausea", type = "boolean" },
]"#;

#[derive(Serialize)]
pub(super) struct Patient {
    id: usize,
    pub(super) name: String,
    age: u8,
    hospital: &'static str,
    ward: &'static str,
    fever: bool,
    nausea: bool,
}

pub(super) struct Subscriber {
    pub(super) name: &'static str,
    pub(super) policy: &'static str,
    /// The same policy on plaintext, as the JSON that it should receive.
    pub(super) expects: fn(&Patient) -> Option<String>,
}

pub(super) const SUBSCRIBERS: [Subscriber; 3] = [
    Subscriber {
        name: "research",
        policy: "SELECT id WHERE fever AND age BETWEEN 40 AND 64",
        expects: |it| {
            (it.fever && (40..65).contains(&it.age)).then(|| format!(r#"{{"id":{}}}"#, it.id))
        },
    },
    Subscriber {
        name: "north-icu",
        policy: "SELECT name, age WHERE hospital = 'north' AND ward = 'icu'",
        expects: |it| {
            let row = format!(r#"{{"name":"{}","age":{}}}"#, it.name, it.age);
            (it.hospital == "north" && it.ward == "icu").then_some(row)
        },
    },
    Subscriber {
        name: "planning",
        policy: "SELECT hospital, ward WHERE ward IN ('oncology', 'maternity')",
        expects: |it| {
            let row = format!(r#"{{"hospital":"{}","ward":"{}"}}"#, it.hospital, it.ward);
            ["oncology", "maternity"].contains(&it.ward).then_some(row)
        },
    },
];

pub(super) fn generate(hospital: usize) -> Vec<Patient> {
    let rng = &mut rand::rng();
    let patient = |number| {
        let id = 1000 * (hospital + 1) + number;
        Patient {
            id,
            name: format!("Patient {}-{id}", rng.random_range('A'..='Z')),
            age: rng.random_range(18..95),
            hospital: HOSPITALS[hospital],
            ward: ["icu", "oncology", "maternity", "general"].choose(rng).unwrap_or(&"general"),
            fever: rng.random_bool(0.4),
            nausea: rng.random_bool(0.3),
        }
    };
    (0..PATIENTS_EACH).map(patient).collect()
}
