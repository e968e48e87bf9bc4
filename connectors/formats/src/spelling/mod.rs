//! The ways people write numbers and dates, rewritten to the one that `Value::parse` reads.

mod number;
mod time;

use blindsieve::{ColumnType, Value};
pub(crate) use number::{Marks, needs_decimal_comma};

use crate::error::Problem;
use crate::json::scan::json_value;
use crate::options::ReadOptions;

/// What exports write for a missing value. Only those that a schema lists are read as null.
pub(crate) const NULL_SPELLINGS: [&str; 10] =
    ["", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "Null", "NaN", "\\N"];

/// How `null_values` lists it, if the text is an infinite number, date or timestamp.
pub(crate) fn infinity(text: &str) -> Option<&'static str> {
    let (unsigned, listed) =
        text.strip_prefix('-').map_or((text, "infinity"), |rest| (rest, "-infinity"));
    ["inf", "infinity"].iter().any(|word| unsigned.eq_ignore_ascii_case(word)).then_some(listed)
}

pub(crate) fn parse(
    kind: ColumnType,
    text: &str,
    marks: Marks,
    options: &ReadOptions,
) -> Result<Value, Problem> {
    let is_number = matches!(kind, ColumnType::Integer | ColumnType::Decimal);
    let strict = Value::parse(kind, text);
    // `1.234` is a valid number as it stands, and yet may mean another.
    if strict.is_ok() && !(is_number && text.contains('.')) {
        return Ok(strict?);
    }
    let rewritten = match kind {
        _ if NULL_SPELLINGS.contains(&text.trim()) => return Err(Problem::UnlistedNull(kind)),
        ColumnType::Decimal | ColumnType::Date | ColumnType::Timestamp
            if infinity(text.trim()).is_some() =>
        {
            return Err(Problem::Infinite(kind));
        }
        _ if is_number => number::rewrite(text.trim(), kind, marks).map_err(|problem| {
            options.decimal_mark.map_or(problem, |_| Problem::OtherDecimalMark)
        })?,
        ColumnType::Json => return json_value(text, options.duplicates),
        ColumnType::Date => time::rewrite_date(text, options)?,
        ColumnType::Timestamp => time::rewrite_timestamp(text, options)?,
        _ => return Ok(strict?),
    };
    Ok(Value::parse(kind, &rewritten.ok_or(blindsieve::ValueError::Expected(kind))?)?)
}
