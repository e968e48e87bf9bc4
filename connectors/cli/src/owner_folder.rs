//! The owner's folder. The ledger is the truth and is replaced in one step; `stream.pub` and the
//! tokens follow from it, and are made again if a command was cut short.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use blindsieve::{
    Identity, KeyId, Kind, Ledger, MToken, MasterKey, Owner, PToken, Schema, SubscriberName,
};
use rayon::prelude::*;

use crate::files::{self, PUBLIC, SECRET};
use crate::progress::Progress;
use crate::terminal::say;

const IDENTITY: &str = "identity.key";
const LEDGER: &str = "ledger";
const PUBLIC_KEY: &str = "stream.pub";
/// Present from before a change is stored until all that follows from it is.
const UNFINISHED: &str = "unfinished";

/// An owner, with its folder locked.
pub(crate) struct OwnerFolder {
    pub(crate) owner: Owner,
    root: PathBuf,
    _lock: File,
}

impl OwnerFolder {
    pub(crate) fn create(root: &Path, schema: Schema) -> Result<Self> {
        let mut builder = DirBuilder::new();
        for folder in ["keys", "grants"] {
            let made = builder.recursive(true).mode(0o700).create(root.join(folder));
            made.with_context(|| root.display().to_string())?;
        }
        let lock = lock(root)?;
        let has = |name| root.join(name).exists();
        // An identity with no ledger is replaced only if its own `init` never finished.
        let is_free = !has(LEDGER) && !has(PUBLIC_KEY) && (!has(IDENTITY) || has(UNFINISHED));
        ensure!(
            is_free,
            "{} holds an owner already; `rotate` makes new keys for it",
            root.display()
        );
        let folder = Self { owner: Owner::init(schema)?, root: root.into(), _lock: lock };
        files::replace(&root.join(UNFINISHED), &[], SECRET)?;
        files::replace(&root.join(IDENTITY), &folder.owner.identity().to_bytes(), SECRET)?;
        folder.save(&[])?;
        Ok(folder)
    }

    pub(crate) fn open(root: &Path) -> Result<Self> {
        let name = root.display();
        ensure!(root.join(LEDGER).exists(), "{name} is not an owner's folder; `init` makes one");
        let lock = lock(root)?;
        let identity = files::load(&root.join(IDENTITY), Kind::Identity, Identity::from_bytes)?;
        let ledger = files::load(&root.join(LEDGER), Kind::Ledger, Ledger::from_bytes)?;
        let key =
            |(id, _)| files::load(&key_path(root, id), Kind::MasterKey, MasterKey::from_bytes);
        let keys = ledger.generations().map(key).collect::<Result<Vec<_>>>()?;
        let owner = Owner::restore(identity, ledger, keys).with_context(|| name.to_string())?;
        let folder = Self { owner, root: root.into(), _lock: lock };
        if root.join(UNFINISHED).exists() {
            say!("An earlier command was cut short. Bringing {name} in line with its ledger.");
            let everyone: Vec<_> =
                folder.owner.ledger().subscribers().map(|(it, _)| it.clone()).collect();
            folder.save(&everyone)?;
        }
        Ok(folder)
    }

    /// Stores the owner's state, and the tokens of the subscribers that a change touched.
    pub(crate) fn save(&self, touched: &[SubscriberName]) -> Result<()> {
        let unfinished = self.root.join(UNFINISHED);
        files::replace(&unfinished, &[], SECRET)?;
        // A key's name holds its hash, so no other key can ever take its place.
        for key in self.owner.master_keys() {
            let path = key_path(&self.root, key.public_key().id());
            if !path.exists() {
                files::replace(&path, key.as_bytes(), SECRET)?;
            }
        }
        self.save_ledger()?;
        fs::create_dir_all(self.root.join("grants"))?;
        let tokens = self.owner.token_progress();
        let _bar = Progress::of_tokens().following(move || {
            let (made, left) = tokens.made_and_left();
            (made, Some(left))
        });
        touched.par_iter().try_for_each(|name| self.save_tokens(name))?;
        files::replace(&self.public_key_path(), self.owner.public_key().as_bytes(), PUBLIC)?;
        Ok(fs::remove_file(unfinished)?)
    }

    pub(crate) fn save_ledger(&self) -> Result<()> {
        files::replace(&self.root.join(LEDGER), &self.owner.ledger_bytes(), SECRET)
    }

    pub(crate) fn public_key_path(&self) -> PathBuf {
        self.root.join(PUBLIC_KEY)
    }

    /// The P-token's, then the M-token's.
    pub(crate) fn token_paths(&self, name: &SubscriberName) -> [PathBuf; 2] {
        ["ptoken", "mtoken"].map(|kind| self.root.join(format!("grants/{name}.{kind}")))
    }

    pub(crate) fn stored_p_token(&self, name: &SubscriberName) -> Option<PToken> {
        files::load(&self.token_paths(name)[0], Kind::PToken, PToken::from_bytes).ok()
    }

    fn save_tokens(&self, name: &SubscriberName) -> Result<()> {
        let [p_path, m_path] = self.token_paths(name);
        let stored = files::load(&m_path, Kind::MToken, MToken::from_bytes).ok();
        files::replace(
            &m_path,
            self.owner.authorize_dec(name, stored.as_ref())?.as_bytes(),
            SECRET,
        )?;
        if self.owner.ledger().subscription(name).is_some_and(|it| it.live().is_some()) {
            let token = self.owner.authorize_sel(name, self.stored_p_token(name).as_ref())?;
            files::replace(&p_path, token.as_bytes(), SECRET)?;
        } else if p_path.exists() {
            fs::remove_file(&p_path).with_context(|| p_path.display().to_string())?;
        }
        Ok(())
    }
}

fn key_path(root: &Path, id: KeyId) -> PathBuf {
    root.join(format!("keys/{id}.master"))
}

/// The folder itself is locked, so a backup that is read-only can still be looked at.
fn lock(root: &Path) -> Result<File> {
    let folder = File::open(root).with_context(|| root.display().to_string())?;
    match folder.try_lock() {
        Err(TryLockError::WouldBlock) => {
            say!("Waiting for another command that is using {}.", root.display());
            folder.lock()?;
        }
        other => other.with_context(|| format!("locking {}", root.display()))?,
    }
    Ok(folder)
}
