use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use blindsieve::{Kind, MToken, Opened, RecordError, TermsError};
use blindsieve_kafka::Totals;
use clap::Args;

use crate::args::{IdentityArgs, OutputArgs, WorkArgs};
use crate::terminal::{count, say};
use crate::{files, record_input};

/// Open a subscriber's rows from a file
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve decrypt selected/alice.sealed --token alice.mtoken --key stream.pub --format csv")]
pub(crate) struct Decrypt {
    /// The records that `select` chose for this subscriber [default: stdin]
    file: Option<PathBuf>,
    /// The subscriber's M-token
    #[arg(long, value_name = "FILE")]
    token: PathBuf,
    #[command(flatten)]
    identity: IdentityArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    work: WorkArgs,
}

impl Decrypt {
    pub(crate) fn run(self) -> Result<()> {
        let budget = self.work.start()?;
        let token = files::load_with(
            &self.token,
            Kind::MToken,
            &self.identity.load()?,
            MToken::from_bytes,
        )?;
        let terms = self.output.terms()?;
        let mut opener = terms.opener(token, budget).map_err(|error| match error {
            TermsError::ProducerColumn(_) => anyhow!("--producer-column: {error}"),
            TermsError::IdColumn(_) => anyhow!("--id-column: {error}"),
            _ => anyhow!("{}: {error}", self.token.display()),
        })?;
        let (mut writer, mut totals) = (self.output.writer()?, Totals::default());
        let has_screen = !io::stdout().is_terminal();
        record_input::for_each_batch(
            self.file.as_deref(),
            budget.record_bytes,
            has_screen,
            |records, place| {
                for (at, opened) in opener.decrypt(records).into_iter().enumerate() {
                    match opened {
                        Ok(Opened::Row(row)) => {
                            writer.write(&row).with_context(|| place.of(at))?;
                            totals.written += 1;
                        }
                        Ok(Opened::Cover) => totals.cover += 1,
                        Err(RecordError::Withdrawn(_)) => totals.withdrawn += 1,
                        Err(error) if self.output.skip_unreadable || opener.goes_past(&error) => {
                            let producer = opener.producer_of(&records[at].record);
                            let by = producer
                                .map_or(String::new(), |name| format!(", signed by {name}"));
                            tracing::warn!("{}{by}: {error}; skipped", place.of(at));
                            totals.rejected += 1;
                        }
                        Err(error) => {
                            bail!("{}: {error}; --skip-unreadable skips such records", place.of(at))
                        }
                    }
                }
                Ok(writer.flush()?)
            },
        )?;
        writer.ensure_header(&terms.columns(opener.token()))?;
        writer.flush()?;
        report(&totals);
        Ok(())
    }
}

pub(super) fn report(totals: &Totals) {
    say!("Opened {}.", count(totals.written, "row"));
    if totals.cover > 0 {
        say!("Dropped {}.", count(totals.cover, "cover row"));
    }
    if totals.withdrawn > 0 {
        say!(
            "Passed over {} of a withdrawn grant or a retired generation.",
            count(totals.withdrawn, "row")
        );
    }
    if totals.rejected > 0 {
        say!("Skipped {}.", count(totals.rejected, "unreadable record"));
    }
}
