//! The control topics: what the owner publishes, and how the other roles follow it.

mod publish;
mod state;

use blindsieve::StreamId;
pub use publish::{Publication, Published, publish};
pub(crate) use state::State;

use crate::Error;
use crate::client::{Cluster, Extent, Scanner};
use crate::metrics::Meter;
use crate::names::{Names, Topic};
use crate::worker::Stop;

/// Keeps a [`State`] up with the control topics.
pub(crate) struct Follower {
    pub(crate) state: State,
    scanner: Scanner,
    /// Each topic, and what it held when it was last read.
    topics: Vec<(Topic, Extent)>,
    meter: Meter,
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
            topics: topics.map(|topic| (topic, Extent::new())).collect(),
            meter: meter.clone(),
        })
    }

    /// Reads every entry whose `publish` had returned before this call.
    pub(crate) fn catch_up(&mut self, cluster: &Cluster) -> Result<(), Error> {
        self.scanner.rest();
        for (topic, read) in &mut self.topics {
            let partitions =
                if read.is_empty() { cluster.partitions(topic)? } else { read.len() as i32 };
            let held = cluster.extent(topic, partitions)?;
            if held.values().map(|it| it.end).eq(read.values().map(|it| it.end)) {
                continue;
            }
            let stable = self.scanner.settle(topic, &held)?;
            let mut unread = stable.clone();
            // A topic that has shrunk was made again, and is read from its start.
            for (range, read) in
                unread.values_mut().zip(read.values()).filter(|(a, b)| a.end >= b.end)
            {
                range.start = range.start.max(read.end);
            }
            self.scanner.scan(topic, &unread, |input, _| {
                if let Some(Err(reason)) = input.payload().map(|bytes| self.state.apply(bytes)) {
                    tracing::warn!("{}: ignored an entry that is {reason}", input.position);
                    self.meter.ignored_entries(reason.label(), 1);
                }
                Ok(())
            })?;
            *read = stable;
        }
        Ok(())
    }

    /// Makes the next catch-up read everything.
    pub(crate) fn rewind(&mut self) {
        self.topics.iter_mut().for_each(|(_, read)| read.clear());
    }
}
