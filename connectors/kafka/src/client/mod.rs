//! Thin layers over rdkafka's clients. Everything here blocks.

pub(crate) mod cluster;
pub(crate) mod config;
mod credentials;
pub(crate) mod events;
pub(crate) mod ffi;
pub(crate) mod lookup;
pub(crate) mod offsets;
pub(crate) mod record;
mod renewing;
pub(crate) mod scanner;
pub(crate) mod writer;

use std::time::Duration;

/// For any one request.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(5);
/// How long a role that is starting, or that has an end, waits for Kafka to come back.
pub(crate) const RETRY_TIMEOUT: Duration = Duration::from_secs(60);
