//! The columns that a policy names.

use sqlparser::ast::Ident;

use super::error::PolicyError;
use crate::name::Suggestion;
use crate::schema::Schema;

pub(super) fn check_stream(name: &str, schema: &Schema) -> Result<(), PolicyError> {
    let is_own = name.eq_ignore_ascii_case(schema.stream().as_str());
    if is_own { Ok(()) } else { Err(PolicyError::OtherStream(name.into())) }
}

/// `column` or `stream.column`.
pub(super) fn column_at(parts: &[Ident], schema: &Schema) -> Result<usize, PolicyError> {
    match parts {
        [name] => column_named(name, schema),
        [stream, name] if check_stream(&stream.value, schema).is_ok() => column_named(name, schema),
        _ => {
            let dotted = parts.iter().map(|it| &it.value[..]).collect::<Vec<_>>().join(".");
            Err(unknown(dotted, schema))
        }
    }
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
        _ => Err(unknown(name.value.clone(), schema)),
    }
}

fn unknown(name: String, schema: &Schema) -> PolicyError {
    let suggestion = Suggestion::new(&name, schema.names().iter().map(String::as_str));
    PolicyError::UnknownColumn(name, suggestion)
}
