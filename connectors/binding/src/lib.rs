//! Sealing and opening with key files that the owner may replace, from any thread and after a fork.
//!
//! It serves the Python and Java libraries, and is no interface of its own.

#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod error;
mod opening;
mod process;
mod sealing;
mod source;

pub use blindsieve_formats::Hint;
pub use error::{Error, Fault};
pub use opening::{Opening, OpeningOptions, grant_in};
pub use sealing::{Sealing, SealingOptions};
pub use source::Source;
