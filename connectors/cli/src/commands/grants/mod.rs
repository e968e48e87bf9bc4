mod exposure;
mod listing;
mod log;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use serde::Serialize;

use super::owner_notes;
use crate::access;
use crate::args::{COMMAND_LINE_ONLY, OwnerArg, ReadArgs};
use crate::terminal::{self, say};

/// List the generations and grants, the audit trail, or what the grants expose
#[derive(Args)]
#[command(after_help = "Examples:
  blindsieve grants --owner owner
  blindsieve grants --owner owner --export > access.toml
  blindsieve grants --owner owner --exposure sample.csv")]
pub(crate) struct Grants {
    /// List every change and export instead, with its time, actor and note
    #[arg(long, group = "view")]
    log: bool,
    /// Print the access file that this folder matches
    #[arg(long, group = "view")]
    export: bool,
    /// Measure on a sample of plaintext what the selector and the broker learn of each column
    #[arg(long, group = "view", value_name = "ROWS")]
    exposure: Option<PathBuf>,
    // Settings files have `format` for the rows of `consume`.
    /// How to print it; json gives an object a line
    #[arg(long, default_value = "text", conflicts_with = "export", help_heading = COMMAND_LINE_ONLY)]
    format: Format,
    #[command(flatten)]
    owner: OwnerArg,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
}

impl Grants {
    pub(crate) fn run(self) -> Result<()> {
        let folder = self.owner.open()?;
        let ledger = folder.owner.ledger();
        if self.export {
            io::stdout().write_all(access::file::export(ledger)?.as_bytes())?;
        } else if let Some(sample) = &self.exposure {
            let columns = exposure::measure(&folder.owner, sample, &self.read.options())?;
            self.show(&columns, || exposure::table(&columns))?;
        } else if self.log {
            let entries = log::entries(&folder);
            self.show(&entries, || entries.iter().map(log::Entry::line).collect())?;
        } else {
            self.show(&listing::objects(ledger), || listing::lines(ledger))?;
        }
        owner_notes::say_cover_clashes(&folder.owner, |_| true);
        if ledger.published() < ledger.serial() {
            say!("Next: {}", self.owner.publish_command());
        }
        Ok(())
    }

    fn show(&self, objects: &[impl Serialize], text: impl Fn() -> Vec<String>) -> Result<()> {
        if self.format == Format::Text {
            return Ok(terminal::show(&text())?);
        }
        let mut out = io::stdout().lock();
        objects
            .iter()
            .try_for_each(|object| Ok(writeln!(out, "{}", serde_json::to_string(object)?)?))
    }
}
