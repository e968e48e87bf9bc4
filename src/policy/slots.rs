//! Constraints as equalities on slots. What the schema has no slot for is refused, never rounded.

use std::collections::BTreeMap;

use super::condition::Constraints;
use super::constraint::{Bounds, Constraint};
use super::error::PolicyError;
use crate::schema::slot::Holds;
use crate::schema::{Column, Schema};
use crate::value::{ColumnType, Value};

/// The matching bytes wanted of each slot. An empty one holds for every row.
pub(crate) type Conjunction = BTreeMap<usize, Vec<u8>>;

type Wanted = Result<(usize, Vec<u8>), PolicyError>;

pub(super) fn conjunction(
    constraints: &Constraints,
    schema: &Schema,
) -> Result<Conjunction, PolicyError> {
    let of_column = |(&at, constraint): (&usize, &Constraint)| {
        let own = schema.slots().iter().enumerate().filter(|(_, slot)| slot.column == at);
        let slots = own.map(|(index, slot)| (index, &slot.holds)).collect();
        let slots = Slots { column: &schema.columns()[at], slots };
        match constraint {
            Constraint::Equals(value) => vec![slots.equals(value)],
            Constraint::Within(bounds) => slots.within(bounds),
        }
    };
    constraints.iter().flat_map(of_column).collect()
}

/// One column's slots, each with its index.
struct Slots<'a> {
    column: &'a Column,
    slots: Vec<(usize, &'a Holds)>,
}

impl Slots<'_> {
    fn equals(&self, value: &Value) -> Wanted {
        // Every slot tells null from a value, and each of a boolean's tells its two values apart.
        let tells = |holds: &Holds| match holds {
            Holds::Value => true,
            Holds::Is(_) if self.column.column_type() == ColumnType::Boolean => true,
            _ => value.as_str().is_none(),
        };
        let found = self.slots.iter().find(|(_, holds)| tells(holds));
        let (index, holds) =
            found.ok_or_else(|| PolicyError::NotSelectable(self.column.name().into()))?;
        Ok((*index, holds.of(self.column, value)))
    }

    fn within(&self, bounds: &Bounds) -> Vec<Wanted> {
        let mut wanted = Vec::new();
        wanted.extend(bounds.at_least.iter().map(|cut| self.at_least(cut, true)));
        wanted.extend(bounds.upper.iter().map(|upper| match upper.is_inclusive {
            false => self.at_least(&upper.value, false),
            true => Err(self.no_decimal_bound(&upper.value, "<=", "<")),
        }));
        wanted.extend((!bounds.prefix.is_empty()).then(|| self.starts_with(&bounds.prefix)));
        wanted.extend(bounds.excluded.iter().map(|(bytes, value)| {
            self.answer(&Holds::Is(bytes.clone()), false).ok_or_else(|| {
                match bounds.at_least.as_ref() == Some(value) && value.successor().is_none() {
                    true => self.no_decimal_bound(value, ">", ">="),
                    false => self.not_excludable(value),
                }
            })
        }));
        if wanted.is_empty() {
            let lacks = || self.lacks("IS NOT NULL".into(), "presence = true".into(), &[]);
            wanted.push(self.answer(&Holds::IsNull, false).ok_or_else(lacks));
        }
        wanted
    }

    fn answer(&self, question: &Holds, truth: bool) -> Option<(usize, Vec<u8>)> {
        Some((self.index_of(question)?, question.answer(truth)))
    }

    fn index_of(&self, wanted: &Holds) -> Option<usize> {
        self.slots.iter().find(|(_, holds)| *holds == wanted).map(|(index, _)| *index)
    }

    fn at_least(&self, cut: &Value, truth: bool) -> Wanted {
        self.answer(&Holds::AtLeast(cut.clone()), truth).ok_or_else(|| {
            let operator = if truth { ">=" } else { "<" };
            let (mut cuts, at) = self.cuts_around(cut);
            let nearest = self.nearest(&cuts, at, operator);
            cuts.insert(at, cut);
            let line = format!("cuts = [{}]", joined(cuts.into_iter().map(in_toml)));
            self.lacks(format!("{operator} {}", in_sql(cut)), line, &nearest)
        })
    }

    /// The column's cuts, and where this value would stand among them.
    fn cuts_around<'v>(&'v self, value: &Value) -> (Vec<&'v Value>, usize) {
        let cut = |(_, holds): &(usize, &'v Holds)| {
            if let Holds::AtLeast(cut) = holds { Some(cut) } else { None }
        };
        let cuts: Vec<_> = self.slots.iter().filter_map(cut).collect();
        let at = cuts.partition_point(|cut| cut.compare(value).is_lt());
        (cuts, at)
    }

    fn nearest(&self, cuts: &[&Value], at: usize, operator: &str) -> Vec<String> {
        let around = &cuts[at.saturating_sub(1)..cuts.len().min(at + 1)];
        around.iter().map(|cut| format!("{operator} {}", in_sql(cut))).collect()
    }

    fn no_decimal_bound(&self, value: &Value, operator: &str, instead: &str) -> PolicyError {
        let (name, value) = (self.column.name(), in_sql(value));
        PolicyError::DecimalBound(
            format!("{name} {operator} {value}"),
            format!("{name} {instead} {value}"),
        )
    }

    fn starts_with(&self, prefix: &str) -> Wanted {
        let length = prefix.chars().count();
        let holds = Holds::Prefix(length);
        self.index_of(&holds).map(|index| (index, holds.text(prefix))).ok_or_else(|| {
            let like =
                |length| format!("LIKE '{}%'", prefix.chars().take(length).collect::<String>());
            let mut lengths: Vec<_> =
                self.column.prefixes().iter().map(|it| usize::from(*it)).collect();
            let at = lengths.partition_point(|it| *it < length);
            let shorter: Vec<_> = lengths[..at].last().map(|it| like(*it)).into_iter().collect();
            lengths.insert(at, length);
            let line = format!("prefixes = [{}]", joined(lengths.iter().map(usize::to_string)));
            self.lacks(like(length), line, &shorter)
        })
    }

    fn not_excludable(&self, value: &Value) -> PolicyError {
        let known =
            self.column.excludable().flat_map(|it| Value::parse(self.column.column_type(), it));
        let all = known.chain([value.clone()]).map(|it| in_toml(&it));
        self.lacks(format!("<> {}", in_sql(value)), format!("excludable = [{}]", joined(all)), &[])
    }

    fn lacks(&self, test: String, line: String, nearest: &[String]) -> PolicyError {
        let column = self.column.name().to_owned();
        let nearest = nearest.iter().map(|test| format!("{column} {test}")).collect();
        PolicyError::NoSlot { test: format!("{column} {test}"), column, nearest, line }
    }
}

fn joined(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

fn is_number(value: &Value) -> bool {
    matches!(value.column_type(), Some(ColumnType::Integer | ColumnType::Decimal))
}

fn in_sql(value: &Value) -> String {
    let text = value.as_str().unwrap_or_default();
    if is_number(value) { text.into() } else { format!("'{}'", text.replace('\'', "''")) }
}

fn in_toml(value: &Value) -> String {
    let text = value.as_str().unwrap_or_default();
    // TOML's integers end at 64 bits.
    if is_number(value) && text.len() <= 18 {
        text.into()
    } else {
        toml::Value::from(text).to_string()
    }
}
