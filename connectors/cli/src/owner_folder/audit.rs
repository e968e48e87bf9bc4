//! The audit trail: who ran each command that changed the folder or took a secret out of it.
//!
//! It is a file of its own, so that the ledger can stay in a format that earlier releases read.

use std::env;
use std::time::SystemTime;

use anyhow::{Context, Result};
use blindsieve::Ledger;
use serde::{Deserialize, Serialize};

pub(super) const AUDIT: &str = "audit.jsonl";

/// Who runs this command, and why.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Author {
    pub(crate) actor: String,
    pub(crate) note: Option<String>,
}

impl Author {
    pub(crate) fn new(note: Option<String>) -> Self {
        let named = ["BLINDSIEVE_ACTOR", "USER", "LOGNAME"]
            .into_iter()
            .find_map(|variable| env::var(variable).ok().filter(|name| !name.is_empty()));
        let by_number = || format!("uid {}", rustix::process::getuid().as_raw());
        Self { actor: named.unwrap_or_else(by_number), note }
    }
}

/// One line of the file.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct AuditEntry {
    pub(crate) time: SystemTime,
    #[serde(flatten)]
    pub(crate) author: Author,
    /// The ledger's latest change before the command.
    pub(crate) after: u64,
    /// And after it.
    pub(crate) through: u64,
    /// The id of that change.
    change: String,
    /// What the command did, if it was no change of the ledger.
    pub(crate) event: Option<String>,
}

impl AuditEntry {
    pub(super) fn new(author: &Author, after: u64, ledger: &Ledger, event: Option<String>) -> Self {
        let (through, time) = (ledger.serial(), SystemTime::now());
        let change = change_id(ledger, through).unwrap_or_default();
        Self { time, author: author.clone(), after, through, change, event }
    }

    pub(super) fn is_in(&self, ledger: &Ledger) -> bool {
        change_id(ledger, self.through).is_some_and(|id| id == self.change)
    }
}

fn change_id(ledger: &Ledger, serial: u64) -> Option<String> {
    Some(hex::encode(ledger.changes().get(usize::try_from(serial).ok()?.checked_sub(1)?)?.id()))
}

pub(super) fn parse(bytes: &[u8]) -> Result<Vec<AuditEntry>> {
    let entries = serde_json::Deserializer::from_slice(bytes).into_iter();
    entries.collect::<Result<_, _>>().context("it is damaged; restore it, or move it away")
}

pub(super) fn to_bytes(entries: &[AuditEntry]) -> Result<Vec<u8>> {
    let line = |entry| Ok(serde_json::to_string(entry)? + "\n");
    Ok(entries.iter().map(line).collect::<Result<String>>()?.into_bytes())
}
