use std::fmt;

use blindsieve::{Budget, Reuse};
use blindsieve_formats::ReadOptions;
use rdkafka::ClientConfig;

use crate::metrics::Metrics;

/// How a role runs. A [`ClientConfig`] converts into the defaults, and a role ignores the fields
/// that are not about it.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The brokers, and any other librdkafka setting. One that would void a guarantee is refused.
    /// A `group.id` names the group of a consumer or a bridge.
    pub kafka: ClientConfig,
    /// Bounds on memory and on a record's size.
    pub budget: Budget,
    /// Where to count.
    pub metrics: Option<Metrics>,
    /// Tells a selector or bridge from the others of its group. It must be unique, and should
    /// stay the same over restarts. The default is the host's name.
    pub instance: Option<String>,
    /// Stop at what the input topic held at the start.
    pub until_end: bool,
    /// Consumers and bridges: count and pass over a record that cannot be opened or does not fit
    /// the schema, rather than stop.
    pub skip_bad: bool,
    /// Producers: let rows share headers. See [`Reuse`] for what that reveals.
    pub reuse: Option<Reuse>,
    /// Producers: keep rows with one value of this column in one partition, and so in order.
    /// Anyone can then tell which values a record's partition rules out.
    pub partition_by: Option<String>,
    /// Producers: how values are read.
    pub read: ReadOptions,
    /// Publishing: the partitions of new topics. The default is as many as the stream has, or 4.
    pub partitions: Option<u16>,
}

impl From<ClientConfig> for Options {
    fn from(kafka: ClientConfig) -> Self {
        Self {
            kafka,
            budget: Budget::default(),
            metrics: None,
            instance: None,
            until_end: false,
            skip_bad: false,
            reuse: None,
            partition_by: None,
            read: ReadOptions::default(),
            partitions: None,
        }
    }
}

impl From<&ClientConfig> for Options {
    fn from(kafka: &ClientConfig) -> Self {
        kafka.clone().into()
    }
}

/// So that `ClientConfig::new().set(…)` can be passed as it is.
impl From<&mut ClientConfig> for Options {
    fn from(kafka: &mut ClientConfig) -> Self {
        kafka.clone().into()
    }
}

impl Options {
    pub(crate) fn instance_name(&self) -> String {
        let host = || rustix::system::uname().nodename().to_string_lossy().into_owned();
        self.instance.clone().unwrap_or_else(host)
    }

    pub(crate) fn group_or(&self, default: String) -> String {
        self.kafka.get("group.id").map_or(default, str::to_owned)
    }
}

/// The Kafka settings may hold passwords, so they are left out.
impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options").field("instance", &self.instance).finish_non_exhaustive()
    }
}
