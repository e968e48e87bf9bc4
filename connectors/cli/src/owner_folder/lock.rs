//! The folder's secrets at rest.
//!
//! In a locked folder each secret file is encrypted with age to one random folder key. The file
//! `lock` holds that key once for each way of unlocking, as armoured age files one after another.
//!
//! Locking again draws a new folder key, so that an old way opens nothing that is written later.
//! Until every file is encrypted anew, `lock.earlier` holds the old key under the new one.

use std::fs;
use std::path::{Path, PathBuf};

use age::armor::Format;
use age::secrecy::ExposeSecret;
use anyhow::{Context, Result, bail, ensure};
use blindsieve::{FormatError, Kind};
use zeroize::Zeroizing;

use crate::files::age_files::{self, ARMOR_START, Identities, Recipient};
use crate::files::{self, SECRET};

pub(super) const LOCK: &str = "lock";
const EARLIER: &str = "lock.earlier";

/// Reads and writes the secret files of a folder, locked or not.
pub(super) struct Vault {
    root: PathBuf,
    key: Option<FolderKey>,
}

struct FolderKey {
    /// As an identity file holds it.
    text: Zeroizing<Vec<u8>>,
    identity: Identities,
    recipient: Recipient,
}

impl FolderKey {
    #[expect(deprecated, reason = "so that age 1.1 can recover a folder's files")]
    fn generate() -> Result<Self> {
        let secret = age::x25519::Identity::generate().to_string();
        Self::new(Zeroizing::new([secret.expose_secret().as_bytes(), b"\n"].concat()))
    }

    fn new(text: Zeroizing<Vec<u8>>) -> Result<Self> {
        let secret = str::from_utf8(&text)
            .ok()
            .and_then(|it| it.trim().parse::<age::x25519::Identity>().ok());
        let recipient =
            secret.context("it holds no folder key")?.to_public().to_string().parse()?;
        Ok(Self { identity: Identities::parse(&text)?, recipient, text })
    }
}

impl Vault {
    pub(super) fn plain(root: &Path) -> Self {
        Self { root: root.into(), key: None }
    }

    /// `given` is called only if the folder is locked. If nothing that it gives fits, this asks
    /// for a passphrase, unless `may_ask` is false.
    pub(super) fn open(
        root: &Path,
        given: impl FnOnce() -> Result<(Identities, bool)>,
    ) -> Result<Self> {
        let (path, name) = (root.join(LOCK), root.display());
        if !path.exists() {
            return Ok(Self::plain(root));
        }
        let text = files::read_text(&path)?;
        let ways: Vec<_> =
            text.split(ARMOR_START).skip(1).map(|it| [ARMOR_START, it].concat()).collect();
        ensure!(!ways.is_empty(), "{}: it is damaged; restore it from a backup", path.display());
        let unlock = |identities: &Identities| {
            // One way's plugin may fail, and another way still fit.
            let mut outcomes: Vec<_> =
                ways.iter().filter_map(|it| identities.open(it.as_bytes()).transpose()).collect();
            outcomes.sort_by_key(Result::is_ok);
            outcomes.pop().transpose().with_context(|| path.display().to_string())
        };
        let (identities, may_ask) = given()?;
        let mut text = unlock(&identities)?;
        if text.is_none() && may_ask {
            let has_passphrase = ways.iter().any(|it| age_files::needs_passphrase(it.as_bytes()));
            let asked =
                has_passphrase.then(|| age_files::ask_secret(&format!("Passphrase of {name}")));
            let Some(Ok(passphrase)) = asked else {
                bail!("{name} is locked; give --passphrase-file, --identity or --identity-command");
            };
            text = unlock(&Identities::passphrase(passphrase))?;
        }
        let text = text.with_context(|| {
            format!("{name} is locked, and that passphrase or identity does not unlock it")
        })?;
        Ok(Self {
            root: root.into(),
            key: Some(FolderKey::new(text).with_context(|| path.display().to_string())?),
        })
    }

    pub(super) fn is_locked(&self) -> bool {
        self.key.is_some()
    }

    /// Makes these the only ways of unlocking. [`Vault::settle`] must follow.
    pub(super) fn change_ways(&mut self, ways: &[Recipient]) -> Result<()> {
        let new = FolderKey::generate()?;
        let wrapped = ways.iter().map(|way| way.encrypt(&new.text, Format::AsciiArmor));
        let wrapped = wrapped.collect::<Result<Vec<_>>>()?.concat();
        if let Some(old) = &self.key {
            files::replace(
                &self.root.join(EARLIER),
                &new.recipient.encrypt(&old.text, Format::Binary)?,
                SECRET,
            )?;
        }
        files::replace(&self.root.join(LOCK), &wrapped, SECRET)?;
        self.key = Some(new);
        Ok(())
    }

    /// Brings each of these files under the folder key, unless it is encrypted to a subscriber.
    /// It returns those that were in plaintext.
    pub(super) fn settle(&self, secrets: Vec<PathBuf>) -> Result<Vec<PathBuf>> {
        let (Some(key), mut were_plain) = (&self.key, Vec::new()) else { return Ok(Vec::new()) };
        // If a change of ways was cut short before `lock` was replaced, this does not open.
        let earlier_path = self.root.join(EARLIER);
        let earlier = earlier_path.exists().then(|| key.identity.open(&fs::read(&earlier_path)?));
        let earlier =
            earlier.transpose()?.flatten().map(|text| Identities::parse(&text)).transpose()?;
        for path in secrets {
            let bytes =
                Zeroizing::new(fs::read(&path).with_context(|| path.display().to_string())?);
            let secret = match (age_files::is_encrypted(&bytes), &earlier) {
                (false, _) => {
                    were_plain.push(path.clone());
                    Some(bytes)
                }
                (true, Some(earlier)) => {
                    earlier.open(&bytes).with_context(|| path.display().to_string())?
                }
                (true, None) => None,
            };
            secret.iter().try_for_each(|secret| self.write(&path, secret))?;
        }
        files::remove(&earlier_path).map(|()| were_plain)
    }

    pub(super) fn load<T>(
        &self,
        path: &Path,
        kind: Kind,
        parse: impl Fn(&[u8]) -> Result<T, FormatError>,
    ) -> Result<T> {
        self.refuse_plaintext(path)?;
        let none = Identities::default();
        files::load_with(path, kind, self.key.as_ref().map_or(&none, |key| &key.identity), parse)
    }

    /// A file that is none of the library's kinds.
    pub(super) fn read(&self, path: &Path) -> Result<Zeroizing<Vec<u8>>> {
        self.refuse_plaintext(path)?;
        let read = || match (Zeroizing::new(fs::read(path)?), &self.key) {
            (bytes, Some(key)) => {
                key.identity.open(&bytes)?.context("the folder's key does not open it")
            }
            (bytes, None) => Ok(bytes),
        };
        read().with_context(|| path.display().to_string())
    }

    pub(super) fn write(&self, path: &Path, secret: &[u8]) -> Result<()> {
        files::replace(path, &self.protect(secret)?, SECRET)
    }

    /// What is stored of a secret.
    pub(super) fn protect(&self, secret: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
        let encrypted = self.key.as_ref().map(|key| key.recipient.encrypt(secret, Format::Binary));
        Ok(encrypted.unwrap_or_else(|| Ok(secret.into()))?.into())
    }

    /// Anyone can put a plaintext file there, and only the owner an encrypted one.
    fn refuse_plaintext(&self, path: &Path) -> Result<()> {
        ensure!(
            !self.is_locked()
                || files::start_of(path).is_none_or(|start| age_files::is_encrypted(&start)),
            "{}: it is in plaintext, and the folder is locked. If you put it there, run `lock` again",
            path.display()
        );
        Ok(())
    }
}
