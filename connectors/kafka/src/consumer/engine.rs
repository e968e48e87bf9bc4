//! The consumer's thread: it opens batches ahead of the caller, and commits when told to.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use blindsieve::Row;
use futures::channel::{mpsc, oneshot};

use super::TokenSource;
use super::opening::Opening;
use crate::client::cluster::Cluster;
use crate::client::offsets::Offsets;
use crate::error::{Error, Position};
use crate::metrics::{Meter, Role};
use crate::names::Names;
use crate::options::Options;
use crate::source::{Source, SourceSpec};
use crate::stage::batch_sizer::BatchSizer;
use crate::stage::{self, Totals};
use crate::worker::{Stop, ThrottledWarning};

/// Each record's position and row. One with no row only moves the offsets on.
pub(super) struct Opened {
    pub(super) epoch: u64,
    pub(super) records: VecDeque<(Position, Option<Row>)>,
}

pub(super) struct Commit {
    pub(super) epoch: u64,
    pub(super) offsets: Offsets,
    pub(super) reply: oneshot::Sender<Result<(), Error>>,
}

pub(super) struct Engine {
    opening: Opening,
    source: Source,
    sizer: BatchSizer,
    /// Waiting for room on the way to the caller.
    held: Option<Opened>,
    /// It follows what is held, and is the last that the caller gets.
    failure: Option<Error>,
    commit: Option<Commit>,
    totals: Totals,
    meter: Meter,
    stop: Stop,
}

type Out = mpsc::Sender<Result<Opened, Error>>;

impl Engine {
    pub(super) fn connect(
        token: TokenSource,
        options: &Options,
        stop: Stop,
    ) -> Result<Self, Error> {
        let names = Names::new(token.token.stream().name(), &options.topic_prefix)?;
        let subscriber = token.token.subscriber();
        let topic = names.to(subscriber);
        let group = options.group_or(names.with(&format!("consume.{subscriber}")));
        let meter = Meter::new(options.metrics.as_ref(), &names.stream, Role::Consumer);
        let origin = Cluster::of_stream(options, &topic, &stop)?;
        let opening = Opening::new(token, options, &meter)?;
        let spec = SourceSpec { origin, topic, is_plaintext: false, group, anchor: None };
        let source =
            Source::join(spec, options.instance.as_deref(), options.until_end, meter.clone())?;
        Ok(Self {
            opening,
            source,
            sizer: BatchSizer::new(),
            held: None,
            failure: None,
            commit: None,
            totals: Totals::default(),
            meter,
            stop,
        })
    }

    /// Commits are served until it is stopped, even after the rows have ended or failed.
    pub(super) fn run(mut self, mut out: Out, commits: &Receiver<Commit>) -> Totals {
        let mut warning = ThrottledWarning::default();
        while self.stop.check().is_ok() {
            let wait = Duration::from_millis(if self.may_open_more(&out) { 0 } else { 5 });
            self.commit = self.commit.take().or_else(|| commits.recv_timeout(wait).ok());
            self.serve_commit(&mut warning);
            // The stream must not seem to have come to its end.
            let round = catch_unwind(AssertUnwindSafe(|| self.round(&mut out)))
                .unwrap_or(Err(Error::Panicked));
            if let Err(error) = warning.tolerate_outage(round, &self.stop) {
                self.failure.get_or_insert(error);
            }
            self.hand_over(&mut out);
        }
        self.totals
    }

    fn may_open_more(&self, out: &Out) -> bool {
        self.held.is_none() && self.failure.is_none() && !out.is_closed()
    }

    fn hand_over(&mut self, out: &mut Out) {
        if let Some(batch) = self.held.take() {
            let refused = out.try_send(Ok(batch)).err().filter(mpsc::TrySendError::is_full);
            self.held = refused.and_then(|refused| refused.into_inner().ok());
        } else if self.failure.clone().is_some_and(|error| out.try_send(Err(error)).is_ok()) {
            out.close_channel();
        }
    }

    fn serve_commit(&mut self, warning: &mut ThrottledWarning) {
        let Some(commit) = self.commit.take() else { return };
        // After a rebalance these rows come again, here or elsewhere, and are committed then.
        let is_void = commit.epoch != self.source.epoch() || commit.offsets.is_empty();
        let result = if is_void { Ok(()) } else { self.source.commit(&commit.offsets) };
        match warning.tolerate_outage(result, &self.stop).transpose() {
            Some(result) => _ = commit.reply.send(result),
            None => self.commit = Some(commit),
        }
    }

    fn round(&mut self, out: &mut Out) -> Result<(), Error> {
        self.source.fill()?;
        self.opening.reload()?;
        if !self.may_open_more(out) {
            return Ok(());
        }
        self.source.verify()?;
        if self.source.backlog.pending().is_empty() {
            if self.source.is_connected() {
                self.meter.progress();
            }
            if self.source.has_ended()? {
                out.close_channel();
            }
            return Ok(());
        }
        let (start, epoch) = (Instant::now(), self.source.epoch());
        let pending = self.source.backlog.pending();
        self.sizer.begin(self.opening.pairs_per_row(), usize::MAX);
        let rows = self.opening.open(pending, &mut self.sizer, |_, row| Ok(row))?;
        if rows.is_empty() {
            return self.stop.sleep(100);
        }
        let mut totals = self.opening.count();
        totals.read = stage::count_records(&pending[..rows.len()], &self.meter);
        self.meter.batch(totals.read, totals.written, start.elapsed());
        self.totals += totals;
        let records: VecDeque<_> =
            pending.iter().map(|input| input.position.clone()).zip(rows).collect();
        let offsets = self.source.backlog.offsets_after(records.len());
        self.source.backlog.finish(&offsets);
        self.held = Some(Opened { epoch, records });
        Ok(())
    }
}
