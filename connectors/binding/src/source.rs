//! Where a key, token, signer or identity comes from.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use age::armor::ArmoredReader;
use age::{Decryptor, IdentityFile, NoCallbacks};
use blindsieve::Kind;
use zeroize::Zeroizing;

use crate::error::{Error, Fault};

/// A file, or what one held.
pub enum Source {
    /// A key or token in it is read again whenever it changes.
    File(PathBuf),
    /// It never changes.
    Bytes(Zeroizing<Vec<u8>>),
}

/// Differs once a file is written to or replaced.
#[derive(Clone, Copy, PartialEq)]
struct Stamp(u64, u64, i64, i64);

/// The file as it was at the last look.
#[derive(Default)]
pub(crate) struct Seen {
    stamp: Option<Stamp>,
    /// If so it is tried again, since the trouble may have been the machine's.
    was_unreadable: bool,
}

pub(crate) struct Identities(Vec<Box<dyn age::Identity + Send + Sync>>);

impl Source {
    /// `None` for what cannot be read again, such as a pipe.
    fn stamp(&self) -> Option<Stamp> {
        let Self::File(path) = self else { return None };
        let file = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
        Some(Stamp(file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
    }

    /// What the file holds, if it has changed and `objection` finds nothing against that.
    pub(crate) fn replacement<T>(
        &self,
        (seen, warnings): (&mut Seen, &mut Vec<String>),
        load: impl FnOnce() -> Result<T, Error>,
        objection: impl FnOnce(&T) -> Option<&'static str>,
    ) -> Option<T> {
        let is_new = seen.stamp.replace(self.stamp()?) != seen.stamp;
        let loaded = (is_new || seen.was_unreadable).then(load)?;
        let is_news = is_new || loaded.is_ok();
        seen.was_unreadable = loaded.is_err();
        let checked =
            loaded.and_then(|it| objection(&it).map_or(Ok(it), |why| Err(self.blame("", why))));
        let warning = checked.as_ref().err().filter(|_| is_news);
        warnings.extend(warning.map(|error| format!("{error}; keeping the one read before")));
        checked.ok()
    }

    pub(crate) fn blame(&self, what: &str, why: impl Display) -> Error {
        match self {
            Self::File(path) => Fault::Setup.because(format!("{}: {why}", path.display())),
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
        let is_encrypted =
            |start: &[u8]| start.starts_with(b"age-en") || start.starts_with(b"-----B");
        let check = |start: &[u8]| match is_encrypted(start) {
            true => Ok(()),
            false => kind.check(start).map_err(|error| error.to_string()),
        };
        let plain = self.read(check).and_then(|bytes| match identities {
            _ if !is_encrypted(&bytes) => Ok(bytes),
            Some(identities) => identities.decrypt(&bytes).map_err(|why| format!("age: {why}")),
            None => Err("it is encrypted with age, and no identity was given for it".into()),
        });
        let parsed = plain.and_then(|bytes| parse(&bytes).map_err(|error| error.to_string()));
        parsed.map_err(|why| self.blame("the bytes given", why))
    }
}

impl Identities {
    fn decrypt(&self, encrypted: &[u8]) -> Result<Zeroizing<Vec<u8>>, age::DecryptError> {
        let decryptor = Decryptor::new_buffered(ArmoredReader::new(encrypted))?;
        let mut secret = Zeroizing::new(Vec::with_capacity(encrypted.len()));
        decryptor.decrypt(self.0.iter().map(|it| &**it as _))?.read_to_end(&mut secret)?;
        Ok(secret)
    }
}
