use std::sync::Arc;

use super::{ColumnType, Value};

/// Named values: a whole row on its way to be sealed, or the granted columns of an opened one.
///
/// [`Schema::row`](crate::Schema::row) makes one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub(crate) names: Arc<[String]>,
    pub(crate) types: Arc<[ColumnType]>,
    pub(crate) values: Vec<Value>,
}

impl Row {
    /// The column names, in order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The columns' types, which a null alone does not tell, in the order of [`names`](Self::names).
    pub fn types(&self) -> &[ColumnType] {
        &self.types
    }

    /// The values, in the order of [`names`](Self::names).
    pub fn values(&self) -> &[Value] {
        &self.values
    }

    /// The value of a column, if the row holds that column.
    pub fn get(&self, column: &str) -> Option<&Value> {
        self.values.get(self.names.iter().position(|name| name == column)?)
    }
}
