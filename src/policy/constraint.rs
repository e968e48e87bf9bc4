//! What one conjunction asks of one column, before that is put in terms of slots.

use std::collections::BTreeMap;

use crate::schema::Column;
use crate::value::Value;

/// All of its parts hold. Only `Equals` can hold of null.
#[derive(Clone)]
pub(super) enum Constraint {
    Equals(Value),
    Within(Bounds),
}

/// Its default holds of every value but null.
#[derive(Clone, Default)]
pub(super) struct Bounds {
    pub(super) at_least: Option<Value>,
    pub(super) upper: Option<Upper>,
    /// In matching form.
    pub(super) prefix: String,
    /// By their matching bytes.
    pub(super) excluded: BTreeMap<Vec<u8>, Value>,
}

#[derive(Clone)]
pub(super) struct Upper {
    pub(super) value: Value,
    /// Only where the value has no successor.
    pub(super) is_inclusive: bool,
}

impl Upper {
    fn admits(&self, value: &Value) -> bool {
        value.compare(&self.value).is_lt() || self.is_inclusive && *value == self.value
    }

    fn is_within(&self, other: &Self) -> bool {
        other.admits(&self.value) || self.value == other.value && !self.is_inclusive
    }
}

impl Constraint {
    /// What both ask, without what the rest implies; or `None` if no value meets that.
    pub(super) fn and(&self, other: &Self, column: &Column) -> Option<Self> {
        match (self, other) {
            (Self::Equals(value), rest) | (rest, Self::Equals(value)) => {
                rest.admits(value, column).then(|| Self::Equals(value.clone()))
            }
            (Self::Within(a), Self::Within(b)) => a.and(b, column).map(Self::Within),
        }
    }

    pub(super) fn implies(&self, other: &Self, column: &Column) -> bool {
        match (self, other) {
            (Self::Equals(value), _) => other.admits(value, column),
            (Self::Within(_), Self::Equals(_)) => false,
            (Self::Within(a), Self::Within(b)) => {
                let least =
                    |cut: &Value| a.at_least.as_ref().is_some_and(|it| it.compare(cut).is_ge());
                b.at_least.iter().all(least)
                    && b.upper.iter().all(|b| a.upper.as_ref().is_some_and(|a| a.is_within(b)))
                    && a.prefix.starts_with(&b.prefix)
                    && b.excluded.values().all(|value| !self.admits(value, column))
            }
        }
    }

    fn admits(&self, value: &Value, column: &Column) -> bool {
        let bytes = column.matching_bytes(value);
        match self {
            Self::Equals(own) => column.matching_bytes(own) == bytes,
            Self::Within(it) => it.spans(value, &bytes) && !it.excluded.contains_key(&bytes),
        }
    }
}

impl Bounds {
    /// Whether all but the exclusions admit the value, whose matching bytes these are.
    fn spans(&self, value: &Value, bytes: &[u8]) -> bool {
        value.as_str().is_some()
            && self.at_least.iter().all(|least| value.compare(least).is_ge())
            && self.upper.iter().all(|upper| upper.admits(value))
            && bytes[1..].starts_with(self.prefix.as_bytes())
    }

    fn and(&self, other: &Self, column: &Column) -> Option<Self> {
        let at_least = self.at_least.iter().chain(&other.at_least).max_by(|a, b| a.compare(b));
        let upper = match (&self.upper, &other.upper) {
            (Some(a), Some(b)) => Some(if a.is_within(b) { a } else { b }),
            (a, b) => a.as_ref().or(b.as_ref()),
        };
        let prefix = [(&self.prefix, &other.prefix), (&other.prefix, &self.prefix)]
            .into_iter()
            .find_map(|(long, short)| long.starts_with(short).then_some(long))?;
        let mut both = Self {
            at_least: at_least.cloned(),
            upper: upper.cloned(),
            prefix: prefix.clone(),
            excluded: BTreeMap::new(),
        };
        let excluded = self.excluded.iter().chain(&other.excluded);
        let relevant = excluded.filter(|(bytes, value)| both.spans(value, bytes));
        both.excluded = relevant.map(|(bytes, value)| (bytes.clone(), value.clone())).collect();
        (!both.is_empty(column)).then_some(both)
    }

    fn is_empty(&self, column: &Column) -> bool {
        let (Some(mut least), Some(upper)) = (self.at_least.clone(), &self.upper) else {
            return false;
        };
        while self.excluded.contains_key(&column.matching_bytes(&least)) {
            match least.successor() {
                Some(next) => least = next,
                None => return least.compare(&upper.value).is_ge(),
            }
        }
        !upper.admits(&least)
    }
}
