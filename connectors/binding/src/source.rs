//! Where a key, token, signer or identity comes from.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use age::{DecryptError, IdentityFile, NoCallbacks};
use blindsieve::Kind;
use blindsieve_files::age::{Identity, decrypt, is_encrypted};
use blindsieve_files::{FileWatcher, name_in_errors};
use zeroize::Zeroizing;

use crate::error::{Error, Fault};

/// A file, or what one held.
pub enum Source {
    /// A key or token in it is read again whenever it changes.
    File(PathBuf),
    /// It never changes.
    Bytes(Zeroizing<Vec<u8>>),
}

pub(crate) struct Identities(Vec<Identity>);

impl Source {
    /// What the file holds, if it has changed and `objection` finds nothing against that.
    pub(crate) fn replacement<T>(
        &self,
        (watcher, warnings): (&mut FileWatcher, &mut Vec<String>),
        load: impl FnOnce() -> Result<T, Error>,
        objection: impl FnOnce(&T) -> Option<&'static str>,
    ) -> Option<T> {
        let Self::File(path) = self else { return None };
        let check = |new| objection(&new).map_or(Ok(new), |why| Err(self.blame("", why)));
        let warn = |error: &Error| warnings.push(format!("{error}; keeping the one read before"));
        watcher.reload(path, load)?.and_then(check).inspect_err(warn).ok()
    }

    pub(crate) fn blame(&self, what: &str, why: impl Display) -> Error {
        match self {
            Self::File(path) => {
                Fault::Setup.because(format!("{}: {why}", name_in_errors(path, what)))
            }
            Self::Bytes(_) => Fault::Setup.because(format!("{what}: {why}")),
        }
    }

    /// A file's first bytes are checked first, so that a wrong one is never read whole.
    fn read(
        &self,
        check: impl Fn(&[u8]) -> Result<(), String>,
    ) -> Result<Zeroizing<Vec<u8>>, String> {
        let path = match self {
            Self::File(path) => path,
            Self::Bytes(bytes) => return Ok(bytes.clone()),
        };
        let text = |error: std::io::Error| error.to_string();
        let (mut file, mut bytes) = (File::open(path).map_err(text)?, Zeroizing::new(Vec::new()));
        (&mut file).take(6).read_to_end(&mut bytes).map_err(text)?;
        check(&bytes)?;
        // Room is made first, so that no copy is left behind by growing.
        let length = file.metadata().map_err(text)?.len() as usize;
        bytes.try_reserve_exact(length).map_err(|error| error.to_string())?;
        file.take(4 << 30).read_to_end(&mut bytes).map_err(text)?;
        Ok(bytes)
    }

    pub(crate) fn identities(&self) -> Result<Identities, Error> {
        let parse = |bytes: Zeroizing<Vec<u8>>| {
            let file = IdentityFile::from_buffer(&bytes[..]).map_err(|error| error.to_string())?;
            file.with_callbacks(NoCallbacks).into_identities().map_err(|error| error.to_string())
        };
        self.read(|_| Ok(()))
            .and_then(parse)
            .map(Identities)
            .map_err(|why| self.blame("the identity", why))
    }

    pub(crate) fn load<T, E: Display>(
        &self,
        kind: Kind,
        identities: Option<&Identities>,
        parse: impl Fn(&[u8]) -> Result<T, E>,
    ) -> Result<T, Error> {
        let check = |start: &[u8]| match is_encrypted(start) {
            true => Ok(()),
            false => kind.check(start).map_err(|error| error.to_string()),
        };
        let plain = self.read(check).and_then(|bytes| match identities {
            _ if !is_encrypted(&bytes) => Ok(bytes),
            Some(identities) => decrypt(&bytes, &identities.0)
                .and_then(|secret| secret.ok_or(DecryptError::NoMatchingKeys))
                .map_err(|why| format!("age: {why}")),
            None => Err("it is encrypted with age, and no identity was given for it".into()),
        });
        let parsed = plain.and_then(|bytes| parse(&bytes).map_err(|error| error.to_string()));
        let what =
            if matches!(self, Self::File(_)) { kind.to_string() } else { "the bytes given".into() };
        parsed.map_err(|why| self.blame(&what, why))
    }
}
