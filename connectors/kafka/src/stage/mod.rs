//! The exactly-once loop that the selector and both bridges share: take records, work on them,
//! and commit what they gave together with their offsets.

pub(crate) mod batch_sizer;
pub(crate) mod byte_limit;
pub(crate) mod dead_letter;
mod diagnosis;
pub(crate) mod failure;
mod topic_check;
mod transactional_id;
pub(crate) mod transactor;
mod unavailable;

use std::time::{Duration, Instant};

use batch_sizer::BatchSizer;
use failure::{Failure, Refusal};
use transactor::Transactor;
use unavailable::UnavailableTopics;

use crate::client::RETRY_TIMEOUT;
use crate::client::record::{Body, Input, Output};
use crate::error::Error;
use crate::hint::Hint;
use crate::metrics::Meter;
use crate::names::Topic;
use crate::options::Options;
use crate::source::{self, Source, SourceSpec};
use crate::worker::{self, Stop, ThrottledWarning};

const IDLE_CHECK: Duration = Duration::from_secs(1);
/// After failing for this long, the cause may be the state of our own consumer.
const REJOIN_AFTER: Duration = Duration::from_secs(60);

/// What a role has finished.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// Records read.
    pub read: u64,
    /// Records written, not counting dead letters.
    pub written: u64,
    /// Records passed over as bad, and dead letters.
    pub rejected: u64,
    /// Cover rows dropped.
    pub cover: u64,
    /// Rows passed over since their grant is withdrawn, or their generation retired.
    pub withdrawn: u64,
}

impl std::ops::AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.read += other.read;
        self.written += other.written;
        self.rejected += other.rejected;
        self.cover += other.cover;
        self.withdrawn += other.withdrawn;
    }
}

/// What came of the first `taken` pending records.
#[derive(Default)]
pub(crate) struct Batch {
    pub(crate) taken: usize,
    pub(crate) outputs: Vec<Output>,
    pub(crate) bytes: usize,
}

impl Batch {
    pub(crate) fn push(&mut self, output: Output) {
        self.bytes += output.weight();
        self.outputs.push(output);
    }
}

pub(crate) trait Stage {
    /// Catches up with the owner. It runs after records are taken and before they are worked on.
    fn refresh(&mut self) -> Result<(), Error>;

    /// What a record costs at worst, in Miller-loop pairs.
    fn pairs_per_row(&self) -> usize;

    /// Works on as many of the records as fit a batch. It takes none while it must wait.
    fn work(&mut self, pending: &[Input], sizer: &mut BatchSizer) -> Result<Batch, Error>;

    /// Counts the latest batch, now that it is committed.
    fn committed(&mut self) -> Totals;

    /// The topics that may be given up on.
    fn subscriber_topics(&self) -> &[Topic] {
        &[]
    }

    /// Unless this fails, the batch is tried again.
    fn refused(&mut self, refusal: Refusal) -> Result<(), Error> {
        Err(refusal.error)
    }
}

pub(crate) struct Runner<S> {
    stage: S,
    source: Source,
    transactor: Transactor,
    sizer: BatchSizer,
    meter: Meter,
    stop: Stop,
    totals: Totals,
    /// The last transaction may or may not have been committed.
    is_in_doubt: bool,
    last_refresh: Instant,
}

impl<S: Stage> Runner<S> {
    /// Runs until it is stopped or, if the options say so, until the input ends.
    pub(crate) fn run(
        stage: S,
        spec: SourceSpec,
        options: &Options,
        meter: Meter,
    ) -> Result<Totals, Error> {
        if let Some(reset) = &options.reset_offsets {
            return source::reset_offsets(&spec, reset).map(|()| Totals::default());
        }
        let (instance, stop) = (options.instance_name(), spec.origin.stop.clone());
        let id = format!("{}.{instance}", spec.group);
        let limit_name = (options.option_name)(Hint::GiveUpAfter);
        let mut transactor = Transactor::new(spec.group_cluster(), id, options.budget.record_bytes)
            .giving_up_on(
                options.give_up_after.map(|limit| UnavailableTopics::new(limit, limit_name)),
            );
        let timeout = RETRY_TIMEOUT.saturating_add(options.give_up_after.unwrap_or_default());
        worker::retry_for(timeout, &stop, || transactor.start())?;
        let source = Source::join(spec, Some(&instance), options.until_end, meter.clone())?;
        meter.transactions(0, 0);
        let (totals, last_refresh) = (Totals::default(), Instant::now());
        let mut runner = Self {
            stage,
            source,
            transactor,
            sizer: BatchSizer::new(),
            meter,
            stop,
            totals,
            is_in_doubt: false,
            last_refresh,
        };
        let (mut warning, mut last_success) = (ThrottledWarning::default(), Instant::now());
        loop {
            let round = runner.stop.check().and_then(|()| runner.round());
            match warning.tolerate_outage(round, &runner.stop) {
                Ok(Some(true)) | Err(Error::Stopped) => return Ok(runner.totals),
                Ok(None) if last_success.elapsed() < REJOIN_AFTER => continue,
                Ok(None) => runner.source.rejoin()?,
                other => drop(other?),
            }
            last_success = Instant::now();
        }
    }

    /// True once the input has ended.
    fn round(&mut self) -> Result<bool, Error> {
        self.source.fill()?;
        if !self.transactor.is_started() {
            self.is_in_doubt = true;
            self.transactor.start()?;
        }
        self.source.verify()?;
        if self.is_in_doubt {
            self.source.finish_committed()?;
            self.is_in_doubt = false;
        }
        let is_idle = self.source.backlog.pending().is_empty();
        let start = Instant::now();
        if !is_idle || self.last_refresh.elapsed() > IDLE_CHECK {
            self.stage.refresh()?;
            self.last_refresh = start;
            if is_idle && self.source.is_connected() {
                self.meter.progress();
            }
        }
        if is_idle {
            return self.source.has_ended();
        }
        let pending = self.source.backlog.pending();
        let offered = &pending[..pending.len().min(self.transactor.max_inputs())];
        self.sizer.begin(self.stage.pairs_per_row(), self.transactor.max_bytes());
        let batch = self.stage.work(offered, &mut self.sizer)?;
        match batch.taken {
            0 => self.stop.sleep(100)?,
            _ => self.commit(&batch, start)?,
        }
        Ok(false)
    }

    fn commit(&mut self, batch: &Batch, start: Instant) -> Result<(), Error> {
        let offsets = self.source.backlog.offsets_after(batch.taken);
        let consumed = self.source.consumed(&offsets)?;
        self.transactor.set_subscriber_topics(self.stage.subscriber_topics());
        let began = Instant::now();
        if let Err(failure) = self.transactor.commit(&batch.outputs, Some(consumed.into())) {
            self.meter.transactions(0, 1);
            return match failure {
                Failure::Refused(refusals) => {
                    refusals.into_iter().try_for_each(|refusal| self.stage.refused(refusal))
                }
                other => Err(other.into()),
            };
        }
        self.sizer.observe_commit(began.elapsed());
        let mut totals = self.stage.committed();
        totals.read = count_records(&self.source.backlog.pending()[..batch.taken], &self.meter);
        self.source.backlog.finish(&offsets);
        self.transactor.expire_size_limits();
        self.meter.transactions(1, 0);
        self.meter.batch(totals.read, totals.written, start.elapsed());
        self.totals += totals;
        Ok(())
    }
}

/// How many of the inputs are records. Tombstones among them hold no row, and count as skipped.
pub(crate) fn count_records(inputs: &[Input], meter: &Meter) -> u64 {
    let count =
        |is: fn(&Body) -> bool| inputs.iter().filter(|input| is(&input.body)).count() as u64;
    meter.skipped("tombstone", count(|body| matches!(body, Body::Tombstone)));
    count(|body| !matches!(body, Body::Gap))
}

/// Being told to stop while still starting is no failure.
pub(crate) fn unless_stopped(result: Result<Totals, Error>) -> Result<Totals, Error> {
    match result {
        Err(Error::Stopped) => Ok(Totals::default()),
        other => other,
    }
}
