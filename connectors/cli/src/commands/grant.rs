use std::time::SystemTime;

use anyhow::{Context, Result};
use blindsieve::{Explanation, GrantTerms, Reach, SubscriberName, Subscription};
use clap::Args;

use super::owner_notes;
use crate::args::OwnerArg;
use crate::files::age_files::Recipient;
use crate::owner_folder::OwnerFolder;
use crate::terminal::{self, count, list, one_line, parse_time, say};

/// Let a subscriber read some columns of some rows
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve grant alice \"SELECT id, age WHERE ward IN ('icu', 'er') AND age >= 65\" --owner owner")]
pub(crate) struct Grant {
    /// The subscriber: a-z, 0-9 and -
    name: SubscriberName,
    /// SELECT columns [WHERE condition]
    policy: String,
    /// Also cover the generations before the current one
    #[arg(long)]
    history: bool,
    /// Selectors stop at this time, such as 2027-03-31T18:00:00+02:00; a date means its start, in UTC
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    until: Option<SystemTime>,
    /// Leave the policies that this one replaces out of the M-token; their rows then no longer open
    #[arg(long)]
    drop_earlier: bool,
    /// Encrypt the M-token to this age recipient, now and whenever it is reissued
    #[arg(long, value_name = "AGE-RECIPIENT")]
    deliver_to: Option<String>,
    #[command(flatten)]
    owner: OwnerArg,
}

impl Grant {
    pub(crate) fn run(self) -> Result<()> {
        self.deliver_to.iter().try_for_each(|it| Recipient::check(it)).context("--deliver-to")?;
        let (mut folder, name) = (self.owner.open()?, &self.name);
        let before = folder.owner.ledger().subscription(name).cloned();
        let mut terms =
            GrantTerms::from(if self.history { Reach::WithHistory } else { Reach::Onwards });
        (terms.until, terms.drops_earlier) = (self.until, self.drop_earlier);
        terms.recipient = self.deliver_to.clone();
        let grant = folder.owner.grant_with(name, &self.policy, terms)?.clone();
        let is_repeat =
            before.as_ref().and_then(Subscription::live).is_some_and(|it| it.id() == grant.id());
        if !is_repeat || !folder.token_paths(name).iter().all(|path| path.exists()) {
            folder.save(std::slice::from_ref(name))?;
        }
        if is_repeat {
            say!("{name} has this grant already.");
            return Ok(());
        }

        let first = grant.generations().first().unwrap_or(&0);
        let until =
            grant.until().map_or(String::new(), |it| format!(", until {}", terminal::time(it)));
        say!(
            "Granted {name} the columns {}, from generation {first} on{until}.",
            list(grant.columns())
        );
        say_cost(&folder.owner.explain(name)?);
        self.say_files(&folder);
        self.say_pitfalls(&folder, &grant)?;
        before.iter().for_each(|before| self.say_replaced(before, &folder, &grant));
        say!("Next: {}", self.owner.publish_command());
        Ok(())
    }

    fn say_files(&self, folder: &OwnerFolder) {
        let name = &self.name;
        let ([p_token, m_token], subscription) =
            (folder.token_paths(name), folder.owner.ledger().subscription(name));
        match subscription.and_then(Subscription::recipient) {
            Some(_) if folder.owner.ledger().publishes_tokens() => {
                say!("  `publish` sends {name} its M-token.")
            }
            Some(recipient) => {
                say!("  {} is encrypted to {recipient}: send it to {name}.", m_token.display())
            }
            None if folder.is_locked() => {
                say!("  `token {name} --out FILE` writes the M-token: give it to {name} alone.")
            }
            None => say!("  {} is secret: give it to {name} alone.", m_token.display()),
        }
        say!("  {} is for the selector: `publish` sends it there.", p_token.display());
    }

    fn say_pitfalls(&self, folder: &OwnerFolder, grant: &blindsieve::Grant) -> Result<()> {
        let (name, known) =
            (&self.name, folder.owner.ledger().generations().map(|(key, _)| key.generation()));
        let unfit: Vec<_> = known.filter(|it| !grant.generations().contains(it)).collect();
        if self.history && !unfit.is_empty() {
            say!("warning: the policy does not fit the schema of generation {}.", list(unfit));
        }
        owner_notes::grant_warnings(&folder.owner, name)?
            .iter()
            .for_each(|it| say!("warning: {it}"));
        owner_notes::say_cover_clashes(&folder.owner, |it| grant.generations().contains(&it));
        if self.deliver_to.is_some() {
            owner_notes::say_upgrade(&folder.owner, 2, &format!("consumers of {name}"));
        }
        if grant.until().is_some() {
            say!("  The end relies on the selector, until the first `rotate` after it.");
            owner_notes::say_upgrade(&folder.owner, 2, "selectors");
        }
        Ok(())
    }

    fn say_replaced(&self, before: &Subscription, folder: &OwnerFolder, grant: &blindsieve::Grant) {
        let (name, current) = (&self.name, folder.owner.public_key().id().generation());
        if before.grants().iter().any(|it| it.generations().contains(&current)) {
            say!(
                "warning: any older M-token of {name} opens rows by its own policies until the next `rotate`."
            );
        }
        if let Some(until) =
            before.live().and_then(|it| it.until()).filter(|_| self.until.is_none())
        {
            let until = terminal::time(until);
            say!(
                "warning: the earlier grant was until {until}, and this one has no end; --until {until} keeps it."
            );
        }
        if self.drop_earlier || before.live().is_none() {
            owner_notes::say_upgrade(&folder.owner, 2, &format!("consumers of {name}"));
        }
        let reached = before.live().map_or(&[][..], |it| it.generations());
        let lost: Vec<_> = reached.iter().filter(|it| !grant.generations().contains(it)).collect();
        if !lost.is_empty() {
            say!(
                "warning: rows of generation {} are no longer forwarded to {name}; --history reaches them.",
                list(lost)
            );
        }
        let all = folder.owner.ledger().subscription(name).map_or(&[][..], Subscription::grants);
        let kept: Vec<_> =
            all.iter().filter(|it| !it.is_withdrawn() && it.id() != grant.id()).collect();
        if !kept.is_empty() {
            say!(
                "warning: so that its backlog opens, the new M-token also holds these; --drop-earlier leaves them out:"
            );
        }
        kept.iter().for_each(|it| say!("  {} ({})", one_line(it.policy()), owner_notes::reach(it)));
    }
}

fn say_cost(explanation: &Explanation) {
    let size = match explanation.equalities {
        1 => "1 equality".into(),
        many => format!("up to {many} equalities"),
    };
    match explanation.tests {
        [0, 0] => say!("  It costs the selector no test."),
        [all, 0] => say!("  It costs the selector up to {} a row, of {size}.", count(all, "test")),
        [0, routed] => say!(
            "  It costs the selector up to {} on the rows that its routes match, of {size}.",
            count(routed, "test")
        ),
        [all, routed] => say!(
            "  It costs the selector up to {} a row, and {routed} more where a route matches, of {size}.",
            count(all, "test")
        ),
    }
    if !explanation.reveals.is_empty() {
        say!(
            "  The selector learns the condition, which rows match, and of those {}.",
            list(&explanation.reveals)
        );
    }
}
