//! How columns are grouped into cells, and how far each cell is padded.

use std::collections::HashMap;
use std::hash::Hash;

use super::definition::Column;
use super::layout::Layout;
use crate::value::ColumnType;

const DEFAULT_PADDING: usize = 32;

/// Columns that are sealed, granted and opened together.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Cell {
    pub(crate) columns: Vec<usize>,
    /// For each column: whether its part has a fixed size.
    pub(crate) is_fixed: Vec<bool>,
    /// The cell is as long as these together. Without `pad_group` there is one.
    pub(crate) parts: Vec<Part>,
}

/// Columns that are padded together, so that the room that one leaves hides another's length.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Part {
    pub(crate) columns: Vec<usize>,
    pub(crate) pad_to: usize,
    /// In the fast layout, a part whose types all have a longest value is exactly that large, and
    /// holds its integers in binary. Any other is as in the other layouts.
    pub(crate) has_fixed_size: bool,
}

pub(super) fn cells_of(columns: &[Column], layout: Layout) -> Vec<Cell> {
    let part = |members: Vec<usize>| {
        let own: Vec<_> = members.iter().map(|&at| &columns[at]).collect();
        let fixed = fixed_size(&own).filter(|_| layout == Layout::Fast);
        let pad_to = fixed.unwrap_or_else(|| bucket(&own));
        Part { columns: members, pad_to, has_fixed_size: fixed.is_some() }
    };
    let cell = |members: Vec<usize>| {
        let parts = gather(members.iter().copied(), |at| Some(&columns[at].pad_group));
        let parts: Vec<_> = parts.into_iter().map(part).collect();
        let is_fixed = |at| parts.iter().any(|it| it.has_fixed_size && it.columns.contains(at));
        Cell { is_fixed: members.iter().map(is_fixed).collect(), columns: members, parts }
    };
    gather(0..columns.len(), |at| columns[at].group()).into_iter().map(cell).collect()
}

/// Lists of the columns that share a key, in the order of their first. One with no key stays alone.
fn gather<K: Eq + Hash>(
    columns: impl Iterator<Item = usize>,
    key: impl Fn(usize) -> Option<K>,
) -> Vec<Vec<usize>> {
    let (mut lists, mut list_of_key) = (Vec::<Vec<usize>>::new(), HashMap::new());
    for at in columns {
        let next = lists.len();
        match key(at).map_or(next, |key| *list_of_key.entry(key).or_insert(next)) {
            list if list == next => lists.push(vec![at]),
            list => lists[list].push(at),
        }
    }
    lists
}

/// Each value takes one byte more, for its length.
fn fixed_size(members: &[&Column]) -> Option<usize> {
    let longest = |column: &&Column| match column.kind {
        ColumnType::Integer => Some(size_of::<i64>()),
        other => other.longest_text(),
    };
    members.iter().map(|column| Some(longest(column)? + 1)).sum()
}

/// A group's bucket has room for every member, so that no member's length shows in another's.
fn bucket(members: &[&Column]) -> usize {
    let room = |column: &&Column| {
        let stated = column.pad_to.map(|pad| pad as usize);
        let longest = column.kind.longest_text().filter(|_| members.len() > 1);
        stated.max(longest.map(|text| text + 1)).unwrap_or(DEFAULT_PADDING)
    };
    let sum: usize = members.iter().map(room).sum();
    let is_stated = members.iter().any(|column| column.pad_to.is_some());
    if is_stated { sum } else { sum.next_multiple_of(DEFAULT_PADDING) }
}
