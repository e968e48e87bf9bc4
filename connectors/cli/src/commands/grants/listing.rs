//! Generations, grants and producers as they stand.

use std::time::SystemTime;

use blindsieve::{Ledger, SubscriberName, Subscription};
use serde_json::{Value, json};

use crate::commands::owner_notes;
use crate::terminal::{self, count, one_line};

pub(super) fn lines(ledger: &Ledger) -> Vec<String> {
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
            lines.push(format!("  {state}{}", one_line(grant.policy())));
            lines.push(format!("    {}", owner_notes::reach(grant)));
            lines.extend(grant.until().map(|it| format!("    until {}", terminal::time(it))));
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

pub(super) fn objects(ledger: &Ledger) -> Vec<Value> {
    let is_published = |serial| serial <= ledger.published();
    let generations = (ledger.generations())
        .map(|(key, serial)| json!({ "generation": key.generation(), "published": is_published(serial) }));
    let subscriber = |(name, subscription): (&SubscriberName, &Subscription)| {
        let live = subscription.live();
        json!({
            "subscriber": name,
            "published": is_published(subscription.serial()),
            "revoked": live.is_none(),
            "policy": live.map(|grant| grant.policy()),
            "columns": live.map(|grant| grant.columns()),
            "generations": live.map(|grant| grant.generations()),
            "until": live.and_then(|grant| grant.until()).map(terminal::time),
            "deliver_to": subscription.recipient(),
        })
    };
    let producers = ledger.producers().map(|name| json!({ "producer": name }));
    generations.chain(ledger.subscribers().map(subscriber)).chain(producers).collect()
}
