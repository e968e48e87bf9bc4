//! Whether the folder's files belong together. An old ledger among newer files would undo
//! revocations, since the next rotation reissues every grant that it has.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use blindsieve::{Kind, PToken, PublicKey};
use rayon::prelude::*;

use super::audit::AUDIT;
use super::{FOLDERS, OwnerFolder, files_in};
use crate::files;
use crate::terminal::say;

impl OwnerFolder {
    /// A command stores its master key and its audit entry before the ledger. So if one was cut
    /// short, those two may be newer; they never took effect, and are dropped.
    pub(super) fn refuse_old_ledger(&mut self, was_cut_short: bool) -> Result<()> {
        let (ledger, current) = (self.owner.ledger(), self.owner.public_key().id().generation());
        self.audit.pop_if(|last| was_cut_short && !last.is_in(ledger));
        let later_keys = self.master_key_files(|generation| generation > current)?;

        let is_newer_key = |path: &PathBuf| {
            files::load(path, Kind::PublicKey, PublicKey::from_bytes).is_ok_and(|key| {
                let mut known = ledger.retired_keys().chain(ledger.generations().map(|(id, _)| id));
                key.stream() == ledger.stream() && !known.any(|id| id == key.id())
            })
        };
        let is_newer_token = |path: &PathBuf| {
            let token = files::load(path, Kind::PToken, PToken::from_bytes);
            token.is_ok_and(|token| token.stream() == ledger.stream() && !ledger.has_made(&token))
        };
        let p_tokens = files_in(&self.root.join("grants"), Some("ptoken"))?;
        let newer = (Some(self.public_key_path()).filter(is_newer_key))
            .or_else(|| {
                self.audit.iter().any(|it| !it.is_in(ledger)).then(|| self.root.join(AUDIT))
            })
            .or_else(|| p_tokens.into_par_iter().find_first(is_newer_token))
            .or_else(|| later_keys.first().filter(|_| !was_cut_short).cloned());
        if let Some(newer) = newer {
            bail!(
                "the ledger of {} is older than {}, so using it could undo a revocation. Put the current ledger back, or restore a whole backup into an empty folder",
                self.root.display(),
                newer.display()
            );
        }
        later_keys.iter().try_for_each(|path| files::remove(path))
    }

    /// Also those that the ledger does not know. A key's name is `STREAM-GENERATION-HASH`.
    pub(super) fn master_key_files(&self, is_wanted: impl Fn(u32) -> bool) -> Result<Vec<PathBuf>> {
        let generation = |path: &Path| path.file_name()?.to_str()?.split('-').nth(1)?.parse().ok();
        let mut paths = files_in(&self.root.join("keys"), Some("master"))?;
        paths.retain(|path| generation(path).is_some_and(&is_wanted));
        Ok(paths)
    }

    pub(super) fn warn_of_plaintext(&self) -> Result<()> {
        let folders = FOLDERS.iter().map(|(name, _)| self.root.join(name));
        for folder in folders.chain([self.root.clone()]).filter(|_| self.is_locked()) {
            for path in files_in(&folder, None)? {
                if let Some(kind) = files::kind_of(&path).filter(|kind| kind.is_secret()) {
                    say!(
                        "warning: {} is {kind}, in plaintext in a locked folder; delete it.",
                        path.display()
                    );
                }
            }
        }
        Ok(())
    }
}
