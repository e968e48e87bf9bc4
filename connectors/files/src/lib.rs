//! Watching and decrypting key files. It serves blindsieve's other crates, and is no interface of
//! its own.

#[cfg(feature = "age")]
pub mod age;
mod watcher;

pub use watcher::FileWatcher;
