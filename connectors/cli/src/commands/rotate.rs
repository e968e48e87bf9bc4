use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use crate::args::OwnerArg;
use crate::files;
use crate::terminal::{count, say};

/// Make a new generation of keys, and reissue every live grant
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve rotate --owner owner --schema visits-2.toml")]
pub(crate) struct Rotate {
    #[command(flatten)]
    owner: OwnerArg,
    /// The new generation's schema [default: the current one]
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,
}

impl Rotate {
    pub(crate) fn run(self) -> Result<()> {
        let mut folder = self.owner.open()?;
        let current = || Ok(folder.owner.public_key().schema().clone());
        let schema = self.schema.as_deref().map_or_else(current, files::read_schema)?;
        folder.owner.rotate(schema.clone())?;
        let live: Vec<_> = folder.owner.ledger().live_subscribers().cloned().collect();
        folder.save(&live)?;

        let (generation, root) =
            (folder.owner.public_key().id().generation(), self.owner.owner.display());
        say!("Made generation {generation}, and reissued {}.", count(live.len(), "grant"));
        super::init::say_size(&schema);
        say!(
            "  {} is public: producers on Kafka pick it up by themselves.",
            folder.public_key_path().display()
        );
        say!(
            "  {root}/grants/NAME.mtoken is secret: give each subscriber its own. Consumers wait for it."
        );
        say!("  {root} has a new master key: back it up.");
        say!("Next: {}", self.owner.publish_command());
        Ok(())
    }
}
