//! The libraries' errors name no flag. They give a typed hint, which is put into words here.

pub(crate) mod formats;
pub(crate) mod kafka;

use blindsieve_formats::WriteError;

/// An error and its causes, as `{:#}` shows them, each with the advice for its hint.
pub(crate) fn describe(error: &anyhow::Error) -> String {
    let describe = |cause: &(dyn std::error::Error + 'static)| match () {
        () if let Some(error) = cause.downcast_ref() => formats::read(error),
        () if let Some(error) = cause.downcast_ref() => formats::infer(error),
        () if let Some(error) = cause.downcast_ref() => kafka::describe(error),
        () => formats::with_advice(cause, cause.downcast_ref().and_then(WriteError::hint)),
    };
    error.chain().map(describe).collect::<Vec<_>>().join(": ")
}
