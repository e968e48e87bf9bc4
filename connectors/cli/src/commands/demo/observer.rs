//! Topics as the broker and the selector see them: read with a plain client and no key.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use blindsieve_kafka::{Login, Options};
use rdkafka::client::OAuthToken;
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::error::KafkaError;
use rdkafka::{ClientContext, Message, Offset, TopicPartitionList};

pub(super) const PARTITIONS: u16 = 2;

struct Context(Option<Login>);

impl ClientContext for Context {
    const ENABLE_REFRESH_OAUTH_TOKEN: bool = true;

    fn generate_oauth_token(
        &self,
        _: Option<&str>,
    ) -> Result<OAuthToken, Box<dyn std::error::Error>> {
        Ok(self.0.as_ref().ok_or("there is no --oauth-command")?.oauth_token()?)
    }
}

impl ConsumerContext for Context {}

pub(super) fn payloads(options: &Options, topic: &str) -> Result<Vec<Vec<u8>>> {
    let mut config = options.kafka.clone();
    options.login.iter().for_each(|login| login.set_defaults(&mut config));
    config
        .set("group.id", topic)
        .set("enable.auto.commit", "false")
        .set("enable.partition.eof", "true");
    let context = Context(options.login.clone());
    let consumer: BaseConsumer<_> =
        config.set("fetch.wait.max.ms", "10").create_with_context(context)?;
    let mut partitions = TopicPartitionList::new();
    for partition in 0..PARTITIONS {
        partitions.add_partition_offset(topic, partition.into(), Offset::Beginning)?;
    }
    consumer.assign(&partitions)?;
    let (start, mut ended, mut payloads) = (Instant::now(), 0, Vec::new());
    while ended < PARTITIONS {
        ensure!(start.elapsed() < Duration::from_secs(10), "topic {topic} could not be read");
        match consumer.poll(Duration::from_millis(100)) {
            Some(Err(KafkaError::PartitionEOF(_))) => ended += 1,
            Some(message) => payloads.extend(message?.payload().map(<[u8]>::to_vec)),
            None => {}
        }
    }
    Ok(payloads)
}
