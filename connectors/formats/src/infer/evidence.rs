//! What one column's values say about its type.

use blindsieve::{ColumnType, Value};

use crate::error::Problem;

/// In order of preference. Text is what remains.
const CANDIDATES: [ColumnType; 5] = [
    ColumnType::Integer,
    ColumnType::Decimal,
    ColumnType::Boolean,
    ColumnType::Date,
    ColumnType::Timestamp,
];

#[derive(Clone, Default)]
pub(super) struct Evidence {
    ruled_out: [bool; CANDIDATES.len()],
    /// For each candidate, the setting that it would need.
    wanted: [Option<String>; CANDIDATES.len()],
    /// How many were not null.
    pub(super) values: u64,
    pub(super) is_json: bool,
    /// Of any value, as it came or in canonical form.
    pub(super) longest: usize,
}

impl Evidence {
    pub(super) fn add(&mut self, text: &str, parse: impl Fn(ColumnType) -> Result<Value, Problem>) {
        self.values += 1;
        self.longest = self.longest.max(text.len());
        for (at, kind) in CANDIDATES.into_iter().enumerate() {
            if self.ruled_out[at] {
                continue;
            }
            match Some(kind).filter(|kind| is_usual(text.trim(), *kind)).map(&parse) {
                Some(Ok(value)) => {
                    self.longest = self.longest.max(value.as_str().map_or(0, str::len))
                }
                Some(Err(problem)) if problem.wants_setting() => {
                    self.wanted[at].get_or_insert_with(|| problem.to_string());
                }
                _ => self.ruled_out[at] = true,
            }
        }
    }

    /// The type, and a remark where the user may want another.
    pub(super) fn conclusion(&self) -> (ColumnType, Option<String>) {
        let possible = (0..CANDIDATES.len()).filter(|&at| !self.ruled_out[at]);
        let Some(best) = possible.min_by_key(|&at| self.wanted[at].is_some()) else {
            return (if self.is_json { ColumnType::Json } else { ColumnType::Text }, None);
        };
        match &self.wanted[best] {
            _ if self.is_json => (ColumnType::Json, None),
            _ if self.values == 0 => (ColumnType::Text, Some("every value was null".into())),
            Some(why) => {
                (ColumnType::Text, Some(format!("may be {}, but {why}", CANDIDATES[best])))
            }
            None => (CANDIDATES[best], None),
        }
    }
}

/// A column takes a type only if that loses nothing: `007`, `+39…`, `12E3` and `10.100.100.100`
/// are codes, `2.0` is a measurement, and `F` is not false.
fn is_usual(text: &str, kind: ColumnType) -> bool {
    let unsigned = text.trim_start_matches('-');
    let is_code = matches!(unsigned.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+' | b'(', ..])
        || text.contains(['e', 'E']) && !unsigned.contains(['.', ',', '-', '+'])
        || text.contains(' ')
        || text.matches('.').count() > 1 && !text.contains(',')
        || text.ends_with('-');
    let fraction = unsigned.rsplit_once(['.', ',']).map(|(_, after)| after);
    match kind {
        ColumnType::Integer => {
            !is_code && fraction.is_none_or(|digits| digits.len() == 3 && digits != "000")
        }
        ColumnType::Decimal => !is_code && (fraction.is_some() || unsigned.len() <= 19),
        ColumnType::Boolean => ["true", "false", "yes", "no"].contains(&&*text.to_lowercase()),
        _ => !text.bytes().all(|byte| byte.is_ascii_digit()),
    }
}
