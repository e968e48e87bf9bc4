//! The control topics: what the owner publishes, and how the other roles follow it.

mod audit;
pub(crate) mod follow;
mod publish;
pub(crate) mod reader;
mod state;
mod topics;

pub use follow::{Update, follow};
pub use publish::{Publication, Published, publish};
