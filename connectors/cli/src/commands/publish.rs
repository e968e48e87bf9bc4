use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};
use blindsieve_kafka::{Options, Publication};
use clap::Args;
use futures::executor::block_on;

use super::owner_notes;
use crate::args::kafka::pairs;
use crate::args::{KafkaArgs, OwnerArg, RecordLimit};
use crate::files;
use crate::owner_folder::OwnerFolder;
use crate::settings::KafkaSettings;
use crate::terminal::{count, say};

/// Create the stream's topics, and put the owner's keys and grants into effect
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve publish --owner owner --brokers localhost:9092 --partitions 8")]
pub(crate) struct Publish {
    #[command(flatten)]
    owner: OwnerArg,
    #[command(flatten)]
    publish: PublishArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Publishing")]
pub(super) struct PublishArgs {
    /// From now on, also send each M-token that is encrypted to its subscriber, in topic S.tokens
    #[arg(long)]
    with_tokens: bool,
    /// The partitions of new topics [default: as many as it had before, or as the stream has, or 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    partitions: Option<u16>,
    /// The partitions of subscribers' new topics, if they are to differ
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    subscriber_partitions: Option<u16>,
    /// The replication factor of new topics [default: the broker's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=32767))]
    replicas: Option<u16>,
    /// A setting of new topics, such as min.insync.replicas=2; control topics keep their own cleanup
    /// policy, retention and size limit
    #[arg(long, value_name = "KEY=VALUE")]
    topic_config: Vec<String>,
    #[command(flatten)]
    limit: RecordLimit,
    #[command(flatten)]
    pub(super) kafka: KafkaArgs,
}

impl Publish {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let options = self.publish.options(kafka)?;
        self.publish.publish(&mut self.owner.open()?, options)
    }
}

impl PublishArgs {
    pub(super) fn options(&self, kafka: &KafkaSettings) -> Result<Options> {
        let mut options = self.kafka.options(kafka)?;
        options.partitions = self.partitions;
        options.subscriber_partitions = self.subscriber_partitions;
        options.replicas = self.replicas;
        options.topic_config = pairs("--topic-config", &self.topic_config)?;
        options.budget.record_bytes = self.limit.max_record_bytes;
        Ok(options)
    }

    /// The ledger remembers `--with-tokens` for every later publish.
    pub(super) fn remember(&self, folder: &mut OwnerFolder) -> Result<()> {
        if self.with_tokens && !folder.owner.ledger().publishes_tokens() {
            folder.owner.publish_tokens()?;
            folder.save(&[])?;
        }
        Ok(())
    }

    pub(super) fn publish(&self, folder: &mut OwnerFolder, options: Options) -> Result<()> {
        self.remember(folder)?;
        let mut publication = Publication::new(&folder.owner, |name| folder.stored_p_token(name))?;
        if folder.owner.ledger().publishes_tokens() {
            publication = publication.with_tokens(&folder.owner, folder.encrypted_tokens()?);
        }
        let noted = folder.partitions_path();
        let mut partitions = read_partitions(&noted).unwrap_or_else(|error| {
            say!("warning: {error:#}; it is overwritten.");
            BTreeMap::new()
        });
        let publication = publication.with_former_partitions(partitions.clone());
        let published = block_on(blindsieve_kafka::publish(publication, options))?;
        folder.owner.mark_published();
        folder.save_ledger()?;
        partitions.extend(published.partitions);
        files::replace(&noted, toml::to_string(&partitions)?.as_bytes(), files::PUBLIC)?;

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
        published.warnings.iter().for_each(|warning| say!("warning: {warning}"));
        if folder.owner.ledger().publishes_tokens() {
            owner_notes::say_undelivered(&folder.owner);
        }
        let key = folder.public_key_path();
        say!(
            "Next, unless one runs: blindsieve selector --key {} --brokers HOST:PORT",
            key.display()
        );
        Ok(())
    }
}

fn read_partitions(path: &Path) -> Result<BTreeMap<String, u16>> {
    let text = if path.exists() { files::read_text(path)? } else { String::new() };
    toml::from_str(&text).ok().with_context(|| format!("{} is damaged", path.display()))
}
