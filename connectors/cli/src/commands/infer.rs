use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use blindsieve::StreamName;
use blindsieve_formats::infer_file;
use blindsieve_kafka::infer_from_topic;
use clap::Args;
use futures::executor::block_on;

use crate::args::registry::RegistryArgs;
use crate::args::{KafkaArgs, ReadArgs};
use crate::files;
use crate::settings::KafkaSettings;
use crate::terminal::say;

/// Write a schema that accepts a file or a topic
#[derive(Args)]
#[command(after_help = "Examples:
  blindsieve infer visits.csv --stream visits --selectable ward,fever > visits.toml
  blindsieve infer --from-topic raw --brokers localhost:9092 --schema-registry http://localhost:8081 --stream visits")]
pub(crate) struct Infer {
    /// The rows [default: stdin]
    file: Option<PathBuf>,
    /// Read the latest 100,000 records of a topic instead
    #[arg(long, value_name = "TOPIC")]
    from_topic: Option<String>,
    /// The stream's name: a-z, 0-9 and -
    #[arg(long, value_name = "NAME")]
    stream: StreamName,
    /// The columns that policies may test
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    selectable: Vec<String>,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    registry: RegistryArgs,
}

impl Infer {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let (inferred, name) = match self.from_topic.filter(|_| self.file.is_none()) {
            Some(topic) => {
                let mut options = self.kafka.options(kafka)?;
                options.read = self.read.options();
                options.schema_registry = self.registry.registry(kafka)?;
                (
                    block_on(infer_from_topic(&topic, &self.stream, &self.selectable, options))?,
                    topic,
                )
            }
            None => {
                let (file, name) = files::open(self.file.as_deref())?;
                let inferred =
                    infer_file(file, &self.stream, &self.selectable, &self.read.options());
                (inferred.context(name.clone())?, name)
            }
        };
        inferred.notices.iter().for_each(|notice| say!("note: {name}: {notice}"));
        Ok(io::stdout().write_all(inferred.schema.as_bytes())?)
    }
}
