use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::owner_notes;
use super::publish::PublishArgs;
use crate::access::file::AccessFile;
use crate::access::plan::Plan;
use crate::args::OwnerArg;
use crate::owner_folder::OwnerFolder;
use crate::settings::KafkaSettings;
use crate::terminal::{self, count, say, some_of};

/// Make the grants and producers match an access file
#[derive(Args)]
#[command(
    after_help = "It rotates the keys if anyone loses anything, and with --brokers it publishes.

Example:
  blindsieve apply access.toml --owner owner --prune --brokers localhost:9092"
)]
pub(crate) struct Apply {
    /// The access file; `grants --export` writes one
    file: PathBuf,
    /// Print the plan, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Remove the subscribers and producers that the file lacks
    #[arg(long)]
    prune: bool,
    #[command(flatten)]
    owner: OwnerArg,
    #[command(flatten)]
    publish: PublishArgs,
}

impl Apply {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let has_brokers = self.publish.kafka.has_brokers(kafka);
        let options = has_brokers.then(|| self.publish.options(kafka)).transpose()?;
        let (file, mut folder) = (AccessFile::read(&self.file)?, self.owner.open()?);
        let before = folder.owner.ledger().serial();
        let plan = Plan::carry_out(&mut folder.owner, &file, self.prune)?;
        terminal::show(&plan.lines)?;
        say_warnings(&folder, &plan)?;
        let changes = folder.owner.ledger().serial() - before;
        if !self.dry_run {
            match changes {
                0 => {}
                _ if plan.rotates => folder.save_all()?,
                _ => folder.save(&plan.granted)?,
            }
            self.publish.remember(&mut folder)?;
        }
        match (changes, self.dry_run) {
            (0, _) => say!("The folder matches {} already.", self.file.display()),
            (_, true) => say!("That would be {}. Nothing was changed.", count(changes, "change")),
            (_, false) => {
                say!("Made {}.", count(changes, "change"));
                if plan.rotates {
                    say!("  {} has a new master key: back it up.", self.owner.owner.display());
                }
                if plan.rotates || !plan.granted.is_empty() {
                    owner_notes::say_m_tokens_changed(&folder, &self.owner);
                }
            }
        }
        let ledger = folder.owner.ledger();
        match options {
            _ if self.dry_run => {}
            Some(options) => self.publish.publish(&mut folder, options)?,
            None if ledger.published() < ledger.serial() => {
                say!("Next: {}", self.owner.publish_command())
            }
            None => {}
        }
        Ok(())
    }
}

/// Each once, however many subscribers it is about.
fn say_warnings(folder: &OwnerFolder, plan: &Plan) -> Result<()> {
    let mut about: BTreeMap<String, Vec<_>> = BTreeMap::new();
    for name in &plan.granted {
        for warning in owner_notes::grant_warnings(&folder.owner, name)? {
            about.entry(warning).or_default().push(name);
        }
    }
    about.iter().for_each(|(warning, names)| say!("warning: {}: {warning}", some_of(names)));
    owner_notes::say_cover_clashes(&folder.owner, |_| !plan.granted.is_empty() || plan.rotates);
    Ok(())
}
