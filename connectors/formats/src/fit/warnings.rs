//! Warnings about JSON that fits its schema, but perhaps not as its owner meant.

use std::sync::Arc;

use blindsieve::{Schema, Value};

use crate::raw::Origin;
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
    has_warned_absent: bool,
    /// Since it was last taken.
    missing: u64,
    warned_of: Vec<String>,
}

/// Each warning is given once for a column.
pub(super) struct ColumnWarnings {
    tallies: Vec<Tally>,
    pending: Vec<(usize, String)>,
    /// The file of the latest row.
    file: Option<Arc<Origin>>,
    has_several_files: bool,
}

impl ColumnWarnings {
    pub(super) fn new(schema: &Schema) -> Self {
        let tallies = vec![Tally::default(); schema.columns().len()];
        Self { tallies, pending: Vec::new(), file: None, has_several_files: false }
    }

    /// Selectable columns are tallied for each file, so that one which has a column does not hide
    /// that another lacks it.
    pub(super) fn enter_file(&mut self, file: &Arc<Origin>, schema: &Schema) {
        if self.file.as_ref().is_some_and(|latest| Arc::ptr_eq(latest, file)) {
            return;
        }
        self.has_several_files = self.file.is_some();
        for (at, _) in
            schema.columns().iter().enumerate().filter(|(_, column)| column.is_selectable())
        {
            self.warn_if_absent(at, true);
            (self.tallies[at].was_found, self.tallies[at].was_missing) = (false, false);
        }
        self.file = Some(file.clone());
    }

    fn warn_if_absent(&mut self, column: usize, is_selectable: bool) {
        let tally = &mut self.tallies[column];
        if tally.was_missing
            && !tally.was_found
            && !std::mem::replace(&mut tally.has_warned_absent, true)
        {
            let file = self.file.as_ref().filter(|_| is_selectable && self.has_several_files);
            let place = file.map(|file| format!("in {}, ", file.name)).unwrap_or_default();
            self.pending.push((column, place + ABSENT));
        }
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
        for (at, column) in schema.columns().iter().enumerate() {
            self.warn_if_absent(at, column.is_selectable());
        }
        let notice = |(at, warning): (usize, _)| {
            format!("column {:?}: {warning}", schema.columns()[at].name())
        };
        self.pending.drain(..).map(notice).collect()
    }
}
