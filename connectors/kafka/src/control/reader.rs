//! Keeping up with the control topics.

use std::sync::Arc;
use std::time::{Duration, Instant};

use blindsieve::{StreamId, SubscriberName};

use super::state::{ControlState, Ignored};
use crate::client::cluster::Cluster;
use crate::client::offsets::Watermarks;
use crate::client::scanner::Scanner;
use crate::error::Error;
use crate::metrics::Meter;
use crate::names::{Names, Topic, token_key_prefix};

/// Where brokers give topics no ids, one may have been recreated after a longer gap between reads.
const MAX_GAP_WITHOUT_IDS: Duration = Duration::from_secs(5);

pub(crate) struct ControlReader {
    pub(crate) state: ControlState,
    cluster: Arc<Cluster>,
    scanner: Scanner,
    topics: Vec<TopicProgress>,
    /// When the last catch-up ended, if it ended well.
    caught_up: Option<Instant>,
    must_reread: bool,
    /// Records with another Kafka key are passed over, without checking their signatures.
    key_prefix: String,
    meter: Meter,
}

struct TopicProgress {
    topic: Topic,
    /// Its id, and what it held, when it was last read.
    id: Option<u128>,
    read: Watermarks,
}

impl ControlReader {
    /// Producers need only the keys.
    pub(crate) fn new(
        cluster: &Arc<Cluster>,
        (stream, names): (&StreamId, &Names),
        with_subscriptions: bool,
        meter: &Meter,
    ) -> Result<Self, Error> {
        // Keys come second, so none that a summary counts can be still to come.
        let topics =
            with_subscriptions.then(|| names.subscriptions()).into_iter().chain([names.keys()]);
        Ignored::ALL.iter().for_each(|reason| meter.ignored_entries(reason.label(), 0));
        Ok(Self {
            state: ControlState::new(stream.clone()),
            cluster: cluster.clone(),
            scanner: Scanner::new(cluster, names)?,
            topics: topics
                .map(|topic| TopicProgress { topic, id: None, read: Watermarks::new() })
                .collect(),
            caught_up: None,
            must_reread: false,
            key_prefix: String::new(),
            meter: meter.clone(),
        })
    }

    /// Reads only one subscriber's M-tokens.
    pub(super) fn of_tokens(
        cluster: &Arc<Cluster>,
        (stream, names): (&StreamId, &Names),
        subscriber: &SubscriberName,
        meter: &Meter,
    ) -> Result<Self, Error> {
        let mut reader = Self::new(cluster, (stream, names), false, meter)?;
        reader.topics[0].topic = names.tokens();
        reader.key_prefix = token_key_prefix(subscriber);
        reader.state.subscriber = Some(subscriber.clone());
        Ok(reader)
    }

    /// Reads every entry whose `publish` had returned before this call.
    pub(crate) fn catch_up(&mut self) -> Result<(), Error> {
        self.scanner.drain_events();
        let is_recent =
            self.caught_up.take().is_some_and(|then| then.elapsed() < MAX_GAP_WITHOUT_IDS);
        let names: Vec<_> = self.topics.iter().map(|progress| progress.topic.clone()).collect();
        let descriptions = self.cluster.describe_all(&names)?;
        for (TopicProgress { topic, id, read }, now) in self.topics.iter_mut().zip(descriptions) {
            let now = now?;
            let held = self.cluster.watermarks(topic, now.partition_ids())?;
            // A topic that was recreated can end at the same offset.
            if std::mem::replace(id, now.id) != now.id {
                read.clear();
            }
            let is_continuous = !self.must_reread && (now.id.is_some() || is_recent);
            if is_continuous
                && held.values().map(|range| range.end).eq(read.values().map(|range| range.end))
            {
                continue;
            }
            let stable = self.scanner.await_stable(topic, &held)?;
            read.retain(|partition, read| {
                stable.get(partition).is_some_and(|now| now.end >= read.end)
            });
            let mut unread = stable.clone();
            for (partition, range) in unread.iter_mut().filter(|_| is_continuous) {
                range.start = range.start.max(read.get(partition).map_or(0, |read| read.end));
            }
            self.scanner.scan(topic, &unread, |input, key| {
                let is_wanted = key.unwrap_or_default().starts_with(self.key_prefix.as_bytes());
                let applied =
                    input.payload().filter(|_| is_wanted).map(|bytes| self.state.apply(bytes));
                // Noted at once, so that a scan that fails midway counts nothing twice.
                let seen = read.entry(input.position.partition).or_insert(0..0);
                let is_new = input.position.offset >= seen.end;
                seen.end = seen.end.max(input.position.offset + 1);
                if let Some(Err(reason)) = applied.filter(|_| is_new) {
                    tracing::warn!("{}: ignored an entry that is {reason}", input.position);
                    self.meter.ignored_entries(reason.label(), 1);
                }
                Ok(())
            })?;
            *read = stable;
        }
        (self.caught_up, self.must_reread) = (Some(Instant::now()), false);
        Ok(())
    }

    /// Makes the next catch-up read everything.
    pub(crate) fn rewind(&mut self) {
        self.must_reread = true;
    }
}
