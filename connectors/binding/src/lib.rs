//! Sealing and opening with key files that the owner may replace, from any thread and after a fork.
//!
//! It serves the Python and Java libraries, and is no interface of its own.
//!
//! ```no_run
//! use blindsieve_binding::{Opening, OpeningOptions, Source};
//!
//! let opening = Opening::new(Source::File("alice.mtoken".into()), OpeningOptions::default())?;
//! # let records = [];
//! let rows = opening.open(&records, &mut Vec::new())?;
//! # Ok::<(), blindsieve_binding::Error>(())
//! ```
//!
//! # What it does to the process
//!
//! The first call starts a thread for each core, and they end with the last sealer or opener. A
//! forked child starts its own. A panic becomes [`Fault::Internal`].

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
