//! Parquet files, a page of each column at a time.
//!
//! The `parquet` crate reads the footer and decodes the values. Pages are cut and rows put together
//! here, since its page reader allocates whatever size a page claims and inflates gzip and Brotli
//! without a bound, and its rows round some times and panic on some types.

mod column;
mod dataframe;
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
use crate::hint::Hint;
use crate::json::out::JsonOut;
use crate::names::Wanted;
use crate::options::ReadOptions;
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
    stated_memory: Option<usize>,
}

impl Rows {
    pub(crate) fn open(
        store: Store,
        wanted: Option<&Wanted>,
        options: &ReadOptions,
        findings: &mut Findings,
    ) -> Result<Self, Problem> {
        let footer = footer::read(&store)?;
        let tree = Tree::of(footer.file_metadata(), wanted, options.binary_as_text)?;
        for leaf in tree.leaves.iter().filter(|leaf| leaf.meaning == column::Meaning::Binary) {
            let name = footer.file_metadata().schema_descr().column(leaf.column).path().string();
            let advice = (options.advice)(Hint::BinaryAsText);
            findings
                .notices
                .push(format!("column {name:.80?} is binary, so it is read as base64{advice}"));
        }
        let (store, columns) = (store.into(), Vec::new());
        let (row_bytes, stated_memory) = (options.max_row_bytes, options.max_parquet_bytes);
        Ok(Self {
            store,
            footer,
            tree,
            next_group: 0,
            columns,
            rows_left: 0,
            row_bytes,
            stated_memory,
        })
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
        if group.columns().len() != self.footer.file_metadata().schema_descr().num_columns() {
            return Err(footer::BROKEN.into());
        }
        let memory =
            Arc::new(Memory::new(self.stated_memory, self.tree.leaves.len(), self.store.length()));
        for leaf in &self.tree.leaves {
            let chunk = group.column(leaf.column);
            let pages = Pages::new(self.store.clone(), chunk, memory.clone());
            let pages =
                pages.map_err(|problem| problem.in_column(&chunk.column_path().string()))?;
            self.columns.push(Column::new(chunk.column_descr_ptr(), pages, leaf.meaning));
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
