use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use blindsieve::{Kind, MToken, Opened, Opener};
use clap::Args;

use crate::args::{OutputArgs, WorkArgs};
use crate::terminal::{count, say};
use crate::{files, record_input};

/// Open a subscriber's rows from a file
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve decrypt selected/alice.sealed --token alice.mtoken --format csv")]
pub(crate) struct Decrypt {
    /// The records that `select` chose for this subscriber [default: stdin]
    file: Option<PathBuf>,
    /// The subscriber's M-token
    #[arg(long, value_name = "FILE")]
    token: PathBuf,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    work: WorkArgs,
}

impl Decrypt {
    pub(crate) fn run(self) -> Result<()> {
        let budget = self.work.start()?;
        let token = files::load(&self.token, Kind::MToken, MToken::from_bytes)?;
        let mut opener =
            Opener::new(token, budget).with_context(|| self.token.display().to_string())?;
        let (mut writer, mut written, mut cover, mut skipped) = (self.output.writer(), 0, 0, 0);
        let has_screen = !io::stdout().is_terminal();
        record_input::for_each_batch(
            self.file.as_deref(),
            budget.record_bytes,
            has_screen,
            |records, place| {
                for (at, opened) in opener.decrypt(records).into_iter().enumerate() {
                    match opened {
                        Ok(Opened::Row(row)) => {
                            written +=
                                writer.write(&row).map(|()| 1).with_context(|| place.of(at))?
                        }
                        Ok(Opened::Cover) => cover += 1,
                        Err(_) if self.output.skip_unreadable => skipped += 1,
                        Err(error) => bail!(
                            "{}: {error}; --skip-unreadable passes over such records",
                            place.of(at)
                        ),
                    }
                }
                Ok(writer.flush()?)
            },
        )?;
        writer.ensure_header(&opener.token().columns())?;
        writer.flush()?;
        report(written, cover, skipped);
        Ok(())
    }
}

pub(super) fn report(written: u64, cover: u64, skipped: u64) {
    say!("Opened {}.", count(written, "row"));
    if cover > 0 {
        say!("Dropped {}.", count(cover, "cover row"));
    }
    if skipped > 0 {
        say!("Skipped {}.", count(skipped, "unreadable record"));
    }
}
