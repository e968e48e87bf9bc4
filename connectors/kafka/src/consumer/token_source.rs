use std::path::{Path, PathBuf};
use std::{fmt, fs, io};

use blindsieve::MToken;
use blindsieve_files::FileWatcher;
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

    /// Reads a token file now, and again whenever it changes. A failed read is retried.
    ///
    /// # Errors
    /// [`Error::Io`] if the first read fails, or finds no M-token.
    pub fn file(path: impl Into<PathBuf>) -> Result<Self, Error> {
        Self::watching(path, |path| {
            let failed = |error| Error::io(path.display(), error);
            let bytes = Zeroizing::new(fs::read(path).map_err(failed)?);
            MToken::from_bytes(&bytes)
                .map_err(|error| failed(io::Error::new(io::ErrorKind::InvalidData, error)))
        })
    }

    /// As [`TokenSource::file`], with your own way to read it, as for a file that is encrypted.
    ///
    /// # Errors
    /// That of the first `read`.
    pub fn watching<E: fmt::Display>(
        path: impl Into<PathBuf>,
        mut read: impl FnMut(&Path) -> Result<MToken, E> + Send + 'static,
    ) -> Result<Self, E> {
        let (path, mut watcher) = (path.into(), FileWatcher::default());
        let first = watcher.reload(&path, || read(&path)).unwrap_or_else(|| read(&path))?;
        Ok(Self::new(first, move || {
            let warn = |error: &E| tracing::warn!("{error:#}; keeping the M-token read before");
            watcher.reload(&path, || read(&path))?.inspect_err(warn).ok()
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
