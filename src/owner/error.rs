use crate::limits::SUBSCRIBERS;
use crate::name::{ProducerName, StreamName, SubscriberName, Suggestion};
use crate::policy::PolicyError;
use crate::random::RandomnessError;
use crate::schema::SchemaError;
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
    #[error("{0} is revoked, and so has no live grant")]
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
    /// No producer of this name is enrolled.
    #[error("there is no enrolled producer {0}{1}")]
    UnknownProducer(ProducerName, Suggestion),
    /// The generation is the current one, a later one, or retired already.
    #[error("generation {generation} cannot be retired: {}", why_not(*generation, *retired, *current))]
    #[non_exhaustive]
    CannotRetire {
        /// The one that was asked for.
        generation: u32,
        /// The latest that is retired, or 0.
        retired: u32,
        /// The current one.
        current: u32,
    },
    /// A grant has an end, and the owner was not [told the time](super::Owner::set_time).
    #[error("a grant has an end, so the owner must be told the time")]
    NeedsTime,
    /// The grant would end before it began.
    #[error("the grant's end is in the past")]
    EndsInThePast,
    /// The producer made its own key, so the owner has no signer to give.
    #[error("{0} keeps its own key, so there is only a certificate")]
    KeepsOwnKey(ProducerName),
    /// The producer is enrolled already.
    #[error(
        "{0} is enrolled with another key; remove it first, which refuses all that it has signed"
    )]
    EnrolledWithOtherKey(ProducerName),
    /// The public key is or was another producer's.
    #[error(
        "that key is another producer's, or has been removed; the producer must make a new one"
    )]
    KeyUsed,
    /// A schema that was derived from the current one is not valid.
    #[error(transparent)]
    Schema(#[from] SchemaError),
}

fn why_not(generation: u32, retired: u32, current: u32) -> &'static str {
    match generation {
        _ if generation == current => "it is the current one, so `rotate` first",
        _ if (1..=retired).contains(&generation) => "it is retired already",
        _ => "there is no such generation",
    }
}
