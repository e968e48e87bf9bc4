//! Topics as the broker and the selector see them: read with a plain client and no key.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};

pub(super) const PARTITIONS: u16 = 2;

pub(super) fn payloads(config: &ClientConfig, topic: &str) -> Result<Vec<Vec<u8>>> {
    let mut config = config.clone();
    config
        .set("group.id", topic)
        .set("enable.auto.commit", "false")
        .set("enable.partition.eof", "true");
    let consumer: BaseConsumer = config.set("fetch.wait.max.ms", "10").create()?;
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
