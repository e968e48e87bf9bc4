//! What several of the owner's commands tell it.

use std::time::SystemTime;

use blindsieve::limits::DEFAULT_RECORD_BYTES;
use blindsieve::{CoverClash, Grant, Owner, Schema, Shift};

use crate::args::OwnerArg;
use crate::owner_folder::OwnerFolder;
use crate::terminal::{list, say};

/// Of a new generation's schema.
pub(super) fn say_schema(schema: &Schema) {
    let size = schema.smallest_sealed_size();
    say!("  A sealed row takes {size} bytes or more.");
    if size > DEFAULT_RECORD_BYTES {
        say!(
            "warning: that is past the limit of {DEFAULT_RECORD_BYTES}, so every command needs --max-record-bytes."
        );
    }
    for column in schema.columns().iter().filter(|column| column.is_routing()) {
        say!(
            "warning: column {} is PUBLIC, since it is for routing: anyone who sees a record can test guesses of its value.",
            column.name()
        );
    }
    if schema.is_signed() {
        say!(
            "  Only enrolled producers can write, and everyone sees who wrote a row. `enrol NAME` enrols one."
        );
    }
}

pub(super) fn say_unsigned_generations(owner: &Owner) {
    let keys = owner.master_keys().iter().map(|key| key.public_key());
    let unsigned: Vec<_> =
        keys.filter(|key| !key.schema().is_signed()).map(|key| key.id().generation()).collect();
    if let Some(last) = unsigned.last() {
        say!(
            "warning: anyone can still write unsigned rows of generation {}, until you `retire {last}`.",
            list(&unsigned)
        );
    }
}

/// Processes of an earlier release can only be running if an older format is all that is published.
pub(super) fn say_upgrade(owner: &Owner, needed_version: u8, whom: &str) {
    let ledger = owner.ledger();
    let published = (owner.master_keys().iter().zip(ledger.generations()))
        .filter(|(_, (_, serial))| *serial <= ledger.published())
        .map(|(key, _)| key.public_key().schema().format_version());
    if ledger.published() > 0 && published.max().unwrap_or(1) < needed_version {
        say!(
            "warning: this needs format version {needed_version}, which earlier releases cannot read. Upgrade all {whom} before you publish."
        );
    }
}

pub(super) fn say_m_tokens_changed(folder: &OwnerFolder, owner: &OwnerArg) {
    let root = owner.owner.display();
    match folder.is_locked() {
        true => say!("  Give each subscriber its new M-token: `token NAME --out FILE` writes it."),
        false => say!("  {root}/grants/NAME.mtoken is secret: give each subscriber its new one."),
    }
}

/// Only those of the generations that `is_wanted`.
pub(super) fn say_cover_clashes(owner: &Owner, is_wanted: impl Fn(u32) -> bool) {
    for CoverClash { generation, conjunctions, cover, .. } in owner.cover_clashes() {
        let (cause, remedy) = match conjunctions > cover as usize {
            true => (
                format!("has {conjunctions} different conjunctions for {cover} classes"),
                "with a larger `cover` mends",
            ),
            false => ("has different conjunctions that drew one class".into(), "mends"),
        };
        if is_wanted(generation) {
            say!(
                "warning: cover is weak in generation {generation}, which {cause}: comparing outputs singles out true rows. A rotation {remedy} that for later rows."
            );
        }
    }
}

pub(super) fn shift(shift: &Shift) -> String {
    format!(
        "`{}` differs for column {} in generation {}",
        shift.key, shift.column, shift.generation
    )
}

pub(super) fn reach(grant: &Grant) -> String {
    let generations = if grant.generations().is_empty() {
        "all retired".into()
    } else {
        list(grant.generations())
    };
    format!("columns {}; generations {}", list(grant.columns()), generations)
}

/// A policy on one line.
pub(super) fn policy(grant: &Grant) -> String {
    grant.policy().lines().map(str::trim).collect::<Vec<_>>().join(" ")
}

pub(super) fn time(time: SystemTime) -> String {
    jiff::Timestamp::try_from(time).map_or("a time out of range".into(), |it| it.to_string())
}
