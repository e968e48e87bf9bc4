use crate::limits::CONJUNCTIONS;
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
    #[error("column {0:?} cannot appear in WHERE: the schema does not mark it selectable")]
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
    #[error("{0:?} = NULL is never true; write IS NULL")]
    EqualsNull(String),
    /// An operator that tokens cannot express.
    #[error("cannot grant `{0}`: only column = value, IN, IS NULL, AND and OR are possible")]
    Unsupported(String),
    /// Every conjunction wants two values of one column.
    #[error("the condition can never hold: it wants two different values of one column")]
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
}
