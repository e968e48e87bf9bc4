//! A schema for the records of a plaintext topic.

use blindsieve::StreamName;
use blindsieve_formats::{Inference, Inferred};

use crate::client::RETRY_TIMEOUT;
use crate::client::cluster::Cluster;
use crate::client::scanner::Scanner;
use crate::error::Error;
use crate::names::{Names, Topic};
use crate::options::Options;
use crate::registry::reader::RecordReader;
use crate::worker::{self, Worker};

const SAMPLE: i64 = 100_000;

/// Writes a schema that accepts a topic's latest 100,000 records, as [`blindsieve_formats::infer`]
/// does for a file. It commits nothing.
///
/// # Errors
/// Those of [connecting](crate#errors) and of the registry, [`Error::Unusable`] and [`Error::Infer`].
pub async fn infer_from_topic(
    topic: &str,
    stream: &StreamName,
    selectable: &[impl AsRef<str>],
    options: impl Into<Options>,
) -> Result<Inferred, Error> {
    let (topic, stream, options) = (Topic::from(topic), stream.clone(), options.into());
    let selectable: Vec<_> = selectable.iter().map(|name| name.as_ref().to_owned()).collect();
    let worker = Worker::spawn(move |stop| {
        let mut reader = RecordReader::new(&options)?;
        let cluster = Cluster::of_stream(&options, &topic, &stop)?;
        let scanner = Scanner::new(&cluster, &Names::new(&stream, &options.topic_prefix)?)?;
        let held = worker::retry_for(RETRY_TIMEOUT, &stop, || {
            scanner.await_stable(&topic, &cluster.describe_with_watermarks(&topic)?.1)
        })?;
        let (mut sample, each) = (held.clone(), (SAMPLE / held.len().max(1) as i64).max(1));
        sample.values_mut().for_each(|range| range.start = range.start.max(range.end - each));

        let failed = |error| Error::Infer(topic.to_string(), std::sync::Arc::new(error));
        let mut inference = Inference::new(&options.read).map_err(|error| failed(error.into()))?;
        scanner.of_plaintext().scan(&topic, &sample, |input, _| {
            let unusable = |error| Error::Unusable(input.position.clone(), error);
            let row = worker::retry_for(RETRY_TIMEOUT, &stop, || reader.row(&input));
            match row {
                Ok(row) => row
                    .map_or(Ok(()), |row| inference.add(&row))
                    .map_err(|error| unusable(error.redacted().into())),
                Err(Error::Unfit(_, error)) => Err(unusable(error)),
                Err(other) => Err(other),
            }
        })?;
        let mut inferred = inference.finish(&stream, &selectable).map_err(failed)?;
        if sample != held {
            inferred
                .notices
                .push(format!("only the latest {each} records of each partition were read"));
        }
        Ok(inferred)
    })?;
    worker.join(std::future::pending::<()>()).await
}
