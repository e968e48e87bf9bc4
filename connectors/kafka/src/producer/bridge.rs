use blindsieve::PublicKey;
use blindsieve_formats::RawRow;

use super::sealing::Sealing;
use crate::client::cluster::Cluster;
use crate::client::record::{Input, Output};
use crate::client::source::Route;
use crate::error::{Error, Position};
use crate::metrics::{Meter, Role};
use crate::names::{Names, Topic};
use crate::options::Options;
use crate::stage::pace::Pace;
use crate::stage::{self, Batch, Runner, Stage, Totals};
use crate::worker::Worker;

const UNFIT: &str = "unfit";

/// Seals the JSON objects of a topic into the stream, exactly once, until `shutdown` resolves.
///
/// Keys and headers are not carried over. A record that does not fit the schema stops the bridge.
/// With [`skip_bad`](Options::skip_bad), its position goes to the dead-letter topic instead, and
/// to `on_skipped` with the cause once that is committed. Its content goes nowhere.
///
/// The topic may be on an [`other_cluster`](Options::other_cluster).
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
        let cluster = Cluster::of_stream(&options, &names.sealed(), &stop)?;
        let bridge = Bridge {
            sealing: Sealing::new(&cluster, (&key, &names), &options, &meter)?,
            dead: options.skip_bad.then(|| names.dead()),
            written: 0,
            skipped: Vec::new(),
            on_skipped,
            meter: meter.clone(),
        };
        let group = options.group_or(names.with(&format!("produce.{topic}")));
        let (origin, anchor) = match Cluster::other(&options, &topic, &stop)? {
            Some(other) => (other, Some((cluster, names.sealed()))),
            None => (cluster, None),
        };
        Runner::run(bridge, Route { origin, topic, group, anchor }, &options, meter)
    })?;
    stage::unless_stopped(worker.join(shutdown).await)
}

struct Bridge<F> {
    sealing: Sealing,
    /// Where unfit records are noted, if they are skipped.
    dead: Option<Topic>,
    written: u64,
    skipped: Vec<(Position, String)>,
    on_skipped: F,
    meter: Meter,
}

impl<F: FnMut(&Position, &str)> Stage for Bridge<F> {
    fn refresh(&mut self) -> Result<(), Error> {
        self.sealing.refresh()
    }

    fn pairs_per_row(&self) -> usize {
        self.sealing.pairs_per_row()
    }

    fn work(&mut self, mut pending: &[Input], pace: &mut Pace) -> Result<Batch, Error> {
        let mut batch = Batch::default();
        (self.written, self.skipped) = (0, Vec::new());
        while let Some(inputs) = pace.next(pending, batch.taken, batch.bytes) {
            let (mut rows, mut sources) = (Vec::new(), Vec::new());
            for input in inputs {
                let position = &input.position;
                let fitted =
                    input.payload().map(|it| self.sealing.fit(&RawRow::from_json(it.to_vec())));
                match (fitted.transpose().map_err(|error| error.redacted()), &self.dead) {
                    (Ok(None), _) => {}
                    (Ok(Some(row)), _) => {
                        rows.push(row);
                        sources.push(position);
                    }
                    (Err(error), Some(dead)) => {
                        batch.push(Output::dead_letter(dead.clone(), position, UNFIT, &error));
                        self.skipped.push((position.clone(), error.to_string()));
                    }
                    (Err(error), None) if batch.taken == 0 => {
                        return Err(Error::Unfit(position.clone(), error.into()));
                    }
                    // What came before it is committed first.
                    (Err(_), None) => {
                        pending = &[];
                        break;
                    }
                }
                batch.taken += 1;
            }
            for (output, source) in self.sealing.seal(&rows)?.into_iter().zip(sources) {
                batch.push(if output.lane.is_some() { output } else { output.in_lane_of(source) });
                self.written += 1;
            }
        }
        Ok(batch)
    }

    fn committed(&mut self) -> Totals {
        let rejected = self.skipped.len() as u64;
        self.meter.skipped(UNFIT, rejected);
        self.meter.dead_letters(UNFIT, rejected);
        self.skipped.iter().for_each(|(position, why)| (self.on_skipped)(position, why));
        Totals { written: self.written, rejected, ..Totals::default() }
    }
}
