//! The encrypting producer.

mod bridge;
mod carried;
mod engine;
mod sealing;
mod sender;

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::atomic::Ordering;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use blindsieve::PublicKey;
use blindsieve_formats::{RawRow, ReadError};
pub use bridge::produce_from_topic;
use engine::{Engine, Job, Shared};
use futures::channel::oneshot;
use futures::{FutureExt, Sink, future};
use serde::Serialize;

use crate::error::Error;
use crate::options::Options;
use crate::worker;

/// The sink takes two windows of rows before it waits for the first to be acknowledged.
const WINDOW_BYTES: usize = 2 << 20;
const ROW_OVERHEAD: usize = 1024;

type Answer = oneshot::Receiver<Result<(), Error>>;

/// Seals rows with the newest published key, and sends them to the stream.
///
/// Use [`send_row`](Self::send_row) from any number of tasks, or use it as a [`Sink`]. A row
/// that the sink cannot take ends the producer: the rows before it are sent, and none after it.
/// So does a failed delivery. Clones share one connection.
pub struct Producer {
    jobs: mpsc::Sender<Job>,
    shared: Arc<Shared>,
    key: PublicKey,
    /// Cancelled when the engine ends.
    ended: future::Shared<oneshot::Receiver<()>>,
    window_bytes: usize,
    windows: VecDeque<Answer>,
}

impl Producer {
    /// Connects, and reads the newest key. `key` pins the owner, and must itself be published.
    ///
    /// # Errors
    /// Those of [connecting](crate#errors), [`Error::NotPublished`], [`Error::PartitionColumn`], and
    /// [`Error::Seal`] for a missing or wrong signer.
    pub async fn connect(key: &PublicKey, options: impl Into<Options>) -> Result<Self, Error> {
        let (pinned, options) = (key.clone(), options.into());
        let (shared, (jobs, queue)) = (Arc::<Shared>::default(), mpsc::channel());
        let (theirs, (reply, connected)) = (shared.clone(), oneshot::channel());
        let (running, ended) = oneshot::channel();
        worker::spawn(move || match Engine::connect(&pinned, &options, theirs) {
            Ok(engine) => {
                let _ = reply.send(Ok(engine.sealing.key().clone()));
                engine.run(queue);
                drop(running);
            }
            Err(error) => _ = reply.send(Err(error)),
        })?;
        let key = connected.await.unwrap_or(Err(Error::Stopped))?;
        let (ended, windows) = (ended.shared(), VecDeque::new());
        Ok(Self { jobs, shared, key, ended, window_bytes: 0, windows })
    }

    /// The newest key at the time it connected. It moves on to later ones by itself.
    pub fn first_key(&self) -> &PublicKey {
        &self.key
    }

    /// Seals a struct or a map, and resolves once Kafka has acknowledged it.
    ///
    /// Calls that overlap are batched.
    ///
    /// # Errors
    /// [`Error::Row`] fails only this call. [`Error::Refused`], [`Error::Denied`] and
    /// [`Error::Unavailable`] end the producer.
    pub async fn send_row(&self, row: &(impl Serialize + ?Sized)) -> Result<(), Error> {
        let raw = RawRow::from_serialize(row);
        let raw = raw.map_err(|error| Error::Row(self.key.id().generation(), error.into()))?;
        self.ask(|reply| Job::Row(raw, Some(reply))).await.unwrap_or_else(|_| Err(self.failure()))
    }

    /// From now on, hands the sink's bad rows to `set_aside` and goes on.
    pub fn skip_bad(
        &self,
        set_aside: impl FnMut(&RawRow, &ReadError) -> io::Result<()> + Send + 'static,
    ) {
        let _ = self.jobs.send(Job::SkipBad(Box::new(set_aside)));
    }

    /// How many rows Kafka has acknowledged.
    pub fn acknowledged(&self) -> u64 {
        self.shared.acknowledged.load(Ordering::Relaxed)
    }

    /// Resolves once the producer has ended, with the cause. It is for a caller that may be waiting
    /// for its own input then, and so would not hear of it from the sink.
    pub async fn failed(&self) -> Error {
        let _ = self.ended.clone().await;
        self.failure()
    }

    /// Finishes the batch in hand, and gives up the rows that are still queued.
    pub async fn stop(&self) {
        self.shared.stop.request();
        let _ = self.ask(Job::Flush).await;
    }

    /// If the engine has ended, the job is dropped, and that cancels the answer.
    fn ask(&self, job: impl FnOnce(engine::Reply) -> Job) -> Answer {
        let (reply, answer) = oneshot::channel();
        let _ = self.jobs.send(job(reply));
        answer
    }

    fn failure(&self) -> Error {
        self.shared.failure.get().cloned().unwrap_or(Error::Stopped)
    }

    fn close_window(&mut self) {
        self.window_bytes = 0;
        self.windows.push_back(self.ask(Job::Flush));
    }

    fn poll_windows(&mut self, cx: &mut Context<'_>, may_stay: usize) -> Poll<Result<(), Error>> {
        while self.windows.len() > may_stay {
            let answer = ready!(self.windows[0].poll_unpin(cx));
            self.windows.pop_front();
            answer.unwrap_or_else(|_| Err(self.failure()))?;
        }
        Poll::Ready(self.shared.failure.get().cloned().map_or(Ok(()), Err))
    }
}

impl Sink<RawRow> for Producer {
    type Error = Error;

    fn poll_ready(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        if self.window_bytes >= WINDOW_BYTES {
            self.close_window();
        }
        self.poll_windows(cx, 1)
    }

    fn start_send(mut self: Pin<&mut Self>, row: RawRow) -> Result<(), Error> {
        self.window_bytes += row.source().len() + ROW_OVERHEAD;
        self.jobs.send(Job::Row(row, None)).map_err(|_| self.failure())
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        if self.window_bytes > 0 {
            self.close_window();
        }
        self.poll_windows(cx, 0)
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.poll_flush(cx)
    }
}

impl Clone for Producer {
    fn clone(&self) -> Self {
        let (jobs, shared, key) = (self.jobs.clone(), self.shared.clone(), self.key.clone());
        let (ended, windows) = (self.ended.clone(), VecDeque::new());
        Self { jobs, shared, key, ended, window_bytes: 0, windows }
    }
}

impl fmt::Debug for Producer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Producer").field("stream", self.key.stream()).finish_non_exhaustive()
    }
}
