use anyhow::Result;
use blindsieve::Ledger;
use clap::Args;

use crate::args::OwnerArg;
use crate::terminal::{self, count, list, say};

/// List the generations and grants, and what is not yet published
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve grants --owner owner")]
pub(crate) struct Grants {
    #[command(flatten)]
    owner: OwnerArg,
}

impl Grants {
    pub(crate) fn run(self) -> Result<()> {
        let folder = self.owner.open()?;
        let ledger = folder.owner.ledger();
        terminal::show(&describe(ledger))?;
        if ledger.published() < ledger.serial() {
            say!("Next: {}", self.owner.publish_command());
        }
        Ok(())
    }
}

fn describe(ledger: &Ledger) -> Vec<String> {
    let status =
        |serial| if serial > ledger.published() { "not yet published" } else { "published" };
    let mut lines = vec![format!("stream {}", ledger.stream().name())];
    for (key, serial) in ledger.generations() {
        lines.push(format!("generation {}: {}", key.generation(), status(serial)));
    }
    for (name, subscription) in ledger.subscribers() {
        let state = if subscription.live().is_some() { "live" } else { "revoked" };
        lines.push(format!("{name}: {state}, {}", status(subscription.serial())));
        for (age, grant) in subscription.grants().iter().rev().enumerate() {
            let policy = grant.policy().lines().map(str::trim).collect::<Vec<_>>().join(" ");
            lines.push(format!("  {}{policy}", if age == 0 { "" } else { "earlier: " }));
            lines.push(format!(
                "    columns {}; generations {}",
                list(grant.columns()),
                list(grant.generations())
            ));
        }
    }
    lines.push(match ledger.serial() - ledger.published() {
        0 => "All is published.".into(),
        changes => format!("{} not yet published.", count(changes, "change")),
    });
    lines
}
