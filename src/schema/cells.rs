//! How columns are grouped into cells, and how far each cell is padded.

use std::collections::HashMap;

use super::definition::Column;
use super::layout::Layout;
use crate::value::ColumnType;

const DEFAULT_PADDING: usize = 32;

/// Columns that are sealed, granted and opened together.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Cell {
    pub(crate) columns: Vec<usize>,
    pub(crate) pad_to: usize,
    /// In the fast layout, a cell whose types all have a longest value is exactly that large, and
    /// holds its integers in binary. Any other is as in the other layouts, where the room that one
    /// member leaves helps to hide another's length.
    pub(crate) has_fixed_size: bool,
}

pub(super) fn cells_of(columns: &[Column], layout: Layout) -> Vec<Cell> {
    let mut members: Vec<Vec<usize>> = Vec::new();
    let mut cell_of_group = HashMap::new();
    for (at, column) in columns.iter().enumerate() {
        let next = members.len();
        match column.group().map_or(next, |group| *cell_of_group.entry(group).or_insert(next)) {
            cell if cell == next => members.push(vec![at]),
            cell => members[cell].push(at),
        }
    }
    let cell = |members: Vec<usize>| {
        let own: Vec<_> = members.iter().map(|&at| &columns[at]).collect();
        let fixed = fixed_size(&own).filter(|_| layout == Layout::Fast);
        let pad_to = fixed.unwrap_or_else(|| bucket(&own));
        Cell { columns: members, pad_to, has_fixed_size: fixed.is_some() }
    };
    members.into_iter().map(cell).collect()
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
