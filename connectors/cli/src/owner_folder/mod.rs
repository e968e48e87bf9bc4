//! The owner's folder. The ledger is the truth and is replaced in one step; `stream.pub`, the
//! tokens and the signers follow from it, and are made again if a command was cut short.

mod lock;
mod tokens;

use std::collections::BTreeSet;
use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use blindsieve::{
    Identity, KeyId, Kind, Ledger, MasterKey, Owner, ProducerName, Schema, SubscriberName,
};
use lock::{LOCK, Vault};

use crate::draft;
use crate::files::age_files::{Identities, Recipient, is_encrypted};
use crate::files::{self, PUBLIC, SECRET};
use crate::terminal::{list, say};

const IDENTITY: &str = "identity.key";
const LEDGER: &str = "ledger";
const PUBLIC_KEY: &str = "stream.pub";
/// Present from before a change is stored until all that follows from it is.
const UNFINISHED: &str = "unfinished";

/// An owner, whose folder no other command can use meanwhile.
pub(crate) struct OwnerFolder {
    pub(crate) owner: Owner,
    root: PathBuf,
    vault: Vault,
    _turn: File,
}

impl OwnerFolder {
    /// With any `ways`, it is locked before its first secret is written.
    pub(crate) fn create(root: &Path, schema: Schema, ways: &[Recipient]) -> Result<Self> {
        ["keys", "grants"].iter().try_for_each(|folder| make_private(&root.join(folder)))?;
        let turn = take_turn(root)?;
        let has = |name| root.join(name).exists();
        // An identity with no ledger is replaced only if its own `init` never finished.
        let is_free =
            !has(LEDGER) && !has(PUBLIC_KEY) && (!has(IDENTITY) && !has(LOCK) || has(UNFINISHED));
        ensure!(
            is_free,
            "{} holds an owner already; `rotate` makes new keys for it",
            root.display()
        );
        let (owner, mut vault) = (Owner::init_at(schema, SystemTime::now())?, Vault::plain(root));
        files::replace(&root.join(UNFINISHED), &[], SECRET)?;
        if ways.is_empty() { files::remove(&root.join(LOCK)) } else { vault.change_ways(ways) }?;
        vault.write(&root.join(IDENTITY), &owner.identity().to_bytes())?;
        let folder = Self { owner, root: root.into(), vault, _turn: turn };
        folder.save(&[])?;
        Ok(folder)
    }

    /// If it is locked, `unlock` gives what to try, and whether a passphrase may be asked for.
    pub(crate) fn open(
        root: &Path,
        unlock: impl FnOnce() -> Result<(Identities, bool)>,
    ) -> Result<Self> {
        let name = root.display();
        ensure!(root.join(LEDGER).exists(), "{name} is not an owner's folder; `init` makes one");
        let turn = take_turn(root)?;
        let (vault, was_cut_short) = (Vault::open(root, unlock)?, root.join(UNFINISHED).exists());
        if was_cut_short {
            say!("An earlier command was cut short. Bringing {name} in line with its ledger.");
            vault.settle(&secret_files(root)?)?;
        }
        let identity = vault.load(&root.join(IDENTITY), Kind::Identity, Identity::from_bytes)?;
        let ledger = vault.load(&root.join(LEDGER), Kind::Ledger, Ledger::from_bytes)?;
        let key = |(id, _)| vault.load(&key_path(root, id), Kind::MasterKey, MasterKey::from_bytes);
        let (keys, stored) =
            (ledger.generations().map(key).collect::<Result<Vec<_>>>()?, ledger.serial());
        let mut owner = Owner::restore(identity, ledger, keys).with_context(|| name.to_string())?;
        owner.set_time(SystemTime::now());
        let folder = Self { owner, root: root.into(), vault, _turn: turn };

        let has_migrated = folder.owner.ledger().serial() > stored;
        has_migrated.then(|| say_migrated(folder.owner.ledger()));
        match (was_cut_short || has_migrated).then(|| folder.save_all()) {
            // A backup that is read-only can still be looked at.
            Some(Err(error)) if !was_cut_short && is_read_only(&error) => {
                say!("warning: {error:#}")
            }
            other => other.transpose().map(drop)?,
        }
        Ok(folder)
    }

    pub(crate) fn is_locked(&self) -> bool {
        self.vault.is_locked()
    }

    /// Encrypts every secret under a new folder key, which only these ways unlock.
    pub(crate) fn lock(&mut self, ways: &[Recipient]) -> Result<()> {
        let unfinished = self.root.join(UNFINISHED);
        files::replace(&unfinished, &[], SECRET)?;
        self.vault.change_ways(ways)?;
        self.vault.settle(&secret_files(&self.root)?)?;
        files::remove(&unfinished)
    }

    /// Stores the owner's state, and the tokens of the subscribers that a change touched.
    pub(crate) fn save(&self, touched: &[SubscriberName]) -> Result<()> {
        let unfinished = self.root.join(UNFINISHED);
        files::replace(&unfinished, &[], SECRET)?;
        // A key's name holds its hash, so no other key can ever take its place.
        for key in self.owner.master_keys() {
            let path = key_path(&self.root, key.public_key().id());
            if !path.exists() {
                self.vault.write(&path, key.as_bytes())?;
            }
        }
        self.save_ledger()?;
        self.owner
            .ledger()
            .retired_keys()
            .try_for_each(|id| files::remove(&key_path(&self.root, id)))?;
        self.save_signers()?;
        self.save_tokens(touched)?;
        files::replace(&self.public_key_path(), self.owner.public_key().as_bytes(), PUBLIC)?;
        files::remove(&unfinished)
    }

    pub(crate) fn save_all(&self) -> Result<()> {
        self.save(
            &self.owner.ledger().subscribers().map(|(name, _)| name.clone()).collect::<Vec<_>>(),
        )
    }

    pub(crate) fn save_ledger(&self) -> Result<()> {
        self.vault.write(&self.root.join(LEDGER), &self.owner.ledger_bytes())
    }

    pub(crate) fn public_key_path(&self) -> PathBuf {
        self.root.join(PUBLIC_KEY)
    }

    pub(crate) fn signer_path(&self, name: &ProducerName) -> PathBuf {
        self.root.join(format!("producers/{name}.signer"))
    }

    /// Writes a subscriber's or producer's secret. It goes neither into this folder, where no lock
    /// would cover it, nor over a file of another kind.
    pub(crate) fn export(&self, path: &Path, kind: Kind, secret: &[u8]) -> Result<()> {
        let name = path.display();
        let folder = draft::folder_of(path).canonicalize().with_context(|| name.to_string())?;
        ensure!(
            !folder.starts_with(self.root.canonicalize()?),
            "{name}: this is in the owner's folder; write elsewhere"
        );
        let is_alike = |start: Vec<u8>| {
            start.is_empty()
                || kind.check(&start).is_ok()
                || is_encrypted(&start) && is_encrypted(secret)
        };
        ensure!(
            !path.exists() || files::start_of(path).is_some_and(is_alike),
            "{name}: this is another kind of file; write elsewhere"
        );
        files::replace(path, secret, SECRET)
    }

    fn save_signers(&self) -> Result<()> {
        let (folder, ledger) = (self.root.join("producers"), self.owner.ledger());
        let wanted: Vec<_> = ledger.producers().map(|name| self.signer_path(name)).collect();
        let stale = files_in(&folder, "signer")?.into_iter().filter(|it| !wanted.contains(it));
        stale.into_iter().try_for_each(|path| files::remove(&path))?;
        for (name, path) in ledger.producers().zip(&wanted).filter(|(_, path)| !path.exists()) {
            make_private(&folder)?;
            self.vault.write(path, self.owner.signer(name)?.as_bytes())?;
        }
        Ok(())
    }
}

fn say_migrated(ledger: &Ledger) {
    for (name, subscription) in
        ledger.subscribers().filter(|(_, it)| it.serial() == ledger.serial())
    {
        say!("warning: the tokens of {name} held a replaced or revoked grant, and are made again.");
        let (withdrawn, held): (Vec<_>, Vec<_>) =
            subscription.grants().iter().partition(|it| it.is_withdrawn());
        let mut lost: BTreeSet<_> = held.iter().flat_map(|it| it.generations()).collect();
        lost.retain(|it| subscription.live().is_some_and(|live| !live.generations().contains(it)));
        if !lost.is_empty() {
            say!(
                "  Once that is published, rows of generation {} are no longer forwarded to {name}; `grant --history` reaches them.",
                list(lost)
            );
        }
        if !withdrawn.is_empty() {
            say!(
                "  Its older M-tokens open more than its new one. Upgrade its consumers before it gets that."
            );
        }
    }
}

fn key_path(root: &Path, id: KeyId) -> PathBuf {
    root.join(format!("keys/{id}.master"))
}

/// It also removes the drafts that kills have left, since they may hold secrets too.
fn secret_files(root: &Path) -> Result<Vec<PathBuf>> {
    let mut secrets = vec![root.join(IDENTITY), root.join(LEDGER)];
    draft::remove_leftovers(root)?;
    for (folder, extension) in [("keys", "master"), ("grants", "mtoken"), ("producers", "signer")] {
        let folder = root.join(folder);
        folder.exists().then(|| draft::remove_leftovers(&folder)).transpose()?;
        secrets.extend(files_in(&folder, extension)?);
    }
    Ok(secrets)
}

fn files_in(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    if !folder.exists() {
        return Ok(Vec::new());
    }
    let paths = fs::read_dir(folder).and_then(|all| all.map(|it| Ok(it?.path())).collect());
    let mut paths: Vec<PathBuf> = paths.with_context(|| folder.display().to_string())?;
    paths.retain(|path| path.extension().is_some_and(|it| it == extension));
    Ok(paths)
}

fn make_private(folder: &Path) -> Result<()> {
    let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
    made.with_context(|| folder.display().to_string())
}

fn is_read_only(error: &anyhow::Error) -> bool {
    use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};

    error
        .downcast_ref::<io::Error>()
        .is_some_and(|it| matches!(it.kind(), PermissionDenied | ReadOnlyFilesystem))
}

/// The folder itself is what commands wait on, so that they need not write to it.
fn take_turn(root: &Path) -> Result<File> {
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
