//! blindsieve on Kafka: an encrypting producer, the selector and a decrypting consumer.
//!
//! | Role | Here |
//! |---|---|
//! | owner | [`publish`] |
//! | producer | [`Producer`], or [`produce_from_topic`] |
//! | selector | [`run_selector`], and [`replay`] |
//! | subscriber | [`Consumer`], or [`consume_to_topic`] |
//!
//! Each role talks to Kafka on a thread of its own and does its pairings on rayon's global pool.
//! The futures here only wait, so they run on tokio or any other executor. The crate's `examples`
//! folder has a program for each role.

#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod client;
mod consumer;
mod control;
mod error;
mod infer;
mod login;
mod metrics;
mod names;
mod options;
mod producer;
mod registry;
mod selector;
mod source;
mod stage;
mod worker;

pub use consumer::{Consumer, Delivery, TokenSource, consume_to_topic};
pub use control::{Publication, Published, publish};
pub use error::{Error, Position};
pub use infer::infer_from_topic;
pub use login::{BearerToken, Login};
pub use metrics::Metrics;
pub use options::{Options, OtherCluster, SchemaRegistry};
pub use producer::{Producer, produce_from_topic};
pub use rdkafka::ClientConfig;
pub use selector::{replay, run_selector};
pub use stage::Totals;
