use anyhow::Result;
use blindsieve::SubscriberName;
use clap::Args;

use crate::args::OwnerArg;
use crate::terminal::say;

/// Stop forwarding rows to a subscriber
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve revoke alice --owner owner")]
pub(crate) struct Revoke {
    /// The subscriber
    name: SubscriberName,
    #[command(flatten)]
    owner: OwnerArg,
}

impl Revoke {
    pub(crate) fn run(self) -> Result<()> {
        let (mut folder, name) = (self.owner.open()?, &self.name);
        folder.owner.revoke(name)?;
        folder.save(std::slice::from_ref(name))?;
        say!("Revoked {name}, and removed {}.", folder.token_paths(name)[0].display());
        say!(
            "  This relies on the selector: the M-token of {name} still opens matching rows that reach it."
        );
        say!("  `rotate` makes it cryptographic: that token opens no row of a new generation.");
        say!("Next: blindsieve rotate --owner {}", self.owner.owner.display());
        say!("Then: {}", self.owner.publish_command());
        Ok(())
    }
}
