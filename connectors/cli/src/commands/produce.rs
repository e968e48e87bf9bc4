use std::path::PathBuf;

use anyhow::{Result, anyhow};
use blindsieve::PublicKey;
use blindsieve_formats::Dataset;
use blindsieve_kafka::{OffsetReset, Options, Position, Producer, produce_from_topic};
use clap::Args;
use futures::channel::oneshot;
use futures::executor::block_on;
use futures::{FutureExt, SinkExt};

use crate::args::kafka::{header_columns, other_cluster};
use crate::args::registry::RegistryArgs;
use crate::args::{
    COMMAND_LINE_ONLY, KafkaArgs, KeyArg, ReadArgs, SealArgs, ServiceArgs, WorkArgs,
};
use crate::monitor::Monitor;
use crate::progress::Progress;
use crate::row_input::{Rejects, RowInput};
use crate::settings::{KafkaSettings, UsageError};
use crate::terminal::{count, say};
use crate::{hints, shutdown};

/// Seal rows and send them to Kafka
#[derive(Args)]
#[command(after_help = "Examples:
  blindsieve produce visits.csv --key stream.pub --brokers localhost:9092
  blindsieve produce --from-topic raw-visits --key stream.pub --brokers localhost:9092")]
pub(crate) struct Produce {
    /// Files or folders of CSV, TSV, JSON, Avro or Parquet [default: stdin]
    #[arg(value_name = "FILE", conflicts_with = "from_topic")]
    files: Vec<PathBuf>,
    /// Read a topic instead, exactly once: JSON, or with --schema-registry Avro and Protobuf too
    #[arg(long, value_name = "TOPIC")]
    from_topic: Option<String>,
    /// With --from-topic: the brokers of that topic, if it is on another cluster
    #[arg(long, value_name = "LIST")]
    from_brokers: Option<String>,
    /// Like -X, for the cluster of --from-brokers
    #[arg(long, value_name = "KEY=VALUE", hide_default_value = true)]
    from_setting: Vec<String>,
    /// Like --oauth-command, for the cluster of --from-brokers
    #[arg(long, value_name = "CMD", hide_default_value = true)]
    from_oauth_command: Option<String>,
    #[command(flatten)]
    key: KeyArg,
    /// Keep rows with one value of COLUMN in one partition, and so in order. A record's partition
    /// then tells anyone which values it cannot have
    #[arg(long, value_name = "COLUMN")]
    partition_by: Option<String>,
    /// With --from-topic: this process's name, unique and stable [default: the host's name]
    #[arg(long, value_name = "ID")]
    instance: Option<String>,
    /// With --from-topic: stop at what the topic held at the start
    #[arg(long)]
    until_end: bool,
    /// With --from-topic: seal each record's key, which must be text, in COLUMN
    #[arg(long, value_name = "COLUMN")]
    key_into: Option<String>,
    /// With --from-topic: seal each record's timestamp in COLUMN
    #[arg(long, value_name = "COLUMN")]
    timestamp_into: Option<String>,
    /// With --from-topic: seal each record's header NAME in COLUMN
    #[arg(long, value_name = "NAME=COLUMN")]
    header_into: Vec<String>,
    /// With --from-topic: move this stopped bridge, and exit. PARTITION:OFFSET names the next offset to
    /// read, and earliest or latest covers the other partitions; separate them by commas
    #[arg(long, value_name = "OFFSETS", help_heading = COMMAND_LINE_ONLY)]
    reset_offsets: Option<OffsetReset>,
    #[command(flatten)]
    seal: SealArgs,
    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    registry: RegistryArgs,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    service: ServiceArgs,
    #[command(flatten)]
    work: WorkArgs,
}

impl Produce {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let is_bridge = self.from_brokers.is_some() || !self.from_setting.is_empty();
        if is_bridge && self.from_topic.is_none() && self.files.is_empty() {
            let why = "--from-brokers and --from-setting need --from-topic";
            return Err(UsageError(why.into()).into());
        }
        let carries = self.key_into.is_some()
            || self.timestamp_into.is_some()
            || !self.header_into.is_empty();
        let lacks_topic = self.from_topic.is_none() || !self.files.is_empty();
        if lacks_topic && (carries || self.reset_offsets.is_some()) {
            let why =
                "--key-into, --timestamp-into, --header-into and --reset-offsets need --from-topic";
            return Err(UsageError(why.into()).into());
        }
        let mut options = self.kafka.options(kafka)?;
        options.budget = self.work.start()?;
        options.read = self.read.options();
        options.signer = self.seal.signer()?;
        options.reuse = self.seal.reuse();
        options.partition_by = self.partition_by.clone();
        options.instance = self.instance.clone();
        options.until_end = self.until_end;
        options.skip_bad = self.seal.skip_bad.is_some();
        let (key, input) = (self.key.load()?, Dataset::new(&self.files)?);
        let monitor = self.service.start(&mut options)?;
        match self.from_topic.as_deref().filter(|_| self.files.is_empty()) {
            Some(topic) => {
                let flags = (&self.from_brokers, &self.from_setting[..], &self.from_oauth_command);
                options.other_cluster = other_cluster("from", (kafka, |kafka| &kafka.from), flags)?;
                options.key_into = self.key_into.clone();
                options.timestamp_into = self.timestamp_into.clone();
                options.headers_into = header_columns("--header-into", &self.header_into)?;
                options.reset_offsets = self.reset_offsets.clone();
                options.schema_registry = self.registry.registry(kafka)?;
                self.bridge(topic, &key, &input, options, &monitor)
            }
            None => self.send(&input, &key, options),
        }
    }

    fn bridge(
        &self,
        topic: &str,
        key: &PublicKey,
        stdin: &Dataset,
        options: Options,
        monitor: &Monitor,
    ) -> Result<()> {
        let rejects = self.seal.skip_bad.as_ref().map(|path| Rejects::open(path, stdin));
        let mut rejects = rejects.transpose()?;
        let tally = rejects.as_ref().map(|rejects| rejects.tally.clone());
        let name = topic.to_owned();
        // The source topic keeps the content, and the dead letters keep the position too.
        let note = move |position: &Position, why: &str| {
            let line = format!("{position}: {why}");
            if let Some(Err(error)) =
                rejects.as_mut().map(|it| it.keep(line.as_bytes(), format!("{name}: {line}")))
            {
                tracing::warn!("cannot note {position} in the --skip-bad file: {error}");
            }
        };
        let progress = self.until_end.then(|| monitor.progress());
        let totals =
            block_on(produce_from_topic(topic, key, options, note, shutdown::on_signal()?))?;
        drop(progress);
        say!("Sent {}.", count(totals.written, "row"));
        tally.iter().for_each(|tally| tally.report());
        Ok(())
    }

    fn send(&self, input: &Dataset, key: &PublicKey, options: Options) -> Result<()> {
        let (read, record_bytes) = (options.read.clone(), options.budget.record_bytes);
        let producer = block_on(Producer::connect(key, options))?;
        let schema = producer.first_key().schema();
        let input =
            RowInput::open(input, schema, &read, record_bytes, self.seal.skip_bad.as_deref())?;
        let tally = input.rejects.as_ref().map(|rejects| rejects.tally.clone());
        let watched = producer.clone();
        let progress =
            Progress::of_rows(input.total).following(move || (watched.acknowledged(), None));

        let mut shutdown = shutdown::on_signal()?;
        // A pipe can block for ever, so it is read on a thread that nothing else need wait for.
        let (sink, (reply, mut fed)) = (producer.clone(), oneshot::channel());
        std::thread::spawn(move || reply.send(block_on(feed(input, sink))));
        let result = block_on(async {
            futures::select_biased! {
                result = fed => result?,
                error = producer.failed().fuse() => Err(error.into()),
                _ = shutdown => {
                    producer.stop().await;
                    Err(anyhow!("stopped before the end of the input"))
                }
            }
        });
        drop(progress);
        let sent = count(producer.acknowledged(), "row");
        tally.iter().for_each(|tally| tally.report());
        result.map_err(|error| anyhow!("{}. Sent {sent} before that.", hints::describe(&error)))?;
        say!("Sent {sent}.");
        Ok(())
    }
}

async fn feed(input: RowInput, mut sink: Producer) -> Result<()> {
    let RowInput { rows, rejects, .. } = input;
    if let Some(mut rejects) = rejects {
        sink.skip_bad(move |row, why| rejects.keep_row(row, why));
    }
    let mut end = Ok(());
    for row in rows {
        match row {
            Ok(row) => sink.feed(row).await?,
            Err(error) => end = Err(error.into()),
        }
    }
    sink.close().await?;
    end
}
