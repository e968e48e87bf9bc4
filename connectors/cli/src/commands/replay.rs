use anyhow::{Result, ensure};
use blindsieve::SubscriberName;
use clap::Args;
use futures::executor::block_on;

use crate::args::{KafkaArgs, KeyArg, ServiceArgs, WorkArgs};
use crate::settings::KafkaSettings;
use crate::shutdown;
use crate::terminal::{count, say};

/// Deliver the retained matching rows that a subscriber's topic lacks
#[derive(Args)]
#[command(after_help = "It waits for the selectors to catch up, and is safe to stop and run again.

Example:
  blindsieve replay alice --key stream.pub --brokers localhost:9092")]
pub(crate) struct Replay {
    /// The subscriber
    name: SubscriberName,
    #[command(flatten)]
    key: KeyArg,
    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    service: ServiceArgs,
    #[command(flatten)]
    work: WorkArgs,
}

impl Replay {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let mut options = self.kafka.options(kafka)?;
        options.budget = self.work.start()?;
        let (key, shutdown) = (self.key.load()?, shutdown::on_signal()?);
        let progress = self.service.start(&mut options)?.progress();
        let totals = block_on(blindsieve_kafka::replay(&self.name, &key, options, shutdown))?;
        drop(progress);
        say!(
            "Tested {}, and delivered {} to {}.",
            count(totals.read, "record"),
            totals.written,
            self.name
        );
        let left = count(totals.rejected, "row");
        ensure!(
            totals.rejected == 0,
            "left out {left} past --max-record-bytes or the topic's max.message.bytes"
        );
        Ok(())
    }
}
