//! What one column's values say about its type.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use blindsieve::{ColumnType, Value};

use crate::error::Problem;
use crate::options::ReadOptions;

/// In order of preference. Text is what remains.
const CANDIDATES: [ColumnType; 5] = [
    ColumnType::Integer,
    ColumnType::Decimal,
    ColumnType::Boolean,
    ColumnType::Date,
    ColumnType::Timestamp,
];

/// How many different numbers of a column are watched for a second spelling.
const NUMBERS_WATCHED: usize = 3000;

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
    /// For a number's hash, how many more digits it was written with than it needs.
    spellings: HashMap<u64, u8>,
    /// Why its numbers may be codes.
    objection: Option<&'static str>,
}

/// What says whether a value is a number.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Written {
    InTable,
    JsonString,
    BareJson,
}

impl Evidence {
    pub(super) fn add(
        &mut self,
        text: &str,
        written: Written,
        options: &ReadOptions,
        parse: impl Fn(ColumnType) -> Result<Value, Problem>,
    ) {
        self.values += 1;
        if written == Written::JsonString {
            self.objection = Some("its values are quoted");
        }
        self.longest = self.longest.max(text.len());
        for (at, kind) in CANDIDATES.into_iter().enumerate() {
            if self.ruled_out[at] {
                continue;
            }
            match Some(kind).filter(|kind| is_usual(text.trim(), *kind)).map(&parse) {
                Some(Ok(value)) => {
                    let canonical = value.as_str().unwrap_or_default();
                    self.longest = self.longest.max(canonical.len());
                    if kind == ColumnType::Decimal && written == Written::InTable {
                        self.compare_spellings(text.trim(), canonical);
                    }
                }
                Some(Err(problem)) if problem.wants_setting() => {
                    self.wanted[at].get_or_insert_with(|| options.explain(&problem.into()));
                }
                _ => self.ruled_out[at] = true,
            }
        }
    }

    /// `250.0` and `250.00` are one number, but two diagnoses.
    fn compare_spellings(&mut self, text: &str, canonical: &str) {
        let mut hasher = DefaultHasher::new();
        canonical.hash(&mut hasher);
        let digits = |text: &str| text.bytes().filter(u8::is_ascii_digit).count();
        let added = digits(text).saturating_sub(digits(canonical)).try_into().unwrap_or(u8::MAX);
        match self.spellings.get(&hasher.finish()) {
            Some(before) if *before != added => {
                self.objection = Some("values that differ only in zeros at the end would merge");
            }
            None if self.spellings.len() < NUMBERS_WATCHED => {
                self.spellings.insert(hasher.finish(), added);
            }
            _ => {}
        }
    }

    /// A remark on a type that the source has declared.
    pub(super) fn remark_on(&self, declared: ColumnType) -> Option<String> {
        match (CANDIDATES.iter().position(|candidate| *candidate == declared), self.conclusion().0)
        {
            (Some(at), _) => self.wanted[at].clone(),
            (None, kind @ (ColumnType::Date | ColumnType::Timestamp)) => {
                Some(format!("may be {kind}, but its source says {declared}"))
            }
            (None, _) => None,
        }
    }

    /// The type, and a remark where the user may want another.
    pub(super) fn conclusion(&self) -> (ColumnType, Option<String>) {
        let possible = (0..CANDIDATES.len()).filter(|&at| !self.ruled_out[at]);
        let Some(best) = possible.min_by_key(|&at| self.wanted[at].is_some()) else {
            return (if self.is_json { ColumnType::Json } else { ColumnType::Text }, None);
        };
        let is_number = matches!(CANDIDATES[best], ColumnType::Integer | ColumnType::Decimal);
        match self.wanted[best].as_deref().or(self.objection.filter(|_| is_number)) {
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
    // An amount may have a plus. A phone number has no fraction, or a long one.
    let is_amount = |rest: &&str| {
        let fraction = rest.rsplit_once(['.', ',']);
        kind == ColumnType::Decimal && fraction.is_some_and(|(_, after)| after.len() <= 4)
    };
    let unsigned = text.strip_prefix('+').filter(is_amount).unwrap_or(text.trim_start_matches('-'));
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
