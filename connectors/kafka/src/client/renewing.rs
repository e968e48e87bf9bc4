//! A consumer outside any group, which is replaced when it needs new credentials.

use std::sync::{Arc, Mutex, PoisonError};

use rdkafka::consumer::{BaseConsumer, Consumer};

use super::config::Config;
use super::events::{self, Events};
use crate::error::Error;
use crate::worker::Closing;

pub(super) struct RenewingConsumer {
    config: Config,
    current: Mutex<Closing<BaseConsumer<Events>>>,
}

impl RenewingConsumer {
    pub(super) fn new(config: Config) -> Result<Self, Error> {
        Ok(Self { current: Mutex::new(config.create()?), config })
    }

    /// Also serves its events, so it must have no assignment. Hold the result only for one job.
    pub(super) fn get(&self) -> Arc<BaseConsumer<Events>> {
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        events::drain(&current);
        if current.context().needs_new_credentials() {
            match self.config.create() {
                Ok(new) => *current = new,
                Err(error) => tracing::warn!("{error}"),
            }
        }
        current.shared()
    }
}
