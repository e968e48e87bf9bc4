//! The producer's thread: it takes rows, seals them a batch at a time, and awaits their delivery.

use std::collections::VecDeque;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use blindsieve::PublicKey;
use blindsieve_formats::{RawRow, ReadError};
use futures::channel::oneshot;
use rdkafka::error::RDKafkaErrorCode as Code;

use super::sealing::Sealing;
use super::sender::{OUTAGE_TIMEOUT, Sender};
use crate::client::RETRY_TIMEOUT;
use crate::client::cluster::Cluster;
use crate::client::record::Output;
use crate::error::Error;
use crate::hint::Hint;
use crate::metrics::{Meter, Role};
use crate::names::Names;
use crate::options::Options;
use crate::stage::Batch;
use crate::stage::batch_sizer::BatchSizer;
use crate::stage::byte_limit::BatchByteLimit;
use crate::worker::{self, Stop};

pub(super) type Reply = oneshot::Sender<Result<(), Error>>;
pub(super) type SetAside = Box<dyn FnMut(&RawRow, &ReadError) -> io::Result<()> + Send>;

pub(super) enum Job {
    /// With no reply, the row came through the sink, and its failure ends the producer.
    Row(RawRow, Option<Reply>),
    /// Answered once everything before it is acknowledged.
    Flush(Reply),
    SkipBad(SetAside),
}

#[derive(Default)]
pub(super) struct Shared {
    pub(super) acknowledged: AtomicU64,
    pub(super) failure: OnceLock<Error>,
    pub(super) stop: Stop,
}

pub(super) struct Engine {
    pub(super) sealing: Sealing,
    sender: Sender,
    sizer: BatchSizer,
    byte_limit: BatchByteLimit,
    set_aside: Option<SetAside>,
    shared: Arc<Shared>,
    meter: Meter,
}

impl Engine {
    pub(super) fn connect(
        key: &PublicKey,
        options: &Options,
        shared: Arc<Shared>,
    ) -> Result<Self, Error> {
        let (names, stop) = (Names::new(key.stream().name(), &options.topic_prefix)?, &shared.stop);
        let meter = Meter::new(options.metrics.as_ref(), &names.stream, Role::Producer);
        let cluster = Cluster::of_stream(options, &names.sealed(), stop)?;
        let config = cluster.config.producer(options.budget.record_bytes, false);
        let (sizer, byte_limit) =
            (BatchSizer::new(), BatchByteLimit::new(config.delivery_timeout()));
        let mut sender = Sender::new(config, names.sealed(), stop.clone())?;
        let sealing = Sealing::new(&cluster, (key, &names), options, &meter)?;
        worker::retry_for(RETRY_TIMEOUT, stop, || sender.refresh())?;
        meter.ready(true);
        Ok(Self { sealing, sender, sizer, byte_limit, set_aside: None, shared, meter })
    }

    /// Runs until every handle is dropped, or something fails. Jobs that are left go unanswered,
    /// and their senders then find the failure.
    pub(super) fn run(mut self, jobs: Receiver<Job>) {
        let mut queue = VecDeque::new();
        while self.shared.failure.get().is_none() {
            if queue.is_empty() {
                match jobs.recv_timeout(Duration::from_secs(1)) {
                    Ok(job) => queue.push_back(job),
                    // Looking while idle has a new key ready for the next row. That row's own
                    // look reports any trouble.
                    Err(RecvTimeoutError::Timeout) => {
                        self.sealing.refresh().iter().for_each(|()| self.meter.progress());
                    }
                    Err(RecvTimeoutError::Disconnected) => return,
                }
            }
            queue.extend(jobs.try_iter());
            if let Err(error) = self.round(&mut queue) {
                let _ = self.shared.failure.set(error);
            }
        }
    }

    fn round(&mut self, queue: &mut VecDeque<Job>) -> Result<(), Error> {
        self.shared.stop.check()?;
        let start = Instant::now();
        if queue.iter().any(|job| matches!(job, Job::Row(..))) {
            // These rows were taken first, so each is sealed with a key published before it.
            let stop = &self.shared.stop;
            worker::retry_for(OUTAGE_TIMEOUT, stop, || {
                self.sealing.refresh().and_then(|()| self.sender.refresh())
            })?;
        }
        let mut batch = Batch::default();
        self.sizer.begin(self.sealing.pairs_per_row(), self.byte_limit.bytes);
        let (mut replies, mut flushes, mut refusal) = (Vec::new(), Vec::new(), Ok(()));
        while refusal.is_ok()
            && let Some(count) =
                self.sizer.slice(batch.taken, batch.bytes).filter(|_| !queue.is_empty())
        {
            let mut rows = Vec::new();
            for job in queue.drain(..count.min(queue.len())).collect::<Vec<_>>() {
                match job {
                    // Its sender must not be woken before the failure is on record.
                    job if refusal.is_err() => queue.push_back(job),
                    Job::Row(raw, reply) => match self.sealing.fit(&raw) {
                        Ok(row) => {
                            rows.push(row);
                            replies.push(reply);
                        }
                        Err(error) => refusal = self.reject(&raw, error, reply),
                    },
                    Job::Flush(reply) => flushes.push(reply),
                    Job::SkipBad(set_aside) => self.set_aside = Some(set_aside),
                }
                batch.taken += 1;
            }
            if !rows.is_empty() {
                self.sealing.seal(&rows)?.into_iter().for_each(|output| batch.push(output));
            }
        }
        let sealed = Instant::now();
        let delivered = self.deliver(&batch.outputs, replies, start);
        self.byte_limit.observe(batch.bytes, 1, batch.bytes, sealed.elapsed());
        flushes.into_iter().for_each(|reply| _ = reply.send(delivered.clone()));
        delivered.and(refusal)
    }

    fn reject(
        &mut self,
        raw: &RawRow,
        error: ReadError,
        reply: Option<Reply>,
    ) -> Result<(), Error> {
        let generation = self.sealing.key().id().generation();
        match (reply, &mut self.set_aside) {
            (Some(reply), _) => _ = reply.send(Err(Error::Row(generation, error.into()))),
            (None, Some(set_aside)) => {
                set_aside(raw, &error)
                    .map_err(|error| Error::io("setting a bad row aside", error))?;
                self.meter.skipped("unfit", 1);
            }
            (None, None) => return Err(Error::Row(generation, error.into())),
        }
        Ok(())
    }

    fn deliver(
        &mut self,
        outputs: &[Output],
        replies: Vec<Option<Reply>>,
        start: Instant,
    ) -> Result<(), Error> {
        let reports = self.sender.send(outputs);
        let topic = &self.sealing.sealed;
        let results = reports.into_iter().map(|report| match report.ok_or(Error::Stopped)? {
            Ok(()) => Ok(()),
            Err(code @ (Code::MessageTimedOut | Code::TopicAuthorizationFailed)) => {
                Err(Error::of_code(code, &code.to_string(), &format!("topic {topic}")))
            }
            Err(Code::PurgeQueue | Code::PurgeInflight) => Err(Error::Authentication(
                "the credentials changed while rows were unacknowledged; some may be written"
                    .into(),
            )),
            Err(code @ Code::MessageSizeTooLarge) => {
                let limit = (self.sealing.options.option_name)(Hint::RecordBytes);
                let why = format!(
                    "{code}; {limit} also bounds a batch, so keep it within max.message.bytes"
                );
                Err(Error::Refused(topic.to_string(), why))
            }
            Err(code) => Err(Error::Refused(topic.to_string(), code.to_string())),
        });
        let results: Vec<_> = results.collect();
        let acknowledged = results.iter().filter(|result| result.is_ok()).count() as u64;
        self.shared.acknowledged.fetch_add(acknowledged, Ordering::Relaxed);
        if !outputs.is_empty() {
            self.meter.batch(outputs.len() as u64, acknowledged, start.elapsed());
        }
        for (reply, result) in replies.into_iter().zip(&results) {
            reply.into_iter().for_each(|reply| _ = reply.send(result.clone()));
        }
        results.into_iter().collect()
    }
}
