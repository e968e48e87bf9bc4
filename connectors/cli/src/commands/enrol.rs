use std::path::PathBuf;

use anyhow::Result;
use blindsieve::{Kind, ProducerName, ProducerPublicKey};
use clap::Args;
use zeroize::Zeroizing;

use super::owner_notes;
use crate::args::OwnerArg;
use crate::owner_folder::OwnerFolder;
use crate::terminal::say;

/// Let a producer sign records, or remove one
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve enrol north --owner owner")]
pub(crate) struct Enrol {
    /// The producer: a-z, 0-9 and -. Everyone who sees its records sees this name
    name: ProducerName,
    /// Refuse every record that it has signed or will sign
    #[arg(long)]
    remove: bool,
    /// Certify the key that the producer made with `signer`, rather than make one here
    #[arg(long, value_name = "HEX", conflicts_with = "remove")]
    public_key: Option<ProducerPublicKey>,
    /// Also write its signer or certificate to FILE, as out of a locked folder
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    owner: OwnerArg,
}

impl Enrol {
    pub(crate) fn run(self) -> Result<()> {
        let folder = self.owner.open()?;
        if self.remove { self.remove(folder) } else { self.add(folder) }
    }

    fn add(&self, mut folder: OwnerFolder) -> Result<()> {
        let (name, before) = (&self.name, folder.owner.ledger().serial());
        let own_key = self.public_key.or(folder.owner.ledger().own_key_of(name));
        let (kind, file) = match own_key {
            Some(key) => {
                (Kind::Certificate, folder.owner.enrol_key(name, key)?.as_bytes().to_vec().into())
            }
            None => (Kind::Signer, Zeroizing::new(folder.owner.enrol(name)?.as_bytes().to_vec())),
        };
        folder.save(&[])?;
        if let Some(out) = &self.out {
            let what = if own_key.is_some() { "certificate" } else { "signer" };
            folder.export(out, kind, &file, format!("export the {what} of {name}"))?;
        }
        match folder.owner.ledger().serial() > before {
            true => say!("Enrolled {name}."),
            false => say!("{name} is enrolled already. For a new key, --remove it first."),
        }
        let path = self.out.clone().unwrap_or_else(|| folder.producer_path(name));
        if own_key.is_some() {
            say!(
                "  {} is no secret: give it to {name}, for `signer --certificate`.",
                path.display()
            );
        } else if folder.is_locked() && self.out.is_none() {
            say!("  The folder is locked: run this again with --out FILE to get the signer.");
        } else {
            say!("  {} is secret: give it to {name} alone, for --signer.", path.display());
        }
        if !folder.owner.public_key().schema().is_signed() {
            say!(
                "warning: nothing is signed or checked until you `rotate` to a schema with `signed = true`."
            );
        }
        Ok(())
    }

    fn remove(&self, mut folder: OwnerFolder) -> Result<()> {
        folder.owner.remove_producer(&self.name)?;
        folder.save_all()?;
        say!(
            "Removed {}: no record that it has signed is delivered any more, not even those on their way.",
            self.name
        );
        say!(
            "  Selectors refuse them once this is published, and subscribers once they have their new M-tokens."
        );
        owner_notes::say_unsigned_generations(&folder.owner);
        owner_notes::say_m_tokens_changed(&folder, &self.owner);
        say!("Next: {}", self.owner.publish_command());
        Ok(())
    }
}
