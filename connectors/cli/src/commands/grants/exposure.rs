//! What the selector's verdicts give away of a sample. No value is printed.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use blindsieve::{ColumnExposure, Owner, SubscriberName};
use blindsieve_formats::{Fitter, ReadOptions, RowReader};
use serde::Serialize;

use crate::files;
use crate::terminal::{count, say, some_of};

#[derive(Serialize)]
pub(super) struct Column {
    column: String,
    /// Of the sample's rows, from 0 to 1.
    exposed: f64,
    grants: Vec<SubscriberName>,
    routing: bool,
    constant: bool,
}

pub(super) fn measure(owner: &Owner, sample: &Path, options: &ReadOptions) -> Result<Vec<Column>> {
    let ((file, name), schema) = (files::open(Some(sample))?, owner.public_key().schema());
    let (mut exposure, mut fitter) = (owner.exposure()?, Fitter::new(schema.clone(), options));
    let read = || {
        let mut rows = RowReader::of_file(file, schema, options)?;
        rows.try_for_each(|raw| anyhow::Ok(exposure.add(&fitter.fit(&raw?)?)?))
    };
    read().with_context(|| name.clone())?;
    let rows = exposure.rows();
    ensure!(rows > 0, "{name}: it has no rows");
    say!(
        "Of {}, these shares look alike to the selector only to rows with the same value. A small sample overstates them.",
        count(rows, "row")
    );
    if schema.cover().is_some() {
        say!("  Cover is left out: it blurs what a match tells, and not what a miss does.");
    }
    let column = |found: ColumnExposure| Column {
        column: found.name,
        exposed: found.exposed_rows as f64 / rows as f64,
        grants: found.causes.into_iter().collect(),
        routing: found.is_routing,
        constant: found.is_constant,
    };
    Ok(exposure.columns().into_iter().map(column).collect())
}

pub(super) fn table(columns: &[Column]) -> Vec<String> {
    let width = columns.iter().map(|it| it.column.chars().count()).max().unwrap_or(0).max(6);
    let line = |column: &Column| {
        let cause = match column {
            Column { routing: true, .. } => "routing".into(),
            Column { constant: true, .. } => "the sample has one value".into(),
            _ => some_of(&column.grants),
        };
        // Rounded up, so that a few exposed rows do not show as none.
        let percent = (column.exposed * 1000.0 - 1e-9).ceil().abs() / 10.0;
        format!("{:<width$}  {percent:>6.1}%  {cause}", column.column).trim_end().to_owned()
    };
    [format!("{:<width$}  exposed  by", "column")]
        .into_iter()
        .chain(columns.iter().map(line))
        .collect()
}
