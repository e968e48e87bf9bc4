use std::collections::HashMap;
use std::time::SystemTime;

use anyhow::Result;
use blindsieve::Ledger;
use clap::Args;

use super::owner_notes;
use crate::args::OwnerArg;
use crate::terminal::{self, count, say};

/// List the generations and grants, and what is not yet published
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve grants --owner owner")]
pub(crate) struct Grants {
    /// List every change instead, with its time
    #[arg(long)]
    log: bool,
    #[command(flatten)]
    owner: OwnerArg,
}

impl Grants {
    pub(crate) fn run(self) -> Result<()> {
        let folder = self.owner.open()?;
        let ledger = folder.owner.ledger();
        terminal::show(&if self.log { log(ledger) } else { describe(ledger) })?;
        owner_notes::say_cover_clashes(&folder.owner, |_| true);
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
    lines.extend(
        ledger.retired_keys().map(|key| format!("generation {}: retired", key.generation())),
    );
    for (key, serial) in ledger.generations() {
        lines.push(format!("generation {}: {}", key.generation(), status(serial)));
    }
    for (name, subscription) in ledger.subscribers() {
        let state = match subscription.live().map(|grant| grant.until()) {
            Some(Some(until)) if until <= SystemTime::now() => "ended (`rotate` revokes it)",
            Some(_) => "live",
            None => "revoked",
        };
        lines.push(format!("{name}: {state}, {}", status(subscription.serial())));
        lines.extend(
            subscription.recipient().map(|it| format!("  its M-token is encrypted to {it}")),
        );
        for (age, grant) in subscription.grants().iter().rev().enumerate() {
            let state = match (age, grant.is_withdrawn()) {
                (0, _) => "",
                (_, false) => "earlier, still in its M-token: ",
                (_, true) => "earlier, withdrawn: ",
            };
            lines.push(format!("  {state}{}", owner_notes::policy(grant)));
            lines.push(format!("    {}", owner_notes::reach(grant)));
            lines.extend(grant.until().map(|it| format!("    until {}", owner_notes::time(it))));
            let shifts = grant.shifts().iter().filter(|it| it.serial > ledger.published());
            lines.extend(
                shifts.map(|it| format!("    MEANING CHANGED: {}", owner_notes::shift(it))),
            );
        }
    }
    lines.extend(ledger.producers().map(|name| format!("producer {name}: enrolled")));
    lines.push(match ledger.serial() - ledger.published() {
        0 => "All is published.".into(),
        changes => format!("{} not yet published.", count(changes, "change")),
    });
    lines
}

fn log(ledger: &Ledger) -> Vec<String> {
    let grants = ledger.subscribers().flat_map(|(_, it)| it.grants());
    let grants: HashMap<_, _> = grants.map(|grant| (grant.id().0, grant)).collect();
    let line = |(serial, change): (u64, &blindsieve::Change)| {
        let time = change.time().map_or("time not recorded".into(), owner_notes::time);
        let mut line = format!("{serial:>4}  {time:<20}  {}", change.what());
        if let Some(grant) = grants.get(&serial) {
            line += &format!(": {}", owner_notes::policy(grant));
            line.extend(grant.until().map(|it| format!(" (until {})", owner_notes::time(it))));
        }
        line + if serial > ledger.published() { " (not yet published)" } else { "" }
    };
    (1..).zip(ledger.changes()).map(line).collect()
}
