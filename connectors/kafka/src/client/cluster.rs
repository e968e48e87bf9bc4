//! A connection to a cluster, checked at the start.

use std::ops::Deref;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rdkafka::client::Client;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode as Code;

use super::TIMEOUT;
use super::config::Config;
use super::events::Events;
use super::ffi::TopicDescription;
use super::lookup;
use super::offsets::{Incarnation, Watermarks};
use super::renewing::RenewingConsumer;
use crate::error::Error;
use crate::hint::Hint;
use crate::login::Login;
use crate::options::Options;
use crate::worker::Stop;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(6);

/// A cluster's settings, and the client that asks it about topics.
pub(crate) struct Cluster {
    pub(crate) config: Config,
    /// It reads uncommitted, so its watermarks count records of open transactions.
    probe: RenewingConsumer,
    pub(crate) stop: Stop,
    pub(crate) option_name: fn(Hint) -> &'static str,
}

impl Cluster {
    /// The cluster that holds the stream.
    pub(crate) fn of_stream(
        options: &Options,
        any_topic: &str,
        stop: &Stop,
    ) -> Result<Arc<Self>, Error> {
        let config = Config::new(&options.kafka, options.login.as_ref(), options.reload.as_ref())?;
        Self::connect(config, options, any_topic, stop)
    }

    /// The cluster that holds a bridge's plaintext, if that is another.
    pub(crate) fn other(
        options: &Options,
        topic: &str,
        stop: &Stop,
    ) -> Result<Option<Arc<Self>>, Error> {
        let Some(other) = &options.other_cluster else { return Ok(None) };
        let config = Config::new(&other.kafka, other.login.as_ref(), other.reload.as_ref())?;
        Self::connect(config, options, topic, stop).map(Some)
    }

    /// Fails within seconds on a wrong address or password, where librdkafka would try for ever.
    fn connect(
        config: Config,
        options: &Options,
        any_topic: &str,
        stop: &Stop,
    ) -> Result<Arc<Self>, Error> {
        lookup::check_name(any_topic)?;
        if config.lacks_login() {
            let login = (options.option_name)(Hint::Login);
            let why = format!("OAUTHBEARER needs {login} or sasl.oauthbearer.method=oidc");
            return Err(Error::Authentication(why));
        }
        config.login.as_ref().map(Login::token).transpose().map_err(Error::Authentication)?;
        let probe =
            RenewingConsumer::new(config.clone().with("isolation.level", "read_uncommitted"))?;
        let start = Instant::now();
        let mut wait = Duration::from_millis(500);
        while probe.get().fetch_metadata(Some(any_topic), wait).is_err() {
            stop.check()?;
            let connection_error = probe.get().context().recorded().connection_error.clone();
            match connection_error.unwrap_or((Code::OperationTimedOut, "no answer".into())) {
                (Code::Authentication | Code::SSL, why) => return Err(Error::Authentication(why)),
                (_, why) if start.elapsed() > CONNECT_TIMEOUT => {
                    return Err(Error::Unreachable(config.brokers().into(), why));
                }
                _ => wait = (2 * wait).min(CONNECT_TIMEOUT / 3),
            }
        }
        Ok(Arc::new(Self { config, probe, stop: stop.clone(), option_name: options.option_name }))
    }

    pub(crate) fn client(&self) -> impl Deref<Target = Client<Events>> + use<> {
        ProbeClient(self.probe.get())
    }

    pub(crate) fn describe_all(
        &self,
        topics: &[impl AsRef<str>],
    ) -> Result<Vec<Result<TopicDescription, Error>>, Error> {
        lookup::describe(&self.client(), topics, &self.stop)
    }

    pub(crate) fn describe(&self, topic: &str) -> Result<TopicDescription, Error> {
        self.describe_all(&[topic])?.remove(0)
    }

    pub(crate) fn incarnation_of(&self, topic: &TopicDescription) -> Result<Incarnation, Error> {
        let cluster = self.client().fetch_cluster_id(TIMEOUT);
        let cluster = cluster.ok_or_else(|| Error::Unavailable("no cluster id yet".into()))?;
        Ok(Incarnation { cluster, topic_id: topic.id })
    }

    /// What these partitions hold now, open transactions included.
    pub(crate) fn watermarks(
        &self,
        topic: &str,
        partitions: impl IntoIterator<Item = i32>,
    ) -> Result<Watermarks, Error> {
        lookup::watermarks(&self.probe.get(), topic, partitions)
    }

    /// A topic's description, and the watermarks of all its partitions.
    pub(crate) fn describe_with_watermarks(
        &self,
        topic: &str,
    ) -> Result<(TopicDescription, Watermarks), Error> {
        let description = self.describe(topic)?;
        let watermarks = self.watermarks(topic, description.partition_ids())?;
        Ok((description, watermarks))
    }
}

struct ProbeClient(Arc<BaseConsumer<Events>>);

impl Deref for ProbeClient {
    type Target = Client<Events>;

    fn deref(&self) -> &Client<Events> {
        self.0.client()
    }
}
