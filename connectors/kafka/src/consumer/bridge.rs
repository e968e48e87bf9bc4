use blindsieve::{Row, Suggestion};
use blindsieve_formats::to_json;

use super::TokenSource;
use super::opening::Opening;
use crate::client::PATIENCE;
use crate::client::cluster::Cluster;
use crate::client::record::{Input, Output};
use crate::client::source::Route;
use crate::error::{Error, Position};
use crate::metrics::{Meter, Role};
use crate::names::{Names, Topic};
use crate::options::Options;
#[cfg(feature = "avro")]
use crate::registry::writer::AvroWriter;
use crate::stage::pace::Pace;
use crate::stage::{self, Batch, Runner, Stage, Totals};
use crate::worker::{self, Worker};

/// Writes a subscriber's rows to a topic as JSON or Avro, exactly once, until `shutdown` resolves.
///
/// That topic holds plaintext, so it belongs on brokers that the subscriber trusts: see
/// [`other_cluster`](Options::other_cluster).
pub async fn consume_to_topic(
    topic: &str,
    token: impl Into<TokenSource>,
    options: impl Into<Options>,
    shutdown: impl Future,
) -> Result<Totals, Error> {
    let (target, source, options) = (Topic::from(topic), token.into(), options.into());
    let worker = Worker::spawn(move |stop| {
        let (names, subscriber) = (
            Names::new(source.token.stream().name(), &options.topic_prefix)?,
            source.token.subscriber(),
        );
        let topic = names.to(subscriber);
        if [names.sealed(), names.dead(), names.keys(), names.subscriptions()].contains(&target)
            || target.starts_with(&names.with("to."))
        {
            return Err(Error::Refused(
                target.to_string(),
                "the stream's own topics take no plaintext".into(),
            ));
        }
        let columns = source.token.columns();
        if let Some(name) = options.key_column.as_ref().filter(|it| !columns.contains(&&it[..])) {
            return Err(Error::KeyColumn(name.clone(), Suggestion::new(name, columns)));
        }
        #[cfg(feature = "avro")]
        let avro = AvroWriter::new(&options, &names.stream, &target)?;
        let group = options.group_or(names.with(&format!("consume.{subscriber}.{target}")));
        let meter = Meter::new(options.metrics.as_ref(), &names.stream, Role::Consumer);
        let origin = Cluster::of_stream(&options, &topic, &stop)?;
        let anchor = Cluster::other(&options, &target, &stop)?.map(|other| (other, target.clone()));
        let route = Route { origin, topic, is_plaintext: false, group, anchor };
        worker::persist(PATIENCE, &stop, || route.home().describe(&target))?;
        let mut opening = Opening::new(source, &options, &meter)?;
        opening.key_column = options.key_column.clone();
        #[cfg(feature = "avro")]
        {
            opening.avro = options.avro;
        }
        let bridge = Bridge {
            opening,
            target,
            #[cfg(feature = "avro")]
            avro,
        };
        Runner::run(bridge, route, &options, meter)
    })?;
    stage::unless_stopped(worker.join(shutdown).await)
}

struct Bridge {
    opening: Opening,
    target: Topic,
    #[cfg(feature = "avro")]
    avro: Option<AvroWriter>,
}

impl Bridge {
    #[cfg_attr(not(feature = "avro"), expect(unused_variables))]
    fn value(&mut self, at: &Position, row: &Row) -> Result<Vec<u8>, Error> {
        #[cfg(feature = "avro")]
        if let Some(avro) = &mut self.avro {
            return avro.record(at, row);
        }
        Ok(to_json(row).into_bytes())
    }
}

impl Stage for Bridge {
    fn refresh(&mut self) -> Result<(), Error> {
        #[cfg(feature = "avro")]
        self.avro.as_ref().map_or(Ok(()), AvroWriter::check_rested)?;
        self.opening.reload()
    }

    fn pairs_per_row(&self) -> usize {
        self.opening.pairs_per_row()
    }

    fn work(&mut self, pending: &[Input], pace: &mut Pace) -> Result<Batch, Error> {
        let rows = self.opening.open(pending, pace)?;
        let mut batch = Batch { taken: rows.len(), ..Batch::default() };
        for (input, row) in pending.iter().zip(rows).filter_map(|(input, row)| Some((input, row?)))
        {
            let output =
                Output::new(self.target.clone(), Some(self.value(&input.position, &row)?.into()));
            batch.push(match self.opening.key_of(&row) {
                Some(key) => Output { key: Some(key.to_owned()), ..output },
                None => output.in_lane_of(&input.position),
            });
        }
        Ok(batch)
    }

    fn committed(&mut self) -> Totals {
        self.opening.count()
    }
}
