//! The owner's folder. The ledger is the truth and is replaced in one step; `stream.pub`, the
//! tokens and the signers follow from it, and are made again if a command was cut short.

mod audit;
mod consistency;
mod lock;
mod tokens;

use std::collections::BTreeSet;
use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
pub(crate) use audit::Author;
use audit::{AUDIT, AuditEntry};
use blindsieve::{
    Identity, KeyId, Kind, Ledger, MasterKey, Owner, ProducerName, Schema, SubscriberName,
};
use lock::{LOCK, Vault};

use crate::draft;
use crate::files::age_files::{Identities, Recipient, is_encrypted};
use crate::files::{self, PUBLIC, SECRET};
use crate::terminal::{count, list, say, some_of};

const IDENTITY: &str = "identity.key";
const LEDGER: &str = "ledger";
const PUBLIC_KEY: &str = "stream.pub";
/// Present from before a change is stored until all that follows from it is.
const UNFINISHED: &str = "unfinished";
const PARTITIONS: &str = "partitions.toml";
/// Each with the extension of the secrets in it.
const FOLDERS: [(&str, &str); 3] =
    [("keys", "master"), ("grants", "mtoken"), ("producers", "signer")];

/// What to do about a plaintext secret in a locked folder.
#[derive(PartialEq)]
pub(crate) enum Plaintext {
    Refuse,
    Encrypt,
}

/// An owner, whose folder no other command can use meanwhile.
pub(crate) struct OwnerFolder {
    pub(crate) owner: Owner,
    root: PathBuf,
    vault: Vault,
    author: Author,
    audit: Vec<AuditEntry>,
    /// The latest change that is stored.
    stored: u64,
    _turn: File,
}

impl OwnerFolder {
    /// With any `ways`, it is locked before its first secret is written.
    pub(crate) fn create(
        root: &Path,
        schema: Schema,
        ways: &[Recipient],
        author: Author,
    ) -> Result<Self> {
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
        let mut folder = Self {
            owner,
            root: root.into(),
            vault,
            author,
            audit: Vec::new(),
            stored: 0,
            _turn: turn,
        };
        folder.save(&[])?;
        Ok(folder)
    }

    /// If it is locked, `unlock` gives what to try, and whether a passphrase may be asked for.
    pub(crate) fn open(
        root: &Path,
        author: Author,
        plaintext: Plaintext,
        unlock: impl FnOnce() -> Result<(Identities, bool)>,
    ) -> Result<Self> {
        let name = root.display();
        ensure!(root.join(LEDGER).exists(), "{name} is not an owner's folder; `init` makes one");
        let turn = take_turn(root)?;
        let (vault, was_cut_short) = (Vault::open(root, unlock)?, root.join(UNFINISHED).exists());
        if was_cut_short {
            say!("An earlier command was cut short. Bringing {name} in line with its ledger.");
        }
        if was_cut_short || plaintext == Plaintext::Encrypt {
            let were_plain = vault.settle(secret_files(root)?)?;
            if !were_plain.is_empty() {
                let paths: Vec<_> = were_plain.iter().map(|path| path.display()).collect();
                say!(
                    "warning: encrypted what was in plaintext in a locked folder: {}.",
                    some_of(&paths)
                );
            }
        }
        let identity = vault.load(&root.join(IDENTITY), Kind::Identity, Identity::from_bytes)?;
        let ledger = vault.load(&root.join(LEDGER), Kind::Ledger, Ledger::from_bytes)?;
        let key = |(id, _)| vault.load(&key_path(root, id), Kind::MasterKey, MasterKey::from_bytes);
        let (keys, stored) =
            (ledger.generations().map(key).collect::<Result<Vec<_>>>()?, ledger.serial());
        let mut owner = Owner::restore(identity, ledger, keys).with_context(|| name.to_string())?;
        owner.set_time(SystemTime::now());
        let path = root.join(AUDIT);
        let read = || audit::parse(&vault.read(&path)?).with_context(|| path.display().to_string());
        let audit = path.exists().then(read).transpose()?.unwrap_or_default();
        let mut folder =
            Self { owner, root: root.into(), vault, author, audit, stored, _turn: turn };
        folder.refuse_old_ledger(was_cut_short)?;
        folder.warn_of_plaintext()?;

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
        self.vault.settle(secret_files(&self.root)?)?;
        self.record(Some(format!(
            "lock the folder, with {} of unlocking it",
            count(ways.len(), "way")
        )))?;
        files::remove(&unfinished)?;
        self.warn_of_plaintext()
    }

    /// Stores the owner's state, and the tokens of the subscribers that a change touched.
    pub(crate) fn save(&mut self, touched: &[SubscriberName]) -> Result<()> {
        let unfinished = self.root.join(UNFINISHED);
        files::replace(&unfinished, &[], SECRET)?;
        // A key's name holds its hash, so no other key can ever take its place.
        for key in self.owner.master_keys() {
            let path = key_path(&self.root, key.public_key().id());
            if !path.exists() {
                self.vault.write(&path, key.as_bytes())?;
            }
        }
        self.record(None)?;
        self.save_ledger()?;
        let retired = self.owner.ledger().retired();
        self.master_key_files(|it| it <= retired)?
            .iter()
            .try_for_each(|path| files::remove(path))?;
        self.save_producers()?;
        self.save_tokens(touched)?;
        files::replace(&self.public_key_path(), self.owner.public_key().as_bytes(), PUBLIC)?;
        files::remove(&unfinished)
    }

    pub(crate) fn save_all(&mut self) -> Result<()> {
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

    /// Each topic's partitions at the last `publish`.
    pub(crate) fn partitions_path(&self) -> PathBuf {
        self.root.join(PARTITIONS)
    }

    /// Of its signer, or of its certificate if it keeps its own key.
    pub(crate) fn producer_path(&self, name: &ProducerName) -> PathBuf {
        let kind = self.owner.ledger().own_key_of(name).map_or("signer", |_| "certificate");
        self.root.join(format!("producers/{name}.{kind}"))
    }

    pub(crate) fn audit(&self) -> &[AuditEntry] {
        &self.audit
    }

    /// Writes a subscriber's or producer's secret, and puts `event` in the audit trail. It goes
    /// neither into this folder, where no lock would cover it, nor over a file of another kind.
    pub(crate) fn export(
        &mut self,
        path: &Path,
        kind: Kind,
        secret: &[u8],
        event: String,
    ) -> Result<()> {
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
        match self.record(Some(format!("{event} to {name}"))) {
            // Secrets can still be taken out of a backup that is read-only.
            Err(error) if is_read_only(&error) => {
                say!("warning: {error:#}; this export is not recorded.")
            }
            recorded => recorded?,
        }
        files::replace(path, secret, SECRET)
    }

    /// Stores the audit trail, with the author of the event or of the changes not yet stored.
    fn record(&mut self, event: Option<String>) -> Result<()> {
        let ledger = self.owner.ledger();
        let after = std::mem::replace(&mut self.stored, ledger.serial());
        if after < ledger.serial() || event.is_some() {
            self.audit.push(AuditEntry::new(&self.author, after, ledger, event));
        }
        self.vault.write(&self.root.join(AUDIT), &audit::to_bytes(&self.audit)?)
    }

    fn save_producers(&self) -> Result<()> {
        let (folder, ledger) = (self.root.join("producers"), self.owner.ledger());
        let wanted: Vec<_> = ledger.producers().map(|name| self.producer_path(name)).collect();
        for extension in ["signer", "certificate"] {
            let stale =
                files_in(&folder, Some(extension))?.into_iter().filter(|it| !wanted.contains(it));
            stale.into_iter().try_for_each(|path| files::remove(&path))?;
        }
        for (name, path) in ledger.producers().zip(&wanted).filter(|(_, path)| !path.exists()) {
            make_private(&folder)?;
            match ledger.own_key_of(name) {
                Some(_) => files::replace(path, self.owner.certificate(name)?.as_bytes(), PUBLIC),
                None => self.vault.write(path, self.owner.signer(name)?.as_bytes()),
            }?;
        }
        Ok(())
    }
}

/// The folder's files that do not start as the library's formats do.
pub(crate) fn describe_text_file(name: &str) -> Option<&'static str> {
    match name {
        PARTITIONS => Some("the list of the topics' partitions at the last `publish`, in TOML"),
        AUDIT => Some("an owner's audit trail; `grants --log` shows it"),
        _ => None,
    }
}

fn say_migrated(ledger: &Ledger) {
    for (name, subscription) in
        ledger.subscribers().filter(|(_, it)| it.serial() == ledger.serial())
    {
        say!("warning: the tokens of {name} held a replaced or revoked grant, and are reissued.");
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
    secrets.extend(Some(root.join(AUDIT)).filter(|path| path.exists()));
    draft::remove_leftovers(root)?;
    for (folder, extension) in FOLDERS {
        let folder = root.join(folder);
        folder.exists().then(|| draft::remove_leftovers(&folder)).transpose()?;
        secrets.extend(files_in(&folder, Some(extension))?);
    }
    Ok(secrets)
}

fn files_in(folder: &Path, extension: Option<&str>) -> Result<Vec<PathBuf>> {
    if !folder.exists() {
        return Ok(Vec::new());
    }
    let paths = fs::read_dir(folder).and_then(|all| all.map(|it| Ok(it?.path())).collect());
    let mut paths: Vec<PathBuf> = paths.with_context(|| folder.display().to_string())?;
    paths.retain(|path| extension.is_none_or(|wanted| path.extension() == Some(wanted.as_ref())));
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
