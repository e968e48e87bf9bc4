//! The selector stage.

mod delivered;
mod judge;
mod quarantine;
mod replay;

use std::collections::BTreeMap;

use blindsieve::{FormatError, PublicKey, Record, RecordError, StreamId, SubscriberName};
use judge::Judge;
use quarantine::Quarantine;
pub use replay::replay;

use crate::client::PATIENCE;
use crate::client::cluster::Cluster;
use crate::client::record::{Input, Output};
use crate::client::source::Route;
use crate::error::Error;
use crate::metrics::{Meter, Role};
use crate::names::{self, Names, Topic};
use crate::options::Options;
use crate::stage::failure::Refusal;
use crate::stage::pace::Pace;
use crate::stage::{Batch, Runner, Stage, Totals};
use crate::worker::{self, Nag, Stop, Worker};

const UNDELIVERABLE: &str = "undeliverable";
const RETIRED: &str = "retired_generation";
const REASONS: [&str; 11] = [
    "not_sealed",
    "unknown_version",
    "damaged",
    "too_large",
    "other_stream",
    "unknown_generation",
    RETIRED,
    "unsigned",
    "forged",
    "removed_producer",
    UNDELIVERABLE,
];

/// Forwards each record of the stream to the subscribers that it matches, exactly once, until
/// `shutdown` resolves. It then finishes its batch, and returns within ten seconds.
///
/// Any generation's key will do: it only pins the owner. For more throughput run more selectors,
/// each with its own [`instance`](Options::instance).
pub async fn run_selector(
    key: &PublicKey,
    options: impl Into<Options>,
    shutdown: impl Future,
) -> Result<Totals, Error> {
    let (stream, options) = (key.stream().clone(), options.into());
    let result = Worker::spawn(move |stop| run(&stream, &options, stop))?.join(shutdown).await;
    crate::stage::unless_stopped(result)
}

fn run(stream: &StreamId, options: &Options, stop: Stop) -> Result<Totals, Error> {
    let names = Names::new(stream.name(), &options.topic_prefix)?;
    let meter = Meter::new(options.metrics.as_ref(), stream.name(), Role::Selector);
    REASONS.iter().for_each(|reason| meter.dead_letters(reason, 0));
    let cluster = Cluster::of_stream(options, &names.sealed(), &stop)?;
    let mut stage = Selecting {
        judge: Judge::new(&cluster, (stream, &names), None, options, &meter)?,
        dead: names.dead(),
        quarantine: Quarantine::default(),
        is_retrying: false,
        subscribers: Vec::new(),
        tally: Tally::default(),
        meter: meter.clone(),
        nag: Nag::default(),
    };
    worker::persist(PATIENCE, &stop, || {
        cluster.describe(&names.sealed())?;
        cluster.describe(&names.dead())?;
        stage.follow()
    })?;
    let route = Route {
        is_plaintext: false,
        origin: cluster,
        topic: names.sealed(),
        group: names.selector_group(),
        anchor: None,
    };
    Runner::run(stage, route, options, meter)
}

struct Selecting {
    judge: Judge,
    dead: Topic,
    quarantine: Quarantine,
    is_retrying: bool,
    /// One for each of the judge's tokens.
    subscribers: Vec<SubscriberName>,
    tally: Tally,
    meter: Meter,
    nag: Nag,
}

/// The latest batch, to be counted if it is committed.
#[derive(Default)]
struct Tally {
    /// By token: records forwarded, and records that its topic did not take.
    matches: BTreeMap<usize, [u64; 2]>,
    dead_letters: BTreeMap<&'static str, u64>,
    by_generation: BTreeMap<u32, u64>,
}

impl Selecting {
    fn follow(&mut self) -> Result<(), Error> {
        if self.judge.refresh()? {
            self.quarantine.keep_only(&self.judge.topics);
            self.subscribers.iter().for_each(|name| self.meter.topic_up(name, None));
            self.subscribers =
                self.judge.tokens().iter().map(|it| it.subscriber().clone()).collect();
            for (name, topic) in self.subscribers.iter().zip(&self.judge.topics) {
                self.meter.matches(name, 0, 0);
                self.meter.topic_up(name, Some(!self.quarantine.holds(topic)));
            }
            self.judge
                .control
                .state
                .keys
                .iter()
                .for_each(|key| self.meter.rows_of_generation(key.generation(), 0));
            let (count, generation) =
                (self.subscribers.len(), self.judge.control.state.generation());
            tracing::info!("subscribers: {count}; latest generation: {generation}");
        }
        Ok(())
    }

    /// Only of generations that exist, so that no producer can make up series.
    fn count_generation(&mut self, input: &Input, error: Option<&RecordError>) {
        let Ok(record) = Record::parse(input.as_ref()) else { return };
        let (key, state) = (record.key(), &self.judge.control.state);
        if state.keys.contains(&key)
            || state.is_retired(key) && error != Some(&RecordError::OtherStream)
        {
            *self.tally.by_generation.entry(key.generation()).or_default() += 1;
        }
    }

    fn dead_letter(
        &mut self,
        input: &Input,
        reason: &'static str,
        detail: impl ToString,
    ) -> Output {
        *self.tally.dead_letters.entry(reason).or_default() += 1;
        let mut letter = Output::dead_letter(self.dead.clone(), &input.position, reason, detail);
        // Anything but a well-formed sealed record may be plaintext.
        let may_copy = |payload: &[u8]| {
            ["other_stream", "unknown_generation", RETIRED, UNDELIVERABLE].contains(&reason)
                && Record::parse(payload).is_ok()
                && self.quarantine.bars(&self.dead, payload.len()).is_none()
        };
        letter.payload = input.payload().filter(|payload| may_copy(payload)).cloned();
        letter
    }
}

fn reason_for(error: &RecordError) -> &'static str {
    match error {
        RecordError::Format(FormatError::Foreign | FormatError::WrongKind { .. }) => "not_sealed",
        RecordError::Format(FormatError::UnknownVersion { .. }) => "unknown_version",
        RecordError::TooLarge(..) => "too_large",
        RecordError::OtherStream => "other_stream",
        RecordError::UnknownKey(_) => "unknown_generation",
        RecordError::Unsigned => "unsigned",
        RecordError::Forged => "forged",
        RecordError::RemovedProducer => "removed_producer",
        _ => "damaged",
    }
}

impl Stage for Selecting {
    fn refresh(&mut self) -> Result<(), Error> {
        self.follow().map_err(|error| match error {
            // The owner can mend this, and a restart cannot.
            Error::NotPublished(_) | Error::MissingTopic(_) => {
                Error::Unavailable(error.to_string())
            }
            other => other,
        })
    }

    fn pairs_per_row(&self) -> usize {
        self.judge.pairs_per_row()
    }

    fn work(&mut self, pending: &[Input], pace: &mut Pace) -> Result<Batch, Error> {
        if !std::mem::replace(&mut self.is_retrying, true) {
            self.quarantine.review();
        }
        self.tally = Tally::default();
        let mut batch = Batch::default();
        while let Some(inputs) = pace.next(pending, batch.taken, batch.bytes) {
            for (input, verdict) in inputs.iter().zip(self.judge.verdicts(inputs)) {
                self.count_generation(input, verdict.as_ref().err());
                if let Err(error) = &verdict {
                    let (reason, detail) = match error {
                        RecordError::UnknownKey(key)
                            if self.judge.control.state.is_retired(*key) =>
                        {
                            (
                                RETIRED,
                                format!(
                                    "the record is of generation {}, which is retired",
                                    key.generation()
                                ),
                            )
                        }
                        _ => (reason_for(error), error.to_string()),
                    };
                    self.nag.warn(format_args!("{}: {detail}; see {}", input.position, self.dead));
                    batch.push(self.dead_letter(input, reason, detail));
                }
                for to in verdict.unwrap_or_default() {
                    let output = self.judge.forward(input, to);
                    let barred =
                        self.quarantine.bars(&output.topic, output.size()).map(str::to_owned);
                    self.tally.matches.entry(to.token).or_default()
                        [usize::from(barred.is_some())] += 1;
                    batch.push(match barred {
                        Some(why) => (self.dead_letter(input, UNDELIVERABLE, why))
                            .header(names::SUBSCRIBER, &self.subscribers[to.token]),
                        None => output,
                    });
                }
                batch.taken += 1;
                if !pace.has_room(batch.bytes) {
                    break;
                }
            }
        }
        Ok(batch)
    }

    fn committed(&mut self) -> Totals {
        self.is_retrying = false;
        let mut totals = Totals::default();
        for (&token, &[forwarded, undelivered]) in &self.tally.matches {
            let (name, topic) = (&self.subscribers[token], &self.judge.topics[token]);
            self.meter.matches(name, forwarded, undelivered);
            totals.written += forwarded;
            if forwarded > 0 && self.quarantine.acquit(topic) {
                tracing::info!("{topic} works again; `blindsieve replay {name}` fills its gap");
                self.meter.topic_up(name, Some(true));
            }
        }
        self.tally
            .by_generation
            .iter()
            .for_each(|(&it, &rows)| self.meter.rows_of_generation(it, rows));
        for (reason, &count) in &self.tally.dead_letters {
            self.meter.dead_letters(reason, count);
            totals.rejected += count;
        }
        totals
    }

    fn refused(&mut self, Refusal { topic, size, error }: Refusal) -> Result<(), Error> {
        match self.judge.topics.iter().position(|known| *known == topic) {
            Some(token) => {
                tracing::warn!(
                    "{error}; until that is mended, its rows are noted in {}",
                    self.dead
                );
                self.meter.topic_up(&self.subscribers[token], Some(false));
            }
            // With nowhere to note a row, going on would lose it.
            None if size == 0 => return Err(error),
            None => {}
        }
        self.quarantine.add(&topic, size, &error);
        Ok(())
    }
}
