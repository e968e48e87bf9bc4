use blindsieve_formats::to_json;

use super::TokenSource;
use super::opening::Opening;
use crate::client::{Cluster, Input, Output, PATIENCE};
use crate::error::Error;
use crate::metrics::{Meter, Role};
use crate::names::{Names, Topic};
use crate::options::Options;
use crate::stage::{self, Batch, Runner, Stage, Totals};
use crate::worker::{self, Worker};

/// Writes a subscriber's rows to a topic as JSON objects, exactly once, until `shutdown` resolves.
///
/// That topic holds plaintext, so it belongs on brokers that the subscriber trusts.
pub async fn consume_to_topic(
    topic: &str,
    token: impl Into<TokenSource>,
    options: impl Into<Options>,
    shutdown: impl Future,
) -> Result<Totals, Error> {
    let (target, source, options) = (Topic::from(topic), token.into(), options.into());
    let worker = Worker::spawn(move |stop| {
        let (names, subscriber) =
            (Names(source.token.stream().name().clone()), source.token.subscriber());
        let topic = names.to(subscriber);
        if [names.sealed(), names.dead(), names.keys(), names.subscriptions()].contains(&target)
            || target.starts_with(&names.with("to."))
        {
            return Err(Error::Refused(
                target.to_string(),
                "the stream's own topics take no plaintext".into(),
            ));
        }
        let group = options.group_or(names.with(&format!("consume.{subscriber}.{target}")));
        let meter = Meter::new(options.metrics.as_ref(), &names.0, Role::Consumer);
        let cluster = Cluster::connect(&options.kafka, &topic, &stop)?;
        worker::persist(PATIENCE, &stop, || cluster.partitions(&target))?;
        let bridge = Bridge { opening: Opening::new(source, &options, &meter)?, target };
        Runner::run(bridge, cluster, (topic, group), &options, meter, stop)
    })?;
    stage::unless_stopped(worker.join(shutdown).await)
}

struct Bridge {
    opening: Opening,
    target: Topic,
}

impl Stage for Bridge {
    fn refresh(&mut self, _: &Cluster) -> Result<(), Error> {
        self.opening.reload()
    }

    fn work(&mut self, pending: &[Input]) -> Result<Batch, Error> {
        let rows = self.opening.open(pending)?;
        let mut batch = Batch { taken: rows.len(), ..Batch::default() };
        for (input, row) in pending.iter().zip(rows).filter_map(|(input, row)| Some((input, row?)))
        {
            let json = to_json(&row).into_bytes();
            batch.push(
                Output::new(self.target.clone(), Some(json.into())).in_lane_of(&input.position),
            );
        }
        Ok(batch)
    }

    fn committed(&mut self) -> Totals {
        self.opening.count()
    }
}
