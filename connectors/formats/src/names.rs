//! Finding a schema's names in input that spells them differently.

use blindsieve::{ColumnType, Schema, Suggestion};
use foldhash::HashMap;

use crate::options::Duplicates;

/// A name is found as it is, or else whatever its case and spacing, if that leaves no doubt.
#[derive(Default)]
pub(crate) struct Names {
    exact: HashMap<String, usize>,
    /// `None` where two names fold alike.
    folded: HashMap<String, Option<Folded>>,
}

#[derive(Clone, Copy)]
struct Folded {
    index: usize,
    has_leading_underscore: bool,
}

/// The name that a key stands for.
#[derive(Clone, Copy)]
pub(crate) struct Match {
    pub(crate) index: usize,
    pub(crate) likeness: Likeness,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Likeness {
    /// Only one of them starts with `_`, as `_id` does, which is often another field than `id`.
    ButForUnderscore,
    Folded,
    Exact,
}

/// What becomes of one key among those of an object or a header.
#[derive(Clone, Copy)]
pub(crate) enum Assigned {
    To(Match),
    Unknown,
    /// It repeats another, which counts in its place.
    Overridden,
    /// It repeats another, and that is an error.
    Duplicate,
}

/// Gives each of `count` names to at most one of the keys that match it.
pub(crate) fn assign(
    matches: impl Iterator<Item = Option<Match>>,
    count: usize,
    drops_extra_fields: bool,
    duplicates: Duplicates,
) -> Vec<Assigned> {
    let mut keys: Vec<_> =
        matches.map(|found| found.map_or(Assigned::Unknown, Assigned::To)).collect();
    let mut holders = vec![None::<(usize, Likeness)>; count];
    let refuses = duplicates == Duplicates::Refuse;
    for at in 0..keys.len() {
        let Assigned::To(Match { index, likeness }) = keys[at] else { continue };
        let Some((holder, held)) = holders[index].replace((at, likeness)) else { continue };
        let is_either = |wanted| (held == wanted) != (likeness == wanted);
        let closer_wins = is_either(Likeness::ButForUnderscore)
            || is_either(Likeness::Exact) && drops_extra_fields && refuses;
        let later_wins = if closer_wins { likeness > held } else { duplicates == Duplicates::Last };
        keys[if later_wins { holder } else { at }] = match (refuses, closer_wins) {
            (false, _) => Assigned::Overridden,
            (true, true) => Assigned::Unknown,
            (true, false) => Assigned::Duplicate,
        };
        if !later_wins {
            holders[index] = Some((holder, held));
        }
    }
    keys
}

impl Names {
    /// A table may head a column with its name or with its path.
    pub(crate) fn of_columns(schema: &Schema) -> Self {
        let mut names = Self::default();
        let columns = || schema.columns().iter().enumerate();
        columns().for_each(|(at, column)| names.insert(column.name(), at));
        for (at, path) in columns().filter_map(|(at, column)| Some((at, column.path()?))) {
            if names.find(path).is_none() {
                names.insert(path, at);
            }
        }
        names
    }

    pub(crate) fn insert(&mut self, name: &str, index: usize) {
        self.exact.insert(name.to_owned(), index);
        let folded = Folded { index, has_leading_underscore: name.starts_with('_') };
        self.folded.entry(fold(name)).and_modify(|taken| *taken = None).or_insert(Some(folded));
    }

    pub(crate) fn find_exact(&self, name: &str) -> Option<usize> {
        self.exact.get(name).copied()
    }

    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        self.matching(name).map(|found| found.index)
    }

    pub(crate) fn matching(&self, key: &str) -> Option<Match> {
        if let Some(index) = self.find_exact(key) {
            return Some(Match { index, likeness: Likeness::Exact });
        }
        let Folded { index, has_leading_underscore } = (*self.folded.get(&fold(key))?)?;
        let is_alike = key.starts_with('_') == has_leading_underscore;
        Some(Match {
            index,
            likeness: if is_alike { Likeness::Folded } else { Likeness::ButForUnderscore },
        })
    }

    pub(crate) fn suggest(&self, name: &str) -> Suggestion {
        let mut known: Vec<_> = self.exact.keys().map(String::as_str).collect();
        known.sort_unstable();
        Suggestion::new(name, known)
    }
}

/// All that a source is told of a stream's schema.
pub(crate) struct Wanted {
    /// A table's header is found by these two.
    pub(crate) names: Names,
    pub(crate) columns: Vec<(String, ColumnType)>,
    pub(crate) takes: Box<Takes>,
    /// Whether what no column takes may be left unread.
    pub(crate) may_skip: bool,
    /// A field of a table that means null.
    pub(crate) null: String,
}

/// Whether some column takes the value under these keys, or a part of it.
pub(crate) type Takes = dyn Fn(&[&str]) -> bool + Send;

pub(crate) fn fold(name: &str) -> String {
    use unicode_normalization::UnicodeNormalization;

    let counts = |c: &char| {
        !c.is_whitespace() && !c.is_control() && !matches!(c, '_' | '-' | '\u{feff}' | '\u{200b}')
    };
    name.nfc().filter(counts).flat_map(char::to_lowercase).collect()
}
