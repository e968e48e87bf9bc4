//! Finding a schema's names in input that spells them differently.

use blindsieve::{ColumnType, Schema, Suggestion};
use foldhash::HashMap;

/// A name is found as it is, or else whatever its case and spacing, if that leaves no doubt.
#[derive(Default)]
pub(crate) struct Names {
    exact: HashMap<String, usize>,
    folded: HashMap<String, Option<usize>>,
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
        self.folded.entry(fold(name)).and_modify(|taken| *taken = None).or_insert(Some(index));
    }

    pub(crate) fn find_exact(&self, name: &str) -> Option<usize> {
        self.exact.get(name).copied()
    }

    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        self.find_exact(name).or_else(|| *self.folded.get(&fold(name))?)
    }

    pub(crate) fn suggest(&self, name: &str) -> Suggestion {
        let mut known: Vec<_> = self.exact.keys().map(String::as_str).collect();
        known.sort_unstable();
        Suggestion::new(name, known)
    }
}

/// All that a source is told of a stream's schema: a table's header is found by its columns.
pub(crate) struct Wanted {
    pub(crate) names: Names,
    pub(crate) columns: Vec<(String, ColumnType)>,
}

impl Wanted {
    pub(crate) fn of(schema: &Schema) -> Self {
        let columns = schema.columns().iter().map(|it| (it.name().into(), it.column_type()));
        Self { names: Names::of_columns(schema), columns: columns.collect() }
    }
}

pub(crate) fn fold(name: &str) -> String {
    use unicode_normalization::UnicodeNormalization;

    let counts = |c: &char| {
        !c.is_whitespace() && !c.is_control() && !matches!(c, '_' | '-' | '\u{feff}' | '\u{200b}')
    };
    name.nfc().filter(counts).flat_map(char::to_lowercase).collect()
}
