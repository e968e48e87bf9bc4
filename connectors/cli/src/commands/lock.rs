use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use crate::args::{IdentityArgs, LockArgs, NoteArg};
use crate::files::age_files::{self, Identities};
use crate::owner_folder::{OwnerFolder, Plaintext};
use crate::settings::UsageError;
use crate::terminal::{count, say};

/// Encrypt the secrets in the owner's folder, or change how it is unlocked
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve lock --owner owner --passphrase --recipient age1…")]
pub(crate) struct Lock {
    /// The owner's folder
    #[arg(long, value_name = "DIR")]
    owner: PathBuf,
    /// If the folder is locked already: a file whose first line is its passphrase [default: ask]
    #[arg(long, value_name = "FILE")]
    old_passphrase_file: Option<PathBuf>,
    #[command(flatten)]
    identity: IdentityArgs,
    #[command(flatten)]
    note: NoteArg,
    #[command(flatten)]
    lock: LockArgs,
}

impl Lock {
    pub(crate) fn run(self) -> Result<()> {
        if self.lock.is_empty() {
            return Err(
                UsageError("give --passphrase, --passphrase-file or --recipient".into()).into()
            );
        }
        let mut folder =
            OwnerFolder::open(&self.owner, self.note.author(), Plaintext::Encrypt, || {
                let given =
                    self.identity.load_with_passphrase(self.old_passphrase_file.as_deref())?;
                let may_ask = given.is_empty();
                // A passphrase that is to stay may be the one that unlocks it now. A pipe can be read only once.
                let mut kept =
                    self.lock.passphrase_file.iter().filter(|path| may_ask && path.is_file());
                let add = |all: Identities, path: &PathBuf| {
                    age_files::passphrase_in(path).map(|it| all.and(Identities::passphrase(it)))
                };
                Ok((kept.try_fold(given, add)?, may_ask))
            })?;
        let (ways, was_locked) = (self.lock.ways()?, folder.is_locked());
        folder.lock(&ways)?;
        let root = self.owner.display();
        say!(
            "Locked {root}, with {} of unlocking it. Without one, its keys are lost.",
            count(ways.len(), "way")
        );
        if was_locked {
            say!("  The earlier ways no longer unlock it, but they still unlock older backups.");
        } else {
            say!(
                "  Older backups are not locked, and the disk may still hold traces of the plain files."
            );
        }
        say!("Next: back up {root}. `token NAME --out FILE` gives a subscriber's M-token.");
        Ok(())
    }
}
