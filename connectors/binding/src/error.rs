use std::fmt::Display;

/// What kind of failure it is. Each language has an exception for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A key, token, signer, identity or setting cannot be used.
    Setup,
    /// A row does not fit the schema.
    Row,
    /// The input is a tombstone, heartbeat or the like.
    NoRow,
    /// A record can be opened once the token is replaced.
    NeedsNewerToken,
    /// A record is of a grant that is withdrawn.
    Withdrawn,
    /// No token will open a record.
    Unreadable,
    /// A bug, or the operating system.
    Internal,
}

/// A failure. It never holds a value or a secret.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// What kind it is.
    pub fault: Fault,
    /// What a person is told.
    pub message: String,
}

impl Error {
    /// Says which row of a batch it is about, if there is a batch.
    #[must_use]
    pub fn at_index(self, index: Option<usize>) -> Self {
        match index {
            Some(index) => self.fault.because(format!("the row at index {index}: {self}")),
            None => self,
        }
    }
}

impl Fault {
    /// An error of this kind.
    pub fn because(self, why: impl Display) -> Error {
        Error { fault: self, message: why.to_string() }
    }
}
