//! Warnings about JSON that fits its schema, but perhaps not as its owner meant.

use blindsieve::{Schema, Value};

use crate::types::logical::PLACEHOLDERS;

/// Where one row has a column.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Presence {
    Missing,
    /// What would hold it is null.
    UnderNull,
    Found,
}

pub(super) const UNDERSCORE: &str = "it is read from a key that differs by a leading _; if that is \
    another field, as _id may be, rename one of them";
const ABSENT: &str = "no row so far has it, so it is null; check its name and path";
const PLACEHOLDER: &str = "Debezium sent its placeholder for an unchanged value, and that is what \
    was sealed; set the table to REPLICA IDENTITY FULL";

#[derive(Clone, Default)]
struct Tally {
    was_found: bool,
    was_missing: bool,
    /// Since it was last taken.
    missing: u64,
    warned_of: Vec<String>,
}

/// Each warning is given once for a column.
pub(super) struct ColumnWarnings {
    tallies: Vec<Tally>,
    pending: Vec<(usize, String)>,
}

impl ColumnWarnings {
    pub(super) fn new(schema: &Schema) -> Self {
        Self { tallies: vec![Tally::default(); schema.columns().len()], pending: Vec::new() }
    }

    pub(super) fn examine(&mut self, presence: &[Presence], values: &[Value]) {
        for (at, (presence, value)) in presence.iter().zip(values).enumerate() {
            let tally = &mut self.tallies[at];
            tally.was_found |= *presence == Presence::Found;
            tally.was_missing |= *presence == Presence::Missing;
            tally.missing += u64::from(*presence == Presence::Missing);
            // An array has it as its one element.
            let text = value.as_str().unwrap_or_default().trim_matches(['[', '"', ']']);
            if PLACEHOLDERS.contains(&text) {
                self.warn(at, PLACEHOLDER);
            }
        }
    }

    pub(super) fn warn(&mut self, column: usize, warning: &str) {
        /// Each row could bring a schema with another.
        const MOST: usize = 16;

        let given = &mut self.tallies[column].warned_of;
        if given.len() < MOST && !given.iter().any(|given| given == warning) {
            given.push(warning.into());
            self.pending.push((column, warning.into()));
        }
    }

    pub(super) fn take_missing(&mut self) -> impl Iterator<Item = u64> {
        self.tallies.iter_mut().map(|tally| std::mem::take(&mut tally.missing))
    }

    pub(super) fn take_notices(&mut self, schema: &Schema) -> Vec<String> {
        for at in 0..self.tallies.len() {
            if self.tallies[at].was_missing && !self.tallies[at].was_found {
                self.warn(at, ABSENT);
            }
        }
        let notice = |(at, warning): (usize, _)| {
            format!("column {:?}: {warning}", schema.columns()[at].name())
        };
        self.pending.drain(..).map(notice).collect()
    }
}
