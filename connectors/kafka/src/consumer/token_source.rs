use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::{fmt, fs, io};

use blindsieve::{EncryptedToken, MToken, PublicKey, SubscriberName};
use blindsieve_files::FileWatcher;
use futures::channel::oneshot;
use zeroize::Zeroizing;

use crate::client::RETRY_TIMEOUT;
use crate::client::cluster::Cluster;
use crate::control::follow::{POLL_MILLIS, TokenFollower};
use crate::error::Error;
use crate::metrics::{Meter, Role};
use crate::names::Names;
use crate::options::Options;
use crate::worker::{self, ThrottledWarning, Worker};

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
            let failed =
                |error| Error::io(blindsieve_files::name_in_errors(path, "the M-token"), error);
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

    /// Follows the subscriber's M-tokens on Kafka, through every later grant and rotation. `key` is
    /// any public key of the owner, and `decrypt` opens an age file with the subscriber's identity.
    ///
    /// # Errors
    /// Those of [connecting](crate#errors), [`Error::NoToken`] and [`Error::TokenRefused`]. Later
    /// failures are logged, and the last good token stays in use.
    pub async fn from_kafka<E: fmt::Display>(
        subscriber: &SubscriberName,
        key: &PublicKey,
        mut decrypt: impl FnMut(&[u8]) -> Result<MToken, E> + Send + 'static,
        options: impl Into<Options>,
    ) -> Result<Self, Error> {
        let (name, key, options) = (subscriber.clone(), key.clone(), options.into());
        let ((reply, first), (sender, later)) = (oneshot::channel(), mpsc::channel());
        let worker = Worker::<()>::spawn(move |stop| {
            let names = Names::new(key.stream().name(), &options.topic_prefix)?;
            let cluster = Cluster::of_stream(&options, &names.to(&name), &stop)?;
            let meter = Meter::new(None, &names.stream, Role::Consumer);
            let mut follower =
                TokenFollower::new(&cluster, key.stream(), &names, name.clone(), &meter)?;
            let mut open = |encrypted: &EncryptedToken| {
                let refused = |why: String| Error::TokenRefused(name.clone(), why);
                let token =
                    decrypt(encrypted.age_file()).map_err(|why| refused(format!("{why:#}")))?;
                token.check_owner(&key).map_err(|why| refused(why.to_string()))?;
                (*token.subscriber() == name)
                    .then_some(token)
                    .ok_or(refused("it is another's".into()))
            };
            let current = worker::retry_for(RETRY_TIMEOUT, &stop, || follower.newer())?;
            let _ = reply.send(open(&current.ok_or(Error::NoToken(name.clone()))?)?);
            let (mut unopened, mut warning) = (None, ThrottledWarning::default());
            loop {
                stop.sleep(POLL_MILLIS)?;
                // A token that a plugin fails to open is tried again.
                let mut step = || -> Result<(), Error> {
                    unopened = follower.newer()?.or(unopened.take());
                    unopened.iter().try_for_each(|encrypted| {
                        open(encrypted).map(|token| drop(sender.send(token)))
                    })?;
                    unopened = None;
                    Ok(())
                };
                if let Some(error) = step().err().filter(|error| !matches!(error, Error::Stopped)) {
                    warning.warn(format_args!("{error}; keeping the M-token read before"));
                }
            }
        })?;
        let Ok(token) = first.await else {
            return worker.join(std::future::pending::<()>()).await.and(Err(Error::Stopped));
        };
        Ok(Self::new(token, move || {
            // Dropping this closure stops the thread.
            let _running = &worker;
            later.try_iter().last()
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
