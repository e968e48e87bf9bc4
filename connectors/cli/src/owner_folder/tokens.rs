//! The subscribers' files in the owner's folder.

use std::fs;
use std::path::PathBuf;

use age::armor::Format;
use anyhow::{Context, Result};
use blindsieve::{EncryptedToken, Kind, MToken, OwnerError, PToken, SubscriberName};
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::{OwnerFolder, make_private};
use crate::draft::{self, Draft};
use crate::files::age_files::Recipient;
use crate::files::{self, SECRET};
use crate::progress::Progress;
use crate::terminal::say;

/// From so many subscribers on, their files are synced together.
const MANY: usize = 64;

impl OwnerFolder {
    /// The P-token's, then the M-token's.
    pub(crate) fn token_paths(&self, name: &SubscriberName) -> [PathBuf; 2] {
        ["ptoken", "mtoken"].map(|kind| self.root.join(format!("grants/{name}.{kind}")))
    }

    pub(crate) fn stored_p_token(&self, name: &SubscriberName) -> Option<PToken> {
        files::load(&self.token_paths(name)[0], Kind::PToken, PToken::from_bytes).ok()
    }

    /// A live subscriber's M-token, and whether it is encrypted to the subscriber's recipient.
    pub(crate) fn deliverable(&self, name: &SubscriberName) -> Result<(Zeroizing<Vec<u8>>, bool)> {
        let token = self.owner.authorize_dec(name, self.stored_m_token(name).as_ref())?;
        let Some(recipient) = self.owner.ledger().subscription(name).and_then(|it| it.recipient())
        else {
            return Ok((token.as_bytes().to_vec().into(), false));
        };
        let encrypted = recipient
            .parse()
            .and_then(|it: Recipient| it.encrypt(token.as_bytes(), Format::Binary));
        Ok((encrypted.with_context(|| format!("the recipient of {name}"))?.into(), true))
    }

    /// Those of the live subscribers that have a recipient.
    pub(crate) fn encrypted_tokens(&self) -> Result<Vec<EncryptedToken>> {
        let subscribers = self.owner.ledger().subscribers();
        let with_recipient: Vec<_> =
            subscribers.filter(|(_, it)| it.live().and(it.recipient()).is_some()).collect();
        let tokens = with_recipient.into_par_iter().map(|(name, subscription)| {
            let entry =
                |age_file| EncryptedToken::new(name.clone(), subscription.serial(), age_file);
            let stored = fs::read(&self.token_paths(name)[1]).ok().and_then(|it| entry(it).ok());
            match stored.map_or_else(|| Ok(entry(self.deliverable(name)?.0.to_vec())?), anyhow::Ok)
            {
                Err(error) if error.is::<OwnerError>() => Err(error),
                // A missing plugin must not hold up a revocation.
                made => Ok(made
                    .inspect_err(|error| say!("warning: {error:#}; its M-token is not published."))
                    .ok()),
            }
        });
        tokens.filter_map(Result::transpose).collect()
    }

    pub(super) fn save_tokens(&self, touched: &[SubscriberName]) -> Result<()> {
        let folder = self.root.join("grants");
        make_private(&folder)?;
        if touched.len() < MANY {
            let tokens = self.owner.token_progress();
            let _bar = Progress::of("tokens", 0).following(move || {
                let (made, left) = tokens.made_and_left();
                (made, Some(left))
            });
            return touched.par_iter().try_for_each(|name| self.save_tokens_of(name, Draft::keep));
        }
        let bar = Progress::of("subscribers", touched.len());
        let save =
            |name| self.save_tokens_of(name, Draft::keep_unsynced).inspect(|()| bar.count_one());
        touched.par_iter().try_for_each(save)?;
        draft::sync_file_system(&folder).with_context(|| folder.display().to_string())
    }

    fn save_tokens_of(&self, name: &SubscriberName, keep: fn(Draft) -> Result<()>) -> Result<()> {
        let write = |path, bytes: &[u8]| keep(files::drafted(path, bytes, SECRET)?);
        let ([p_path, m_path], ledger) = (self.token_paths(name), self.owner.ledger());
        if ledger.subscription(name).is_none_or(|it| it.live().is_none()) {
            let is_retired =
                |token: MToken| token.grants().any(|(key, _)| key.generation() <= ledger.retired());
            if self.stored_m_token(name).is_some_and(is_retired) {
                files::remove(&m_path)?;
            }
            return files::remove(&p_path);
        }
        match self.deliverable(name) {
            Ok((encrypted, true)) => write(&m_path, &encrypted)?,
            Ok((token, false)) => write(&m_path, &self.vault.protect(&token)?)?,
            Err(error) if error.is::<OwnerError>() => return Err(error),
            // A missing plugin must not hold up a rotation or a revocation.
            Err(error) => {
                say!(
                    "warning: {error:#}. Once that is fixed, `token {name} --out FILE` writes its M-token."
                );
                files::remove(&m_path)?;
            }
        }
        // The brokers hold it in the clear as well, so it is not locked.
        let token = self.owner.authorize_sel(name, self.stored_p_token(name).as_ref())?;
        write(&p_path, token.as_bytes())
    }

    fn stored_m_token(&self, name: &SubscriberName) -> Option<MToken> {
        self.vault.load(&self.token_paths(name)[1], Kind::MToken, MToken::from_bytes).ok()
    }
}
