//! Describing the topics that records are about to go to, or wait for. Records for a deleted or an
//! unavailable one would be retried until they time out, and hold up everyone.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use futures::executor::block_on;
use rdkafka::admin::{AdminClient, AdminOptions, OwnedResourceSpecifier, ResourceSpecifier};
use rdkafka::client::Client;

use super::failure::Failure;
use super::unavailable::{Progress, UnavailableTopics};
use crate::client::config::Config;
use crate::client::events::Events;
use crate::client::{TIMEOUT, lookup};
use crate::error::Error;
use crate::names::Topic;
use crate::worker::Stop;

const SWEEP_INTERVAL: Duration = Duration::from_secs(2);
const MIN_ISR_LIFETIME: Duration = Duration::from_secs(30);

pub(super) struct TopicCheck {
    /// `None` if unavailable topics are waited for.
    pub(super) unavailable: Option<UnavailableTopics>,
    /// Every subscriber's topic. While one is unavailable all are checked, so that outages which
    /// began together are given up together.
    pub(super) all: Vec<Topic>,
    swept_at: Instant,
    /// `min.insync.replicas` of under-replicated topics, or `None` if the ACLs hide it.
    min_isr: HashMap<Topic, Option<usize>>,
    min_isr_since: Instant,
    config: Config,
    stop: Stop,
}

impl TopicCheck {
    pub(super) fn new(config: &Config, stop: &Stop) -> Self {
        let (now, config, stop) = (Instant::now(), config.clone(), stop.clone());
        let (unavailable, all, min_isr) = Default::default();
        Self { unavailable, all, swept_at: now, min_isr, min_isr_since: now, config, stop }
    }

    pub(super) fn check(
        &mut self,
        client: &Client<Events>,
        topics: &BTreeSet<&Topic>,
        progress: Progress,
    ) -> Result<(), Failure> {
        let result = self.check_these(client, &Vec::from_iter(topics.iter().copied()), progress);
        if let Some(unavailable) = self.unavailable.as_mut().filter(|known| known.has_outages())
            && self.swept_at.elapsed() >= SWEEP_INTERVAL
        {
            let all = self.all.clone();
            unavailable.keep_only(&all);
            let others: Vec<_> = all.iter().filter(|topic| !topics.contains(topic)).collect();
            let _ = self.check_these(client, &others, Progress::Unsent);
            self.swept_at = Instant::now();
        }
        result
    }

    fn check_these(
        &mut self,
        client: &Client<Events>,
        topics: &[&Topic],
        progress: Progress,
    ) -> Result<(), Failure> {
        let descriptions = match lookup::describe(client, topics, &self.stop) {
            // A broker that throttles this producer may be slow to answer it, too.
            Err(Error::Unavailable(_)) if progress != Progress::Unsent => return Ok(()),
            other => other?,
        };
        if self.unavailable.is_some() {
            let short = topics.iter().zip(&descriptions);
            let short = short.filter(|(_, description)| {
                description.as_ref().is_ok_and(|topic| topic.is_under_replicated())
            });
            self.load_min_isr(client, short.map(|(topic, _)| *topic).collect())?;
        }
        let (mut refused, mut transient, now) = (Vec::new(), Ok(()), Instant::now());
        for (&topic, description) in topics.iter().zip(descriptions) {
            let min_isr = self.min_isr.get(topic).copied().flatten();
            match description.and_then(|description| match &mut self.unavailable {
                Some(unavailable) => {
                    unavailable.observe(topic, &description, min_isr, progress, now)
                }
                None => Ok(()),
            }) {
                Ok(()) => {}
                Err(error @ Error::Unavailable(_)) => transient = Err(error),
                Err(error) => refused.push((topic.clone(), error)),
            }
        }
        Failure::if_any(refused)?;
        Ok(transient?)
    }

    fn load_min_isr(
        &mut self,
        client: &Client<Events>,
        mut topics: Vec<&Topic>,
    ) -> Result<(), Error> {
        if self.min_isr_since.elapsed() >= MIN_ISR_LIFETIME {
            (self.min_isr, self.min_isr_since) = (HashMap::new(), Instant::now());
        }
        topics.retain(|topic| !self.min_isr.contains_key(*topic));
        let Some(first) = topics.first() else { return Ok(()) };
        let broker = lookup::brokers(client, first, &self.stop)?.first().copied();
        let options = AdminOptions::new().broker_id(broker).request_timeout(Some(TIMEOUT));
        let admin = self.config.create::<AdminClient<Events>>()?;
        let asked: Vec<_> = topics.iter().map(|topic| ResourceSpecifier::Topic(topic)).collect();
        self.min_isr.extend(topics.iter().map(|topic| ((*topic).clone(), None)));
        for settings in
            block_on(admin.describe_configs(&asked, &options)).into_iter().flatten().flatten()
        {
            let value = settings
                .get("min.insync.replicas")
                .and_then(|set| set.value.as_ref()?.parse().ok());
            if let OwnedResourceSpecifier::Topic(topic) = settings.specifier {
                self.min_isr.insert(topic.into(), value);
            }
        }
        Ok(())
    }
}
