use anyhow::Result;
use blindsieve_kafka::Publication;
use clap::Args;
use futures::executor::block_on;

use crate::args::{KafkaArgs, OwnerArg, RecordLimit};
use crate::settings::KafkaSettings;
use crate::terminal::{count, say};

/// Create the stream's topics, and put the owner's keys and grants into effect
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve publish --owner owner --brokers localhost:9092 --partitions 8")]
pub(crate) struct Publish {
    #[command(flatten)]
    owner: OwnerArg,
    /// The partitions of new topics [default: as many as the stream has, or 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    partitions: Option<u16>,
    #[command(flatten)]
    limit: RecordLimit,
    #[command(flatten)]
    kafka: KafkaArgs,
}

impl Publish {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let mut options = self.kafka.options(kafka)?;
        options.partitions = self.partitions;
        options.budget.record_bytes = self.limit.max_record_bytes;
        let mut folder = self.owner.open()?;
        let publication = Publication::new(&folder.owner, |name| folder.stored_p_token(name))?;
        let published = block_on(blindsieve_kafka::publish(publication, options))?;
        folder.owner.mark_published();
        folder.save_ledger()?;

        let key = folder.owner.public_key();
        let live = folder.owner.ledger().live_subscribers().count();
        let state =
            format!("generation {} and {}", key.id().generation(), count(live, "live grant"));
        match published.entries {
            0 => say!("Stream {} has {state} already.", key.stream().name()),
            _ => say!("Published stream {} with {state}.", key.stream().name()),
        }
        published.topics.iter().for_each(|topic| say!("  Created topic {topic}."));
        say!("  Every row produced from now on is judged by this. `replay` delivers earlier ones.");
        let key = folder.public_key_path();
        say!(
            "Next, unless one runs: blindsieve selector --key {} --brokers HOST:PORT",
            key.display()
        );
        Ok(())
    }
}
