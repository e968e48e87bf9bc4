use anyhow::{Result, ensure};
use blindsieve::SubscriberName;
use blindsieve_kafka::Withheld;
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
    /// Write nothing, and fail if a match is missing: this catches a selector that withholds rows
    #[arg(long)]
    dry_run: bool,
    /// With --dry-run: test only this secret random share of the records, such as 0.05
    #[arg(long, value_name = "FRACTION", value_parser = fraction, requires = "dry_run")]
    sample: Option<f64>,
    #[command(flatten)]
    key: KeyArg,
    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    service: ServiceArgs,
    #[command(flatten)]
    work: WorkArgs,
}

fn fraction(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|share| *share > 0.0 && *share <= 1.0)
        .ok_or("expected more than 0, and at most 1")
}

impl Replay {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let mut options = self.kafka.options(kafka)?;
        options.budget = self.work.start()?;
        let (key, shutdown) = (self.key.load()?, shutdown::on_signal()?);
        let progress = self.service.start(&mut options)?.progress();
        if self.dry_run {
            let sample = self.sample.unwrap_or(1.0);
            let found = block_on(blindsieve_kafka::find_withheld(
                &self.name, &key, sample, options, shutdown,
            ))?;
            drop(progress);
            return self.report(&found);
        }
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

    fn report(&self, found: &Withheld) -> Result<()> {
        let (name, fewest) = (&self.name, found.detectable());
        say!(
            "The topic of {name} holds {}. Tested {} that it lacks.",
            count(found.delivered, "record"),
            found.tested
        );
        if found.sample < 1.0 {
            let rate = 100.0 * fewest as f64 / (found.delivered + fewest) as f64;
            say!(
                "  Withholding {fewest} matches or more, {rate:.2}% of them, is caught 95 times in 100."
            );
        }
        found.positions.iter().for_each(|position| say!("  Missing: {position}"));
        ensure!(
            found.missing == 0,
            "{name} lacks {}: withheld, from before the grant, or expired in its topic. `replay` delivers them",
            count(found.missing, "matching row")
        );
        ensure!(
            found.too_large == 0,
            "could not test {} past --max-record-bytes",
            count(found.too_large, "record")
        );
        say!("None of them matches.");
        Ok(())
    }
}
