//! Noticing that a topic has grown or was made again. librdkafka reads on at the old offsets.

use std::time::{Duration, Instant};

use super::cluster::Cluster;
use super::ffi::Description;
use super::lookup;
use crate::error::Error;

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// How long a deleted topic is waited for, before that ends the role.
const MISSING_FOR: Duration = Duration::from_secs(30);

pub(super) enum Change {
    Grown,
    Remade,
}

pub(super) struct Watch {
    pub(super) latest: Description,
    /// A broker that trails may still tell of one of these.
    past_lives: Vec<Option<u128>>,
    /// `None` once something was read that the last look does not vouch for.
    looked: Option<Instant>,
    missing_since: Option<Instant>,
}

impl Watch {
    pub(super) fn new(latest: Description) -> Self {
        Self { latest, past_lives: Vec::new(), looked: None, missing_since: None }
    }

    pub(super) fn doubt(&mut self) {
        self.looked = None;
    }

    /// Looks at the topic, unless that was done just now.
    pub(super) fn look(&mut self, cluster: &Cluster, topic: &str) -> Result<Option<Change>, Error> {
        if self.looked.is_some_and(|then| then.elapsed() < LOOK_EVERY) {
            return Ok(None);
        }
        let now = match cluster.describe(topic) {
            Err(Error::MissingTopic(_))
                if self.missing_since.get_or_insert_with(Instant::now).elapsed() < MISSING_FOR =>
            {
                return Err(Error::Unavailable(format!("topic {topic} was deleted")));
            }
            other => other?,
        };
        self.missing_since = None;
        let is_same = now.id == self.latest.id || now.id.and(self.latest.id).is_none();
        let growth = now.partitions.len().cmp(&self.latest.partitions.len());
        // One that trails may also tell of a life from before this process started.
        let is_stale = self.past_lives.contains(&now.id)
            || is_same && growth.is_lt()
            || !is_same && !lookup::is_agreed(cluster.client(), topic, now.id, &cluster.stop)?;
        if is_stale {
            return Err(Error::Unavailable(format!("the brokers differ about topic {topic}")));
        }
        let before = std::mem::replace(&mut self.latest, now);
        self.looked = Some(Instant::now());
        if is_same {
            return Ok(growth.is_gt().then_some(Change::Grown));
        }
        self.past_lives.push(before.id);
        Ok(Some(Change::Remade))
    }
}
