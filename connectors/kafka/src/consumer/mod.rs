//! The decrypting consumer.

mod bridge;
mod engine;
mod opening;
mod token_source;

use std::collections::VecDeque;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use blindsieve::Row;
pub use bridge::consume_to_topic;
use engine::{Commit, Engine, Opened};
use futures::channel::{mpsc, oneshot};
use futures::{Stream, StreamExt};
use serde::de::DeserializeOwned;
pub use token_source::TokenSource;

use crate::client::offsets::Offsets;
use crate::error::{Error, Position};
use crate::options::Options;
use crate::stage::Totals;
use crate::worker::Worker;

/// The granted columns of one matching row.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Delivery {
    /// The values.
    pub row: Row,
    /// Where its record is in the subscriber's topic.
    pub position: Position,
}

impl Delivery {
    /// The row as a struct or a map.
    ///
    /// # Errors
    /// [`Error::Deserialize`] if it does not fit `T`.
    pub fn deserialize<T: DeserializeOwned>(&self) -> Result<T, Error> {
        let row = blindsieve_formats::deserialize(&self.row);
        row.map_err(|error| Error::Deserialize(self.position.clone(), error))
    }
}

/// A [`Stream`] of a subscriber's rows, at least once: a row that was not
/// [committed](Self::commit) comes again after a restart or a rebalance.
///
/// It drops cover rows, and waits at a record that needs a newer token. The stream ends after an
/// error, and what it yielded before can still be committed.
pub struct Consumer {
    worker: Worker<Totals>,
    batches: mpsc::Receiver<Result<Opened, Error>>,
    commits: std::sync::mpsc::Sender<Commit>,
    batch: Opened,
    /// Past all that was yielded or passed over since the last commit.
    offsets: Offsets,
    has_uncommitted_rows: bool,
}

impl Consumer {
    /// Connects, and joins the subscriber's group.
    ///
    /// # Errors
    /// Those of [connecting](crate#errors). The stream then yields those of a group, and
    /// [`Error::Unopenable`].
    pub async fn connect(
        token: impl Into<TokenSource>,
        options: impl Into<Options>,
    ) -> Result<Self, Error> {
        let (token, options) = (token.into(), options.into());
        let ((out, batches), (commits, requests)) = (mpsc::channel(0), std::sync::mpsc::channel());
        let (reply, connected) = oneshot::channel();
        let worker = Worker::spawn(move |stop| {
            let engine = Engine::connect(token, &options, stop)?;
            let _ = reply.send(());
            Ok(engine.run(out, &requests))
        })?;
        if connected.await.is_err() {
            return worker.join(std::future::pending::<()>()).await.and(Err(Error::Stopped));
        }
        let batch = Opened { epoch: 0, records: VecDeque::new() };
        let offsets = Offsets::new();
        Ok(Self { worker, batches, commits, batch, offsets, has_uncommitted_rows: false })
    }

    /// Commits every row yielded so far. If Kafka is down, it waits.
    ///
    /// # Errors
    /// [`Error::Denied`] or [`Error::Kafka`] if the broker refuses it.
    pub async fn commit(&mut self) -> Result<(), Error> {
        self.request_commit().await.unwrap_or(Err(Error::Stopped))
    }

    /// Leaves the row just yielded out of the next commit, so that it comes again after a restart.
    /// Use it on a row that could not be handled, and then commit and close.
    pub fn withhold(&mut self, delivery: &Delivery) {
        self.offsets.insert(delivery.position.partition, delivery.position.offset);
    }

    /// Leaves the group, and commits nothing. Dropping the consumer does so too, without waiting.
    ///
    /// # Errors
    /// [`Error::Unavailable`] if its thread has not ended within eight seconds.
    pub async fn close(self) -> Result<Totals, Error> {
        self.worker.join(std::future::ready(())).await
    }

    fn request_commit(&mut self) -> oneshot::Receiver<Result<(), Error>> {
        let (reply, answer) = oneshot::channel();
        let offsets = std::mem::take(&mut self.offsets);
        self.has_uncommitted_rows = false;
        let _ = self.commits.send(Commit { epoch: self.batch.epoch, offsets, reply });
        answer
    }
}

impl Stream for Consumer {
    type Item = Result<Delivery, Error>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        loop {
            while let Some((position, row)) = self.batch.records.pop_front() {
                self.offsets.insert(position.partition, position.offset + 1);
                if let Some(row) = row {
                    self.has_uncommitted_rows = true;
                    return Poll::Ready(Some(Ok(Delivery { row, position })));
                }
            }
            // The caller never hears of cover rows and markers, so could not commit past them.
            if !self.has_uncommitted_rows && !self.offsets.is_empty() {
                drop(self.request_commit());
            }
            match std::task::ready!(self.batches.poll_next_unpin(cx)) {
                Some(Ok(batch)) => {
                    if batch.epoch != self.batch.epoch {
                        self.offsets.clear();
                    }
                    self.batch = batch;
                }
                Some(Err(error)) => return Poll::Ready(Some(Err(error))),
                None => return Poll::Ready(None),
            }
        }
    }
}

impl fmt::Debug for Consumer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Consumer").finish_non_exhaustive()
    }
}
