use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::owner_notes;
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
        let old = folder.owner.public_key().schema().clone();
        let schema = self.schema.as_deref().map_or(Ok(old.clone()), files::read_schema)?;
        let were_live: Vec<_> = folder.owner.ledger().live_subscribers().cloned().collect();
        folder.owner.rotate(schema.clone())?;
        folder.save(&were_live)?;

        let (ledger, generation) =
            (folder.owner.ledger(), folder.owner.public_key().id().generation());
        say!(
            "Made generation {generation}, and reissued {}.",
            count(ledger.live_subscribers().count(), "grant")
        );
        owner_notes::say_schema(&schema);
        say!(
            "  {} is public: producers on Kafka pick it up by themselves.",
            folder.public_key_path().display()
        );
        owner_notes::say_m_tokens_changed(&folder, &self.owner);
        say!("  {} has a new master key: back it up.", self.owner.owner.display());
        for name in &were_live {
            let Some(grant) = ledger.subscription(name).and_then(|it| it.live()) else {
                say!("  Revoked {name}, whose time was up.");
                continue;
            };
            for shift in grant.shifts().iter().filter(|it| it.serial == ledger.serial()) {
                say!(
                    "warning: the grant of {name} changes its meaning: {}.",
                    owner_notes::shift(shift)
                );
            }
        }
        owner_notes::say_cover_clashes(&folder.owner, |it| it == generation);
        match (old.is_signed(), schema.is_signed()) {
            (_, true) => owner_notes::say_unsigned_generations(&folder.owner),
            (true, false) => say!(
                "warning: the new schema is not signed, so anyone can write, removed producers too."
            ),
            (false, false) => {}
        }
        if old.cover().is_some() && schema.cover().is_none() {
            say!(
                "warning: the new schema has no cover, so the selector sees exactly which rows match."
            );
        }
        if schema.format_version() > old.format_version() {
            owner_notes::say_upgrade(
                &folder.owner,
                schema.format_version(),
                "selectors, producers and subscribers",
            );
        }
        say!("Next: {}", self.owner.publish_command());
        Ok(())
    }
}
