//! Writing a batch and its offsets in one transaction, and finding out who is to blame if not.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rdkafka::TopicPartitionList;
use rdkafka::consumer::ConsumerGroupMetadata;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::producer::{Producer, ThreadedProducer};

use super::allowance::Allowance;
use super::failure::Failure;
use super::patience::{Patience, Records};
use crate::client::cluster::Cluster;
use crate::client::config::Config;
use crate::client::events::Events;
use crate::client::record::Output;
use crate::client::writer::Writer;
use crate::client::{TIMEOUT, lookup};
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

pub(crate) struct Transactor {
    config: Config,
    id: String,
    /// How many times it has moved on to a spare id.
    spares: u32,
    /// Since when it has been without a writer, and whether starting one has failed.
    stuck: Option<(Instant, bool)>,
    patience: Option<Patience>,
    allowance: Allowance,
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
    pub(crate) fn new(cluster: &Cluster, id: String, record_bytes: usize) -> Self {
        let config = cluster.config.producer(record_bytes, Some(&id));
        Self {
            allowance: Allowance::new(config.delivery_limit()),
            config,
            id,
            spares: 0,
            stuck: None,
            patience: None,
            writer: None,
            suspects: BTreeSet::new(),
            singly: BTreeMap::new(),
            stop: cluster.stop.clone(),
        }
    }

    /// Makes a subscriber's topic that is unavailable for this long count as refusing.
    pub(crate) fn giving_up_after(self, limit: Option<Duration>) -> Self {
        Self { patience: limit.map(Patience::new), ..self }
    }

    pub(crate) fn is_started(&self) -> bool {
        self.writer.is_some()
    }

    /// Fences every earlier holder of the id, and ends its open transaction.
    pub(crate) fn start(&mut self) -> Result<(), Error> {
        self.writer = None;
        self.leave_stuck_id();
        self.stuck.get_or_insert((Instant::now(), true)).1 = true;
        let writer = Writer::new(&self.config)?;
        let tries = if self.patience.is_some() { 1 } else { 3 };
        self.call(&writer, tries, |producer| producer.init_transactions(TIMEOUT))?;
        (self.writer, self.stuck) = (Some(writer), None);
        Ok(())
    }

    /// An id is of no use until its last transaction is marked as ended in each of its partitions,
    /// unavailable ones too. Going on under another is safe: the group's offsets cannot be read
    /// while that transaction may still change them.
    fn leave_stuck_id(&mut self) {
        let (Some(patience), Some((since, true))) = (&self.patience, self.stuck) else { return };
        if since.elapsed() >= patience.limit {
            (self.spares, self.stuck) = (self.spares + 1, None);
            let spare = format!("{}.spare-{}", self.id, self.spares);
            tracing::warn!("the last transaction cannot be ended yet; going on as {spare}");
            self.config = self.config.clone().with("transactional.id", &spare);
        }
    }

    /// The most bytes to put in a batch.
    pub(crate) fn room(&self) -> usize {
        self.allowance.bytes
    }

    /// The most inputs to put in a batch, which must be few while records go one by one.
    pub(crate) fn batch_limit(&self) -> usize {
        if self.singly.is_empty() { usize::MAX } else { 64 }
    }

    /// Lets topics whose size limit may have been raised by now get batches again.
    pub(crate) fn forget_old_limits(&mut self) {
        self.singly.retain(|_, since| since.elapsed() < SINGLY_FOR);
    }

    /// Finds the topics that are missing or unavailable, without harm to the next transaction.
    fn check_topics(&mut self, outputs: &[Output]) -> Result<(), Failure> {
        let writer = self.writer.as_mut().ok_or(Error::Stopped)?;
        let topics: BTreeSet<_> = outputs.iter().map(|output| &output.topic).collect();
        Failure::if_any(writer.learn(topics.iter().copied(), &self.stop)?)?;
        match &mut self.patience {
            Some(patience) => examine(writer, topics, Some(patience), Records::Unsent, &self.stop),
            None => Ok(()),
        }
    }

    /// After a failure it may be stopped, and the outcome is known only once it is started again.
    pub(crate) fn commit(
        &mut self,
        outputs: &[Output],
        consumed: Option<Consumed>,
    ) -> Result<(), Failure> {
        self.check_topics(outputs)?;
        let writer = self.writer.take().ok_or(Error::Stopped)?;
        self.stuck = Some((Instant::now(), false));
        let send_offsets = move |producer: &Client| match consumed.as_deref() {
            Some((offsets, member)) => {
                producer.send_offsets_to_transaction(offsets, member, TIMEOUT)
            }
            None => Ok(()),
        };
        self.call(&writer, 1, |producer| producer.begin_transaction())?;
        let (start, mut written, room) = (Instant::now(), 0, self.room());
        let delivered = self.waves(outputs).iter().try_for_each(|wave| {
            self.deliver(&writer, wave, &mut written, || watched(&writer, send_offsets.clone()))
        });
        let topics = outputs.iter().map(|output| &output.topic).collect::<BTreeSet<_>>().len();
        self.allowance.observe(
            (outputs.iter().map(Output::weight).sum(), topics),
            written,
            start.elapsed(),
        );
        match delivered {
            Err(Failure::Other(error)) if self.room() < room => Err(Failure::Narrowed(error)),
            other => other,
        }?;
        self.call(&writer, 1, send_offsets)?;
        // rdkafka sleeps 100 ms in a commit that finds a delivery report not yet let go of.
        let start = Instant::now();
        while writer.producer.in_flight_count() > 0 && start.elapsed() < Duration::from_millis(20) {
            std::thread::sleep(Duration::from_micros(50));
        }
        self.call(&writer, 3, |producer| producer.commit_transaction(TIMEOUT))?;
        self.suspects.clear();
        (self.writer, self.stuck) = (Some(writer), None);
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
        written: &mut usize,
        transaction_state: impl Fn() -> KafkaResult<()>,
    ) -> Result<(), Failure> {
        let (start, mut found, mut reported) = (Instant::now(), None, 0);
        let fates = writer.deliver(wave, |fates| {
            let waiting = wave.iter().zip(fates).filter(|(_, fate)| fate.is_none());
            let topics = waiting.map(|(output, _)| &output.topic).collect();
            let records =
                if fates.contains(&Some(Ok(()))) { Records::LeftBehind } else { Records::Waiting };
            // While reports keep coming, asking about thousands of topics would only slow them.
            let before = std::mem::replace(&mut reported, fates.iter().flatten().count());
            if reported == before {
                found = examine(writer, topics, self.patience.as_mut(), records, &self.stop).err();
            }
            let has_failed = fates.iter().flatten().any(Result::is_err);
            has_failed || found.is_some() || start.elapsed() > DELIVERY_DEADLINE
        });
        let acknowledged = wave.iter().zip(&fates).filter(|(_, fate)| **fate == Some(Ok(())));
        *written += acknowledged.map(|(output, _)| output.weight()).sum::<usize>();
        if let Some(patience) = &mut self.patience {
            let unacknowledged = wave.iter().zip(&fates).filter(|(_, fate)| **fate != Some(Ok(())));
            let behind: BTreeSet<_> = unacknowledged.map(|(output, _)| &output.topic).collect();
            let done = wave.iter().filter(|output| !behind.contains(&output.topic));
            done.for_each(|output| patience.acquit(&output.topic));
        }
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
        let why = match found {
            Some(refused @ Failure::Refused(_)) => return Err(refused),
            Some(other) => Error::from(other).to_string(),
            None => first.unwrap_or(Code::MessageTimedOut).to_string(),
        };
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
        let id = self.config.get("transactional.id").unwrap_or_default();
        result.map_err(|error| match Error::kafka(&error, &format!("transactional id {id}")) {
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

/// Looks at topics that records are about to go to, or wait for. Those for a deleted or an
/// unavailable one would be retried until they time out, and hold up everyone.
fn examine(
    writer: &Writer,
    topics: BTreeSet<&Topic>,
    mut patience: Option<&mut Patience>,
    records: Records,
    stop: &Stop,
) -> Result<(), Failure> {
    let topics: Vec<_> = topics.into_iter().collect();
    let found = match lookup::describe(writer.producer.client(), &topics, stop) {
        // A broker that throttles this writer may be slow to answer it, too.
        Err(Error::Unavailable(_)) if records != Records::Unsent => return Ok(()),
        other => other?,
    };
    let (mut refused, mut passing) = (Vec::new(), Ok(()));
    for (topic, found) in topics.into_iter().zip(found) {
        match found
            .and_then(|now| patience.as_mut().map_or(Ok(()), |it| it.judge(topic, &now, records)))
        {
            Ok(()) => {}
            Err(error @ Error::Unavailable(_)) => passing = Err(error),
            Err(error) => refused.push((topic.clone(), error)),
        }
    }
    Failure::if_any(refused)?;
    Ok(passing?)
}
