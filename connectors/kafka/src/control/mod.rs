//! The control topics: what the owner publishes, and how the other roles follow it.

mod publish;
mod state;

use std::time::{Duration, Instant};

use blindsieve::StreamId;
pub use publish::{Publication, Published, publish};
pub(crate) use state::State;

use crate::client::{Cluster, Extent, Scanner};
use crate::error::Error;
use crate::metrics::Meter;
use crate::names::{Names, Topic};
use crate::worker::Stop;

const TRUSTED_SILENCE: Duration = Duration::from_secs(5);

/// Keeps a [`State`] up with the control topics.
pub(crate) struct Follower {
    pub(crate) state: State,
    scanner: Scanner,
    topics: Vec<Followed>,
    /// When the last catch-up ended, if it ended well.
    caught_up: Option<Instant>,
    meter: Meter,
}

struct Followed {
    topic: Topic,
    /// What it held when it was last read.
    read: Extent,
}

impl Follower {
    /// Producers need only the keys.
    pub(crate) fn new(
        cluster: &Cluster,
        stream: &StreamId,
        with_subscriptions: bool,
        meter: &Meter,
        stop: &Stop,
    ) -> Result<Self, Error> {
        let names = Names(stream.name().clone());
        // Keys come second, so none that a summary counts can be still to come.
        let topics =
            with_subscriptions.then(|| names.subscriptions()).into_iter().chain([names.keys()]);
        state::Ignored::ALL.iter().for_each(|reason| meter.ignored_entries(reason.label(), 0));
        Ok(Self {
            state: State::new(stream.clone()),
            scanner: Scanner::new(cluster, &names, stop)?,
            topics: topics.map(|topic| Followed { topic, read: Extent::new() }).collect(),
            caught_up: None,
            meter: meter.clone(),
        })
    }

    /// Reads every entry whose `publish` had returned before this call.
    pub(crate) fn catch_up(&mut self, cluster: &Cluster) -> Result<(), Error> {
        self.scanner.rest();
        // A topic that was made again can end at the same offset, so after a failure or a long
        // silence all of it is read again.
        let is_continuous =
            self.caught_up.take().is_some_and(|then| then.elapsed() < TRUSTED_SILENCE);
        for Followed { topic, read } in &mut self.topics {
            let partitions =
                if is_continuous { read.len() as i32 } else { cluster.partitions(topic)? };
            let held = cluster.extent(topic, partitions)?;
            if is_continuous && held.values().map(|it| it.end).eq(read.values().map(|it| it.end)) {
                continue;
            }
            let stable = self.scanner.settle(topic, &held)?;
            read.retain(|partition, read| {
                stable.get(partition).is_some_and(|now| now.end >= read.end)
            });
            let new_from = |partition: &i32| read.get(partition).map_or(0, |read| read.end);
            let mut unread = stable.clone();
            for (partition, range) in unread.iter_mut().filter(|_| is_continuous) {
                range.start = range.start.max(new_from(partition));
            }
            self.scanner.scan(topic, &unread, |input, _| {
                let applied = input.payload().map(|bytes| self.state.apply(bytes));
                let is_new = input.position.offset >= new_from(&input.position.partition);
                if let Some(Err(reason)) = applied.filter(|_| is_new) {
                    tracing::warn!("{}: ignored an entry that is {reason}", input.position);
                    self.meter.ignored_entries(reason.label(), 1);
                }
                Ok(())
            })?;
            *read = stable;
        }
        self.caught_up = Some(Instant::now());
        Ok(())
    }

    /// Makes the next catch-up read everything.
    pub(crate) fn rewind(&mut self) {
        self.caught_up = None;
    }
}
