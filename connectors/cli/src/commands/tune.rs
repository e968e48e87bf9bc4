use std::io::{self, Write};

use anyhow::{Context, Result};
use blindsieve::{Cost, Tuning};
use clap::Args;

use crate::args::OwnerArg;
use crate::terminal::{list, say};

/// Print the cheapest schema that serves the live grants
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve tune --owner owner > tuned.toml")]
pub(crate) struct Tune {
    #[command(flatten)]
    owner: OwnerArg,
}

impl Tune {
    pub(crate) fn run(self) -> Result<()> {
        let folder = self.owner.open()?;
        let tuning = folder.owner.tune()?.context("there is no live grant to tune for")?;
        let Tuning { schema, before, after, lost_tests, new_groups, .. } = &tuning;
        io::stdout().write_all(schema.to_toml().as_bytes())?;
        let current = folder.owner.public_key().schema();
        if schema == current {
            say!("The current schema is the cheapest already.");
            return Ok(());
        }
        say!("{:<44}{:>8}{:>8}", "A row costs", "now", "tuned");
        say!(
            "  {:<42}{:>8}{:>8}",
            "layout",
            current.layout().to_string(),
            schema.layout().to_string()
        );
        for ((what, now), (_, tuned)) in figures(before).into_iter().zip(figures(after)) {
            say!("  {what:<42}{now:>8}{tuned:>8}");
        }
        if !lost_tests.is_empty() || !new_groups.is_empty() {
            say!("A later grant needs another rotation if it");
        }
        lost_tests.iter().for_each(|test| say!("  tests {test}"));
        new_groups.iter().for_each(|group| say!("  selects some but not all of {}", list(group)));
        say!("Next: blindsieve rotate --owner {} --schema FILE", self.owner.owner.display());
        Ok(())
    }
}

fn figures(cost: &Cost) -> [(&'static str, usize); 5] {
    [
        ("bytes, at least", cost.bytes),
        ("header points, for the producer", cost.header_points),
        ("cells, for the producer", cost.cells),
        ("pairs in the selector's costliest test", cost.pairs_to_test),
        ("pairs for the costliest subscriber", cost.pairs_to_open),
    ]
}
