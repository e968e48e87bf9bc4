use std::path::PathBuf;

use anyhow::Result;
use blindsieve::Schema;
use blindsieve::limits::DEFAULT_RECORD_BYTES;
use clap::Args;

use crate::args::OwnerArg;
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
    #[command(flatten)]
    owner: OwnerArg,
}

impl Init {
    pub(crate) fn run(self) -> Result<()> {
        let schema = files::read_schema(&self.schema)?;
        let folder = OwnerFolder::create(&self.owner.owner, schema.clone())?;
        let root = self.owner.owner.display();
        say!("Made stream {}.", schema.stream());
        say_size(&schema);
        say!(
            "  {} is public: give it to producers and selectors.",
            folder.public_key_path().display()
        );
        say!("  All else in {root} is secret: keep it to yourself, and back it up.");
        say!("Next: blindsieve grant NAME 'SELECT … WHERE …' --owner {root}");
        Ok(())
    }
}

pub(super) fn say_size(schema: &Schema) {
    let size = schema.smallest_sealed_size();
    say!("  A sealed row takes {size} bytes or more.");
    if size > DEFAULT_RECORD_BYTES {
        say!(
            "warning: that is past the limit of {DEFAULT_RECORD_BYTES}, so every command needs --max-record-bytes."
        );
    }
}
