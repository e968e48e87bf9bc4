//! SQL policies, checked against a schema.

mod condition;
mod constraint;
mod error;
mod names;
mod slots;
mod sql;
mod subject;
#[cfg(test)]
mod tests;

use condition::{Constraints, Expander};
pub use error::PolicyError;
pub(crate) use slots::Conjunction;
use sqlparser::ast::Ident;

use crate::schema::Schema;

/// Granted columns, and the rows in which they are granted.
pub(crate) struct Policy {
    /// In the order in which they are delivered.
    pub(crate) columns: Vec<usize>,
    pub(crate) conjunctions: Vec<Conjunction>,
    /// The column of each comparison, in the order of the text.
    pub(crate) tested: Vec<usize>,
    /// The conjunctions, before they were put in terms of slots.
    alternatives: Vec<Constraints>,
}

impl Policy {
    pub(crate) fn new(text: &str, schema: &Schema) -> Result<Self, PolicyError> {
        Self::compile(text, schema, None)
    }

    /// For another generation than the one it was granted in. The columns are those that
    /// `SELECT` meant then, so `*` never widens.
    pub(crate) fn with_columns(
        text: &str,
        schema: &Schema,
        columns: &[String],
    ) -> Result<Self, PolicyError> {
        let exact = columns.iter().map(|name| vec![Ident::with_quote('"', name)]);
        Self::compile(text, schema, Some(exact.collect()))
    }

    /// Whether `other` matches every row that this does. It may miss that only several of the
    /// other's conjunctions together do so.
    pub(crate) fn implies(&self, other: &Self, schema: &Schema) -> bool {
        let is_covered =
            |own| other.alternatives.iter().any(|it| condition::implies(own, it, schema));
        self.alternatives.iter().all(is_covered)
    }

    fn compile(
        text: &str,
        schema: &Schema,
        fixed: Option<Vec<Vec<Ident>>>,
    ) -> Result<Self, PolicyError> {
        let clauses = sql::parse(text)?;
        clauses.streams.iter().try_for_each(|name| names::check_stream(name, schema))?;
        let columns = match fixed.or(clauses.columns) {
            Some(names) => granted(&names, schema)?,
            None => (0..schema.columns().len()).collect(),
        };
        let mut expander = Expander::new(schema);
        let alternatives = match &clauses.condition {
            Some(expr) => expander.conjunctions(expr)?,
            None => vec![Default::default()],
        };
        let conjunctions = alternatives.iter().map(|it| slots::conjunction(it, schema));
        Ok(Self {
            columns,
            conjunctions: conjunctions.collect::<Result<_, _>>()?,
            tested: expander.tested,
            alternatives,
        })
    }
}

fn granted(names: &[Vec<Ident>], schema: &Schema) -> Result<Vec<usize>, PolicyError> {
    let mut columns = Vec::new();
    for name in names {
        let at = names::column_at(name, schema)?;
        if columns.contains(&at) {
            return Err(PolicyError::RepeatedColumn(schema.names()[at].clone()));
        }
        columns.push(at);
    }
    for cell in schema.cells_holding(&columns) {
        if let Some(&missing) = schema.cells()[cell].columns.iter().find(|at| !columns.contains(at))
        {
            let column = &schema.columns()[missing];
            let group = column.group().unwrap_or_default().to_owned();
            return Err(PolicyError::PartOfGroup { group, missing: column.name().to_owned() });
        }
    }
    Ok(columns)
}
