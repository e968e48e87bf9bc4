//! Writing a batch and its offsets in one transaction, and finding out who is to blame if not.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rdkafka::consumer::ConsumerGroupMetadata;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::producer::{Producer, ThreadedProducer};
use rdkafka::{ClientConfig, TopicPartitionList};

use crate::client::{self, Events, Fate, Output, TIMEOUT, Writer};
use crate::error::Error;
use crate::names::Topic;
use crate::worker::{self, Stop};

/// Suspects are split into this many waves, so few retries single one out.
const WAVES: usize = 16;
/// How long a topic that refused a batch for its size gets records one by one.
const SINGLY_FOR: Duration = Duration::from_secs(60);
/// Past this a delivery is taken as failed. By then the transaction has timed out anyway.
const DELIVERY_DEADLINE: Duration = Duration::from_secs(60);

pub(crate) type Consumed = Arc<(TopicPartitionList, ConsumerGroupMetadata)>;
type Client = ThreadedProducer<Events>;

/// A topic takes no record of this size or more.
pub(crate) struct Refusal {
    pub(crate) topic: Topic,
    pub(crate) size: usize,
    pub(crate) error: Error,
}

/// Why a transaction may not have been committed.
pub(crate) enum Failure {
    Refused(Vec<Refusal>),
    /// Something was learnt that lets the next try get further.
    Narrowed(Error),
    Other(Error),
}

impl Failure {
    fn refused(topic: &Topic, size: usize, error: Error) -> Self {
        Self::Refused(vec![Refusal { topic: topic.clone(), size, error }])
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Refused(mut refusals) => refusals.pop().map_or(Self::Stopped, |it| it.error),
            Failure::Narrowed(error) | Failure::Other(error) => error,
        }
    }
}

pub(crate) struct Transactor {
    config: ClientConfig,
    subject: String,
    /// Dropped on any failure. Starting another settles the old transaction one way or the other,
    /// where an abort can hang or turn fatal.
    writer: Option<Writer>,
    /// Kafka does not say which topic of a transaction was denied. It is one of these.
    suspects: BTreeSet<Topic>,
    /// A size limit applies to a batch, so only a record sent alone is known to be too large.
    singly: BTreeMap<Topic, Instant>,
    stop: Stop,
}

impl Transactor {
    pub(crate) fn new(config: &client::Config, id: &str, record_bytes: usize, stop: &Stop) -> Self {
        Self {
            config: config.producer(record_bytes, Some(id)),
            subject: format!("transactional id {id}"),
            writer: None,
            suspects: BTreeSet::new(),
            singly: BTreeMap::new(),
            stop: stop.clone(),
        }
    }

    pub(crate) fn is_started(&self) -> bool {
        self.writer.is_some()
    }

    /// Fences every earlier holder of the id, and ends its open transaction.
    pub(crate) fn start(&mut self) -> Result<(), Error> {
        self.writer = None;
        let writer = Writer::new(&self.config)?;
        self.call(&writer, 3, |producer| producer.init_transactions(TIMEOUT))?;
        self.writer = Some(writer);
        Ok(())
    }

    /// The most inputs to put in a batch, which must be few while records go one by one.
    pub(crate) fn batch_limit(&self) -> usize {
        if self.singly.is_empty() { usize::MAX } else { 64 }
    }

    /// Lets topics whose size limit may have been raised by now get batches again.
    pub(crate) fn forget_old_limits(&mut self) {
        self.singly.retain(|_, since| since.elapsed() < SINGLY_FOR);
    }

    /// Finds the topics that are missing, without harm to the next transaction.
    fn check_topics(&mut self, outputs: &[Output]) -> Result<(), Failure> {
        let writer = self.writer.as_mut().ok_or(Error::Stopped)?;
        let topics: BTreeSet<_> = outputs.iter().map(|output| &output.topic).collect();
        let mut refusals = || {
            let refusal = |topic: &&Topic| match writer.learn(topic) {
                Err(error @ (Error::MissingTopic(_) | Error::Denied(_))) => {
                    Some(Ok(Refusal { topic: Topic::clone(topic), size: 0, error }))
                }
                other => other.err().map(Err),
            };
            topics.iter().filter_map(refusal).collect::<Result<Vec<_>, Error>>()
        };
        if refusals()?.is_empty() {
            return Ok(());
        }
        // A new topic takes a moment to reach every broker.
        self.stop.sleep(500)?;
        Some(refusals()?).filter(|it| !it.is_empty()).map_or(Ok(()), |it| Err(Failure::Refused(it)))
    }

    /// After a failure it may be stopped, and the outcome is known only once it is started again.
    pub(crate) fn commit(
        &mut self,
        outputs: &[Output],
        consumed: Option<Consumed>,
    ) -> Result<(), Failure> {
        self.check_topics(outputs)?;
        let writer = self.writer.take().ok_or(Error::Stopped)?;
        let send_offsets = move |producer: &Client| match consumed.as_deref() {
            Some((offsets, member)) => {
                producer.send_offsets_to_transaction(offsets, member, TIMEOUT)
            }
            None => Ok(()),
        };
        self.call(&writer, 1, |producer| producer.begin_transaction())?;
        for wave in self.waves(outputs) {
            self.deliver(&writer, &wave, || watched(&writer, send_offsets.clone()))?;
        }
        self.call(&writer, 1, send_offsets)?;
        // rdkafka sleeps 100 ms in a commit that finds a delivery report not yet let go of.
        let start = Instant::now();
        while writer.producer.in_flight_count() > 0 && start.elapsed() < Duration::from_millis(20) {
            std::thread::sleep(Duration::from_micros(50));
        }
        self.call(&writer, 3, |producer| producer.commit_transaction(TIMEOUT))?;
        self.suspects.clear();
        self.writer = Some(writer);
        Ok(())
    }

    /// Each wave is delivered before the next is sent. Usually there is one.
    fn waves<'a>(&mut self, outputs: &'a [Output]) -> Vec<Vec<&'a Output>> {
        let wave_of: BTreeMap<_, _> = self.suspects.iter().zip((1..=WAVES).cycle()).collect();
        let mut waves = vec![Vec::new(); 1 + WAVES];
        for output in outputs {
            match self.singly.contains_key(&output.topic) {
                true => waves.push(vec![output]),
                false => waves[wave_of.get(&output.topic).copied().unwrap_or(0)].push(output),
            }
        }
        waves.retain(|wave| !wave.is_empty());
        waves
    }

    fn deliver(
        &mut self,
        writer: &Writer,
        wave: &[&Output],
        transaction_state: impl Fn() -> KafkaResult<()>,
    ) -> Result<(), Failure> {
        let (start, mut found) = (Instant::now(), None);
        let fates = writer.deliver(wave, |fates| {
            found = missing_topic(writer, wave, fates);
            let has_failed = fates.iter().flatten().any(Result::is_err);
            has_failed || found.is_some() || start.elapsed() > DELIVERY_DEADLINE
        });
        if fates.iter().all(|fate| *fate == Some(Ok(()))) {
            return Ok(());
        }
        let failed = wave.iter().zip(&fates).filter_map(|(it, fate)| Some((it, (*fate)?.err()?)));
        let mut first = None;
        for (output, code) in failed {
            first.get_or_insert(code);
            let refused = || Error::Refused(output.topic.to_string(), code.to_string());
            match code {
                Code::MessageSizeTooLarge | Code::MessageBatchTooLarge if wave.len() > 1 => {
                    self.singly.insert(output.topic.clone(), Instant::now());
                    return Err(Failure::Narrowed(Error::Unavailable(refused().to_string())));
                }
                Code::MessageSizeTooLarge | Code::MessageBatchTooLarge => {
                    return Err(Failure::refused(&output.topic, output.size(), refused()));
                }
                Code::InvalidRecord
                | Code::InvalidMessage
                | Code::InvalidTimestamp
                | Code::PolicyViolation => {
                    return Err(Failure::refused(&output.topic, 0, refused()));
                }
                _ => {}
            }
        }
        let is_denial = |code| code == Code::TopicAuthorizationFailed;
        let is_denied = fates.iter().flatten().any(|fate| fate.is_err_and(is_denial))
            || found.is_none()
                && matches!(transaction_state(), Err(KafkaError::Transaction(it)) if is_denial(it.code()));
        if is_denied {
            self.suspects = wave.iter().map(|output| output.topic.clone()).collect();
            if self.suspects.len() == 1 {
                let topic = &wave[0].topic;
                return Err(Failure::refused(topic, 0, Error::Denied(format!("topic {topic}"))));
            }
        }
        // A topic that has gone missing is blamed when the next writer looks it up.
        let why =
            found.map_or(first.unwrap_or(Code::MessageTimedOut).to_string(), |it| it.to_string());
        Err(Error::Unavailable(format!("a record was not delivered: {why}")).into())
    }

    /// Tries a call again if Kafka allows that.
    fn call(
        &self,
        writer: &Writer,
        tries: usize,
        call: impl Fn(&Client) -> KafkaResult<()> + Clone + Send + 'static,
    ) -> Result<(), Error> {
        let mut result = watched(writer, call.clone());
        for _ in 1..tries {
            if matches!(&result, Err(KafkaError::Transaction(error)) if error.is_retriable()) {
                self.stop.check()?;
                result = watched(writer, call.clone());
            }
        }
        result.map_err(|error| match Error::kafka(&error, &self.subject) {
            // A denied topic is found by its records, and may not be the caller's undoing.
            Error::Denied(why)
                if error.rdkafka_error_code() == Some(Code::TopicAuthorizationFailed) =>
            {
                Error::Unavailable(why)
            }
            other => other,
        })
    }
}

/// After a broker's crash, librdkafka can block in a transactional call for ever, whatever its
/// timeout. Such a call is left behind on its thread, and the next writer fences it.
fn watched(
    writer: &Writer,
    call: impl FnOnce(&Client) -> KafkaResult<()> + Send + 'static,
) -> KafkaResult<()> {
    let producer = writer.producer.shared();
    let answer = worker::within(TIMEOUT + Duration::from_secs(1), move || call(&producer));
    answer.unwrap_or(Err(KafkaError::Global(Code::OperationTimedOut)))
}

/// Records for a deleted topic would be retried until they time out, and hold up everyone.
fn missing_topic(writer: &Writer, wave: &[&Output], fates: &[Fate]) -> Option<Error> {
    let waiting = wave.iter().zip(fates).filter(|(_, fate)| fate.is_none());
    let topics: BTreeSet<_> = waiting.map(|(output, _)| &output.topic).collect();
    topics.into_iter().find_map(|topic| client::partitions(writer.producer.client(), topic).err())
}
