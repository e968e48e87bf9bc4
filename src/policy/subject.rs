//! The column of a comparison, and what each comparison asks of it.

use sqlparser::ast::{BinaryOperator, Expr, UnaryOperator, Value as Sql};

use super::constraint::{Bounds, Constraint, Upper};
use super::error::PolicyError;
use crate::schema::Column;
use crate::value::{ColumnType, Value, matching_text};

/// Alternatives. With none, the comparison is never true.
pub(super) type AnyOf = Vec<Constraint>;

pub(super) struct Subject<'a> {
    pub(super) at: usize,
    pub(super) column: &'a Column,
}

impl Subject<'_> {
    /// `column operator literal`, for one of the six comparisons.
    pub(super) fn compared(
        &self,
        operator: &BinaryOperator,
        literal: &Expr,
    ) -> Result<AnyOf, PolicyError> {
        let value = self.literal(literal)?;
        let is_decimal = self.column.column_type() == ColumnType::Decimal;
        let at_least = |value| Bounds { at_least: Some(value), ..Bounds::default() };
        let below = |value, is_inclusive| Bounds {
            upper: Some(Upper { value, is_inclusive }),
            ..Bounds::default()
        };
        let bounds = match (operator, value.successor()) {
            (BinaryOperator::Eq, _) => return Ok(vec![Constraint::Equals(value)]),
            (BinaryOperator::NotEq, _) => return Ok(vec![self.other_than(value)]),
            _ if !self.column.column_type().is_ordered() => {
                return Err(PolicyError::NotOrdered(self.name()));
            }
            (BinaryOperator::GtEq, _) => at_least(value),
            (BinaryOperator::Lt, _) => below(value, false),
            (BinaryOperator::Gt, Some(next)) => at_least(next),
            (BinaryOperator::Gt, None) if is_decimal => {
                let excluded = [(self.column.matching_bytes(&value), value.clone())].into();
                Bounds { excluded, ..at_least(value) }
            }
            (BinaryOperator::Gt, None) => return Ok(Vec::new()),
            (_, Some(next)) => below(next, false),
            (_, None) if is_decimal => below(value, true),
            (_, None) => Bounds::default(),
        };
        Ok(vec![Constraint::Within(bounds)])
    }

    pub(super) fn is_null(&self, is_negated: bool) -> Constraint {
        match is_negated {
            true => Constraint::Within(Bounds::default()),
            false => Constraint::Equals(Value::NULL),
        }
    }

    /// The column alone, or `NOT` before it: unknown for null.
    pub(super) fn has_truth(&self, truth: bool) -> Result<Constraint, PolicyError> {
        if self.column.column_type() != ColumnType::Boolean {
            return Err(PolicyError::NotBoolean(self.name()));
        }
        Ok(self.other_than(self.parse(&(!truth).to_string())?))
    }

    pub(super) fn like(
        &self,
        pattern: &Expr,
        escape: Option<&Expr>,
    ) -> Result<Constraint, PolicyError> {
        let unsupported = || PolicyError::Pattern(self.name());
        if self.column.column_type() != ColumnType::Text {
            return Err(unsupported());
        }
        let text = |expr| Ok(self.literal(expr)?.as_str().unwrap_or_default().to_owned());
        let escape =
            escape.map(|it| text(it)?.parse::<char>().map_err(|_| unsupported())).transpose()?;
        let (pattern, mut start) = (text(pattern)?, String::new());
        let mut characters = pattern.chars();
        while let Some(character) = characters.next() {
            match character {
                _ if Some(character) == escape => {
                    start.push(characters.next().ok_or_else(unsupported)?)
                }
                '%' if escape != Some('%') && characters.all(|it| it == '%') => {
                    if start.starts_with(char::is_whitespace) {
                        // Values are trimmed for matching, so none starts so.
                        return Err(PolicyError::NeverHolds);
                    }
                    let prefix = matching_text(&start, self.column.ignores_case());
                    return Ok(Constraint::Within(Bounds { prefix, ..Bounds::default() }));
                }
                '%' | '_' => return Err(unsupported()),
                _ => start.push(character),
            }
        }
        Ok(Constraint::Equals(self.parse(&start)?))
    }

    /// Of booleans only the other one is left.
    fn other_than(&self, value: Value) -> Constraint {
        let opposite = if value.as_str() == Some("true") { "false" } else { "true" };
        match self.parse(opposite) {
            Ok(other) if self.column.column_type() == ColumnType::Boolean => {
                Constraint::Equals(other)
            }
            _ => Constraint::Within(Bounds {
                excluded: [(self.column.matching_bytes(&value), value)].into(),
                ..Bounds::default()
            }),
        }
    }

    fn literal(&self, literal: &Expr) -> Result<Value, PolicyError> {
        use ColumnType::{Boolean, Date, Decimal, Integer, Timestamp};

        let kind = self.column.column_type();
        let (sign, literal) = match literal {
            Expr::Nested(inner) => return self.literal(inner),
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } => ("-", &**expr),
            Expr::UnaryOp { op: UnaryOperator::Plus, expr } => ("+", &**expr),
            unsigned => ("", unsigned),
        };
        let literal = match literal {
            Expr::Value(literal) => &literal.value,
            Expr::TypedString(typed) if matches!(kind, Date | Timestamp) => &typed.value.value,
            _ => return Err(PolicyError::NotALiteral(self.name())),
        };
        match (literal, sign, kind) {
            (Sql::Null, ..) => Err(PolicyError::EqualsNull(self.name())),
            (Sql::SingleQuotedString(text), "", _) => self.parse(text),
            (Sql::Number(digits, _), _, Integer | Decimal | Boolean) => {
                self.parse(&format!("{sign}{digits}"))
            }
            (Sql::Boolean(truth), "", Boolean) => self.parse(&truth.to_string()),
            _ => Err(PolicyError::NotALiteral(self.name())),
        }
    }

    fn parse(&self, text: &str) -> Result<Value, PolicyError> {
        Value::parse(self.column.column_type(), text)
            .map_err(|it| PolicyError::Literal(self.name(), it))
    }

    fn name(&self) -> String {
        self.column.name().to_owned()
    }
}
