use blindsieve::{Schema, Suggestion, Value};

use crate::error::{Problem, ReadError};
use crate::names::Names;
use crate::options::{Duplicates, RaggedRows, ReadOptions};
use crate::raw::Header;
use crate::spelling;

/// The schema's column for each of the header's fields.
pub(super) fn place(
    header: &Header,
    schema: &Schema,
    duplicates: Duplicates,
) -> Result<Vec<Option<usize>>, ReadError> {
    let names = Names::of_columns(schema);
    let mut placement = vec![None; header.names.len()];
    let mut field_of = vec![None; schema.columns().len()];
    let mut unknown = Vec::new();
    for at in 0..header.names.len() {
        let name = header.name(at);
        let found =
            if header.names[at].is_empty() { names.find_exact(&name) } else { names.find(&name) };
        let Some(column) = found else {
            unknown.extend(Some(&header.names[at][..]).filter(|name| !name.is_empty()));
            continue;
        };
        match (field_of[column], duplicates) {
            (Some(_), Duplicates::Refuse) => return Err(Problem::Duplicate.in_column(&name)),
            (Some(_), Duplicates::First) => continue,
            (Some(earlier), Duplicates::Last) => placement[earlier] = None,
            (None, _) => {}
        }
        (placement[at], field_of[column]) = (Some(column), Some(at));
    }
    if let Some(name) = unknown.first().filter(|_| !schema.drops_extra_fields()) {
        return Err(Problem::UnknownField(names.suggest(name)).in_column(name));
    }
    match field_of.iter().position(Option::is_none).map(|at| schema.columns()[at].name()) {
        Some(name) => Err(Problem::MissingColumn(Suggestion::new(name, unknown)).in_column(name)),
        None => Ok(placement),
    }
}

/// Even an empty field too many may mean that an unquoted delimiter has shifted the rest.
pub(crate) fn check_width(
    header: &Header,
    fields: &[String],
    options: &ReadOptions,
) -> Result<(), ReadError> {
    let width = header.names.len();
    let is_empty_past =
        |width| fields.iter().skip(width).all(|field: &String| field.trim().is_empty());
    let lacks_only_unnamed =
        fields.len() < width && header.names[fields.len()..].concat().is_empty();
    let may_fill = options.ragged_rows == RaggedRows::Fill && is_empty_past(width);
    if fields.len() == width || lacks_only_unnamed || may_fill {
        return Ok(());
    }
    Err(Problem::Ragged(fields.len(), width).in_column(&header.name(fields.len().min(width))))
}

pub(super) fn values(
    header: &Header,
    placement: &[Option<usize>],
    fields: &[String],
    schema: &Schema,
    options: &ReadOptions,
) -> Result<Vec<Value>, ReadError> {
    check_width(header, fields, options)?;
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
        if !schema.null_values().iter().any(|null| null == trimmed || null == field) {
            let column = &schema.columns()[place];
            values[place] = spelling::parse(column.column_type(), field, header.marks, options)
                .map_err(|problem| problem.in_column(column.name()))?;
        }
    }
    Ok(values)
}
