//! Making an owner match an access file, in memory, and saying what that took.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use blindsieve::{Difference, Grant, GrantTerms, Owner, Reach, SubscriberName, Subscription};

use super::file::{AccessFile, Subscriber};
use crate::files::age_files::Recipient;
use crate::terminal::{self, list, one_line};

/// What was done to the owner. Nothing of it is stored yet.
#[derive(Default)]
pub(crate) struct Plan {
    /// For people.
    pub(crate) lines: Vec<String>,
    /// Those with a new grant.
    pub(crate) granted: Vec<SubscriberName>,
    pub(crate) revoked: Vec<SubscriberName>,
    /// Someone loses something, and only new keys take it away.
    pub(crate) rotates: bool,
}

impl Plan {
    /// After an error the owner may be half changed, and must not be stored.
    pub(crate) fn carry_out(owner: &mut Owner, file: &AccessFile, prunes: bool) -> Result<Self> {
        let (mut plan, now) = (Self::default(), SystemTime::now());
        owner.set_time(now);
        // Removals come first, since they make room under the limit on subscribers.
        plan.handle_unlisted(owner, file, prunes, now)?;
        for (name, wanted) in &file.tables.subscriber {
            match file.until(wanted)? {
                Some(until) if in_seconds(until) <= in_seconds(now) => {
                    plan.end(owner, name, until)?
                }
                until => plan.grant(owner, file, (name, wanted), until)?,
            }
        }
        plan.enrol(owner, file)?;
        if plan.rotates {
            owner.rotate(owner.public_key().schema().clone())?;
            let generation = owner.public_key().id().generation();
            plan.lines.push(format!(
                "rotate  to generation {generation}, whose rows no earlier token opens"
            ));
        }
        Ok(plan)
    }

    fn handle_unlisted(
        &mut self,
        owner: &mut Owner,
        file: &AccessFile,
        prunes: bool,
        now: SystemTime,
    ) -> Result<()> {
        const KEPT: &str = "is not in the file; --prune removes it";
        let ledger = owner.ledger().clone();
        let current = owner.public_key().id().generation();
        for (name, subscription) in ledger.subscribers() {
            let still_opens =
                |grant: &Grant| grant.is_withdrawn() && grant.generations().contains(&current);
            if subscription.grants().iter().any(still_opens) {
                self.lines.push(format!("note    {name} has lost a grant since the last rotation"));
                self.rotates = true;
            }
            let Some(live) = subscription.live() else { continue };
            match live.until() {
                _ if file.tables.subscriber.contains_key(name) => {}
                Some(until) if until <= now => self.end(owner, name, until)?,
                _ if prunes => self.revoke(owner, name, &one_line(live.policy()))?,
                _ => self.lines.push(format!("keep    {name}, which {KEPT}")),
            }
        }
        for name in ledger.producers().filter(|name| !file.tables.producer.contains_key(name)) {
            if prunes {
                owner.remove_producer(name)?;
                self.lines
                    .push(format!("remove  producer {name}, and refuse all that it has signed"));
                self.rotates = true;
            } else {
                self.lines.push(format!("keep    producer {name}, which {KEPT}"));
            }
        }
        Ok(())
    }

    fn end(&mut self, owner: &mut Owner, name: &SubscriberName, until: SystemTime) -> Result<()> {
        let ended = format!("ended at {}", terminal::time(until));
        if owner.ledger().subscription(name).and_then(Subscription::live).is_some() {
            return self.revoke(owner, name, &ended);
        }
        self.lines.push(format!("skip    {name}: {ended}"));
        Ok(())
    }

    fn revoke(&mut self, owner: &mut Owner, name: &SubscriberName, detail: &str) -> Result<()> {
        owner.revoke(name)?;
        self.lines.push(format!("remove  {name}: {detail}"));
        self.revoked.push(name.clone());
        self.rotates = true;
        Ok(())
    }

    fn grant(
        &mut self,
        owner: &mut Owner,
        file: &AccessFile,
        (name, wanted): (&SubscriberName, &Subscriber),
        until: Option<SystemTime>,
    ) -> Result<()> {
        let (policy, recipient) = (wanted.policy.get_ref(), wanted.deliver_to.as_ref());
        let mut terms =
            GrantTerms::from(if wanted.history { Reach::WithHistory } else { Reach::Onwards });
        (terms.until, terms.drops_recipient) = (until, true);
        terms.recipient = recipient.map(|text| text.get_ref().clone());
        let in_policy = |error| file.mistake(wanted.policy.span(), format!("{name}: {error}"));

        let difference = owner.compare(name, policy, terms.reach).map_err(in_policy)?;
        terms.keeps_generations = difference.as_ref().is_some_and(|it| !it.loses_history);
        let before = owner.ledger().subscription(name);
        let live = before.and_then(Subscription::live);
        let mut left_behind = live.map(|live| live.generations().to_vec()).unwrap_or_default();
        // Another spelling of the live policy is no new one, so a renewal keeps its generations.
        let is_respelt = difference.as_ref().is_some_and(Difference::is_same_selection);
        let granted = live.filter(|_| is_respelt).map_or(&policy[..], Grant::policy).to_owned();
        let changes =
            difference.zip(before).map(|(it, before)| Changes::between(before, it, policy, &terms));
        if changes.as_ref().is_some_and(|changes| changes.details.is_empty()) {
            return Ok(());
        }
        if let Some(text) = recipient {
            Recipient::check(text.get_ref()).map_err(|error| file.mistake(text.span(), error))?;
        }
        let grant = owner.grant_with(name, &granted, terms).map_err(in_policy)?;
        match changes {
            None => {
                let until = grant.until().map(|it| format!(", until {}", terminal::time(it)));
                let history = if wanted.history { ", with history" } else { "" };
                self.lines.push(format!(
                    "add     {name}: {}{}{history}",
                    one_line(policy),
                    until.unwrap_or_default()
                ));
            }
            Some(changes) => {
                self.lines.push(format!("{:<8}{name}: {}", changes.verb(), one_line(policy)));
                self.lines.extend(
                    changes.details.iter().map(|(_, detail)| format!("          {detail}")),
                );
                left_behind.retain(|generation| !grant.generations().contains(generation));
                self.lines.extend((!left_behind.is_empty()).then(|| format!(
                    "          rows of generation {} are no longer forwarded; `history = true` reaches them",
                    list(&left_behind)
                )));
                self.rotates |= changes.has(Effect::Loss);
            }
        }
        self.granted.push(name.clone());
        Ok(())
    }

    fn enrol(&mut self, owner: &mut Owner, file: &AccessFile) -> Result<()> {
        let enrolled: BTreeSet<_> = owner.ledger().producers().cloned().collect();
        for (name, producer) in &file.tables.producer {
            match &producer.public_key {
                Some(text) => {
                    let mut enrol = || anyhow::Ok(owner.enrol_key(name, text.get_ref().parse()?)?);
                    enrol().map_err(|error| file.mistake(text.span(), error))?;
                }
                None if enrolled.contains(name) => {}
                None => drop(owner.enrol(name)?),
            }
            self.lines
                .extend((!enrolled.contains(name)).then(|| format!("add     producer {name}")));
        }
        Ok(())
    }
}

/// As the ledger keeps times.
fn in_seconds(time: SystemTime) -> u64 {
    SystemTime::duration_since(&time, SystemTime::UNIX_EPOCH).as_ref().map_or(0, Duration::as_secs)
}

#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Gain,
    Loss,
    /// A loss that takes effect when the grant ends.
    LaterLoss,
    Neutral,
}

/// How a subscriber's entry differs from its live grant.
struct Changes {
    details: Vec<(Effect, String)>,
}

impl Changes {
    fn between(
        before: &Subscription,
        difference: Difference,
        policy: &str,
        terms: &GrantTerms,
    ) -> Self {
        use Effect::{Gain, LaterLoss, Loss, Neutral};

        let (mut details, Some(live)) = (Vec::new(), before.live()) else {
            return Self { details: Vec::new() };
        };
        let mut note = |applies: bool, effect, detail: &dyn Fn() -> String| {
            details.extend(applies.then(|| (effect, detail())));
        };
        let Difference { gained_columns, lost_columns, gained_generations, .. } = &difference;
        let end = |until: Option<SystemTime>| until.map_or("no end".into(), terminal::time);
        let [old_end, new_end] =
            [live.until(), terms.until].map(|it| it.map_or(u64::MAX, in_seconds));
        let moved = || format!("until: {}, was {}", end(terms.until), end(live.until()));
        note(new_end != old_end, if new_end > old_end { Gain } else { LaterLoss }, &moved);
        note(!gained_generations.is_empty(), Gain, &|| {
            format!("+ generations {}", list(gained_generations))
        });
        note(difference.loses_history, Loss, &|| "- earlier generations".into());
        let (old_recipient, new_recipient) = (before.recipient(), terms.recipient.as_deref());
        // Whoever holds the earlier identity has the current token.
        let effect = if old_recipient.is_some() { Loss } else { Neutral };
        note(old_recipient != new_recipient, effect, &|| {
            format!("deliver_to: {}", new_recipient.unwrap_or("nobody"))
        });

        // An entry that nobody touched must not widen because `*` has come to mean more.
        let is_same_text = live.policy().trim() == policy.trim();
        if is_same_text && details.is_empty() {
            return Self { details };
        }
        let (gains_rows, loses_rows) = (difference.gains_rows, difference.loses_rows);
        let of_policy = [
            (!gained_columns.is_empty(), Gain, format!("+ columns {}", list(gained_columns))),
            (!lost_columns.is_empty(), Loss, format!("- columns {}", list(lost_columns))),
            (difference.reorders_columns, Neutral, "the columns come in another order".into()),
            (gains_rows, Gain, "+ rows that the old condition does not match".into()),
            (loses_rows, Loss, "- rows that the new condition does not match".into()),
        ];
        details.extend(
            of_policy.into_iter().filter(|it| it.0).map(|(_, effect, text)| (effect, text)),
        );
        // Another spelling of the same policy would only stall its subscriber.
        if !is_same_text && !details.is_empty() {
            details.insert(0, (Neutral, format!("was: {}", one_line(live.policy()))));
        }
        Self { details }
    }

    fn has(&self, effect: Effect) -> bool {
        self.details.iter().any(|(own, _)| *own == effect)
    }

    fn verb(&self) -> &'static str {
        match (self.has(Effect::Gain), self.has(Effect::Loss) || self.has(Effect::LaterLoss)) {
            (true, false) => "widen",
            (false, true) => "narrow",
            _ => "change",
        }
    }
}
