//! Writing a batch and its offsets in one transaction.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rdkafka::TopicPartitionList;
use rdkafka::consumer::ConsumerGroupMetadata;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::producer::{Producer, ThreadedProducer};

use super::byte_limit::BatchByteLimit;
use super::diagnosis::Diagnosis;
use super::failure::Failure;
use super::topic_check::TopicCheck;
use super::transactional_id::TransactionalIds;
use super::unavailable::{Progress, UnavailableTopics};
use crate::client::TIMEOUT;
use crate::client::cluster::Cluster;
use crate::client::config::Config;
use crate::client::events::Events;
use crate::client::record::Output;
use crate::client::writer::{DeliveryReport, Writer};
use crate::error::Error;
use crate::names::Topic;
use crate::worker::{self, Stop};

/// Past this a delivery is taken as failed. By then the transaction has timed out anyway.
const DELIVERY_DEADLINE: Duration = Duration::from_secs(60);
const ACKNOWLEDGED: DeliveryReport = Some(Ok(()));

pub(crate) type Consumed = Arc<(TopicPartitionList, ConsumerGroupMetadata)>;
type Client = ThreadedProducer<Events>;

pub(crate) struct Transactor {
    config: Config,
    ids: TransactionalIds,
    topics: TopicCheck,
    byte_limit: BatchByteLimit,
    diagnosis: Diagnosis,
    /// Dropped on any failure. Initialising another producer completes or aborts the old
    /// transaction, where `abort_transaction` can hang or turn fatal.
    writer: Option<Writer>,
    stop: Stop,
}

impl Transactor {
    pub(crate) fn new(cluster: &Cluster, id: String, record_bytes: usize) -> Self {
        let config = cluster.config.producer(record_bytes, true);
        Self {
            byte_limit: BatchByteLimit::new(config.delivery_timeout()),
            config,
            ids: TransactionalIds::new(id, None),
            topics: TopicCheck::new(&cluster.config, &cluster.stop),
            diagnosis: Diagnosis::default(),
            writer: None,
            stop: cluster.stop.clone(),
        }
    }

    /// Makes a subscriber's topic that stays unavailable count as refusing its records.
    pub(super) fn giving_up_on(mut self, unavailable: Option<UnavailableTopics>) -> Self {
        let limit = unavailable.as_ref().map(|topics| topics.limit);
        self.topics.unavailable = unavailable;
        Self { ids: TransactionalIds::new(self.ids.name_of(0), limit), ..self }
    }

    pub(super) fn set_subscriber_topics(&mut self, topics: &[Topic]) {
        if self.topics.unavailable.is_some() {
            self.topics.all = topics.to_vec();
        }
    }

    pub(super) fn is_started(&self) -> bool {
        self.writer.as_ref().is_some_and(|writer| !writer.needs_new_credentials())
    }

    /// Fences every earlier holder of the id, and ends its open transaction.
    pub(crate) fn start(&mut self) -> Result<(), Error> {
        self.writer = None;
        let candidates = self.ids.candidates(Instant::now());
        let tried = candidates.len();
        let results: Vec<_> = std::thread::scope(|scope| {
            let spawn = |index| {
                scope.spawn({
                    let transactor = &*self;
                    move || Ok((index, transactor.init(index)?))
                })
            };
            let threads: Vec<_> = candidates.map(spawn).collect();
            threads
                .into_iter()
                .map(|thread| thread.join().unwrap_or(Err(Error::Panicked)))
                .collect()
        });
        let first_error = results.iter().find_map(|result| result.as_ref().err().cloned());
        let mut usable = results.into_iter().flatten();
        let (index, writer) = usable.next().ok_or_else(|| first_error.unwrap_or(Error::Stopped))?;
        if index != self.ids.current() && index > 0 {
            let spare = self.ids.name_of(index);
            tracing::warn!("the last transaction cannot be ended yet; going on as {spare}");
        }
        let unused: Vec<_> = usable.collect();
        self.ids.initialised(index, 1 + unused.len(), tried);
        // Closing each takes a moment.
        unused.into_iter().try_for_each(|writer| worker::spawn(move || drop(writer)))?;
        self.topics
            .unavailable
            .iter_mut()
            .for_each(|topics| topics.may_retry = self.ids.has_many_left());
        self.writer = Some(writer);
        Ok(())
    }

    fn init(&self, index: usize) -> Result<Writer, Error> {
        let id = self.ids.name_of(index);
        let writer = Writer::new(&self.config.clone().with("transactional.id", &id))?;
        let tries = if self.topics.unavailable.is_some() { 5 } else { 15 };
        // Each call resumes the last, and short ones let it notice that it is told to stop.
        self.call_as(&id, &writer, tries, |producer| producer.init_transactions(TIMEOUT / 5))?;
        Ok(writer)
    }

    /// The most bytes to put in a batch.
    pub(crate) fn max_bytes(&self) -> usize {
        self.byte_limit.bytes
    }

    /// The most inputs to put in a batch.
    pub(crate) fn max_inputs(&self) -> usize {
        self.diagnosis.max_inputs()
    }

    pub(super) fn expire_size_limits(&mut self) {
        self.diagnosis.expire_size_limits(Instant::now());
    }

    /// After a failure it may be stopped, and the outcome is known only once it is started again.
    pub(crate) fn commit(
        &mut self,
        outputs: &[Output],
        consumed: Option<Consumed>,
    ) -> Result<(), Failure> {
        // Missing and unavailable topics are found first, which costs no transaction.
        let topics: BTreeSet<_> = outputs.iter().map(|output| &output.topic).collect();
        let writer = self.writer.as_mut().ok_or(Error::Stopped)?;
        Failure::if_any(writer.load_metadata(topics.iter().copied(), &self.stop)?)?;
        if self.topics.unavailable.is_some() {
            self.topics.check(writer.producer.client(), &topics, Progress::Unsent)?;
        }

        let writer = self.writer.take().ok_or(Error::Stopped)?;
        self.ids.transaction_began(Instant::now());
        let send_offsets = move |producer: &Client| match consumed.as_deref() {
            Some((offsets, group)) => producer.send_offsets_to_transaction(offsets, group, TIMEOUT),
            None => Ok(()),
        };
        // Any transactional call reports the error that has failed the transaction.
        let is_denied = || {
            matches!(with_deadline(&writer, send_offsets.clone()), Err(KafkaError::Transaction(error))
                if error.code() == Code::TopicAuthorizationFailed)
        };
        self.call(&writer, 1, |producer| producer.begin_transaction())?;
        let (start, mut written, limit_before) = (Instant::now(), 0, self.max_bytes());
        let mut waves = self.diagnosis.waves(outputs).into_iter();
        let delivered =
            waves.try_for_each(|wave| self.send(&writer, &wave, &mut written, is_denied));
        let sent = outputs.iter().map(Output::weight).sum();
        self.byte_limit.observe(sent, topics.len(), written, start.elapsed());
        delivered.map_err(|failure| match failure {
            Failure::Other(error) if self.max_bytes() < limit_before => Failure::Retriable(error),
            other => other,
        })?;
        self.call(&writer, 1, send_offsets)?;
        // rdkafka sleeps 100 ms in a commit that finds a delivery report not yet let go of.
        let start = Instant::now();
        while writer.producer.in_flight_count() > 0 && start.elapsed() < Duration::from_millis(20) {
            std::thread::sleep(Duration::from_micros(50));
        }
        self.call(&writer, 3, |producer| producer.commit_transaction(TIMEOUT))?;
        self.diagnosis.committed();
        self.ids.transaction_ended();
        self.writer = Some(writer);
        Ok(())
    }

    /// Delivers one wave, and adds the bytes that are acknowledged to `written`.
    fn send(
        &mut self,
        writer: &Writer,
        wave: &[&Output],
        written: &mut usize,
        is_denied: impl FnOnce() -> bool,
    ) -> Result<(), Failure> {
        let topics_with = |reports: &[DeliveryReport], is_wanted: fn(&DeliveryReport) -> bool| {
            let wanted = wave.iter().zip(reports).filter(|(_, report)| is_wanted(report));
            wanted.map(|(output, _)| &output.topic).collect::<BTreeSet<_>>()
        };
        let (start, mut topic_failure, mut reported) = (Instant::now(), None, 0);
        let reports = writer.deliver(wave, |reports| {
            // While reports keep coming, asking about thousands of topics would only slow them.
            if std::mem::replace(&mut reported, reports.iter().flatten().count()) == reported {
                let progress = match reports.contains(&ACKNOWLEDGED) {
                    true => Progress::OthersAcknowledged,
                    false => Progress::NoneAcknowledged,
                };
                let waiting = topics_with(reports, Option::is_none);
                topic_failure =
                    self.topics.check(writer.producer.client(), &waiting, progress).err();
            }
            let has_failed = reports.iter().flatten().any(Result::is_err);
            has_failed
                || topic_failure.is_some()
                || writer.needs_new_credentials()
                || start.elapsed() > DELIVERY_DEADLINE
        });
        let acknowledged = wave.iter().zip(&reports).filter(|(_, report)| **report == ACKNOWLEDGED);
        *written += acknowledged.map(|(output, _)| output.weight()).sum::<usize>();
        let behind = topics_with(&reports, |report| *report != ACKNOWLEDGED);
        if let Some(unavailable) = &mut self.topics.unavailable {
            let done = wave.iter().filter(|output| !behind.contains(&output.topic));
            done.for_each(|output| unavailable.mark_healthy(&output.topic));
        }
        if behind.is_empty() {
            return Ok(());
        }
        let is_denied = || topic_failure.is_none() && is_denied();
        let first_error = reports.iter().flatten().find_map(|report| report.err());
        let why = match self
            .diagnosis
            .explain(wave, &reports, is_denied, Instant::now())
            .or(topic_failure)
        {
            Some(Failure::Other(error)) => error.to_string(),
            Some(explained) => return Err(explained),
            None => first_error.unwrap_or(Code::MessageTimedOut).to_string(),
        };
        Err(Error::Unavailable(format!("a record was not delivered: {why}")).into())
    }

    fn call(
        &self,
        writer: &Writer,
        tries: usize,
        call: impl Fn(&Client) -> KafkaResult<()> + Clone + Send + 'static,
    ) -> Result<(), Error> {
        self.call_as(&self.ids.name_of(self.ids.current()), writer, tries, call)
    }

    /// Makes a transactional call, and repeats it while its error is retriable.
    fn call_as(
        &self,
        id: &str,
        writer: &Writer,
        tries: usize,
        call: impl Fn(&Client) -> KafkaResult<()> + Clone + Send + 'static,
    ) -> Result<(), Error> {
        let mut result = with_deadline(writer, call.clone());
        for _ in 1..tries {
            if matches!(&result, Err(KafkaError::Transaction(error)) if error.is_retriable())
                && !writer.needs_new_credentials()
            {
                self.stop.check()?;
                result = with_deadline(writer, call.clone());
            }
        }
        let Err(error) = result else { return Ok(()) };
        let is_about_topic = error.rdkafka_error_code() == Some(Code::TopicAuthorizationFailed);
        Err(match Error::kafka(&error, &format!("transactional id {id}")) {
            // The next try finds which topic is denied, and the caller may go on without it.
            Error::Denied(why) if is_about_topic => Error::Unavailable(why),
            other => other,
        })
    }
}

/// After a broker's crash, librdkafka can block in a transactional call for ever, whatever its
/// timeout. Such a call is left behind on its thread, and the next producer fences it.
fn with_deadline(
    writer: &Writer,
    call: impl FnOnce(&Client) -> KafkaResult<()> + Send + 'static,
) -> KafkaResult<()> {
    let producer = writer.producer.shared();
    let answer = worker::within(TIMEOUT + Duration::from_secs(1), move || call(&producer));
    answer.unwrap_or(Err(KafkaError::Global(Code::OperationTimedOut)))
}
