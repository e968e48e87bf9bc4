//! Watching, naming and decrypting key files. It serves blindsieve's other crates, and is no interface of
//! its own.

#[cfg(feature = "age")]
pub mod age;
mod naming;
mod watcher;

pub use naming::name_in_errors;
pub use watcher::FileWatcher;
