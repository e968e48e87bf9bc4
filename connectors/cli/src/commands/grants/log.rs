//! The ledger's changes and the audit trail, as one list.

use std::collections::HashMap;

use serde::Serialize;

use crate::owner_folder::OwnerFolder;
use crate::terminal::{self, one_line};

#[derive(Default, Serialize)]
pub(super) struct Entry {
    /// `None` for what is no change of the ledger, such as an export.
    change: Option<u64>,
    time: Option<String>,
    what: String,
    policy: Option<String>,
    until: Option<String>,
    /// `None` where an earlier release or the library made the change.
    actor: Option<String>,
    note: Option<String>,
    published: Option<bool>,
}

pub(super) fn entries(folder: &OwnerFolder) -> Vec<Entry> {
    let ledger = folder.owner.ledger();
    let grants = ledger.subscribers().flat_map(|(_, subscription)| subscription.grants());
    let grants: HashMap<_, _> = grants.map(|grant| (grant.id().0, grant)).collect();
    let authors: HashMap<_, _> = (folder.audit().iter())
        .flat_map(|entry| (entry.after + 1..=entry.through).map(|serial| (serial, &entry.author)))
        .collect();
    let changes = (1..).zip(ledger.changes()).map(|(serial, change)| {
        let (grant, author) = (grants.get(&serial), authors.get(&serial));
        let entry = Entry {
            change: Some(serial),
            time: change.time().map(terminal::time),
            what: change.what().into(),
            policy: grant.map(|grant| grant.policy().into()),
            until: grant.and_then(|grant| grant.until()).map(terminal::time),
            actor: author.map(|author| author.actor.clone()),
            note: author.and_then(|author| author.note.clone()),
            published: Some(serial <= ledger.published()),
        };
        (serial, entry)
    });
    let events = folder.audit().iter().filter_map(|audited| {
        let entry = Entry {
            time: Some(terminal::time(audited.time)),
            what: audited.event.clone()?,
            actor: Some(audited.author.actor.clone()),
            note: audited.author.note.clone(),
            ..Entry::default()
        };
        Some((audited.through, entry))
    });
    let mut all: Vec<_> = changes.chain(events).collect();
    // The sort is stable, so an event follows the change that was the latest at its time.
    all.sort_by_key(|(serial, _)| *serial);
    all.into_iter().map(|(_, entry)| entry).collect()
}

impl Entry {
    pub(super) fn line(&self) -> String {
        let change = self.change.map(|serial| serial.to_string()).unwrap_or_default();
        let time = self.time.as_deref().unwrap_or("time not recorded");
        let mut line = format!("{change:>4}  {time:<20}  {}", self.what);
        line.extend(self.policy.iter().map(|policy| format!(": {}", one_line(policy))));
        line.extend(self.until.iter().map(|until| format!(" (until {until})")));
        line.extend(self.actor.iter().map(|actor| format!(" (by {actor})")));
        line.extend(self.note.iter().map(|note| format!(" (note: {note})")));
        line + if self.published == Some(false) { " (not yet published)" } else { "" }
    }
}
