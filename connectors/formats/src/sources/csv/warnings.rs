//! Warnings about a table that reads without error, but perhaps not as its writer meant.

use std::collections::HashSet;

use crate::hint::Hint;
use crate::options::{Quotes, ReadOptions};
use crate::raw::Header;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Sign {
    Rounded,
    Escapes,
    DayFirst,
    MonthFirst,
    Total,
}

/// Each sign is noted once for a column.
pub(super) struct CsvWarnings {
    may_have_escapes: bool,
    advice: fn(Hint) -> String,
    seen: HashSet<(usize, Sign)>,
}

impl CsvWarnings {
    pub(super) fn new(delimiter: u8, options: &ReadOptions) -> Self {
        let may_have_escapes = delimiter == b'\t' && options.quotes != Quotes::Backslash;
        Self { may_have_escapes, advice: options.advice, seen: HashSet::new() }
    }

    pub(super) fn examine(
        &mut self,
        header: &Header,
        line: u64,
        fields: &[String],
        notices: &mut Vec<String>,
    ) {
        let label = fields.iter().map(|field| field.trim()).find(|field| !field.is_empty());
        if fields.len() > 1 && label.is_some_and(is_total) && self.seen.insert((0, Sign::Total)) {
            notices.push(format!("line {line}: this looks like a row of totals, and is read as a row; if so, take it out"));
        }
        for (at, field) in fields.iter().enumerate().take(header.names.len()) {
            let escapes = || (self.may_have_escapes && has_escapes(field)).then_some(Sign::Escapes);
            let Some(sign) = numeric_sign(field.trim()).or_else(escapes) else { continue };
            if !self.seen.insert((at, sign)) {
                continue;
            }
            let has = |sign| self.seen.contains(&(at, sign));
            let what = match sign {
                Sign::Rounded => {
                    "a long number is written with an exponent, as when a spreadsheet has dropped \
                     its last digits; if so, export the column as text"
                }
                Sign::Escapes => {
                    &format!("backslashes are kept{}", (self.advice)(Hint::Backslashes))
                }
                _ if has(Sign::DayFirst) && has(Sign::MonthFirst) => {
                    "the column has dates in both orders, day first and month first"
                }
                _ => continue,
            };
            notices.push(format!("line {line}, column {:?}: {what}", header.name(at)));
        }
    }
}

fn is_total(label: &str) -> bool {
    let words = ["total", "totals", "subtotal", "grand total", "sum"];
    words.iter().any(|word| label.strip_suffix(':').unwrap_or(label).eq_ignore_ascii_case(word))
}

fn has_escapes(field: &str) -> bool {
    field.contains('\\')
        && ["\\n", "\\t", "\\r", "\\\\"].iter().any(|escape| field.contains(escape))
}

fn numeric_sign(field: &str) -> Option<Sign> {
    // Nearly every field leaves here: both kinds have a mark among their first three bytes.
    let mark =
        field.bytes().take(3).position(|byte| !byte.is_ascii_digit()).filter(|at| *at > 0)?;
    let number = |text: &str| text.parse::<usize>().ok();
    if let Some((mantissa, exponent)) = field.split_once("E+") {
        // Spreadsheets turn to this form at twelve digits.
        let (exponent, is_number) = (number(exponent)?, number(&mantissa.replace(['.', ','], "")));
        return (mark == 1 && is_number.is_some() && exponent >= mantissa.len().max(11))
            .then_some(Sign::Rounded);
    }
    let mut parts = field.split(['/', '.', '-', ' ']);
    let (first, second) = (number(parts.next()?)?, number(parts.next()?)?);
    number(parts.next().filter(|year| year.len() == 4)?)?;
    match (first, second) {
        (13..=31, 1..=12) => Some(Sign::DayFirst),
        (1..=12, 13..=31) => Some(Sign::MonthFirst),
        _ => None,
    }
}
