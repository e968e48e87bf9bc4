//! The consumer's thread: it opens batches ahead of the caller, and commits when told to.

use std::collections::VecDeque;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use blindsieve::Row;
use futures::channel::{mpsc, oneshot};

use super::TokenSource;
use super::opening::Opening;
use crate::client::{Cluster, Offsets, Source};
use crate::metrics::{Meter, Role};
use crate::names::Names;
use crate::worker::{Nag, Stop};
use crate::{Error, Options, Position, Totals, stage};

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
    cluster: Cluster,
    /// Waiting for room on the way to the caller.
    held: Option<Result<Opened, Error>>,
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
        let (names, subscriber) =
            (Names(token.token.stream().name().clone()), token.token.subscriber());
        let topic = names.to(subscriber);
        let group = options.group_or(names.with(&format!("consume.{subscriber}")));
        let meter = Meter::new(options.metrics.as_ref(), &names.0, Role::Consumer);
        let cluster = Cluster::connect(&options.kafka, &topic, &stop)?;
        let opening = Opening::new(token, options, &meter)?;
        let member = (&group[..], options.instance.clone());
        let source =
            Source::join(&cluster, topic, member, options.until_end, meter.clone(), &stop)?;
        Ok(Self {
            opening,
            source,
            cluster,
            held: None,
            commit: None,
            totals: Totals::default(),
            meter,
            stop,
        })
    }

    /// Commits are served until it is stopped, even after the rows have ended or failed.
    pub(super) fn run(mut self, mut out: Out, commits: &Receiver<Commit>) -> Totals {
        let mut nag = Nag::default();
        while self.stop.check().is_ok() {
            let is_busy = self.held.is_none() && !out.is_closed();
            let wait = Duration::from_millis(if is_busy { 0 } else { 5 });
            self.commit = self.commit.take().or_else(|| commits.recv_timeout(wait).ok());
            self.serve_commit(&mut nag);
            let round = self.round(&mut out);
            if let Err(error) = nag.tolerate(round, &self.stop) {
                self.held.get_or_insert(Err(error));
            }
            let Some(item) = self.held.take() else { continue };
            let is_last = item.is_err();
            match out.try_send(item) {
                Err(refused) if refused.is_full() => self.held = Some(refused.into_inner()),
                _ if is_last => out.close_channel(),
                _ => {}
            }
        }
        self.totals
    }

    fn serve_commit(&mut self, nag: &mut Nag) {
        let Some(commit) = self.commit.take() else { return };
        // After a rebalance these rows come again, here or elsewhere, and are committed then.
        let is_moot = commit.epoch != self.source.epoch || commit.offsets.is_empty();
        let result = if is_moot { Ok(()) } else { self.source.commit(&commit.offsets) };
        match nag.tolerate(result, &self.stop).transpose() {
            Some(result) => _ = commit.reply.send(result),
            None => self.commit = Some(commit),
        }
    }

    fn round(&mut self, out: &mut Out) -> Result<(), Error> {
        self.source.fill(&self.cluster)?;
        self.opening.reload()?;
        if self.held.is_some() || out.is_closed() {
            return Ok(());
        }
        if self.source.pending().is_empty() {
            self.meter.progress();
            if self.source.has_ended()? {
                out.close_channel();
            }
            return Ok(());
        }
        let (start, epoch) = (Instant::now(), self.source.epoch);
        let pending = self.source.pending();
        let rows = self.opening.open(pending)?;
        if rows.is_empty() {
            return self.stop.sleep(100);
        }
        let mut totals = self.opening.count();
        totals.read = stage::count_records(&pending[..rows.len()], &self.meter);
        self.meter.batch(totals.read, totals.written, start.elapsed());
        self.totals += totals;
        let records: VecDeque<_> = pending.iter().map(|it| it.position.clone()).zip(rows).collect();
        self.source.finish(&self.source.offsets_after(records.len()));
        self.held = Some(Ok(Opened { epoch, records }));
        Ok(())
    }
}
