//! A `WHERE` clause, multiplied out into conjunctions.
//!
//! `NOT` is carried down to the comparisons. De Morgan's laws hold in SQL's three-valued logic, and
//! a comparison with null is unknown either way round, so no row is gained or lost by that.

use std::collections::BTreeMap;

use sqlparser::ast::{BinaryOperator, Expr, Ident, InTarget, UnaryOperator};

use super::constraint::Constraint;
use super::error::PolicyError;
use super::names::column_at;
use super::subject::{AnyOf, Subject};
use crate::limits::CONJUNCTIONS;
use crate::schema::Schema;

/// What is asked of each column. An empty one holds for every row.
pub(super) type Constraints = BTreeMap<usize, Constraint>;

type Alternatives = Result<Vec<Constraints>, PolicyError>;

/// Intermediate results may pass the limit, since a later `AND` can rule most of them out.
const WORKING_LIMIT: usize = 4 * CONJUNCTIONS;

pub(super) struct Expander<'a> {
    schema: &'a Schema,
    /// The column of each comparison so far.
    pub(super) tested: Vec<usize>,
}

impl<'a> Expander<'a> {
    pub(super) fn new(schema: &'a Schema) -> Self {
        Self { schema, tested: Vec::new() }
    }

    pub(super) fn conjunctions(&mut self, expr: &Expr) -> Alternatives {
        match self.expand(expr, false)? {
            none if none.is_empty() => Err(PolicyError::NeverHolds),
            many if many.len() > CONJUNCTIONS => Err(PolicyError::TooManyConjunctions),
            conjunctions => Ok(conjunctions),
        }
    }

    /// Where `expr` is true, or with `not` where it is false.
    fn expand(&mut self, expr: &Expr, not: bool) -> Alternatives {
        use BinaryOperator::{And, Eq, GtEq, LtEq, NotEq, Or};

        let (all_hold, subject, parts): (bool, Subject<'_>, Vec<AnyOf>) = match expr {
            Expr::Nested(inner) => return self.expand(inner, not),
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => return self.expand(expr, !not),
            Expr::BinaryOp { op: op @ (And | Or), .. } => {
                let (all_hold, mut so_far) = ((*op == And) != not, None);
                for operand in operands(expr, op) {
                    let next = self.expand(operand, not)?;
                    so_far = Some(self.join(all_hold, so_far, next)?);
                }
                return Ok(so_far.unwrap_or_default());
            }
            Expr::In { expr: name, target: InTarget::List(list), negated, global: false } => {
                let (subject, not) = (self.subject(name, expr)?, not != *negated);
                let each =
                    list.iter().map(|it| subject.compared(if not { &NotEq } else { &Eq }, it));
                let parts = each.collect::<Result<_, _>>()?;
                (not, subject, parts)
            }
            Expr::Between { expr: name, negated, low, high } => {
                let (subject, not) = (self.subject(name, expr)?, not != *negated);
                let bound = |op: BinaryOperator, it| subject.compared(&negated_if(&op, not), it);
                let parts = vec![bound(GtEq, low)?, bound(LtEq, high)?];
                (!not, subject, parts)
            }
            _ => {
                let (subject, any) = self.comparison(expr, not)?;
                (true, subject, vec![any])
            }
        };
        let mut so_far = None;
        for any in parts {
            let next = any.into_iter().map(|it| [(subject.at, it)].into()).collect();
            so_far = Some(self.join(all_hold, so_far, next)?);
        }
        Ok(so_far.unwrap_or_default())
    }

    fn comparison(&mut self, expr: &Expr, not: bool) -> Result<(Subject<'a>, AnyOf), PolicyError> {
        let unsupported = || PolicyError::Unsupported(describe(expr));
        let (name, truth, is_not) = match expr {
            Expr::BinaryOp { op, left, right } => {
                let mirrored = mirrored(op).ok_or_else(unsupported)?;
                let (name, op, literal) = if name_in(left).is_some() {
                    (left, op, right)
                } else {
                    (right, &mirrored, left)
                };
                let subject = self.subject(name, expr)?;
                return subject.compared(&negated_if(op, not), literal).map(|any| (subject, any));
            }
            Expr::Like { negated, any: false, expr: name, pattern, escape_char }
            | Expr::ILike { negated, any: false, expr: name, pattern, escape_char }
                if *negated == not =>
            {
                let subject = self.subject(name, expr)?;
                if matches!(expr, Expr::ILike { .. }) && !subject.column.ignores_case() {
                    return Err(unsupported());
                }
                return subject.like(pattern, escape_char.as_deref()).map(|it| (subject, vec![it]));
            }
            Expr::Like { .. } | Expr::ILike { .. } => {
                return Err(PolicyError::Unsupported("NOT LIKE".into()));
            }
            Expr::IsNull(name) => (name, None, not),
            Expr::IsNotNull(name) => (name, None, !not),
            Expr::IsTrue(name) => (name, Some(true), not),
            Expr::IsNotTrue(name) => (name, Some(true), !not),
            Expr::IsFalse(name) => (name, Some(false), not),
            Expr::IsNotFalse(name) => (name, Some(false), !not),
            bare => {
                let subject = self.subject(bare, expr)?;
                return subject.has_truth(!not).map(|it| (subject, vec![it]));
            }
        };
        // `IS` is never unknown, so `IS NOT TRUE` holds of null.
        let subject = self.subject(name, expr)?;
        let any = match truth {
            None => vec![subject.is_null(is_not)],
            Some(truth) if is_not => vec![subject.has_truth(!truth)?, subject.is_null(false)],
            Some(truth) => vec![subject.has_truth(truth)?],
        };
        Ok((subject, any))
    }

    fn subject(&mut self, name: &Expr, within: &Expr) -> Result<Subject<'a>, PolicyError> {
        let name = name_in(name).ok_or_else(|| PolicyError::Unsupported(describe(within)))?;
        let at = column_at(&name, self.schema)?;
        self.tested.push(at);
        Ok(Subject { at, column: &self.schema.columns()[at] })
    }

    fn join(
        &self,
        all_hold: bool,
        so_far: Option<Vec<Constraints>>,
        next: Vec<Constraints>,
    ) -> Alternatives {
        let Some(mut any) = so_far else { return Ok(next) };
        if !all_hold {
            next.into_iter().try_for_each(|one| self.add(&mut any, one))?;
            return Ok(any);
        }
        for left in std::mem::take(&mut any) {
            let mut both = next.iter().filter_map(|right| self.both(&left, right));
            both.try_for_each(|one| self.add(&mut any, one))?;
        }
        Ok(any)
    }

    fn both(&self, left: &Constraints, right: &Constraints) -> Option<Constraints> {
        let mut both = left.clone();
        for (&at, new) in right {
            let column = &self.schema.columns()[at];
            both.insert(at, left.get(&at).map_or(Some(new.clone()), |old| old.and(new, column))?);
        }
        Some(both)
    }

    /// Keeps only the weakest conjunctions: a stronger one would tell the selector more for nothing.
    fn add(&self, any: &mut Vec<Constraints>, new: Constraints) -> Result<(), PolicyError> {
        let implies = |strong: &_, weak: &_| implies(strong, weak, self.schema);
        if !any.iter().any(|kept| implies(&new, kept)) {
            any.retain(|kept| !implies(kept, &new));
            any.push(new);
        }
        if any.len() > WORKING_LIMIT { Err(PolicyError::TooManyConjunctions) } else { Ok(()) }
    }
}

/// The comparison with its sides swapped, if it is one.
/// Whether `weak` holds wherever `strong` does.
pub(super) fn implies(strong: &Constraints, weak: &Constraints, schema: &Schema) -> bool {
    weak.iter()
        .all(|(at, weak)| strong.get(at).is_some_and(|it| it.implies(weak, &schema.columns()[*at])))
}

fn mirrored(operator: &BinaryOperator) -> Option<BinaryOperator> {
    use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};

    let pairs = [(Eq, Eq), (NotEq, NotEq), (Lt, Gt), (Gt, Lt), (LtEq, GtEq), (GtEq, LtEq)];
    pairs.into_iter().find(|(it, _)| it == operator).map(|(_, mirrored)| mirrored)
}

fn negated_if(operator: &BinaryOperator, not: bool) -> BinaryOperator {
    use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};

    let pairs = [(Eq, NotEq), (NotEq, Eq), (Lt, GtEq), (GtEq, Lt), (Gt, LtEq), (LtEq, Gt)];
    pairs.into_iter().find(|(it, _)| not && it == operator).map_or(operator.clone(), |it| it.1)
}

/// `user` and a few more names parse as functions without brackets.
fn name_in(expr: &Expr) -> Option<Vec<Ident>> {
    match expr {
        Expr::Identifier(name) => Some(vec![name.clone()]),
        Expr::CompoundIdentifier(parts) => Some(parts.clone()),
        Expr::Nested(inner) => name_in(inner),
        Expr::Function(function) if function.args == sqlparser::ast::FunctionArguments::None => {
            Some(vec![Ident::new(function.name.to_string())])
        }
        _ => None,
    }
}

fn describe(expr: &Expr) -> String {
    match expr {
        Expr::BinaryOp { op, .. } if mirrored(op).is_none() => op.to_string(),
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
