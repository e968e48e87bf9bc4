use anyhow::Result;
use blindsieve::{Reach, SubscriberName};
use clap::Args;

use crate::args::OwnerArg;
use crate::terminal::{list, say};

/// Let a subscriber read some columns of some rows
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve grant alice \"SELECT id, age WHERE ward IN ('icu', 'er') AND fever = true\" --owner owner")]
pub(crate) struct Grant {
    /// The subscriber: a-z, 0-9 and -
    name: SubscriberName,
    /// SELECT columns [WHERE condition], with =, IN, IS NULL, AND and OR
    policy: String,
    #[command(flatten)]
    owner: OwnerArg,
    /// Also cover the generations before the current one
    #[arg(long)]
    history: bool,
}

impl Grant {
    pub(crate) fn run(self) -> Result<()> {
        let (mut folder, name) = (self.owner.open()?, &self.name);
        let current = folder.owner.public_key().id().generation();
        let earlier = folder.owner.ledger().subscription(name).and_then(|it| it.grants().last());
        let has_earlier = earlier.is_some();
        let replaces = earlier.is_some_and(|grant| grant.generations().contains(&current));
        let reach = if self.history { Reach::WithHistory } else { Reach::Onwards };
        let grant = folder.owner.grant(name, &self.policy, reach)?.clone();
        folder.save(std::slice::from_ref(name))?;

        let [p_token, m_token] = folder.token_paths(name);
        let first = grant.generations().first().unwrap_or(&current);
        say!("Granted {name} the columns {}, from generation {first} on.", list(grant.columns()));
        say!("  {} is secret: give it to {name} alone.", m_token.display());
        say!("  {} is for the selector: `publish` sends it there.", p_token.display());
        let unfit: Vec<_> = (1..current).filter(|it| !grant.generations().contains(it)).collect();
        if self.history && !unfit.is_empty() {
            say!("warning: the policy does not fit the schema of generation {}.", list(unfit));
        }
        let nulls = folder.owner.public_key().schema().null_values();
        if let Some(null) = nulls.iter().find(|null| is_literal_in(&self.policy, null)) {
            say!("warning: CSV reads '{null}' as null, which only IS NULL matches.");
        }
        if replaces {
            say!(
                "warning: this replaces the policy of {name}, whose old M-token works until the next `rotate`."
            );
        }
        if has_earlier {
            say!(
                "warning: the new M-token also holds every earlier policy of {name}. For anyone else, use a new name."
            );
        }
        say!("Next: {}", self.owner.publish_command());
        Ok(())
    }
}

fn is_literal_in(policy: &str, text: &str) -> bool {
    // A doubled quote inside a literal has a letter before it, and a whole literal has none.
    let starts = |(at, _): (usize, &str)| policy[..at].trim_end().ends_with(['=', '(', ',']);
    policy.match_indices(&format!("'{text}'")).any(starts)
}
