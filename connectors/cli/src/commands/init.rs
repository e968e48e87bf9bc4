use std::path::PathBuf;

use anyhow::Result;
use blindsieve::Layout;
use clap::Args;

use super::owner_notes;
use crate::args::{LockArgs, NoteArg};
use crate::files;
use crate::owner_folder::OwnerFolder;
use crate::terminal::say;

/// Make a stream's keys, in a new owner's folder
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve init --schema visits.toml --owner owner")]
pub(crate) struct Init {
    /// The stream's schema; `infer` writes one
    #[arg(long, value_name = "FILE")]
    schema: PathBuf,
    /// The owner's folder
    #[arg(long, value_name = "DIR")]
    owner: PathBuf,
    #[command(flatten)]
    note: NoteArg,
    #[command(flatten)]
    lock: LockArgs,
}

impl Init {
    pub(crate) fn run(self) -> Result<()> {
        let schema = files::read_schema(&self.schema)?;
        let folder = OwnerFolder::create(
            &self.owner,
            schema.clone(),
            &self.lock.ways()?,
            self.note.author(),
        )?;
        let root = self.owner.display();
        say!("Made stream {}.", schema.stream());
        owner_notes::say_schema(&schema);
        say!(
            "  {} is public: give it to producers and selectors.",
            folder.public_key_path().display()
        );
        match folder.is_locked() {
            true => say!(
                "  The secrets in {root} are locked. Back it up, and keep a way of unlocking it."
            ),
            false => say!(
                "  All else in {root} is secret: keep it to yourself, `lock` it, and back it up."
            ),
        }
        if schema.layout() == Layout::Compact && schema.cover().is_none() {
            say!("  Hint: `layout = \"fast\"` is faster and smaller, and has a written proof.");
        }
        say!("Next: blindsieve grant NAME 'SELECT … WHERE …' --owner {root}");
        Ok(())
    }
}
