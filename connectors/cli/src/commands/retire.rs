use anyhow::Result;
use clap::Args;

use super::owner_notes;
use crate::args::OwnerArg;
use crate::terminal::say;

/// Destroy old generations' master keys, and drop them from all tokens
#[derive(Args)]
#[command(
    after_help = "The selectors' metric rows_by_generation_total shows whether anyone still uses a generation.

Example:
  blindsieve retire 1 --owner owner"
)]
pub(crate) struct Retire {
    /// This generation and all before it; never the current one
    generation: u32,
    #[command(flatten)]
    owner: OwnerArg,
}

impl Retire {
    pub(crate) fn run(self) -> Result<()> {
        let mut folder = self.owner.open()?;
        folder.owner.retire(self.generation)?;
        folder.save_all()?;
        say!(
            "Retired generation {} and all before it, and removed their master keys.",
            self.generation
        );
        say!("  Selectors will dead-letter their rows, and new M-tokens do not open them.");
        say!("  Older M-tokens and backups still do: destroy those too.");
        owner_notes::say_m_tokens_changed(&folder, &self.owner);
        owner_notes::say_upgrade(&folder.owner, 2, "selectors and subscribers");
        say!("Next: {}", self.owner.publish_command());
        Ok(())
    }
}
