use std::path::{Path, PathBuf};
use std::{fmt, fs, io};

use blindsieve::MToken;
use zeroize::Zeroizing;

use crate::error::Error;

/// A consumer's M-token, and where newer ones come from. An [`MToken`] converts into a fixed one.
pub struct TokenSource {
    pub(super) token: MToken,
    pub(super) newer: Box<dyn FnMut() -> Option<MToken> + Send>,
}

impl TokenSource {
    /// `newer` is asked about twice a second, on the consumer's own thread. A token for another
    /// subscriber, or an older one, is ignored.
    pub fn new(token: MToken, newer: impl FnMut() -> Option<MToken> + Send + 'static) -> Self {
        Self { token, newer: Box::new(newer) }
    }

    /// Reads a token file now, and again whenever it changes.
    pub fn file(path: impl Into<PathBuf>) -> Result<Self, Error> {
        Self::watching(path, |path| {
            let failed = |error| Error::io(path.display(), error);
            let bytes = Zeroizing::new(fs::read(path).map_err(failed)?);
            MToken::from_bytes(&bytes)
                .map_err(|it| failed(io::Error::new(io::ErrorKind::InvalidData, it)))
        })
    }

    /// As [`TokenSource::file`], with your own way to read it, as for a file that is encrypted.
    pub fn watching<E: fmt::Display>(
        path: impl Into<PathBuf>,
        mut read: impl FnMut(&Path) -> Result<MToken, E> + Send + 'static,
    ) -> Result<Self, E> {
        let path = path.into();
        let stamp_of =
            |path: &PathBuf| fs::metadata(path).and_then(|it| Ok((it.modified()?, it.len()))).ok();
        let mut stamp = stamp_of(&path);
        Ok(Self::new(read(&path)?, move || {
            let now = stamp_of(&path);
            let has_changed = std::mem::replace(&mut stamp, now) != now;
            let token = has_changed.then(|| read(&path))?;
            token
                .inspect_err(|error| tracing::warn!("{error:#}; keeping the M-token read before"))
                .ok()
        }))
    }

    /// The token that it starts with.
    pub fn token(&self) -> &MToken {
        &self.token
    }
}

impl From<MToken> for TokenSource {
    fn from(token: MToken) -> Self {
        Self::new(token, || None)
    }
}

impl fmt::Debug for TokenSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TokenSource").field("token", &self.token).finish_non_exhaustive()
    }
}
