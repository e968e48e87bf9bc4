use crate::limits::SUBSCRIBERS;
use crate::name::{StreamName, SubscriberName, Suggestion};
use crate::policy::PolicyError;
use crate::random::RandomnessError;
use crate::wire::FormatError;
use crate::wire::key::KeyId;

/// Why an owner's operation was refused. A refused operation changes nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OwnerError {
    /// The policy does not fit the current schema.
    #[error(transparent)]
    Policy(#[from] PolicyError),
    /// A live grant does not fit the new schema.
    #[error("the grant of {0} does not fit the new schema, so replace or revoke it first: {1}")]
    GrantDoesNotFit(SubscriberName, PolicyError),
    /// The new schema is for another stream.
    #[error("the schema is for stream {0}, and a rotation cannot rename a stream")]
    OtherStream(StreamName),
    /// Nobody of this name ever had a grant.
    #[error("there is no subscriber {0}{1}")]
    UnknownSubscriber(SubscriberName, Suggestion),
    /// The subscriber's grant is revoked.
    #[error("{0} is revoked already")]
    Revoked(SubscriberName),
    /// There would be too many live subscribers.
    #[error("the stream has {SUBSCRIBERS} subscribers, which is the limit")]
    TooManySubscribers,
    /// The ledger lists a master key that was not given.
    #[error("the master key of generation {number} ({0}) is missing", number = .0.generation())]
    MissingKey(KeyId),
    /// The identity and the ledger do not belong together.
    #[error("the identity and the ledger belong to different streams")]
    Mismatched,
    /// A key could not be encoded.
    #[error(transparent)]
    Format(#[from] FormatError),
    /// There was no randomness.
    #[error(transparent)]
    Randomness(#[from] RandomnessError),
}
