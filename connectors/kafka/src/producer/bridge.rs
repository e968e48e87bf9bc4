use blindsieve::{PublicKey, Row};
use blindsieve_formats::NoRow;

use super::sealing::Sealing;
use crate::client::RETRY_TIMEOUT;
use crate::client::cluster::Cluster;
use crate::client::record::Input;
use crate::error::{Error, Position};
use crate::hint::Hint;
use crate::metrics::{Meter, Role};
use crate::names::{Names, Topic};
use crate::options::Options;
use crate::registry::reader::RecordReader;
use crate::source::{Anchor, SourceSpec};
use crate::stage::batch_sizer::BatchSizer;
use crate::stage::dead_letter::Reason;
use crate::stage::{self, Batch, Runner, Stage, Totals};
use crate::worker::{self, Worker};

/// Seals the records of a topic into the stream, exactly once, until `shutdown` resolves.
///
/// They are JSON objects, or in the framing of a [`schema_registry`](Options::schema_registry).
/// Keys, timestamps and headers are carried over only as sealed columns: see
/// [`key_into`](Options::key_into). A record that does not fit the schema stops the bridge.
/// With [`skip_bad`](Options::skip_bad), its position goes to the dead-letter topic instead, and
/// to `on_skipped` with the cause once that is committed. Its content goes nowhere.
///
/// The topic may be on an [`other_cluster`](Options::other_cluster).
///
/// # Errors
/// Those of [`Producer::connect`](crate::Producer::connect), of [a group](crate#errors) and of
/// the registry, [`Error::Unfit`] and [`Error::Uncarried`].
pub async fn produce_from_topic(
    topic: &str,
    key: &PublicKey,
    options: impl Into<Options>,
    on_skipped: impl FnMut(&Position, &str) + Send + 'static,
    shutdown: impl Future,
) -> Result<Totals, Error> {
    let (topic, key, options) = (Topic::from(topic), key.clone(), options.into());
    let worker = Worker::spawn(move |stop| {
        let names = Names::new(key.stream().name(), &options.topic_prefix)?;
        let meter = Meter::new(options.metrics.as_ref(), &names.stream, Role::Producer);
        let reader = RecordReader::new(&options)?;
        let cluster = Cluster::of_stream(&options, &names.sealed(), &stop)?;
        let bridge = Bridge {
            sealing: Sealing::new(&cluster, (&key, &names), &options, &meter)?,
            dead: options.skip_bad.then(|| names.dead()),
            reader,
            written: 0,
            no_rows: Vec::new(),
            skipped: Vec::new(),
            on_skipped,
            meter: meter.clone(),
        };
        let count = |cluster: &Cluster, topic: &str| {
            let description = worker::retry_for(RETRY_TIMEOUT, &stop, || cluster.describe(topic))?;
            Ok::<_, Error>(description.partitions.len())
        };
        let in_stream = count(&cluster, &names.sealed())?;
        let group = options.group_or(names.with(&format!("produce.{topic}")));
        let (origin, anchor) = match Cluster::other(&options, &topic, &stop)? {
            Some(other) => (other, Some(Anchor { cluster, topic: names.sealed() })),
            None => (cluster, None),
        };
        let in_source = count(&origin, &topic)?;
        if in_source < in_stream && options.partition_by.is_none() {
            tracing::warn!(
                "topic {topic} fills only {in_source} of the stream's {in_stream} partitions, since \
                 its order is kept, so no more selectors than that can work. To use all, give {} a \
                 column with many values, or add partitions to {topic}",
                (options.option_name)(Hint::PartitionBy)
            );
        }
        let spec = SourceSpec { origin, topic, is_plaintext: true, group, anchor };
        Runner::run(bridge, spec, &options, meter)
    })?;
    stage::unless_stopped(worker.join(shutdown).await)
}

struct Bridge<F> {
    sealing: Sealing,
    /// Where unfit records are noted, if they are skipped.
    dead: Option<Topic>,
    reader: RecordReader,
    written: u64,
    no_rows: Vec<NoRow>,
    skipped: Vec<(Position, String)>,
    on_skipped: F,
    meter: Meter,
}

impl<F> Bridge<F> {
    fn row(&mut self, input: &Input) -> Result<Option<Row>, Error> {
        let Some(raw) = self.reader.row(input)? else { return Ok(None) };
        match self.sealing.fit_record(&raw, input)? {
            Err(error) if let Some(what) = error.no_row() => {
                self.no_rows.push(what);
                Ok(None)
            }
            Err(error) => Err(Error::Unfit(input.position.clone(), error.redacted().into())),
            Ok(row) => Ok(Some(row)),
        }
    }
}

/// The cause, if the fault lies with one record of the source topic.
fn why_unfit(error: &Error, options: &Options) -> Option<String> {
    match error {
        Error::Unfit(_, error) => Some(options.read.explain(error)),
        Error::Uncarried(_, why) => Some(why.clone()),
        Error::UnknownSchema(_, id) => Some(format!(
            "the registry has no schema {id}; is {} the one that its writer uses?",
            (options.option_name)(Hint::SchemaRegistry)
        )),
        _ => None,
    }
}

impl<F: FnMut(&Position, &str)> Stage for Bridge<F> {
    fn refresh(&mut self) -> Result<(), Error> {
        self.reader.check_backoff()?;
        self.sealing.refresh()
    }

    fn pairs_per_row(&self) -> usize {
        self.sealing.pairs_per_row()
    }

    fn work(&mut self, mut pending: &[Input], sizer: &mut BatchSizer) -> Result<Batch, Error> {
        let mut batch = Batch::default();
        (self.written, self.no_rows, self.skipped) = (0, Vec::new(), Vec::new());
        while let Some(inputs) = sizer.next(pending, batch.taken, batch.bytes) {
            let (mut rows, mut sources) = (Vec::new(), Vec::new());
            for input in inputs {
                let position = &input.position;
                match (self.row(input), &self.dead) {
                    (Ok(None), _) => {}
                    (Ok(Some(row)), _) => {
                        rows.push(row);
                        sources.push(position);
                    }
                    (Err(error), Some(dead))
                        if let Some(why) = why_unfit(&error, &self.sealing.options) =>
                    {
                        batch.push(Reason::Unfit.letter(dead, position, &why));
                        self.skipped.push((position.clone(), why));
                    }
                    (Err(error), _) if batch.taken == 0 => return Err(error),
                    // What came before it is committed first.
                    (Err(_), _) => {
                        pending = &[];
                        break;
                    }
                }
                batch.taken += 1;
            }
            for (output, source) in self.sealing.seal(&rows)?.into_iter().zip(sources) {
                batch.push(if output.partition_hash.is_some() {
                    output
                } else {
                    output.in_order_with(source)
                });
                self.written += 1;
            }
        }
        Ok(batch)
    }

    fn committed(&mut self) -> Totals {
        let rejected = self.skipped.len() as u64;
        self.meter.skipped(Reason::Unfit.label(), rejected);
        self.no_rows.iter().for_each(|what| self.meter.skipped(what.name(), 1));
        self.meter.dead_letters(Reason::Unfit.label(), rejected);
        self.skipped.iter().for_each(|(position, why)| (self.on_skipped)(position, why));
        Totals { written: self.written, rejected, ..Totals::default() }
    }
}
