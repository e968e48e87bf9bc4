//! Where JSON holds a schema's columns.

use std::collections::BTreeMap;

use blindsieve::Schema;
use blindsieve::limits::JSON_DEPTH;

use crate::names::Names;
use crate::sources::changes::KeyTree;

/// The keys under which JSON holds a schema's columns, as a tree.
#[derive(Default)]
pub(super) struct Paths {
    pub(super) columns: Vec<(usize, Reading)>,
    pub(super) keys: Names,
    pub(super) children: Vec<Paths>,
    pub(super) elements: BTreeMap<usize, Paths>,
}

/// How a path such as `$.beds[0]` is taken. A row that has both places gives the later reading.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Reading {
    /// `$` is the row, and `[0]` an array's element.
    JsonPath,
    Keys,
}

/// `beds[0][1]` as its key and its indices.
fn indices(mut step: &str) -> (&str, Vec<usize>) {
    let mut indices = Vec::new();
    while let Some((before, index)) = step.strip_suffix(']').and_then(|rest| rest.rsplit_once('['))
        && let Ok(index) = index.parse()
        && indices.len() <= JSON_DEPTH
    {
        indices.insert(0, index);
        step = before;
    }
    (step, indices)
}

impl Paths {
    pub(super) fn of(schema: &Schema) -> Self {
        let mut root = Self::default();
        for (at, column) in schema.columns().iter().enumerate() {
            // Keys past the limit on depth can never be reached.
            let leaf = match column.path() {
                Some(path) => path.split('.').take(JSON_DEPTH + 1).fold(&mut root, Self::child),
                None => root.child(column.name()),
            };
            leaf.columns.push((at, Reading::Keys));
            let is_json_path = |path: &&str| {
                path.starts_with("$.") || path.split('.').any(|step| !indices(step).1.is_empty())
            };
            if let Some(path) = column.path().filter(is_json_path) {
                let steps = path.strip_prefix("$.").unwrap_or(path).split('.').map(indices);
                let leaf = steps.take(JSON_DEPTH + 1).fold(&mut root, |node, (key, indices)| {
                    indices.into_iter().fold(node.child(key), Self::element)
                });
                leaf.columns.push((at, Reading::JsonPath));
            }
        }
        root
    }

    fn child(&mut self, key: &str) -> &mut Self {
        let at = self.keys.find_exact(key).unwrap_or_else(|| {
            self.keys.insert(key, self.children.len());
            self.children.push(Self::default());
            self.children.len() - 1
        });
        &mut self.children[at]
    }

    fn element(&mut self, index: usize) -> &mut Self {
        self.elements.entry(index).or_default()
    }

    /// Whether some column takes the value under these keys, or a part of it.
    pub(super) fn takes(&self, keys: &[&str]) -> bool {
        match keys {
            [key, rest @ ..] if !self.is_column() => {
                self.get(key).is_some_and(|node| node.takes(rest))
            }
            _ => true,
        }
    }

    pub(super) fn below(&self) -> impl Iterator<Item = &Self> {
        self.children.iter().chain(self.elements.values())
    }

    /// Visits the columns at and below it.
    pub(super) fn each_column(&self, visit: &mut impl FnMut(usize, Reading)) {
        self.columns.iter().for_each(|&(column, reading)| visit(column, reading));
        self.below().for_each(|inner| inner.each_column(visit));
    }
}

impl KeyTree for Paths {
    fn get(&self, key: &str) -> Option<&Self> {
        self.keys.find(key).map(|at| &self.children[at])
    }

    fn is_nested(&self) -> bool {
        !self.children.is_empty()
    }

    fn is_column(&self) -> bool {
        !self.columns.is_empty()
    }
}
