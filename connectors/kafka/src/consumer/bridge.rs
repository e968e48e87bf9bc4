use std::collections::BTreeMap;

use blindsieve::{Row, Suggestion, Value};
use blindsieve_formats::to_json;
use jiff::Timestamp;

use super::TokenSource;
use super::opening::Opening;
use crate::client::RETRY_TIMEOUT;
use crate::client::cluster::Cluster;
use crate::client::record::{Input, Output};
use crate::error::{Error, Position};
use crate::hint::Hint;
use crate::metrics::{Meter, Role};
use crate::names::{Names, Topic};
use crate::options::Options;
#[cfg(feature = "avro")]
use crate::registry::writer::AvroWriter;
use crate::source::{Anchor, SourceSpec};
use crate::stage::batch_sizer::BatchSizer;
use crate::stage::{self, Batch, Runner, Stage, Totals};
use crate::worker::{self, Worker};

/// Writes a subscriber's rows to a topic as JSON or Avro, exactly once, until `shutdown` resolves.
///
/// That topic holds plaintext, so it belongs on brokers that the subscriber trusts: see
/// [`other_cluster`](Options::other_cluster).
///
/// # Errors
/// Those of [connecting and of a group](crate#errors) and of the registry, [`Error::Unopenable`],
/// [`Error::KeyColumn`], [`Error::NoKey`], [`Error::NoTimestamp`], `Error::NotAvro` and
/// [`Error::Refused`].
pub async fn consume_to_topic(
    topic: &str,
    token: impl Into<TokenSource>,
    options: impl Into<Options>,
    shutdown: impl Future,
) -> Result<Totals, Error> {
    let (target, source, options) = (Topic::from(topic), token.into(), options.into());
    let worker = Worker::spawn(move |stop| {
        let names = Names::new(source.token.stream().name(), &options.topic_prefix)?;
        let subscriber = source.token.subscriber();
        let topic = names.to(subscriber);
        if [names.sealed(), names.dead(), names.keys(), names.subscriptions(), names.tokens()]
            .contains(&target)
            || target.starts_with(&names.with("to."))
        {
            return Err(Error::Refused(
                target.to_string(),
                "the stream's own topics take no plaintext".into(),
            ));
        }
        let columns = source.token.columns();
        if let Some(name) = options.key_column.as_ref().filter(|name| !columns.contains(&&name[..]))
        {
            return Err(Error::KeyColumn(name.clone(), Suggestion::new(name, columns)));
        }
        let time = options.timestamp_column.iter().map(|name| (name, Hint::TimestampColumn));
        let headers = options.header_columns.values().map(|name| (name, Hint::HeaderColumns));
        if let Some((name, hint)) =
            time.chain(headers).find(|(name, _)| !columns.contains(&&name[..]))
        {
            let why =
                format!("the M-token opens no column {name:?}{}", Suggestion::new(name, columns));
            return Err(Error::Setting(hint.field().into(), why));
        }
        #[cfg(feature = "avro")]
        let avro = AvroWriter::new(&options, &names.stream, &target)?;
        let group = options.group_or(names.with(&format!("consume.{subscriber}.{target}")));
        let meter = Meter::new(options.metrics.as_ref(), &names.stream, Role::Consumer);
        let origin = Cluster::of_stream(&options, &topic, &stop)?;
        let anchor = Cluster::other(&options, &target, &stop)?
            .map(|cluster| Anchor { cluster, topic: target.clone() });
        let spec = SourceSpec { origin, topic, is_plaintext: false, group, anchor };
        worker::retry_for(RETRY_TIMEOUT, &stop, || spec.group_cluster().describe(&target))?;
        let target = Target {
            topic: target,
            key_column: options.key_column.clone(),
            timestamp_column: options.timestamp_column.clone(),
            header_columns: options.header_columns.clone(),
            #[cfg(feature = "avro")]
            avro,
        };
        let bridge = Bridge { opening: Opening::new(source, &options, &meter)?, target };
        Runner::run(bridge, spec, &options, meter)
    })?;
    stage::unless_stopped(worker.join(shutdown).await)
}

struct Bridge {
    opening: Opening,
    target: Target,
}

/// How rows are written to the plaintext topic.
struct Target {
    topic: Topic,
    key_column: Option<String>,
    timestamp_column: Option<String>,
    header_columns: BTreeMap<String, String>,
    #[cfg(feature = "avro")]
    avro: Option<AvroWriter>,
}

impl Target {
    fn record(&mut self, at: &Position, row: &Row) -> Result<Output, Error> {
        let key_in = |column: &String| {
            let text = row.get(column).and_then(Value::as_str);
            text.map(str::to_owned).ok_or_else(|| Error::NoKey(at.clone(), column.clone()))
        };
        let key = self.key_column.as_ref().map(key_in).transpose()?;
        let timestamp = self.timestamp_column.as_ref().map(|column| millis_in(at, row, column));
        let timestamp = timestamp.transpose()?.flatten();
        let mut output = Output {
            timestamp,
            ..Output::new(self.topic.clone(), Some(self.value(at, row)?.into()))
        };
        for (header, column) in &self.header_columns {
            if let Some(text) = row.get(column).and_then(Value::as_str) {
                output = output.header(header.clone(), text);
            }
        }
        Ok(if key.is_some() { Output { key, ..output } } else { output.in_order_with(at) })
    }

    #[cfg_attr(not(feature = "avro"), expect(unused_variables))]
    fn value(&mut self, at: &Position, row: &Row) -> Result<Vec<u8>, Error> {
        #[cfg(feature = "avro")]
        if let Some(avro) = &mut self.avro {
            return avro.record(at, row);
        }
        Ok(to_json(row).into_bytes())
    }
}

/// librdkafka takes a timestamp of 0 for the present, and brokers refuse one below that.
fn millis_in(at: &Position, row: &Row, column: &str) -> Result<Option<i64>, Error> {
    let Some(text) = row.get(column).and_then(Value::as_str) else { return Ok(None) };
    let millis = text.parse().ok().or_else(|| text.parse().ok().map(Timestamp::as_millisecond));
    let unusable = || Error::NoTimestamp(at.clone(), column.into());
    millis.filter(|millis| *millis > 0).map(Some).ok_or_else(unusable)
}

impl Stage for Bridge {
    fn refresh(&mut self) -> Result<(), Error> {
        #[cfg(feature = "avro")]
        self.target.avro.as_ref().map_or(Ok(()), AvroWriter::check_backoff)?;
        self.opening.reload()
    }

    fn pairs_per_row(&self) -> usize {
        self.opening.pairs_per_row()
    }

    fn work(&mut self, pending: &[Input], sizer: &mut BatchSizer) -> Result<Batch, Error> {
        let records = self.opening.open(pending, sizer, |at, row| self.target.record(at, &row))?;
        let mut batch = Batch { taken: records.len(), ..Batch::default() };
        records.into_iter().flatten().for_each(|output| batch.push(output));
        Ok(batch)
    }

    fn committed(&mut self) -> Totals {
        self.opening.count()
    }
}
