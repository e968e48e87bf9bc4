//! A `WHERE` clause, multiplied out into conjunctions.

use std::collections::BTreeMap;

use sqlparser::ast::{BinaryOperator, Expr, Ident, InTarget, UnaryOperator, Value as Sql};

use super::{PolicyError, column_named};
use crate::limits::CONJUNCTIONS;
use crate::schema::{Column, Schema};
use crate::value::{ColumnType, Value};

/// The matching bytes wanted of each slot. An empty one holds for every row.
pub(crate) type Conjunction = BTreeMap<usize, Vec<u8>>;

/// Intermediate results may pass the limit, since a later `AND` can rule most of them out.
const WORKING_LIMIT: usize = 4 * CONJUNCTIONS;

pub(super) fn conjunctions(expr: &Expr, schema: &Schema) -> Result<Vec<Conjunction>, PolicyError> {
    match expand(expr, schema)? {
        none if none.is_empty() => Err(PolicyError::NeverHolds),
        many if many.len() > CONJUNCTIONS => Err(PolicyError::TooManyConjunctions),
        conjunctions => Ok(conjunctions),
    }
}

fn expand(expr: &Expr, schema: &Schema) -> Result<Vec<Conjunction>, PolicyError> {
    let unsupported = || PolicyError::Unsupported(describe(expr));
    let subject = |expr: &Expr| Subject::new(&name_in(expr).ok_or_else(unsupported)?, schema);
    let mut any = Vec::new();
    match expr {
        Expr::Nested(inner) => return expand(inner, schema),
        Expr::BinaryOp { op: op @ BinaryOperator::Or, .. } => {
            for operand in operands(expr, op) {
                expand(operand, schema)?.into_iter().try_for_each(|one| add(&mut any, one))?;
            }
        }
        Expr::BinaryOp { op: op @ BinaryOperator::And, .. } => {
            any.push(Conjunction::new());
            for operand in operands(expr, op) {
                any = both(&any, &expand(operand, schema)?)?;
            }
        }
        Expr::BinaryOp { op: BinaryOperator::Eq, left, right } => {
            let (name, literal) =
                if name_in(left).is_some() { (left, right) } else { (right, left) };
            any.push(subject(name)?.equals(literal)?);
        }
        Expr::In { expr, target: InTarget::List(list), negated: false, global: false } => {
            let subject = subject(expr)?;
            list.iter().try_for_each(|literal| add(&mut any, subject.equals(literal)?))?;
        }
        Expr::IsNull(expr) => any.push(subject(expr)?.is(&Value::NULL)),
        _ => return Err(unsupported()),
    }
    Ok(any)
}

/// `user` and a few more names parse as functions without brackets.
fn name_in(expr: &Expr) -> Option<Ident> {
    match expr {
        Expr::Identifier(name) => Some(name.clone()),
        Expr::Nested(inner) => name_in(inner),
        Expr::Function(function) if function.args == sqlparser::ast::FunctionArguments::None => {
            Some(Ident::new(function.name.to_string()))
        }
        _ => None,
    }
}

fn describe(expr: &Expr) -> String {
    match expr {
        Expr::BinaryOp { op, .. } if *op != BinaryOperator::Eq => op.to_string(),
        other => other.to_string().chars().take(80).collect(),
    }
}

/// The operands of `a OR b OR c`, left to right, without recursing along the chain.
fn operands<'a>(mut expr: &'a Expr, chained: &BinaryOperator) -> Vec<&'a Expr> {
    let mut operands = Vec::new();
    while let Expr::BinaryOp { left, op, right } = expr
        && op == chained
    {
        operands.push(&**right);
        expr = left;
    }
    operands.push(expr);
    operands.reverse();
    operands
}

fn both(left: &[Conjunction], right: &[Conjunction]) -> Result<Vec<Conjunction>, PolicyError> {
    let mut any = Vec::new();
    for a in left {
        for b in right {
            if b.iter().all(|(slot, wanted)| a.get(slot).is_none_or(|other| other == wanted)) {
                add(&mut any, a.clone().into_iter().chain(b.clone()).collect())?;
            }
        }
    }
    Ok(any)
}

/// Keeps only the weakest conjunctions: a stronger one would tell the selector more for nothing.
fn add(any: &mut Vec<Conjunction>, new: Conjunction) -> Result<(), PolicyError> {
    let within = |weak: &Conjunction, strong: &Conjunction| {
        weak.iter().all(|(slot, wanted)| strong.get(slot) == Some(wanted))
    };
    if !any.iter().any(|kept| within(kept, &new)) {
        any.retain(|kept| !within(&new, kept));
        any.push(new);
    }
    if any.len() > WORKING_LIMIT { Err(PolicyError::TooManyConjunctions) } else { Ok(()) }
}

/// The column of a comparison.
struct Subject<'a> {
    column: &'a Column,
    slot: usize,
}

impl<'a> Subject<'a> {
    fn new(name: &Ident, schema: &'a Schema) -> Result<Self, PolicyError> {
        let at = column_named(name, schema)?;
        let column = &schema.columns()[at];
        let slot = schema.selectable().iter().position(|selectable| *selectable == at);
        let slot = slot.ok_or_else(|| PolicyError::NotSelectable(column.name().into()))?;
        Ok(Self { column, slot })
    }

    fn is(&self, value: &Value) -> Conjunction {
        [(self.slot, self.column.matching_bytes(value))].into()
    }

    fn equals(&self, literal: &Expr) -> Result<Conjunction, PolicyError> {
        use ColumnType::{Boolean, Date, Decimal, Integer, Timestamp};

        let name = || self.column.name().to_owned();
        let kind = self.column.column_type();
        let (sign, literal) = match literal {
            Expr::Nested(inner) => return self.equals(inner),
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } => ("-", &**expr),
            Expr::UnaryOp { op: UnaryOperator::Plus, expr } => ("+", &**expr),
            unsigned => ("", unsigned),
        };
        let literal = match literal {
            Expr::Value(literal) => &literal.value,
            Expr::TypedString(typed) if matches!(kind, Date | Timestamp) => &typed.value.value,
            _ => return Err(PolicyError::NotALiteral(name())),
        };
        let text = match (literal, sign, kind) {
            (Sql::Null, ..) => return Err(PolicyError::EqualsNull(name())),
            (Sql::SingleQuotedString(text), "", _) => text.clone(),
            (Sql::Number(digits, _), _, Integer | Decimal | Boolean) => format!("{sign}{digits}"),
            (Sql::Boolean(truth), "", Boolean) => truth.to_string(),
            _ => return Err(PolicyError::NotALiteral(name())),
        };
        let value =
            Value::parse(kind, &text).map_err(|error| PolicyError::Literal(name(), error))?;
        Ok(self.is(&value))
    }
}
