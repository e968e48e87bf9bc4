//! The control topics: what the owner publishes, and how the other roles follow it.

mod audit;
mod publish;
pub(crate) mod reader;
mod state;
mod topics;

pub use publish::{Publication, Published, publish};
