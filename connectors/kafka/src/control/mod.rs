//! The control topics: what the owner publishes, and how the other roles follow it.

mod audit;
pub(crate) mod follower;
mod publish;
mod state;
mod topics;

pub use publish::{Publication, Published, publish};
