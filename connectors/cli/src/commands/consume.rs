use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use blindsieve::{Kind, MToken, SubscriberName};
use blindsieve_formats::WriteError;
use blindsieve_kafka::{Consumer, OffsetReset, Options, TokenSource, Totals, consume_to_topic};
use clap::Args;
use futures::executor::block_on;
use futures::future::{self, Either};
use futures::{FutureExt, StreamExt};

use crate::args::kafka::{header_columns, other_cluster};
use crate::args::output::Format;
use crate::args::registry::{AvroArgs, RegistryArgs};
use crate::args::{COMMAND_LINE_ONLY, IdentityArgs, KafkaArgs, OutputArgs, ServiceArgs, WorkArgs};
use crate::settings::{KafkaSettings, UsageError};
use crate::shutdown::{self, Shutdown};
use crate::terminal::count;
use crate::{files, stdout};

/// How long a commit is waited for after a signal.
const LAST_COMMIT: Duration = Duration::from_secs(4);

/// Open a subscriber's rows from Kafka
#[derive(Args)]
#[command(after_help = "Examples:
  blindsieve consume --subscriber alice --key stream.pub --identity alice.key --brokers localhost:9092
  blindsieve consume --token alice.mtoken --brokers localhost:9092 --to-topic plain --to-brokers own:9092")]
pub(crate) struct Consume {
    /// The subscriber's M-token; it is read again whenever it changes
    #[arg(long, value_name = "FILE")]
    token: Option<PathBuf>,
    /// In place of --token: follow this subscriber's M-tokens on Kafka, with --key and --identity
    #[arg(long, value_name = "NAME")]
    subscriber: Option<SubscriberName>,
    #[command(flatten)]
    identity: IdentityArgs,
    /// Write JSON or Avro to a topic instead, exactly once and in plaintext
    #[arg(long, value_name = "TOPIC")]
    to_topic: Option<String>,
    /// With --to-topic: the brokers of that topic, if it is on another cluster
    #[arg(long, value_name = "LIST")]
    to_brokers: Option<String>,
    /// Like -X, for the cluster of --to-brokers
    #[arg(long, value_name = "KEY=VALUE", hide_default_value = true)]
    to_setting: Vec<String>,
    /// Like --oauth-command, for the cluster of --to-brokers
    #[arg(long, value_name = "CMD", hide_default_value = true)]
    to_oauth_command: Option<String>,
    /// With --to-topic: give each record this column's text as its key, as a compacted topic needs
    #[arg(long, value_name = "COLUMN")]
    key_column: Option<String>,
    /// This process's name, unique and stable, so that a restart takes over at once [default with --to-topic: the host's name]
    #[arg(long, value_name = "ID")]
    instance: Option<String>,
    /// Stop at what the subscriber's topic held at the start
    #[arg(long)]
    until_end: bool,
    /// With --to-topic: give each record this column's time as its timestamp. Retention goes by
    /// it, so Kafka may delete rows older than the topic's retention.ms at once
    #[arg(long, value_name = "COLUMN")]
    timestamp_column: Option<String>,
    /// With --to-topic: give each record a header NAME with this column's text
    #[arg(long, value_name = "NAME=COLUMN")]
    header_column: Vec<String>,
    /// With --to-topic: move this stopped bridge, and exit. PARTITION:OFFSET names the next offset to
    /// read, and earliest or latest covers the other partitions; separate them by commas
    #[arg(long, value_name = "OFFSETS", help_heading = COMMAND_LINE_ONLY)]
    reset_offsets: Option<OffsetReset>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    registry: RegistryArgs,
    #[command(flatten)]
    avro: AvroArgs,
    #[command(flatten)]
    service: ServiceArgs,
    #[command(flatten)]
    work: WorkArgs,
}

impl Consume {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let is_bridge = self.to_brokers.is_some() || !self.to_setting.is_empty();
        if self.to_topic.is_none() && (is_bridge || self.key_column.is_some()) {
            // Or the plaintext would go to stdout, which is often a log.
            let why = "--to-brokers, --to-setting and --key-column need --to-topic";
            return Err(UsageError(why.into()).into());
        }
        let carries = self.timestamp_column.is_some() || !self.header_column.is_empty();
        if self.to_topic.is_none() && (carries || self.reset_offsets.is_some()) {
            let why = "--timestamp-column, --header-column and --reset-offsets need --to-topic";
            return Err(UsageError(why.into()).into());
        }
        let mut options = self.kafka.options(kafka)?;
        options.budget = self.work.start()?;
        options.instance = self.instance.clone();
        options.until_end = self.until_end;
        let terms = self.output.terms()?;
        (options.owner_key, options.require_signed) =
            (terms.key.clone(), terms.requires_signatures);
        options.producer_column = terms.producer_column.clone();
        options.id_column = terms.id_column.clone();
        options.skip_bad = self.output.skip_unreadable;
        if self.to_topic.is_some() {
            let flags = (&self.to_brokers, &self.to_setting[..], &self.to_oauth_command);
            options.other_cluster = other_cluster("to", (kafka, |kafka| &kafka.to), flags)?;
            options.timestamp_column = self.timestamp_column.clone();
            options.header_columns = header_columns("--header-column", &self.header_column)?;
            options.reset_offsets = self.reset_offsets.clone();
            options.key_column = self.key_column.clone();
            options.schema_registry = self.registry.registry(kafka)?;
            options.avro = (self.output.format == Format::Avro).then(|| self.avro.types());
        } else {
            ensure!(!stdout::was_closed(), "standard output is closed, so the rows would be lost");
            self.output.writer()?;
        }
        let token = self.token_source(&options)?;
        let columns = terms.columns(token.token());
        let (monitor, shutdown) = (self.service.start(&mut options)?, shutdown::on_signal()?);
        let has_screen = self.to_topic.is_some() || !io::stdout().is_terminal();
        let progress = (self.until_end && has_screen).then(|| monitor.progress());
        let totals = match &self.to_topic {
            Some(topic) => block_on(consume_to_topic(topic, token, options, shutdown))?,
            None => block_on(self.print(token, &columns, options, shutdown))?,
        };
        drop(progress);
        super::decrypt::report(&totals);
        Ok(())
    }

    fn token_source(&self, options: &Options) -> Result<TokenSource> {
        let identities = self.identity.load()?;
        match (&self.token, &self.subscriber, &options.owner_key) {
            (Some(path), None, _) => {
                let read = move |path: &Path| {
                    files::load_with(path, Kind::MToken, &identities, MToken::from_bytes)
                };
                // A pipe can be read only once, so a token from one stays as it is.
                match path.is_file() && *path != *"-" {
                    true => TokenSource::watching(path, read),
                    false => Ok(read(path)?.into()),
                }
            }
            (None, Some(name), Some(key)) if !identities.is_empty() => {
                let decrypt = move |age_file: &[u8]| {
                    let opened = identities
                        .open(age_file)?
                        .context("it is encrypted to another identity")?;
                    anyhow::Ok(MToken::from_bytes(&opened)?)
                };
                Ok(block_on(TokenSource::from_kafka(name, key, decrypt, options.clone()))?)
            }
            _ => {
                let why =
                    "give either --token FILE, or --subscriber NAME with --key and --identity";
                Err(UsageError(why.into()).into())
            }
        }
    }

    async fn print(
        &self,
        token: TokenSource,
        columns: &[String],
        options: Options,
        shutdown: Shutdown,
    ) -> Result<Totals> {
        let connecting = std::pin::pin!(Consumer::connect(token, options));
        let mut consumer = match future::select(connecting, shutdown.clone()).await {
            Either::Left((consumer, _)) => consumer?,
            Either::Right(_) => return Ok(Totals::default()),
        };
        let written = self.write_rows(&mut consumer, columns, shutdown).await;
        let totals = consumer.close().await;
        let written = written?;
        let mut totals = totals?;
        totals.written = written;
        Ok(totals)
    }

    /// A row is committed only once it is flushed.
    async fn write_rows(
        &self,
        consumer: &mut Consumer,
        columns: &[String],
        shutdown: Shutdown,
    ) -> Result<u64> {
        const COMMIT_EVERY: u64 = 4096;
        let (mut writer, mut written, mut committed) = (self.output.writer()?, 0, 0);
        let too_late = shutdown::after(shutdown.clone(), LAST_COMMIT);
        let end = loop {
            let mut next = None;
            if written - committed < COMMIT_EVERY && shutdown.clone().now_or_never().is_none() {
                next = consumer.next().now_or_never();
            }
            if next.is_none() {
                writer.flush()?;
                commit(consumer, written - committed, &too_late).await?;
                committed = written;
                next = Some(consumer.by_ref().take_until(shutdown.clone()).next().await);
            }
            match next.flatten() {
                Some(Ok(delivery)) => match writer.write(&delivery.row) {
                    // Another run starts with this row, under a header of its own.
                    Err(error @ WriteError::ColumnsChanged) => {
                        consumer.withhold(&delivery);
                        let (at, why) = (delivery.position, crate::hints::describe(&error.into()));
                        break Err(anyhow::anyhow!("{at}: {why}, or run this again"));
                    }
                    other => written += other.map(|()| 1)?,
                },
                Some(Err(error)) => break Err(error.into()),
                None => break writer.ensure_header(columns).map_err(Into::into),
            }
        };
        writer.flush()?;
        commit(consumer, written - committed, &too_late).await?;
        end.map(|()| written)
    }
}

/// With the brokers down a commit waits for ever. Giving up is a failure only if it covers rows.
async fn commit(consumer: &mut Consumer, rows: u64, too_late: &Shutdown) -> Result<()> {
    match future::select(std::pin::pin!(consumer.commit()), too_late.clone()).await {
        Either::Left((result, _)) => result?,
        Either::Right(_) => {
            ensure!(rows == 0, "Kafka took no commit, so {} may come again", count(rows, "row"))
        }
    }
    Ok(())
}
