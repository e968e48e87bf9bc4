//! Moving a stopped bridge's offsets. Kafka's own tool cannot, where they are kept in metadata.

use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer};
use rdkafka::error::RDKafkaErrorCode as Code;

use super::SourceSpec;
use crate::client::RETRY_TIMEOUT;
use crate::client::events::Events;
use crate::client::offsets::Offsets;
use crate::error::Error;
use crate::hint::Hint;
use crate::offset_reset::OffsetReset;
use crate::worker;

pub(crate) fn reset_offsets(spec: &SourceSpec, reset: &OffsetReset) -> Result<(), Error> {
    let SourceSpec { origin, topic, group, .. } = spec;
    let consumer = spec.group_cluster().config.consumer(group).create::<BaseConsumer<Events>>()?;
    let offsets = worker::retry_for(RETRY_TIMEOUT, &origin.stop, || {
        let (description, watermarks) = origin.describe_with_watermarks(topic)?;
        let store = spec.offset_store(&description)?;
        let committed = match store.read(&consumer, description.partition_ids()) {
            Err(Error::OffsetsLost(_)) => None,
            other => Some(other?.offsets),
        };
        let mistake = |why| Error::Setting(Hint::ResetOffsets.field().into(), why);
        let offsets = reset.resolve(committed, &watermarks).map_err(mistake)?;
        let (entries, consumer) = (store.entries(&Offsets::new(), &offsets)?, consumer.shared());
        let commit = move || consumer.commit(&entries, CommitMode::Sync);
        worker::until_stopped(&origin.stop, commit)?.map_err(|error| {
            match error.rdkafka_error_code() {
                // The broker takes a commit from outside only while the group is empty.
                Some(Code::UnknownMemberId) => Error::Kafka(format!(
                    "consumer group {group} has members; stop them, and run this again"
                )),
                _ => Error::kafka(&error, &format!("group {group}")),
            }
        })?;
        Ok(offsets)
    })?;
    let each: Vec<_> = offsets.iter().map(|(at, offset)| format!("{at}:{offset}")).collect();
    tracing::info!("group {group} will read topic {topic} from {}", each.join(","));
    Ok(())
}
