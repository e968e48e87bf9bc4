use std::time::Duration;

use anyhow::Result;
use blindsieve_kafka::{ClientConfig, Options};
use clap::Args;

use crate::monitor::Monitor;
use crate::settings::{KafkaSettings, UsageError};

#[derive(Args)]
#[command(next_help_heading = "Kafka")]
pub(crate) struct KafkaArgs {
    /// The brokers to start from, as HOST:PORT,HOST:PORT
    #[arg(long, value_name = "LIST")]
    pub(crate) brokers: Option<String>,
    /// Any librdkafka setting; one that would void a guarantee is refused
    #[arg(short = 'X', value_name = "KEY=VALUE")]
    settings: Vec<String>,
}

impl KafkaArgs {
    pub(crate) fn options(&self, base: &KafkaSettings) -> Result<Options> {
        let mut config: ClientConfig = base.0.clone().into_iter().collect();
        self.brokers.iter().for_each(|brokers| _ = config.set("bootstrap.servers", brokers));
        for setting in &self.settings {
            // The text is not repeated, since it may be a password.
            let (key, value) =
                setting.split_once('=').ok_or(UsageError("-X needs KEY=VALUE".into()))?;
            config.set(key.trim(), value);
        }
        if config.get("bootstrap.servers").or(config.get("metadata.broker.list")).is_none() {
            return Err(UsageError("give the brokers with --brokers HOST:PORT".into()).into());
        }
        Ok(config.into())
    }
}

#[derive(Args)]
#[command(next_help_heading = "Monitoring")]
pub(crate) struct ServiceArgs {
    /// Serve /metrics, /healthz and /readyz at HOST:PORT; a port alone means loopback
    #[arg(long, value_name = "ADDR")]
    metrics: Option<String>,
    /// /healthz fails once the loop has made no progress for this long
    #[arg(long, value_name = "N", default_value_t = 60)]
    stall_seconds: u64,
}

impl ServiceArgs {
    pub(crate) fn start(&self, options: &mut Options) -> Result<Monitor> {
        let monitor = Monitor::new()?;
        options.metrics = Some(monitor.metrics.clone());
        if let Some(address) = &self.metrics {
            monitor.serve(address, Duration::from_secs(self.stall_seconds))?;
        }
        Ok(monitor)
    }
}
