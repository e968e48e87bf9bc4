use std::time::Duration;

use anyhow::Result;
use clap::Args;
use futures::executor::block_on;

use crate::args::{KafkaArgs, KeyArg, ServiceArgs, WorkArgs};
use crate::settings::KafkaSettings;
use crate::shutdown;
use crate::terminal::{count, say};

/// Forward each sealed row to the subscribers that it matches, exactly once
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve selector --key stream.pub --brokers localhost:9092 --instance a --metrics 9464")]
pub(crate) struct Selector {
    #[command(flatten)]
    key: KeyArg,
    /// This selector's name, unique and stable over restarts [default: the host's name]
    #[arg(long, value_name = "ID")]
    instance: Option<String>,
    /// Stop at what the stream held at the start
    #[arg(long)]
    until_end: bool,
    /// Once a subscriber's topic has been unavailable for this long, note its rows as undelivered
    /// and go on; `replay` brings them later [default: wait, and hold up everyone]
    #[arg(long, value_name = "SECONDS")]
    give_up_after: Option<u32>,
    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    service: ServiceArgs,
    #[command(flatten)]
    work: WorkArgs,
}

impl Selector {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let mut options = self.kafka.options(kafka)?;
        options.budget = self.work.start()?;
        options.instance = self.instance;
        options.until_end = self.until_end;
        options.give_up_after = self.give_up_after.map(|it| Duration::from_secs(it.into()));
        let (key, shutdown) = (self.key.load()?, shutdown::on_signal()?);
        let monitor = self.service.start(&mut options)?;
        let progress = self.until_end.then(|| monitor.progress());
        let totals = block_on(blindsieve_kafka::run_selector(&key, options, shutdown))?;
        drop(progress);
        let (read, dead) = (count(totals.read, "record"), count(totals.rejected, "dead letter"));
        say!("Read {read}, forwarded {}, and wrote {dead}.", totals.written);
        Ok(())
    }
}
