//! Filling the gaps in one subscriber's topic, beside live selectors.

use std::collections::BTreeMap;
use std::time::Instant;

use blindsieve::{PublicKey, RecordError, StreamId, SubscriberName, Suggestion};
use rdkafka::consumer::BaseConsumer;

use super::judge::Judge;
use crate::client::{self, Cluster, Events, Extent, Input, Output, PATIENCE, Scanner, TIMEOUT};
use crate::error::{Error, Position};
use crate::metrics::{Meter, Role};
use crate::names::Names;
use crate::options::Options;
use crate::stage::{Batch, Failure, Totals, Transactor};
use crate::worker::{self, Closing, Nag, Stop, Worker};

/// Source offsets looked at in one pass over the subscriber's topic, at a bit of memory each.
const WINDOW_OFFSETS: i64 = 1 << 28;
const PENDING_BYTES: usize = 4 << 20;

/// Delivers the retained rows that match a subscriber's published grant and are not in its topic.
///
/// It first waits until the selectors have passed the stream's present end, so one must be
/// running or be up to date. If it fails or `shutdown` stops it, run it again: it leaves no gap
/// and no duplicate. Only with cover, a row that came under another condition may come again.
/// Records too large for the budget or for that topic count as [`rejected`](Totals::rejected).
pub async fn replay(
    subscriber: &SubscriberName,
    key: &PublicKey,
    options: impl Into<Options>,
    shutdown: impl Future,
) -> Result<Totals, Error> {
    let (name, stream, options) = (subscriber.clone(), key.stream().clone(), options.into());
    Worker::spawn(move |stop| run(name, &stream, &options, &stop))?.join(shutdown).await
}

fn run(
    name: SubscriberName,
    stream: &StreamId,
    options: &Options,
    stop: &Stop,
) -> Result<Totals, Error> {
    let names = Names(stream.name().clone());
    let (sealed, target) = (names.sealed(), names.to(&name));
    let meter = Meter::new(options.metrics.as_ref(), stream.name(), Role::Replay);
    let cluster = Cluster::connect(&options.kafka, &sealed, stop)?;
    let id = names.with(&format!("replay.{name}"));
    let mut replay = Replay {
        judge: Judge::new(&cluster, stream, Some(name.clone()), options, &meter, stop)?,
        transactor: Transactor::new(&cluster.config, &id, options.budget.record_bytes, stop),
        name,
        cluster: &cluster,
        meter: &meter,
        stop,
        totals: Totals::default(),
        too_large: usize::MAX,
        may_retry: false,
    };
    // The grant is seen before the end is, so selectors judge all that comes later by it.
    replay.refresh()?;
    cluster.partitions(&target)?;
    let extent = cluster.extent(&sealed, cluster.partitions(&sealed)?)?;
    meter.ready(true);
    await_selectors(&cluster, &names, &extent, stop)?;
    loop {
        match replay.pass(&names, extent.clone()) {
            Err(_) if std::mem::take(&mut replay.may_retry) => {}
            end => return end.map(|()| replay.totals),
        }
    }
}

/// After this, no selector writes anything from `extent` to a subscriber's topic.
fn await_selectors(
    cluster: &Cluster,
    names: &Names,
    extent: &Extent,
    stop: &Stop,
) -> Result<(), Error> {
    let group = names.selector_group();
    let observer =
        Closing::new(client::create::<BaseConsumer<Events>>(&cluster.config.consumer(&group))?);
    let (start, mut nag) = (Instant::now(), Nag::default());
    let committed = || client::committed(&observer, &names.sealed(), extent.keys().copied());
    while !client::has_passed(&worker::persist(PATIENCE, stop, committed)?, extent) {
        if start.elapsed() > TIMEOUT / 2 {
            nag.warn(format_args!("waiting for group {group} to catch up; is a selector running?"));
        }
        stop.sleep(100)?;
    }
    Ok(())
}

/// Which offsets of a stretch of the stream the subscriber's topic holds.
struct Window {
    extent: Extent,
    bits: BTreeMap<i32, Vec<u8>>,
}

impl Window {
    fn cut_from(left: &mut Extent) -> Self {
        let each = WINDOW_OFFSETS / left.len() as i64;
        let (mut extent, mut bits) = (Extent::new(), BTreeMap::new());
        for (&partition, range) in left {
            let length = (range.end - range.start).clamp(0, each);
            extent.insert(partition, range.start..range.start + length);
            bits.insert(partition, vec![0; length as usize / 8 + 1]);
            range.start += length;
        }
        Self { extent, bits }
    }

    /// Tells whether it was marked already.
    fn mark(&mut self, partition: i32, offset: i64) -> bool {
        let range = self.extent.get(&partition).filter(|range| range.contains(&offset));
        let Some((range, bits)) = range.zip(self.bits.get_mut(&partition)) else { return false };
        let at = (offset - range.start) as usize;
        let before = bits[at / 8];
        bits[at / 8] |= 1 << (at % 8);
        before == bits[at / 8]
    }
}

struct Replay<'a> {
    name: SubscriberName,
    judge: Judge,
    transactor: Transactor,
    cluster: &'a Cluster,
    meter: &'a Meter,
    stop: &'a Stop,
    totals: Totals,
    /// The subscriber's topic takes no record of this size or more.
    too_large: usize,
    /// The last failure taught something, so another pass gets further.
    may_retry: bool,
}

impl Replay<'_> {
    fn pass(&mut self, names: &Names, mut left: Extent) -> Result<(), Error> {
        let (cluster, meter) = (self.cluster, self.meter);
        let (sealed, target) = (names.sealed(), names.to(&self.name));
        // An earlier replay is fenced before the topic is read, so what it holds is final.
        self.transactor.start()?;
        self.totals = Totals { written: self.totals.written, ..Totals::default() };
        let scanner = Scanner::new(cluster, names, self.stop)?;
        while left.values().any(|range| !range.is_empty()) {
            let mut window = Window::cut_from(&mut left);
            let held = cluster.extent(&target, cluster.partitions(&target)?)?;
            scanner.scan(&target, &scanner.settle(&target, &held)?, |input, _| {
                // One that came under another condition may have been dropped as cover.
                let counts =
                    self.judge.condition(0, &input).is_none_or(|it| input.condition == Some(it));
                if let Some((partition, offset)) = input.source.filter(|_| counts) {
                    window.mark(partition, offset);
                }
                meter.progress();
                Ok(())
            })?;
            let (mut pending, mut bytes) = (Vec::new(), 0);
            scanner.scan(&sealed, &window.extent.clone(), |input, _| {
                let Position { partition, offset, .. } = input.position;
                meter.lag(&sealed, partition, left.get(&partition).map(|it| it.end - offset - 1));
                meter.progress();
                if !window.mark(partition, offset) {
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
            Err(Failure::Narrowed(_)) => self.may_retry = true,
            Err(Failure::Refused(refusals)) if refusals[0].size > 0 => {
                (self.too_large, self.may_retry) = (refusals[0].size, true);
            }
            _ => {}
        }
        Ok(result?)
    }

    /// A revocation ends a replay too.
    fn refresh(&mut self) -> Result<(), Error> {
        worker::persist(PATIENCE, self.stop, || self.judge.refresh(self.cluster))?;
        if self.judge.tokens().is_empty() {
            let known = self.judge.control.state.tokens().map(|token| token.subscriber().as_str());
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
            let (start, mut batch, pace) = (Instant::now(), Batch::default(), self.judge.pace());
            let offered = &pending[..pending.len().min(self.transactor.batch_limit())];
            while let Some(inputs) = pace.next(offered, batch.taken, batch.bytes) {
                for (input, verdict) in inputs.iter().zip(self.judge.verdicts(inputs)) {
                    // The selectors have noted the records that cannot be tested, but they may
                    // have a higher limit on size.
                    self.totals.rejected +=
                        u64::from(matches!(verdict, Err(RecordError::TooLarge(..))));
                    match verdict
                        .unwrap_or_default()
                        .first()
                        .map(|to| self.judge.forward(input, *to))
                    {
                        Some(output) if output.size() >= self.too_large => {
                            self.totals.rejected += 1
                        }
                        output => output.into_iter().for_each(|output| batch.push(output)),
                    }
                }
                batch.taken += inputs.len();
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_cover_a_long_stream_once_in_bounded_memory() {
        let end = WINDOW_OFFSETS / 2 + 20;
        let mut left = Extent::from([(0, 10..end), (1, 5..5)]);
        let mut first = Window::cut_from(&mut left);
        assert_eq!([10, 11, 10].map(|offset| first.mark(0, offset)), [false, false, true]);
        assert_eq!([9, 9, end - 1, end - 1].map(|offset| first.mark(0, offset)), [false; 4]);
        assert_eq!(Window::cut_from(&mut left).extent[&0], first.extent[&0].end..end);
        assert!(left.values().all(|range| range.is_empty()));
    }
}
