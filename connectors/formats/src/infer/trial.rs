//! Trying an inferred schema on the rows that it came from.

use std::collections::HashSet;

use blindsieve::Schema;
use blindsieve::limits::DEFAULT_RECORD_BYTES;

use crate::error::ReadError;
use crate::fit::Fitter;
use crate::hint::Hint;
use crate::options::ReadOptions;
use crate::raw::RawRow;

pub(super) struct Trial<'a> {
    pub(super) fitter: Fitter,
    options: &'a ReadOptions,
    /// Only a column's first refusal is told. `None` is for those of whole rows.
    refused: HashSet<Option<String>>,
    pub(super) refusals: Vec<String>,
}

impl<'a> Trial<'a> {
    pub(super) fn new(schema: Schema, options: &'a ReadOptions) -> Self {
        Self {
            fitter: Fitter::new(schema, options),
            options,
            refused: HashSet::new(),
            refusals: Vec::new(),
        }
    }

    pub(super) fn fit(&mut self, raw: &RawRow) {
        if let Err(error) = self.fitter.fit_within(raw, DEFAULT_RECORD_BYTES)
            && error.no_row().is_none()
        {
            error.with_others().for_each(|error| self.refuse(&raw.locate(error), true));
        }
    }

    pub(super) fn refuse(&mut self, error: &ReadError, is_of_one_row: bool) {
        if !self.refused.insert(error.column().map(Into::into)) {
            return;
        }
        let mut columns = self.fitter.schema().columns().iter();
        let column = columns.find(|column| Some(column.name()) == error.column());
        let kind = column.map(|column| format!(", in which its type is {},", column.column_type()));
        let cure = match error.hint() {
            Some(_) => String::new(),
            _ if is_of_one_row => {
                format!("; set such rows aside{}", (self.options.advice)(Hint::SkipBad))
            }
            _ => "; give this file a schema of its own".into(),
        };
        let (cause, kind) = (self.options.explain(error), kind.unwrap_or_default());
        self.refusals.push(format!(
            "{cause}. So this schema{kind} does not accept the input as it is{cure}"
        ));
    }
}
