//! Blocking work on threads of its own, and how it is told to stop.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use futures::channel::oneshot;
use futures::future::{self, Either};

use crate::error::Error;

/// How long a role may take to finish its batch once it is told to stop.
const STOP_DEADLINE: Duration = Duration::from_secs(8);
/// How long closing a client may take. With the brokers down it never ends.
const CLOSE_DEADLINE: Duration = Duration::from_secs(1);
const REPEAT_WARNING_AFTER: Duration = Duration::from_secs(10);

#[derive(Clone, Default)]
pub(crate) struct Stop(Arc<AtomicBool>);

impl Stop {
    pub(crate) fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.0.load(Ordering::Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }

    pub(crate) fn sleep(&self, millis: u64) -> Result<(), Error> {
        self.check()?;
        thread::sleep(Duration::from_millis(millis));
        Ok(())
    }
}

/// A running thread. Dropping the handle tells it to stop.
pub(crate) struct Worker<T> {
    stop: Stop,
    result: oneshot::Receiver<Result<T, Error>>,
}

impl<T: Send + 'static> Worker<T> {
    pub(crate) fn spawn(
        work: impl FnOnce(Stop) -> Result<T, Error> + Send + 'static,
    ) -> Result<Self, Error> {
        let (stop, (sender, result)) = (Stop::default(), oneshot::channel());
        let theirs = stop.clone();
        spawn(move || drop(sender.send(work(theirs))))?;
        Ok(Self { stop, result })
    }

    /// Waits for the result. Once `shutdown` resolves, it waits no longer than the deadline.
    pub(crate) async fn join(mut self, shutdown: impl Future) -> Result<T, Error> {
        let stop = self.stop.clone();
        let deadline = async {
            shutdown.await;
            stop.request();
            let (sender, elapsed) = oneshot::channel::<()>();
            let _ = spawn(move || (thread::sleep(STOP_DEADLINE), drop(sender)).0);
            let _ = elapsed.await;
        };
        match future::select(&mut self.result, std::pin::pin!(deadline)).await {
            Either::Left((result, _)) => result.unwrap_or(Err(Error::Panicked)),
            Either::Right(_) => Err(Error::Unavailable("gave up waiting for it, to stop".into())),
        }
    }
}

impl<T> Drop for Worker<T> {
    fn drop(&mut self) {
        self.stop.request();
    }
}

pub(crate) fn spawn(work: impl FnOnce() + Send + 'static) -> Result<(), Error> {
    let thread = thread::Builder::new().name("blindsieve".into()).spawn(work);
    thread.map(drop).map_err(|error| Error::io("starting a thread", error))
}

/// Runs `work` on another thread, and leaves it behind if it has not ended by the deadline.
pub(crate) fn within<T: Send + 'static>(
    deadline: Duration,
    work: impl FnOnce() -> T + Send + 'static,
) -> Option<T> {
    let (sender, answer) = mpsc::channel();
    spawn(move || drop(sender.send(work()))).ok()?;
    answer.recv_timeout(deadline).ok()
}

/// Runs `work` on another thread, and leaves it behind if the role is told to stop.
pub(crate) fn until_stopped<T: Send + 'static>(
    stop: &Stop,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Error> {
    let (sender, answer) = mpsc::channel();
    spawn(move || drop(sender.send(work())))?;
    loop {
        match answer.recv_timeout(Duration::from_millis(100)) {
            Ok(answer) => return Ok(answer),
            Err(mpsc::RecvTimeoutError::Timeout) => stop.check()?,
            Err(mpsc::RecvTimeoutError::Disconnected) => return Err(Error::Panicked),
        }
    }
}

/// A client that is dropped on another thread, which is waited for only so long.
pub(crate) struct Closing<T: Send + Sync + 'static> {
    client: Arc<T>,
    /// Declared last, so that it holds the last reference.
    _closer: Closer<T>,
}

struct Closer<T: Send + Sync + 'static>(Option<Arc<T>>);

impl<T: Send + Sync> Closing<T> {
    pub(crate) fn new(client: T) -> Self {
        let client = Arc::new(client);
        Self { _closer: Closer(Some(client.clone())), client }
    }

    pub(crate) fn shared(&self) -> Arc<T> {
        self.client.clone()
    }
}

impl<T: Send + Sync> std::ops::Deref for Closing<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.client
    }
}

impl<T: Send + Sync> Drop for Closer<T> {
    fn drop(&mut self) {
        let client = self.0.take();
        within(CLOSE_DEADLINE, move || drop(client));
    }
}

/// Logs a lasting problem now and then, rather than at every try.
#[derive(Default)]
pub(crate) struct ThrottledWarning(Option<Instant>);

impl ThrottledWarning {
    pub(crate) fn warn(&mut self, message: impl std::fmt::Display) {
        if self.0.is_none_or(|last| last.elapsed() > REPEAT_WARNING_AFTER) {
            tracing::warn!("{message}");
            self.0 = Some(Instant::now());
        }
    }

    /// Turns a transient error into `None`, after a pause.
    pub(crate) fn tolerate_outage<T>(
        &mut self,
        result: Result<T, Error>,
        stop: &Stop,
    ) -> Result<Option<T>, Error> {
        match result {
            Err(error @ (Error::Unavailable(_) | Error::RegistryUnavailable(..))) => {
                self.warn(format_args!("{error}; trying again"));
                stop.sleep(200).map(|()| None)
            }
            other => other.map(Some),
        }
    }
}

/// Repeats `call` while Kafka is unavailable, for as long as `timeout`.
pub(crate) fn retry_for<T>(
    timeout: Duration,
    stop: &Stop,
    mut call: impl FnMut() -> Result<T, Error>,
) -> Result<T, Error> {
    let (start, mut warning) = (Instant::now(), ThrottledWarning::default());
    while start.elapsed() < timeout {
        if let Some(value) = warning.tolerate_outage(call(), stop)? {
            return Ok(value);
        }
    }
    call()
}
