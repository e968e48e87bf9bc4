use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use blindsieve::{Layout, StreamName};
use blindsieve_formats::{Dataset, InferError, infer_dataset};
use blindsieve_kafka::infer_from_topic;
use clap::Args;
use futures::executor::block_on;

use crate::args::registry::RegistryArgs;
use crate::args::{KafkaArgs, ReadArgs};
use crate::settings::KafkaSettings;
use crate::terminal::say;

/// Write a schema that accepts a file or a topic
#[derive(Args)]
#[command(after_help = "Examples:
  blindsieve infer visits.csv --stream visits --selectable ward,fever > visits.toml
  blindsieve infer --from-topic raw --brokers localhost:9092 --schema-registry http://localhost:8081 --stream visits")]
pub(crate) struct Infer {
    /// Files or folders of CSV, TSV, JSON, Avro or Parquet [default: stdin]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Read the latest 100,000 records of a topic instead
    #[arg(long, value_name = "TOPIC")]
    from_topic: Option<String>,
    /// The stream's name: a-z, 0-9 and -
    #[arg(long, value_name = "NAME")]
    stream: StreamName,
    /// The columns that policies may test
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    selectable: Vec<String>,
    /// The schema's layout; fast is the quickest, and has a proof [default: compact]
    #[arg(long, value_name = "fast|compact|paper", value_parser = layout)]
    layout: Option<Layout>,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    registry: RegistryArgs,
}

fn layout(name: &str) -> Result<Layout, &'static str> {
    toml::Value::from(name).try_into().map_err(|_| "expected fast or compact or paper")
}

impl Infer {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let mut inferred = match self.from_topic.filter(|_| self.files.is_empty()) {
            Some(topic) => {
                let mut options = self.kafka.options(kafka)?;
                options.read = self.read.options();
                options.schema_registry = self.registry.registry(kafka)?;
                let inferred =
                    block_on(infer_from_topic(&topic, &self.stream, &self.selectable, options))?;
                inferred.notices.iter().for_each(|notice| say!("note: {topic}: {notice}"));
                inferred
            }
            None => {
                let dataset = Dataset::new(&self.files)?;
                let inferred =
                    infer_dataset(&dataset, &self.stream, &self.selectable, &self.read.options());
                let inferred = inferred.map_err(|error| match error {
                    InferError::Read(_) => anyhow!(error),
                    _ => anyhow!(error).context(dataset.name().to_owned()),
                })?;
                inferred.notices.iter().for_each(|notice| say!("note: {notice}"));
                inferred
            }
        };
        match self.layout {
            Some(layout) => inferred = inferred.with_layout(layout)?,
            None => {
                say!("hint: `--layout fast` is faster than the default layout, and has a proof.")
            }
        }
        Ok(io::stdout().write_all(inferred.schema.as_bytes())?)
    }
}
