//! What several of the owner's commands tell it.

use blindsieve::limits::DEFAULT_RECORD_BYTES;
use blindsieve::{CoverClash, Grant, Owner, OwnerError, Schema, Shift, SubscriberName};

use crate::args::OwnerArg;
use crate::owner_folder::OwnerFolder;
use crate::terminal::{list, say, some_of};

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
    let (root, ledger) = (owner.owner.display(), folder.owner.ledger());
    if ledger.publishes_tokens() {
        return say!(
            "  Subscribers with a recipient get their new M-tokens with the next `publish`."
        );
    }
    match folder.is_locked() {
        true => say!("  Give each subscriber its new M-token: `token NAME --out FILE` writes it."),
        false => say!("  {root}/grants/NAME.mtoken is secret: give each subscriber its new one."),
    }
}

/// The live subscribers whose M-tokens cannot travel on Kafka.
pub(super) fn say_undelivered(owner: &Owner) {
    let subscribers = owner.ledger().subscribers();
    let by_hand = subscribers.filter(|(_, it)| it.live().is_some() && it.recipient().is_none());
    let by_hand: Vec<_> = by_hand.map(|(name, _)| name).collect();
    if !by_hand.is_empty() {
        say!(
            "warning: a plain M-token never goes on Kafka, so give these theirs by hand, or set a recipient: {}.",
            some_of(&by_hand)
        );
    }
}

/// What a subscriber's new grant gives away, or may not mean.
pub(super) fn grant_warnings(
    owner: &Owner,
    name: &SubscriberName,
) -> Result<Vec<String>, OwnerError> {
    let (told, schema) = (owner.explain(name)?, owner.public_key().schema());
    let Some(grant) = owner.ledger().subscription(name).and_then(|it| it.live()) else {
        return Ok(Vec::new());
    };
    let mut warnings: Vec<_> = grant
        .shifts()
        .iter()
        .map(|it| format!("the policy means something else where {}.", shift(it)))
        .collect();
    if let Some(null) = schema.null_values().iter().find(|null| is_literal_in(grant.policy(), null))
    {
        warnings.push(format!("CSV reads '{null}' as null, which only IS NULL matches."));
    }
    if !told.betrays.is_empty() {
        warnings.push(format!(
            "the subscriber can tell which alternative a row matched, and so learns about {}, which is not granted.",
            list(&told.betrays)
        ));
    }
    let despite = if schema.cover().is_some() { ", with cover too" } else { "" };
    for (misses, rows) in
        [(&told.misses, "a row"), (&told.partial_misses, "a row that it knows to meet the rest")]
    {
        if !misses.is_empty() {
            warnings.push(format!(
                "a miss tells too{despite}: of {rows}, the selector then learns that {} (or null).",
                misses.join("; ")
            ));
        }
    }
    let keys = owner.master_keys().iter().map(|key| key.public_key());
    let unsigned = keys.filter(|key| !key.schema().is_signed()).map(|key| key.id().generation());
    let unsigned: Vec<_> = unsigned.filter(|it| grant.generations().contains(it)).collect();
    if schema.is_signed() && !unsigned.is_empty() {
        warnings.push(format!(
            "the grant reaches generation {}, where anyone can invent unsigned rows; the subscriber's --require-signed refuses them.",
            list(unsigned)
        ));
    }
    Ok(warnings)
}

fn is_literal_in(policy: &str, text: &str) -> bool {
    // A doubled quote inside a literal has a letter before it, and a whole literal has none.
    let starts = |(at, _): (usize, &str)| policy[..at].trim_end().ends_with(['=', '>', '(', ',']);
    policy.match_indices(&format!("'{text}'")).any(starts)
}

/// Only those of the generations that `is_wanted`.
pub(super) fn say_cover_clashes(owner: &Owner, is_wanted: impl Fn(u32) -> bool) {
    for CoverClash { generation, conjunctions, cover, .. } in owner.cover_clashes() {
        let (cause, remedy) = match conjunctions > cover as usize {
            true => (
                format!("has {conjunctions} different conjunctions for {cover} classes"),
                "with a larger `cover` fixes",
            ),
            false => ("has different conjunctions that drew one class".into(), "fixes"),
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
