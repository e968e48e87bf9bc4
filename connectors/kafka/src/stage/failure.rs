//! Why a transaction may not have been committed.

use crate::error::Error;
use crate::names::Topic;

/// A topic takes no record of this size or more.
pub(crate) struct Refusal {
    pub(crate) topic: Topic,
    pub(crate) size: usize,
    pub(crate) error: Error,
}

pub(crate) enum Failure {
    Refused(Vec<Refusal>),
    /// The next batch will be smaller, or sent record by record, so a retry gets further.
    Retriable(Error),
    Other(Error),
}

impl Failure {
    pub(super) fn refused(topic: &Topic, size: usize, error: Error) -> Self {
        Self::Refused(vec![Refusal { topic: topic.clone(), size, error }])
    }

    /// Fails if there are any such topics, which take no record at all.
    pub(super) fn if_any(topics: Vec<(Topic, Error)>) -> Result<(), Self> {
        let refusals = topics.into_iter().map(|(topic, error)| Refusal { topic, size: 0, error });
        let refusals: Vec<_> = refusals.collect();
        if refusals.is_empty() { Ok(()) } else { Err(Self::Refused(refusals)) }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Refused(mut refusals) => {
                refusals.pop().map_or(Self::Stopped, |last| last.error)
            }
            Failure::Retriable(error) | Failure::Other(error) => error,
        }
    }
}
