use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use blindsieve::{Budget, PublicKey, Reuse, Signer};
use blindsieve_formats::ReadOptions;
use rdkafka::ClientConfig;

use crate::hint::Hint;
use crate::login::{Login, Reload};
use crate::metrics::Metrics;
use crate::offset_reset::OffsetReset;

/// How a role runs. A [`ClientConfig`] converts into the defaults.
///
/// Every role reads `kafka`, `login`, `reload`, `topic_prefix` and `option_name`, and of the rest only these:
///
/// | Role | Fields |
/// |---|---|
/// | [`publish`](crate::publish) | `budget`, `partitions`, `subscriber_partitions`, `replicas`, `topic_config` |
/// | [`Producer`](crate::Producer) | `budget`, `metrics`, `read`, `reuse`, `signer`, `partition_by` |
/// | [`produce_from_topic`](crate::produce_from_topic) | Those, and `instance`, `until_end`, `reset_offsets`, `skip_bad`, `other_cluster`, `schema_registry`, `key_into`, `timestamp_into`, `headers_into` |
/// | [`run_selector`](crate::run_selector) | `budget`, `metrics`, `instance`, `until_end`, `reset_offsets`, `give_up_after` |
/// | [`replay`](crate::replay), [`find_withheld`](crate::find_withheld) | `budget`, `metrics` |
/// | [`follow`](crate::follow) | `metrics`, `until_end` |
/// | [`Consumer`](crate::Consumer) | `budget`, `metrics`, `instance`, `until_end`, `skip_bad`, `owner_key`, `require_signed`, `producer_column`, `id_column` |
/// | [`consume_to_topic`](crate::consume_to_topic) | Those, and `reset_offsets`, `other_cluster`, `key_column`, `timestamp_column`, `header_columns`, `schema_registry`, `avro` |
/// | [`infer_from_topic`](crate::infer_from_topic) | `read`, `schema_registry` |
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
    /// the schema, rather than stop. Without it, any producer can stop a consumer for good. On a
    /// signed stream consumers go on anyway.
    pub skip_bad: bool,
    /// Producers: let rows share headers. See [`Reuse`] for what that reveals.
    pub reuse: Option<Reuse>,
    /// Producers: what signs the records, in generations whose schema is signed.
    pub signer: Option<Signer>,
    /// Consumers: add a last column of this name, with each row's producer.
    pub producer_column: Option<String>,
    /// Consumers: add a last column of this name, with an id that a row keeps if it comes again.
    pub id_column: Option<String>,
    /// Consumers: any public key of the owner. An M-token that anyone else made is then refused.
    pub owner_key: Option<PublicKey>,
    /// Consumers: refuse the rows of generations that are not signed.
    pub require_signed: bool,
    /// Producers: keep rows with one value of this column in one partition, and so in order.
    /// Anyone can then tell which values a record's partition rules out.
    pub partition_by: Option<String>,
    /// Producers: how values are read.
    pub read: ReadOptions,
    /// Publishing: the partitions of new topics. The default is as many as the topic had before,
    /// or as the stream has, or 4.
    pub partitions: Option<u16>,
    /// Publishing: the partitions of subscribers' new topics, if they are to differ.
    pub subscriber_partitions: Option<u16>,
    /// Publishing: the replicas of new topics. The default is the broker's.
    pub replicas: Option<u16>,
    /// Publishing: settings of new topics. The control topics keep their own retention and size.
    pub topic_config: BTreeMap<String, String>,
    /// Goes before the name of each topic, group and transactional id of the stream.
    pub topic_prefix: String,
    /// Where bearer tokens come from. It makes `sasl_ssl` and `OAUTHBEARER` the defaults.
    pub login: Option<Login>,
    /// Bridges: the cluster that holds the plaintext topic, if it is not the stream's.
    pub other_cluster: Option<OtherCluster>,
    /// [`consume_to_topic`](crate::consume_to_topic): the column whose text is each record's key.
    pub key_column: Option<String>,
    /// Selectors: once a subscriber's topic has been unavailable for this long, note its rows as
    /// undelivered rather than hold up all the others. The default is to wait for ever.
    pub give_up_after: Option<Duration>,
    /// Bridges: the registry that has the plaintext topic's schemas.
    pub schema_registry: Option<SchemaRegistry>,
    /// [`consume_to_topic`](crate::consume_to_topic): write Avro of these types rather than JSON.
    /// It needs the [`schema_registry`](Self::schema_registry).
    #[cfg(feature = "avro")]
    pub avro: Option<blindsieve_formats::AvroTypes>,
    /// Inbound bridges: the column that takes each source record's key, which must be UTF-8.
    pub key_into: Option<String>,
    /// Inbound bridges: the column that takes its timestamp. An integer column gets milliseconds.
    pub timestamp_into: Option<String>,
    /// Inbound bridges: headers, each with the column that takes it.
    pub headers_into: BTreeMap<String, String>,
    /// Outbound bridges: the column that is each record's timestamp, unless it is null.
    pub timestamp_column: Option<String>,
    /// Outbound bridges: headers, each with the column whose text it gets, unless that is null.
    pub header_columns: BTreeMap<String, String>,
    /// Where new passwords come from, when authentication fails.
    pub reload: Option<Reload>,
    /// Selectors and bridges: move the group's offsets and return, rather than run. The group must
    /// have no members.
    pub reset_offsets: Option<OffsetReset>,
    /// What logs and warnings call an option. The default is [`Hint::field`].
    pub option_name: fn(Hint) -> &'static str,
}

/// How to reach a bridge's other cluster. It shares no setting with the stream's.
#[derive(Clone)]
#[non_exhaustive]
pub struct OtherCluster {
    /// As [`Options::kafka`].
    pub kafka: ClientConfig,
    /// As [`Options::login`].
    pub login: Option<Login>,
    /// As [`Options::reload`].
    pub reload: Option<Reload>,
}

impl From<ClientConfig> for OtherCluster {
    fn from(kafka: ClientConfig) -> Self {
        Self { kafka, login: None, reload: None }
    }
}

impl fmt::Debug for OtherCluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OtherCluster").finish_non_exhaustive()
    }
}

/// How to reach a schema registry. It shares no setting with any cluster.
#[derive(Clone)]
#[non_exhaustive]
pub struct SchemaRegistry {
    /// Its base URL, which may have a path. Several, separated by commas, are tried in turn.
    pub url: String,
    /// Any of `basic.auth.user.info`, `bearer.auth.token`, `bearer.auth.logical.cluster`,
    /// `bearer.auth.identity.pool.id`, `ssl.ca.location`, `ssl.certificate.location` and
    /// `ssl.key.location`, which mean what they do in Confluent's clients.
    pub settings: BTreeMap<String, String>,
    /// Where bearer tokens come from, if they expire.
    pub login: Option<Login>,
}

impl SchemaRegistry {
    /// One that needs no authentication.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into(), settings: BTreeMap::new(), login: None }
    }
}

/// The URL and the settings may hold passwords, so they are left out.
impl fmt::Debug for SchemaRegistry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SchemaRegistry").finish_non_exhaustive()
    }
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
            signer: None,
            producer_column: None,
            id_column: None,
            owner_key: None,
            require_signed: false,
            partition_by: None,
            read: ReadOptions::default(),
            partitions: None,
            subscriber_partitions: None,
            replicas: None,
            topic_config: BTreeMap::new(),
            topic_prefix: String::new(),
            login: None,
            other_cluster: None,
            key_column: None,
            give_up_after: None,
            schema_registry: None,
            #[cfg(feature = "avro")]
            avro: None,
            key_into: None,
            timestamp_into: None,
            headers_into: BTreeMap::new(),
            timestamp_column: None,
            header_columns: BTreeMap::new(),
            reload: None,
            reset_offsets: None,
            option_name: Hint::field,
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
        let other = || self.other_cluster.as_ref()?.kafka.get("group.id");
        self.kafka.get("group.id").or_else(other).map_or(default, str::to_owned)
    }
}

/// The Kafka settings may hold passwords, so they are left out.
impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options").field("instance", &self.instance).finish_non_exhaustive()
    }
}
