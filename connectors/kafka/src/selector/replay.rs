//! Filling the gaps in one subscriber's topic, beside live selectors.

use std::time::{Instant, SystemTime};

use blindsieve::{PToken, PublicKey, RecordError, StreamId, SubscriberName, Suggestion};
use rdkafka::consumer::BaseConsumer;

use super::delivered::Shard;
use super::matcher::{self, Matcher, Verdict};
use super::withholding::Withheld;
use crate::client::cluster::Cluster;
use crate::client::events::{self, Events};
use crate::client::offsets::{self, OffsetStore, Watermarks};
use crate::client::record::{Input, Output};
use crate::client::scanner::Scanner;
use crate::client::{RETRY_TIMEOUT, TIMEOUT};
use crate::error::{Error, Position};
use crate::metrics::{Meter, Role};
use crate::names::Names;
use crate::options::Options;
use crate::stage::batch_sizer::BatchSizer;
use crate::stage::failure::Failure;
use crate::stage::transactor::Transactor;
use crate::stage::{Batch, Totals};
use crate::worker::{self, Stop, ThrottledWarning, Worker};

const PENDING_BYTES: usize = 4 << 20;

/// Delivers the retained rows that match a subscriber's published grant and are not in its topic.
///
/// It first waits until the selectors have passed the stream's present end, so one must be
/// running or be up to date. If it fails or `shutdown` stops it, run it again: it leaves no gap
/// and no duplicate. Only with cover, a row that came under another condition may come again.
/// Records too large for the budget or for that topic count as [`rejected`](Totals::rejected).
///
/// # Errors
/// Those of [connecting](crate#errors), [`Error::NotPublished`], [`Error::NoGrant`],
/// [`Error::Remade`], [`Error::Refused`] and [`Error::Stopped`].
pub async fn replay(
    subscriber: &SubscriberName,
    key: &PublicKey,
    options: impl Into<Options>,
    shutdown: impl Future,
) -> Result<Totals, Error> {
    let (name, stream, options) = (subscriber.clone(), key.stream().clone(), options.into());
    Worker::spawn(move |stop| run(name, &stream, &options, None, &stop))?.join(shutdown).await
}

/// Looks for what [`replay`] would deliver, and writes nothing. Of the records that the
/// subscriber's topic lacks it tests a secret random share, `sample`, which is at most 1.
///
/// # Errors
/// Those of [`replay`].
pub async fn find_withheld(
    subscriber: &SubscriberName,
    key: &PublicKey,
    sample: f64,
    options: impl Into<Options>,
    shutdown: impl Future,
) -> Result<Withheld, Error> {
    let (name, stream, options) = (subscriber.clone(), key.stream().clone(), options.into());
    if !(sample > 0.0 && sample <= 1.0) {
        return Err(Error::Setting(
            "sample".into(),
            "it must be more than 0, and at most 1".into(),
        ));
    }
    let mut found = Withheld { sample, ..Withheld::default() };
    let work = move |stop| {
        let totals = run(name, &stream, &options, Some(&mut found), &stop)?;
        Ok(Withheld { tested: totals.read, too_large: totals.rejected, ..found })
    };
    Worker::spawn(work)?.join(shutdown).await
}

fn run(
    name: SubscriberName,
    stream: &StreamId,
    options: &Options,
    dry_run: Option<&mut Withheld>,
    stop: &Stop,
) -> Result<Totals, Error> {
    let names = Names::new(stream.name(), &options.topic_prefix)?;
    let (sealed, target) = (names.sealed(), names.to(&name));
    let meter = Meter::new(options.metrics.as_ref(), stream.name(), Role::Replay);
    let cluster = Cluster::of_stream(options, &sealed, stop)?;
    let id = names.with(&format!("replay.{name}"));
    let mut replay = Replay {
        matcher: Matcher::new(&cluster, (stream, &names), Some(name.clone()), options, &meter)?,
        transactor: Transactor::new(&cluster, id, options.budget.record_bytes),
        sizer: BatchSizer::new(),
        name,
        cluster: &cluster,
        meter: &meter,
        stop,
        totals: Totals::default(),
        too_large: usize::MAX,
        may_retry: false,
        dry_run,
    };
    // The grant is seen before the end is, so selectors judge all that comes later by it.
    replay.refresh()?;
    let whole =
        |topic| worker::retry_for(RETRY_TIMEOUT, stop, || cluster.describe_with_watermarks(topic));
    let ((target_then, _), (sealed_then, watermarks)) = (whole(&target)?, whole(&sealed)?);
    meter.ready(true);
    let incarnation = cluster.incarnation_of(&sealed_then)?;
    await_selectors(
        &cluster,
        &names,
        &OffsetStore::new(sealed.clone(), incarnation, None),
        &watermarks,
    )?;
    while let Err(error) = replay.pass(&names, &watermarks) {
        if !std::mem::take(&mut replay.may_retry) {
            return Err(error);
        }
    }
    for (topic, then) in [(&sealed, sealed_then), (&target, target_then)] {
        if whole(topic)?.0.id != then.id {
            return Err(Error::Remade(topic.to_string()));
        }
    }
    Ok(replay.totals)
}

/// After this, no selector writes anything from `extent` to a subscriber's topic.
fn await_selectors(
    cluster: &Cluster,
    names: &Names,
    store: &OffsetStore,
    watermarks: &Watermarks,
) -> Result<(), Error> {
    let (group, stop) = (names.selector_group(), &cluster.stop);
    let observer = cluster.config.consumer(&group).create::<BaseConsumer<Events>>()?;
    let (start, mut warning) = (Instant::now(), ThrottledWarning::default());
    let committed = || {
        events::drain(&observer);
        if cluster.describe(&store.topic)?.id != store.incarnation.topic_id {
            return Err(Error::Remade(store.topic.to_string()));
        }
        store.read(&observer, watermarks.keys().copied())
    };
    while !offsets::has_passed(
        &worker::retry_for(RETRY_TIMEOUT, stop, committed)?.offsets,
        watermarks,
    ) {
        if start.elapsed() > TIMEOUT / 2 {
            warning.warn(format_args!(
                "waiting for group {group} to catch up; is a selector running?"
            ));
        }
        stop.sleep(100)?;
    }
    Ok(())
}

struct Replay<'a> {
    name: SubscriberName,
    matcher: Matcher,
    transactor: Transactor,
    sizer: BatchSizer,
    cluster: &'a Cluster,
    meter: &'a Meter,
    stop: &'a Stop,
    totals: Totals,
    /// The subscriber's topic takes no record of this size or more.
    too_large: usize,
    /// The last failure narrowed its cause down, so another pass gets further.
    may_retry: bool,
    /// Matches are noted here, and not delivered.
    dry_run: Option<&'a mut Withheld>,
}

impl Replay<'_> {
    fn pass(&mut self, names: &Names, watermarks: &Watermarks) -> Result<(), Error> {
        let (cluster, meter) = (self.cluster, self.meter);
        let (sealed, target) = (names.sealed(), names.to(&self.name));
        // An earlier replay is fenced before the topic is read, so what it holds is final.
        if self.dry_run.is_none() {
            self.transactor.start()?;
        }
        self.totals = Totals { written: self.totals.written, ..Totals::default() };
        let scanner = Scanner::new(cluster, names)?;
        let held = worker::retry_for(RETRY_TIMEOUT, self.stop, || {
            scanner.await_stable(&target, &cluster.describe_with_watermarks(&target)?.1)
        })?;
        let records = held.values().map(|range| range.end.abs_diff(range.start)).sum();
        for mut shard in Shard::all_for(records) {
            let mut delivered = 0;
            scanner.scan(&target, &held, |input, _| {
                // One that came under another condition may have been dropped as cover.
                let condition = self.matcher.condition(0, matcher::key_of(&input));
                if condition.is_none() || input.condition == condition {
                    shard.add(input.as_ref());
                }
                delivered += 1;
                meter.progress();
                Ok(())
            })?;
            self.dry_run.iter_mut().for_each(|found| found.delivered = delivered);
            let (lacks, mut pending, mut bytes) = (shard.into_lacks(), Vec::new(), 0);
            scanner.scan(&sealed, watermarks, |input, _| {
                let Position { partition, offset, .. } = input.position;
                meter.lag(
                    &sealed,
                    partition,
                    watermarks.get(&partition).map(|held| held.end - offset - 1),
                );
                meter.progress();
                if self.dry_run.as_ref().is_none_or(|dry_run| dry_run.samples_next())
                    && lacks(input.as_ref())
                {
                    bytes += input.weight();
                    pending.push(input);
                }
                if bytes >= PENDING_BYTES {
                    bytes = 0;
                    self.deliver(&std::mem::take(&mut pending))?;
                }
                Ok(())
            })?;
            self.deliver(&pending)?;
        }
        Ok(())
    }

    fn commit(&mut self, outputs: &[Output]) -> Result<(), Error> {
        let result = self.transactor.commit(outputs, None);
        self.meter.transactions(result.is_ok().into(), result.is_err().into());
        match &result {
            Err(Failure::Retriable(_)) => self.may_retry = true,
            Err(Failure::Refused(refusals)) if refusals[0].size > 0 => {
                (self.too_large, self.may_retry) = (refusals[0].size, true);
            }
            _ => {}
        }
        Ok(result?)
    }

    /// A revocation ends a replay too, and so does the grant's end.
    fn refresh(&mut self) -> Result<(), Error> {
        worker::retry_for(RETRY_TIMEOUT, self.stop, || self.matcher.refresh())?;
        let is_live = |token: &&PToken| token.until().is_none_or(|until| SystemTime::now() < until);
        if !self.matcher.tokens().iter().any(|token| is_live(&token)) {
            let known = self
                .matcher
                .control
                .state
                .tokens()
                .filter(is_live)
                .map(|token| token.subscriber().as_str());
            return Err(Error::NoGrant(
                self.name.clone(),
                Suggestion::new(self.name.as_str(), known),
            ));
        }
        Ok(())
    }

    fn deliver(&mut self, mut pending: &[Input]) -> Result<(), Error> {
        while !pending.is_empty() {
            self.stop.check()?;
            self.refresh()?;
            let (start, mut batch) = (Instant::now(), Batch::default());
            self.sizer.begin(self.matcher.pairs_per_row(), self.transactor.max_bytes());
            let offered = &pending[..pending.len().min(self.transactor.max_inputs())];
            while let Some(inputs) = self.sizer.next(offered, batch.taken, batch.bytes) {
                for (input, Verdict { key, matches }) in
                    inputs.iter().zip(self.matcher.verdicts(inputs))
                {
                    // The selectors have noted the records that cannot be tested, but they may
                    // have a higher limit on size.
                    self.totals.rejected +=
                        u64::from(matches!(matches, Err(RecordError::TooLarge(..))));
                    match matches
                        .unwrap_or_default()
                        .first()
                        .map(|to| self.matcher.forward(input, key, *to))
                    {
                        Some(_) if let Some(found) = &mut self.dry_run => {
                            found.note(&input.position)
                        }
                        Some(output) if output.size() >= self.too_large => {
                            self.totals.rejected += 1
                        }
                        output => output.into_iter().for_each(|output| batch.push(output)),
                    }
                    batch.taken += 1;
                    if !self.sizer.has_room(batch.bytes) {
                        break;
                    }
                }
            }
            if !batch.outputs.is_empty() {
                self.commit(&batch.outputs)?;
            }
            let (read, written) = (batch.taken as u64, batch.outputs.len() as u64);
            self.meter.batch(read, written, start.elapsed());
            self.totals += Totals { read, written, ..Totals::default() };
            pending = &pending[batch.taken..];
        }
        Ok(())
    }
}
