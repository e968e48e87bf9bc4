use std::path::PathBuf;

use anyhow::Result;
use blindsieve::{Kind, SubscriberName};
use clap::Args;

use crate::args::OwnerArg;
use crate::terminal::say;

/// Write a subscriber's M-token, as out of a locked folder
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve token alice --owner owner --out alice.mtoken")]
pub(crate) struct Token {
    /// The subscriber
    name: SubscriberName,
    /// Where to write it
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    owner: OwnerArg,
}

impl Token {
    pub(crate) fn run(self) -> Result<()> {
        let (mut folder, name, out) = (self.owner.open()?, &self.name, self.out.display());
        let (token, is_encrypted) = folder.deliverable(name)?;
        folder.export(&self.out, Kind::MToken, &token, format!("export the M-token of {name}"))?;
        match is_encrypted {
            true => say!("Wrote {out}, which is encrypted to {name}."),
            false => say!("Wrote {out}, which is secret: give it to {name} alone."),
        }
        Ok(())
    }
}
