//! One grant of an M-token, with its points checked.

use std::sync::Arc;

use rayon::prelude::*;

use crate::apply::Loaded;
use crate::scheme::cell;
use crate::value::{ColumnType, Row, Value};
use crate::wire::FormatError;
use crate::wire::section::{Access, Terms};

/// A column that follows the granted ones, and tells of the record itself.
#[derive(Clone, Copy)]
pub(super) enum Extra {
    Producer,
    Id,
}

/// A section of the M-token, ready for use.
pub(super) struct Usable {
    names: Arc<[String]>,
    types: Arc<[ColumnType]>,
    extras: Vec<Extra>,
    pub(super) cells: Vec<usize>,
    /// By conjunction, then as in `cells`.
    pub(super) tokens: Vec<Vec<Loaded>>,
}

impl Usable {
    pub(super) fn new(access: &Access) -> Result<Self, FormatError> {
        let load = |terms: &Terms| terms.decode(access.header_points()).map(Loaded::new);
        let tokens =
            access.conjunctions.par_iter().map(|cells| cells.par_iter().map(load).collect());
        Ok(Self {
            names: access.columns.iter().map(|&at| access.schema.names()[at].clone()).collect(),
            types: access
                .columns
                .iter()
                .map(|&at| access.schema.columns()[at].column_type())
                .collect(),
            extras: Vec::new(),
            cells: access.schema.cells_holding(&access.columns),
            tokens: tokens.collect::<Result<_, _>>()?,
        })
    }

    /// Whether the name was free.
    pub(super) fn add_column(&mut self, name: &str, extra: Extra) -> bool {
        let is_free = !self.names.iter().any(|known| known == name);
        self.extras.push(extra);
        self.names = self.names.iter().cloned().chain([name.into()]).collect();
        self.types = self.types.iter().copied().chain([ColumnType::Text]).collect();
        is_free
    }

    pub(super) fn row(
        &self,
        access: &Access,
        padded: &[Vec<u8>],
        text_of: impl Fn(Extra) -> Option<String>,
    ) -> Result<Row, FormatError> {
        let schema = &access.schema;
        let mut all = vec![Value::NULL; schema.columns().len()];
        for (cell, padded) in self.cells.iter().map(|&at| &schema.cells()[at]).zip(padded) {
            let values = cell::read_padded(padded, cell, schema);
            let values = values.ok_or(FormatError::Damaged("a cell holds no value of its type"))?;
            cell.columns.iter().zip(values).for_each(|(&at, value)| all[at] = value);
        }
        let values = access.columns.iter().map(|&at| std::mem::replace(&mut all[at], Value::NULL));
        let extra = |extra: &Extra| Value::parse(ColumnType::Text, &text_of(*extra)?).ok();
        let values =
            values.chain(self.extras.iter().map(|it| extra(it).unwrap_or(Value::NULL))).collect();
        Ok(Row { names: self.names.clone(), types: self.types.clone(), values })
    }
}
