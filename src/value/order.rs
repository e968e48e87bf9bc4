//! The order of numbers, dates and timestamps, worked out exactly on their canonical text.

use std::cmp::Ordering;

use jiff::ToSpan;

use super::instant::in_utc;
use super::{ColumnType, Value};

impl ColumnType {
    pub(crate) fn is_ordered(self) -> bool {
        matches!(self, Self::Integer | Self::Decimal | Self::Date | Self::Timestamp)
    }

    /// The longest canonical text, if there is a limit that is worth padding to.
    pub(crate) fn longest_text(self) -> Option<usize> {
        match self {
            Self::Boolean => Some("false".len()),
            Self::Date => Some("2026-04-03".len()),
            Self::Integer => Some("-9223372036854775808".len()),
            Self::Timestamp => Some("-002026-04-03T14:30:00.123456789Z".len()),
            Self::Text | Self::Decimal | Self::Json => None,
        }
    }
}

impl Value {
    /// For two values of one ordered type. Null comes first.
    pub(crate) fn compare(&self, other: &Self) -> Ordering {
        let (Some((kind, a)), Some((_, b))) = (&self.0, &other.0) else {
            return self.0.is_some().cmp(&other.0.is_some());
        };
        match kind {
            ColumnType::Integer | ColumnType::Decimal => compare_numbers(a, b),
            ColumnType::Timestamp => in_utc(a).cmp(&in_utc(b)),
            _ => a.cmp(b),
        }
    }

    /// The least greater value. There is none after a decimal, or after the greatest of a type.
    pub(crate) fn successor(&self) -> Option<Self> {
        let (kind, text) = self.0.as_ref()?;
        let next = match kind {
            ColumnType::Integer => text.parse::<i64>().ok()?.checked_add(1)?.to_string(),
            ColumnType::Date => {
                text.parse::<jiff::civil::Date>().ok()?.tomorrow().ok()?.to_string()
            }
            ColumnType::Timestamp => {
                format!("{}Z", in_utc(text)?.checked_add(1.nanosecond()).ok()?)
            }
            _ => return None,
        };
        Self::parse(*kind, &next).ok()
    }
}

/// Canonical numbers have no spare zeros, so among those with equally many whole digits the order
/// is that of the text.
fn compare_numbers(a: &str, b: &str) -> Ordering {
    let whole_digits = |text: &str| text.find('.').unwrap_or(text.len());
    let by_size = |a: &str, b: &str| whole_digits(a).cmp(&whole_digits(b)).then_with(|| a.cmp(b));
    match (a.strip_prefix('-'), b.strip_prefix('-')) {
        (None, None) => by_size(a, b),
        (Some(a), Some(b)) => by_size(b, a),
        (Some(_), None) => Ordering::Less,
        (None, Some(_)) => Ordering::Greater,
    }
}
