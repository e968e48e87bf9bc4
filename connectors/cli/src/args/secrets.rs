//! Flags that say how secrets are locked and unlocked.

use std::path::{Path, PathBuf};

use age::secrecy::ExposeSecret;
use anyhow::{Context, Result, ensure};
use clap::Args;

use crate::files::age_files::{self, Identities, Recipient};
use crate::owner_folder::{Author, OwnerFolder, Plaintext};

#[derive(Args)]
pub(crate) struct IdentityArgs {
    /// An age identity file that decrypts it; plugins' identities work too
    #[arg(long, value_name = "FILE")]
    identity: Option<PathBuf>,
    /// A shell command that prints such an identity, as from a key service
    #[arg(long, value_name = "CMD")]
    identity_command: Option<String>,
}

impl IdentityArgs {
    pub(crate) fn load(&self) -> Result<Identities> {
        let in_file = self.identity.as_deref().map(Identities::from_file).transpose()?;
        let printed = self.identity_command.as_deref().map(Identities::from_command).transpose()?;
        Ok(in_file.unwrap_or_default().and(printed.unwrap_or_default()))
    }

    pub(crate) fn load_with_passphrase(&self, file: Option<&Path>) -> Result<Identities> {
        let passphrase = file.map(age_files::passphrase_in).transpose()?;
        Ok(self.load()?.and(passphrase.map(Identities::passphrase).unwrap_or_default()))
    }
}

#[derive(Args)]
pub(crate) struct NoteArg {
    /// Why, for the audit trail; it goes beside the user's name or BLINDSIEVE_ACTOR
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
}

impl NoteArg {
    pub(crate) fn author(&self) -> Author {
        Author::new(self.note.clone())
    }
}

#[derive(Args)]
pub(crate) struct OwnerArg {
    /// The owner's folder
    #[arg(long, value_name = "DIR")]
    pub(crate) owner: PathBuf,
    /// If the folder is locked: a file whose first line is its passphrase [default: ask]
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    #[command(flatten)]
    identity: IdentityArgs,
    #[command(flatten)]
    note: NoteArg,
}

impl OwnerArg {
    pub(crate) fn open(&self) -> Result<OwnerFolder> {
        OwnerFolder::open(&self.owner, self.note.author(), Plaintext::Refuse, || {
            let given = self.identity.load_with_passphrase(self.passphrase_file.as_deref())?;
            let may_ask = given.is_empty();
            Ok((given, may_ask))
        })
    }

    pub(crate) fn publish_command(&self) -> String {
        format!("blindsieve publish --owner {} --brokers HOST:PORT", self.owner.display())
    }
}

/// Flags under a heading that ends like this take no value from the environment or a settings file.
pub(crate) const COMMAND_LINE_ONLY: &str = "On the command line only";
const WAYS_HEADING: &str = "Ways of unlocking. On the command line only";

/// Each is a way of unlocking, and any one of them is enough.
#[derive(Args)]
#[command(next_help_heading = WAYS_HEADING)]
pub(crate) struct LockArgs {
    /// A passphrase, which is asked for now
    #[arg(long)]
    passphrase: bool,
    /// A passphrase, which is the first line of FILE
    #[arg(long, value_name = "FILE")]
    pub(crate) passphrase_file: Vec<PathBuf>,
    /// The age identity of this recipient, which starts with age1
    #[arg(long, value_name = "AGE-RECIPIENT")]
    recipient: Vec<String>,
}

impl LockArgs {
    pub(crate) fn is_empty(&self) -> bool {
        !self.passphrase && self.passphrase_file.is_empty() && self.recipient.is_empty()
    }

    pub(crate) fn ways(&self) -> Result<Vec<Recipient>> {
        let recipients = self.recipient.iter().map(|it| it.parse().context("--recipient"));
        let in_files = self
            .passphrase_file
            .iter()
            .map(|it| age_files::passphrase_in(it).map(Recipient::passphrase));
        let mut ways = recipients.chain(in_files).collect::<Result<Vec<_>>>()?;
        if self.passphrase {
            let ask = |prompt| {
                age_files::ask_secret(prompt)
                    .context("--passphrase needs a terminal; try --passphrase-file")
            };
            let (first, second) = (ask("New passphrase")?, ask("The same again")?);
            ensure!(first.expose_secret() == second.expose_secret(), "the two passphrases differ");
            ensure!(!first.expose_secret().is_empty(), "the passphrase is empty");
            ways.push(Recipient::passphrase(first));
        }
        Ok(ways)
    }
}
