use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures::executor::block_on;
use rdkafka::admin::{
    AdminClient, AdminOptions, AlterConfig, ConfigSource, NewPartitions, NewTopic,
    ResourceSpecifier, TopicReplication,
};
use rdkafka::client::DefaultClientContext;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::message::Headers;
use rdkafka::producer::{FutureProducer, FutureRecord};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};

use crate::{DEADLINE, eventually};

/// A plain Kafka client, which shares no code with the product.
pub struct Topics {
    /// What it connects with.
    pub config: ClientConfig,
}

/// A committed record.
#[derive(Clone, Debug)]
pub struct Stored {
    /// Its partition.
    pub partition: i32,
    /// Its key.
    pub key: Option<Vec<u8>>,
    /// Its timestamp, in milliseconds.
    pub timestamp: Option<i64>,
    /// Its value.
    pub payload: Option<Vec<u8>>,
    /// Its headers, without the `blindsieve.` in front.
    pub headers: BTreeMap<String, String>,
}

impl Topics {
    /// A client of the broker at this address.
    pub fn at(address: &str) -> Self {
        Self { config: ClientConfig::new().set("bootstrap.servers", address).clone() }
    }

    /// Creates a topic, and waits until it is there.
    pub fn create(&self, topic: &str, partitions: i32) {
        self.create_as(&NewTopic::new(topic, partitions, TopicReplication::Fixed(-1)));
    }

    /// Likewise, with any replicas and settings.
    pub fn create_as(&self, new: &NewTopic<'_>) {
        block_on(self.admin().create_topics([new], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        eventually("the topic is there", || self.partitions(new.name) > 0);
    }

    /// Gives a topic this many partitions in all.
    pub fn grow(&self, topic: &str, partitions: i32) {
        let more = NewPartitions::new(topic, partitions as usize);
        let answer = block_on(self.admin().create_partitions([&more], &AdminOptions::new()));
        answer.unwrap().remove(0).unwrap();
        eventually("the topic has grown", || self.partitions(topic) == partitions);
    }

    /// The settings that a topic does not take from the broker.
    pub fn own_settings(&self, topic: &str) -> BTreeMap<String, String> {
        let resource = [&ResourceSpecifier::Topic(topic)];
        let found = block_on(self.admin().describe_configs(resource, &AdminOptions::new()));
        let all = found.unwrap().remove(0).unwrap().entries.into_iter();
        let own = all.filter(|entry| entry.source == ConfigSource::DynamicTopic);
        own.map(|entry| (entry.name, entry.value.unwrap())).collect()
    }

    /// Deletes a topic, and waits until it is gone.
    pub fn delete(&self, topic: &str) {
        block_on(self.admin().delete_topics(&[topic], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        eventually("the topic is gone", || self.partitions(topic) == 0);
    }

    /// Replaces all of a topic's own settings.
    pub fn configure(&self, topic: &str, settings: &[(&str, &str)]) {
        let change = AlterConfig::new(ResourceSpecifier::Topic(topic));
        let change = settings.iter().fold(change, |change, (key, value)| change.set(key, value));
        block_on(self.admin().alter_configs([&change], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        // The broker hears of it a moment after the controller has answered.
        eventually("the broker has the settings", || {
            let own = self.own_settings(topic);
            own.iter().map(|(key, value)| (&key[..], &value[..])).eq(settings.iter().copied())
        });
        // Metadata is applied in order, so the log has them once a later change shows.
        static MARKERS: AtomicUsize = AtomicUsize::new(0);
        self.create(&format!("marker-{}", MARKERS.fetch_add(1, Ordering::Relaxed)), 1);
    }

    /// Deletes the records of partition 0 below an offset, as retention would.
    pub fn expire(&self, topic: &str, below: i64) {
        let mut list = TopicPartitionList::new();
        list.add_partition_offset(topic, 0, Offset::Offset(below)).unwrap();
        block_on(self.admin().delete_records(&list, &AdminOptions::new())).unwrap();
    }

    /// A producer with these settings, that takes large records.
    pub fn producer(&self, settings: &[(&str, &str)]) -> FutureProducer {
        let mut config = self.config.clone();
        config.set("enable.idempotence", "true").set("message.max.bytes", "10000000");
        settings
            .iter()
            .fold(&mut config, |config, (key, value)| config.set(*key, *value))
            .create()
            .unwrap()
    }

    /// Writes records to one partition, and waits for them.
    pub fn write_with(
        producer: &FutureProducer,
        topic: &str,
        partition: i32,
        payloads: &[Option<&[u8]>],
    ) {
        let send = |payload: &Option<&[u8]>| {
            let mut record = FutureRecord::to(topic).partition(partition).key("foreign-key");
            record.payload = *payload;
            producer.send_result(record).map_err(|(error, _)| error).unwrap()
        };
        let sent: Vec<_> = payloads.iter().map(send).collect();
        sent.into_iter().for_each(|delivery| _ = block_on(delivery).unwrap().unwrap());
    }

    /// Writes records to partition 0.
    pub fn write(&self, topic: &str, payloads: &[impl AsRef<[u8]>]) {
        let payloads: Vec<_> = payloads.iter().map(|payload| Some(payload.as_ref())).collect();
        Self::write_with(&self.producer(&[]), topic, 0, &payloads);
    }

    /// Every committed record, each partition's in order.
    pub fn read(&self, topic: &str) -> Vec<Stored> {
        let mut config = self.config.clone();
        config
            .set("group.id", "harness")
            .set("enable.auto.commit", "false")
            .set("fetch.wait.max.ms", "10");
        let consumer: BaseConsumer = config.set("enable.partition.eof", "true").create().unwrap();
        let (mut all, mut left) = (TopicPartitionList::new(), self.partitions(topic));
        assert!(left > 0, "there is no topic {topic}");
        (0..left).for_each(|at| all.add_partition_offset(topic, at, Offset::Beginning).unwrap());
        consumer.assign(&all).unwrap();
        let (mut records, mut ended) = (Vec::new(), Vec::new());
        while left > 0 {
            match consumer.poll(DEADLINE).unwrap() {
                Err(KafkaError::PartitionEOF(at)) if ended.contains(&at) => {}
                Err(KafkaError::PartitionEOF(at)) => {
                    ended.push(at);
                    left -= 1;
                }
                message => records.push(Stored::of(&message.unwrap())),
            }
        }
        records.sort_by_key(|record| record.partition);
        records
    }

    /// How many partitions a topic has, or 0 if there is none.
    pub fn partitions(&self, topic: &str) -> i32 {
        self.replicas(topic).len() as i32
    }

    /// For each partition its leader, and how many replicas it has and how many are in sync.
    pub fn replicas(&self, topic: &str) -> Vec<(i32, usize, usize)> {
        let client: BaseConsumer = self.config.create().unwrap();
        let metadata = client.fetch_metadata(Some(topic), DEADLINE).unwrap();
        let partitions = metadata.topics()[0].partitions().iter();
        partitions.map(|it| (it.leader(), it.replicas().len(), it.isr().len())).collect()
    }

    fn admin(&self) -> AdminClient<DefaultClientContext> {
        self.config.create().unwrap()
    }
}

impl Stored {
    fn of(message: &impl Message) -> Self {
        let headers =
            message.headers().into_iter().flat_map(|headers| headers.iter()).map(|header| {
                let value = String::from_utf8_lossy(header.value.unwrap_or_default()).into_owned();
                (header.key.trim_start_matches("blindsieve.").to_owned(), value)
            });
        Self {
            partition: message.partition(),
            key: message.key().map(<[u8]>::to_vec),
            timestamp: message.timestamp().to_millis(),
            payload: message.payload().map(<[u8]>::to_vec),
            headers: headers.collect(),
        }
    }

    /// The partition and offset that it was forwarded from.
    pub fn source(&self) -> (i32, i64) {
        (
            self.headers["source.partition"].parse().unwrap(),
            self.headers["source.offset"].parse().unwrap(),
        )
    }
}
