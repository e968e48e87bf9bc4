//! SQL policies, checked against a schema.

mod condition;
mod error;
mod sql;
#[cfg(test)]
mod tests;

pub(crate) use condition::Conjunction;
pub use error::PolicyError;
use sqlparser::ast::Ident;

use crate::name::Suggestion;
use crate::schema::Schema;

/// Granted columns, and the rows in which they are granted.
pub(crate) struct Policy {
    /// In the order in which they are delivered.
    pub(crate) columns: Vec<usize>,
    pub(crate) conjunctions: Vec<Conjunction>,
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
        let exact = columns.iter().map(|name| Ident::with_quote('"', name));
        Self::compile(text, schema, Some(exact.collect()))
    }

    fn compile(
        text: &str,
        schema: &Schema,
        fixed: Option<Vec<Ident>>,
    ) -> Result<Self, PolicyError> {
        let clauses = sql::parse(text)?;
        let is_other = |name: &String| !name.eq_ignore_ascii_case(schema.stream().as_str());
        if let Some(name) = clauses.stream.filter(is_other) {
            return Err(PolicyError::OtherStream(name));
        }
        let columns = match fixed.or(clauses.columns) {
            Some(names) => granted(&names, schema)?,
            None => (0..schema.columns().len()).collect(),
        };
        let conjunctions = match &clauses.condition {
            Some(expr) => condition::conjunctions(expr, schema)?,
            None => vec![Conjunction::new()],
        };
        Ok(Self { columns, conjunctions })
    }
}

fn granted(names: &[Ident], schema: &Schema) -> Result<Vec<usize>, PolicyError> {
    let mut columns = Vec::new();
    for name in names {
        let at = column_named(name, schema)?;
        if columns.contains(&at) {
            return Err(PolicyError::RepeatedColumn(name.value.clone()));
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

/// As in SQL, a name without quotes may be in another case, if that leaves no doubt.
fn column_named(name: &Ident, schema: &Schema) -> Result<usize, PolicyError> {
    let names = schema.names();
    let lower = name.value.to_lowercase();
    let is_alike = |known: &String| match name.quote_style {
        Some(_) => *known == name.value,
        None => known.to_lowercase() == lower,
    };
    let alike: Vec<_> = (0..names.len()).filter(|&at| is_alike(&names[at])).collect();
    match alike[..] {
        [only] => Ok(only),
        // Preferring the exact one would let a rotation move a condition to a new column.
        [_, _, ..] => Err(PolicyError::AmbiguousColumn(name.value.clone())),
        _ => {
            let suggestion = Suggestion::new(&name.value, names.iter().map(String::as_str));
            Err(PolicyError::UnknownColumn(name.value.clone(), suggestion))
        }
    }
}
