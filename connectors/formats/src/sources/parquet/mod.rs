//! Parquet files, a page of each column at a time.
//!
//! The `parquet` crate reads the footer and decodes the values. Pages are cut and rows put together
//! here, since it trusts a page's sizes, and its rows round some times and panic on some types.

mod column;
mod delta;
mod footer;
mod pages;
pub(crate) mod store;
mod thrift;
mod tree;

use std::sync::Arc;

use column::Column;
use pages::{Memory, Pages};
use parquet::file::metadata::ParquetMetaData;
use store::Store;
use tree::Tree;

use crate::error::{Problem, ReadError};
use crate::json::out::JsonOut;
use crate::raw::{Content, RawRow};
use crate::sources::{Findings, Source};
use crate::types::shape::Shape;

pub(crate) struct Rows {
    store: Arc<Store>,
    footer: ParquetMetaData,
    tree: Tree,
    next_group: usize,
    /// Of the row group that is being read.
    columns: Vec<Column>,
    rows_left: u64,
    row_bytes: usize,
}

impl Rows {
    pub(crate) fn open(
        store: Store,
        row_bytes: usize,
        findings: &mut Findings,
    ) -> Result<Self, Problem> {
        let footer = footer::read(&store)?;
        let tree = Tree::of(footer.file_metadata().schema_descr())?;
        let columns = footer.file_metadata().schema_descr().columns().iter().zip(&tree.leaves);
        for (column, _) in columns.filter(|(_, meaning)| **meaning == column::Meaning::Binary) {
            let name = column.path().string();
            findings.notices.push(format!("column {name:.80?} is binary, so it is read as base64"));
        }
        let (store, columns) = (store.into(), Vec::new());
        Ok(Self { store, footer, tree, next_group: 0, columns, rows_left: 0, row_bytes })
    }

    /// False after the last one.
    fn next_group(&mut self) -> Result<bool, ReadError> {
        for mut column in self.columns.drain(..) {
            if column.levels()?.is_some() {
                return Err(column.unequal());
            }
        }
        let Some(group) = self.footer.row_groups().get(self.next_group) else { return Ok(false) };
        self.next_group += 1;
        self.rows_left = group.num_rows().try_into().map_err(|_| footer::BROKEN)?;
        if group.columns().len() != self.tree.leaves.len() {
            return Err(footer::BROKEN.into());
        }
        let memory = Arc::new(Memory::default());
        for (chunk, meaning) in group.columns().iter().zip(&self.tree.leaves) {
            let pages = Pages::new(self.store.clone(), chunk, memory.clone());
            let pages = pages.map_err(|it| it.in_column(&chunk.column_path().string()))?;
            self.columns.push(Column::new(chunk.column_descr_ptr(), pages, *meaning));
        }
        Ok(true)
    }
}

impl Source for Rows {
    fn shape(&self) -> Option<&Arc<Shape>> {
        Some(&self.tree.shape)
    }

    fn read(&mut self, _: &mut Findings) -> Result<Option<RawRow>, ReadError> {
        while self.rows_left == 0 {
            if !self.next_group()? {
                return Ok(None);
            }
        }
        self.rows_left -= 1;
        let mut out = JsonOut::new(self.row_bytes);
        self.tree.write_row(&mut self.columns, &mut out)?;
        Ok(Some(RawRow::new(None, out.text, Content::Typed(self.tree.shape.clone()))))
    }
}
