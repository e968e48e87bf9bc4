//! Warnings about JSON that fits its schema, but perhaps not as its owner meant.

use std::collections::HashSet;

use blindsieve::{Schema, Value};

use crate::types::logical::PLACEHOLDERS;

/// Where one row has a column.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Presence {
    Missing,
    /// What would hold it is null.
    UnderNull,
    Found,
    /// Found, in a field that may have its default in place of null.
    HidesNull,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Sign {
    Absent,
    HidesNull,
    Placeholder,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    was_found: bool,
    was_missing: bool,
    /// Since it was last taken.
    missing: u64,
}

/// Each sign is noted once for a column.
pub(super) struct ColumnWarnings {
    tallies: Vec<Tally>,
    noted: HashSet<(usize, Sign)>,
    pending: Vec<(usize, Sign)>,
}

impl ColumnWarnings {
    pub(super) fn new(schema: &Schema) -> Self {
        let tallies = vec![Tally::default(); schema.columns().len()];
        Self { tallies, noted: HashSet::new(), pending: Vec::new() }
    }

    pub(super) fn examine(&mut self, presence: &[Presence], values: &[Value]) {
        for (at, (presence, value)) in presence.iter().zip(values).enumerate() {
            let tally = &mut self.tallies[at];
            tally.was_found |= matches!(presence, Presence::Found | Presence::HidesNull);
            tally.was_missing |= *presence == Presence::Missing;
            tally.missing += u64::from(*presence == Presence::Missing);
            if *presence == Presence::HidesNull {
                self.note(at, Sign::HidesNull);
            }
            // An array has it as its one element.
            let text = value.as_str().unwrap_or_default().trim_matches(['[', '"', ']']);
            if PLACEHOLDERS.contains(&text) {
                self.note(at, Sign::Placeholder);
            }
        }
    }

    fn note(&mut self, column: usize, sign: Sign) {
        if self.noted.insert((column, sign)) {
            self.pending.push((column, sign));
        }
    }

    pub(super) fn take_missing(&mut self) -> impl Iterator<Item = u64> {
        self.tallies.iter_mut().map(|tally| std::mem::take(&mut tally.missing))
    }

    pub(super) fn take_notices(&mut self, schema: &Schema) -> Vec<String> {
        for at in 0..self.tallies.len() {
            if self.tallies[at].was_missing && !self.tallies[at].was_found {
                self.note(at, Sign::Absent);
            }
        }
        let notice = |(at, sign): (usize, Sign)| {
            format!(
                "column {:?}: {}",
                schema.columns()[at].name(),
                match sign {
                    Sign::Absent => "no row so far has it, so it is null; check its name and path",
                    Sign::HidesNull => HIDES_NULL,
                    Sign::Placeholder => {
                        "Debezium sent its placeholder for an unchanged value, and that is what was \
                     sealed; set the table to REPLICA IDENTITY FULL"
                    }
                }
            )
        };
        self.pending.drain(..).map(notice).collect()
    }
}

pub(crate) const HIDES_NULL: &str = "it has a default, which Connect sends in place of NULL unless \
    the converter has replace.null.with.default=false";
