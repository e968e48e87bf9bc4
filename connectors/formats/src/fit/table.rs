use blindsieve::{Schema, Suggestion, Value};

use super::warnings::{ColumnWarnings, UNDERSCORE};
use crate::error::{Problem, ReadError};
use crate::names::{self, Assigned, Likeness, Match, Names};
use crate::options::{Duplicates, ReadOptions};
use crate::raw::Header;
use crate::spelling;

/// The schema's column for each of the header's fields.
pub(super) fn place(
    header: &Header,
    schema: &Schema,
    duplicates: Duplicates,
    warnings: &mut ColumnWarnings,
) -> Result<Vec<Option<usize>>, ReadError> {
    let names = Names::of_columns(schema);
    let matching = |at: usize| {
        let is_named =
            |found: &Match| !header.names[at].is_empty() || found.likeness == Likeness::Exact;
        names.matching(&header.name(at)).filter(is_named)
    };
    let (width, matches) = (schema.columns().len(), (0..header.names.len()).map(matching));
    let (mut placement, mut unknown) = (vec![None; header.names.len()], Vec::new());
    let assigned = names::assign(matches, width, schema.drops_extra_fields(), duplicates);
    for (at, assigned) in assigned.into_iter().enumerate() {
        match assigned {
            Assigned::To(Match { index, likeness }) => {
                placement[at] = Some(index);
                if likeness == Likeness::ButForUnderscore {
                    warnings.warn(index, UNDERSCORE);
                }
            }
            Assigned::Unknown if !header.names[at].is_empty() => {
                unknown.push(&header.names[at][..])
            }
            Assigned::Duplicate => return Err(Problem::Duplicate.in_column(&header.name(at))),
            Assigned::Unknown | Assigned::Overridden => {}
        }
    }
    if let Some(name) = unknown.first().filter(|_| !schema.drops_extra_fields()) {
        return Err(Problem::UnknownField(names.suggest(name)).in_column(name));
    }
    match (0..width)
        .find(|column| !placement.contains(&Some(*column)))
        .map(|at| schema.columns()[at].name())
    {
        Some(name) => Err(Problem::MissingColumn(Suggestion::new(name, unknown)).in_column(name)),
        None => Ok(placement),
    }
}

pub(super) fn values(
    header: &Header,
    placement: &[Option<usize>],
    fields: &[String],
    schema: &Schema,
    options: &ReadOptions,
) -> Result<Vec<Value>, ReadError> {
    let is_listed = |text: &str| schema.null_values().iter().any(|null| null == text);
    let mut values = vec![Value::NULL; schema.columns().len()];
    for (at, (field, place)) in fields.iter().zip(placement).enumerate() {
        let trimmed = field.trim();
        let Some(place) = *place else {
            if header.names[at].is_empty() && !trimmed.is_empty() && !schema.drops_extra_fields() {
                return Err(
                    Problem::UnknownField(Suggestion::default()).in_column(&header.name(at))
                );
            }
            continue;
        };
        if !is_listed(trimmed) && !is_listed(field) {
            let column = &schema.columns()[place];
            values[place] =
                match spelling::parse(column.column_type(), field, header.marks, options) {
                    Err(_) if spelling::infinity(trimmed).is_some_and(is_listed) => Value::NULL,
                    parsed => parsed.map_err(|problem| problem.in_column(column.name()))?,
                };
        }
    }
    Ok(values)
}
