//! The selector stage.

mod delivered;
mod matcher;
mod quarantine;
mod replay;
mod withholding;

use std::collections::BTreeMap;

use blindsieve::{KeyId, Match, PublicKey, RecordError, StreamId, SubscriberName};
use matcher::{Matcher, Verdict};
use quarantine::Quarantine;
pub use replay::{find_withheld, replay};
pub use withholding::Withheld;

use crate::client::RETRY_TIMEOUT;
use crate::client::cluster::Cluster;
use crate::client::record::{Input, Output};
use crate::error::Error;
use crate::metrics::{Meter, Role};
use crate::names::{self, Names, Topic};
use crate::options::Options;
use crate::source::SourceSpec;
use crate::stage::batch_sizer::BatchSizer;
use crate::stage::dead_letter::Reason;
use crate::stage::failure::Refusal;
use crate::stage::{Batch, Runner, Stage, Totals};
use crate::worker::{self, Stop, ThrottledWarning, Worker};

/// Forwards each record of the stream to the subscribers that it matches, exactly once, until
/// `shutdown` resolves. It then finishes its batch, and returns within ten seconds.
///
/// Any generation's key will do: it only pins the owner. For more throughput run more selectors,
/// each with its own [`instance`](Options::instance).
///
/// # Errors
/// Those of [connecting and of a group](crate#errors), and [`Error::NotPublished`].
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
    let reasons = Reason::ALL.iter().filter(|(reason, _)| *reason != Reason::Unfit);
    reasons.for_each(|(_, label)| meter.dead_letters(label, 0));
    let cluster = Cluster::of_stream(options, &names.sealed(), &stop)?;
    let mut stage = Selecting {
        matcher: Matcher::new(&cluster, (stream, &names), None, options, &meter)?,
        dead: names.dead(),
        quarantine: Quarantine::default(),
        is_retrying: false,
        subscribers: Vec::new(),
        tally: Tally::default(),
        meter: meter.clone(),
        warning: ThrottledWarning::default(),
    };
    worker::retry_for(RETRY_TIMEOUT, &stop, || {
        cluster.describe(&names.sealed())?;
        cluster.describe(&names.dead())?;
        stage.follow()
    })?;
    let spec = SourceSpec {
        is_plaintext: false,
        origin: cluster,
        topic: names.sealed(),
        group: names.selector_group(),
        anchor: None,
    };
    Runner::run(stage, spec, options, meter)
}

struct Selecting {
    matcher: Matcher,
    dead: Topic,
    quarantine: Quarantine,
    is_retrying: bool,
    /// One for each of the matcher's tokens.
    subscribers: Vec<SubscriberName>,
    tally: Tally,
    meter: Meter,
    warning: ThrottledWarning,
}

/// The latest batch, to be counted if it is committed.
#[derive(Default)]
struct Tally {
    by_token: BTreeMap<usize, Matches>,
    dead_letters: BTreeMap<Reason, u64>,
    by_generation: BTreeMap<u32, u64>,
}

#[derive(Default)]
struct Matches {
    forwarded: u64,
    undelivered: u64,
}

impl Selecting {
    fn follow(&mut self) -> Result<(), Error> {
        if self.matcher.refresh()? {
            self.quarantine.keep_only(&self.matcher.topics);
            self.subscribers.iter().for_each(|name| self.meter.topic_up(name, None));
            let (tokens, state) = (self.matcher.tokens(), &self.matcher.control.state);
            self.subscribers = tokens.iter().map(|token| token.subscriber().clone()).collect();
            for (name, topic) in self.subscribers.iter().zip(&self.matcher.topics) {
                self.meter.matches(name, 0, 0);
                self.meter.topic_up(name, Some(!self.quarantine.holds(topic)));
            }
            state.keys.iter().for_each(|key| self.meter.rows_of_generation(key.generation(), 0));
            let (count, generation) = (tokens.len(), state.generation());
            tracing::info!("subscribers: {count}; latest generation: {generation}");
        }
        Ok(())
    }

    /// Adds what becomes of one input to the batch.
    fn route(&mut self, input: &Input, Verdict { key, matches }: Verdict, batch: &mut Batch) {
        let state = &self.matcher.control.state;
        // Only generations that exist are counted, so that no producer can make up series.
        if let Some(key) = key.filter(|key| state.keys.contains(key) || state.is_retired(*key)) {
            *self.tally.by_generation.entry(key.generation()).or_default() += 1;
        }
        let (reason, detail) = match matches {
            Ok(matches) => {
                return matches.into_iter().for_each(|to| batch.push(self.deliver(input, key, to)));
            }
            Err(RecordError::UnknownKey(key)) if state.is_retired(key) => {
                let number = key.generation();
                let detail = format!("the record is of generation {number}, which is retired");
                (Reason::RetiredGeneration, detail)
            }
            Err(error) => (Reason::from(&error), error.to_string()),
        };
        self.warning.warn(format_args!("{}: {detail}; see {}", input.position, self.dead));
        batch.push(self.dead_letter(input, reason, &detail));
    }

    /// The record for a subscriber, or a dead letter if its topic is quarantined.
    fn deliver(&mut self, input: &Input, key: Option<KeyId>, to: Match) -> Output {
        let output = self.matcher.forward(input, key, to);
        let matches = self.tally.by_token.entry(to.token).or_default();
        let Some(why) = self.quarantine.blocks(&output.topic, output.size()).map(str::to_owned)
        else {
            matches.forwarded += 1;
            return output;
        };
        matches.undelivered += 1;
        let letter = self.dead_letter(input, Reason::Undeliverable, &why);
        letter.header(names::SUBSCRIBER, &self.subscribers[to.token])
    }

    fn dead_letter(&mut self, input: &Input, reason: Reason, detail: &str) -> Output {
        *self.tally.dead_letters.entry(reason).or_default() += 1;
        let fits = self.quarantine.blocks(&self.dead, input.as_ref().len()).is_none();
        let payload = input.payload().filter(|_| fits && reason.may_copy_payload()).cloned();
        Output { payload, ..reason.letter(&self.dead, &input.position, detail) }
    }
}

impl Stage for Selecting {
    fn refresh(&mut self) -> Result<(), Error> {
        self.follow().map_err(|error| match error {
            // The owner can fix this, and a restart cannot.
            Error::NotPublished(_) | Error::MissingTopic(_) => {
                Error::Unavailable(error.to_string())
            }
            other => other,
        })
    }

    fn pairs_per_row(&self) -> usize {
        self.matcher.pairs_per_row()
    }

    fn work(&mut self, pending: &[Input], sizer: &mut BatchSizer) -> Result<Batch, Error> {
        if !std::mem::replace(&mut self.is_retrying, true) {
            self.quarantine.review();
        }
        self.tally = Tally::default();
        let mut batch = Batch::default();
        while let Some(inputs) = sizer.next(pending, batch.taken, batch.bytes) {
            for (input, verdict) in inputs.iter().zip(self.matcher.verdicts(inputs)) {
                self.route(input, verdict, &mut batch);
                batch.taken += 1;
                if !sizer.has_room(batch.bytes) {
                    break;
                }
            }
        }
        Ok(batch)
    }

    fn committed(&mut self) -> Totals {
        self.is_retrying = false;
        let mut totals = Totals::default();
        for (&token, &Matches { forwarded, undelivered }) in &self.tally.by_token {
            let (name, topic) = (&self.subscribers[token], &self.matcher.topics[token]);
            self.meter.matches(name, forwarded, undelivered);
            totals.written += forwarded;
            if forwarded > 0 && self.quarantine.mark_healthy(topic) {
                tracing::info!("{topic} works again; `blindsieve replay {name}` fills its gap");
                self.meter.topic_up(name, Some(true));
            }
        }
        for (&generation, &rows) in &self.tally.by_generation {
            self.meter.rows_of_generation(generation, rows);
        }
        for (reason, &count) in &self.tally.dead_letters {
            self.meter.dead_letters(reason.label(), count);
            totals.rejected += count;
        }
        totals
    }

    fn subscriber_topics(&self) -> &[Topic] {
        &self.matcher.topics
    }

    fn refused(&mut self, Refusal { topic, size, error }: Refusal) -> Result<(), Error> {
        match self.matcher.topics.iter().position(|known| *known == topic) {
            Some(token) => {
                tracing::warn!("{error}; until that is fixed, its rows are noted in {}", self.dead);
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
