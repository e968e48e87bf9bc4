//! Commented lines that suggest what else a column could provide for.
//!
//! A schema is public, so their values are examples, and never come from the rows.

use blindsieve::ColumnType;

pub(super) fn for_column(has_nulls: bool, kind: ColumnType, is_selectable: bool) -> String {
    let cuts = match kind {
        ColumnType::Integer => Some("[18, 65]  # <, <=, >, >= and BETWEEN"),
        ColumnType::Decimal => Some("[0, 37.5]  # < and >="),
        ColumnType::Date => Some("[2026-01-01]  # <, <=, >, >= and BETWEEN"),
        ColumnType::Timestamp => Some("[2026-01-01T00:00:00Z]  # < and >="),
        _ => None,
    };
    let is_label = is_selectable && kind == ColumnType::Text;
    let is_key = is_label || is_selectable && kind == ColumnType::Integer;
    let hints = [
        cuts.map(|cuts| format!("cuts = {cuts}, at bounds of your choice")),
        is_label.then(|| "prefixes = [1, 3]  # LIKE 'abc%', for prefixes of these lengths".into()),
        is_label.then(|| "excludable = [\"unknown\"]  # <> and NOT IN, for these values".into()),
        has_nulls.then(|| "presence = true  # IS NOT NULL".into()),
        is_key.then(|| "routing = true  # makes = free of pairings, and this column PUBLIC".into()),
    ];
    hints.into_iter().flatten().map(|hint| format!("# {hint}\n")).collect()
}
