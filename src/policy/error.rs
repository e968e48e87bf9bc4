use crate::limits::{BRACKET_DEPTH, CONJUNCTIONS};
use crate::name::Suggestion;
use crate::value::ValueError;

/// Why a policy was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PolicyError {
    /// The text is not `SELECT … [FROM stream] [WHERE …]`.
    #[error("{0}; a policy is SELECT columns [FROM stream] [WHERE condition]")]
    Syntax(String),
    /// The text is too long to be within the limit on conjunctions.
    #[error("the policy has more than {} words and symbols", super::sql::MAX_TOKENS)]
    TooLong,
    /// `FROM` names another stream.
    #[error("FROM names {0:?}, which is not this stream")]
    OtherStream(String),
    /// The schema has no such column.
    #[error("there is no column {0:?}{1}")]
    UnknownColumn(String, Suggestion),
    /// Several columns have this name in some case.
    #[error("several columns are named {0:?} but for their case; put the name in double quotes")]
    AmbiguousColumn(String),
    /// `SELECT` names a column twice.
    #[error("column {0:?} is selected twice")]
    RepeatedColumn(String),
    /// `WHERE` names a column that is not selectable.
    #[error(
        "column {0:?} cannot be tested for equality: the schema does not mark it selectable. To allow it, give the column the line `selectable = true`, and rotate"
    )]
    NotSelectable(String),
    /// A literal is not of its column's type.
    #[error("the literal for column {0:?} has the wrong type: {1}")]
    Literal(String, ValueError),
    /// Something other than a literal is compared with a column.
    #[error(
        "column {0:?} must be compared with a literal of its type; text goes in 'single quotes'"
    )]
    NotALiteral(String),
    /// `= NULL`, which SQL never finds true.
    #[error("comparing {0:?} with NULL is never true; write IS NULL or IS NOT NULL")]
    EqualsNull(String),
    /// An operator that tokens cannot express.
    #[error(
        "cannot grant `{0}`: a policy tests columns with =, <>, <, <=, >, >=, IN, BETWEEN, LIKE 'abc%' and IS, joined by AND, OR and NOT"
    )]
    Unsupported(String),
    /// Every conjunction asks of some column what no value meets.
    #[error("the condition can never hold: no value meets all that it asks of one column")]
    NeverHolds,
    /// `OR` and `IN` multiply out to too many conjunctions.
    #[error("the condition multiplies out to more than {CONJUNCTIONS} conjunctions")]
    TooManyConjunctions,
    /// Only some columns of a group are selected.
    #[error("group {group:?} is granted whole or not at all: select {missing:?} too")]
    #[non_exhaustive]
    PartOfGroup {
        /// The group.
        group: String,
        /// A column of it that is not selected.
        missing: String,
    },
    /// The schema has no cut, prefix, excludable value or presence for a test.
    #[error(
        "the schema does not provide for `{test}`.{} To allow it, give column {column:?} the line `{line}`, and rotate",
        offer(nearest)
    )]
    #[non_exhaustive]
    NoSlot {
        /// The column.
        column: String,
        /// The test, with a bound as `>=` or `<`.
        test: String,
        /// The nearest tests that the schema provides for.
        nearest: Vec<String>,
        /// The line of the schema that would.
        line: String,
    },
    /// `>` or `<=` on a decimal, and what a cut there would allow.
    #[error(
        "cannot grant `{0}`: a cut divides decimals only into < and >=. With a cut there, `{1}` works"
    )]
    DecimalBound(String, String),
    /// A range on a column whose type has no order.
    #[error("column {0:?} has no order; ranges need an integer, decimal, date or timestamp")]
    NotOrdered(String),
    /// A column stands as a truth value, and is no boolean.
    #[error("column {0:?} is no boolean, so compare it with a value")]
    NotBoolean(String),
    /// `LIKE` with a pattern that is no prefix, or on a column that is not text.
    #[error(
        "LIKE on column {0:?} needs text, and a pattern such as 'abc%' with no other % or _; for those themselves, use ESCAPE"
    )]
    Pattern(String),
    /// Quotes that a word processor has curled.
    #[error(
        "the policy has the curly quote {0}; SQL needs straight ones, as in 'text' and \"name\""
    )]
    CurlyQuote(char),
    /// Too many brackets or `NOT`s inside one another.
    #[error(
        "the policy is nested too deeply; the limit is {BRACKET_DEPTH} brackets inside one another"
    )]
    TooDeep,
}

fn offer(nearest: &[String]) -> String {
    match nearest {
        [] => String::new(),
        [only] => format!(" The nearest that works is `{only}`."),
        [below, above, ..] => format!(" The nearest that work are `{below}` and `{above}`."),
    }
}
