//! Polling a source's consumers: records, partition EOFs, callbacks and backpressure.

use std::time::{Duration, Instant};

use rdkafka::Offset;
use rdkafka::consumer::Consumer;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};

use super::assignment::{Event, Mode};
use super::backlog::Backpressure;
use super::{Client, Source};
use crate::client::record::Input;
use crate::error::Error;

/// Which consumer to poll. They are the same one unless the group is on another cluster.
enum Queue {
    /// The group's member, for its rebalances only.
    Member,
    /// The one that fetches records.
    Fetcher,
}

impl Source {
    /// Takes what has arrived, waiting briefly if nothing is pending. It always polls, so that a
    /// busy or waiting member stays in its group. Nothing is to be used before [`Self::verify`].
    pub(crate) fn fill(&mut self) -> Result<(), Error> {
        self.apply_backpressure()?;
        let is_usable = (self.separate_fetcher.is_none() || self.poll(Queue::Member)?)
            && self.poll(Queue::Fetcher)?;
        let is_outdated = |client: &Client| client.context().needs_new_credentials();
        if is_outdated(&self.member.consumer) || is_outdated(self.fetcher()) {
            tracing::info!("authentication has failed; trying the new credentials");
            return self.rejoin();
        }
        if is_usable && !self.must_rejoin { Ok(()) } else { self.rejoin() }
    }

    /// Drains a consumer's queue, and returns whether that consumer is still usable. A transient
    /// error does not end it, since an outage leaves hundreds of them ahead of the next rebalance.
    fn poll(&mut self, queue: Queue) -> Result<bool, Error> {
        let is_fetcher = matches!(queue, Queue::Fetcher);
        let consumer = if is_fetcher { self.fetcher() } else { &self.member.consumer }.shared();
        let is_idle = is_fetcher && self.backlog.pending().is_empty();
        let mut wait = Duration::from_millis(if is_idle { 50 } else { 0 });
        loop {
            let polled = consumer.poll(std::mem::take(&mut wait));
            self.handle_callbacks()?;
            let is_wanted = is_fetcher && self.assignment.accepts_records();
            match polled {
                Some(Ok(_) | Err(KafkaError::PartitionEOF(_))) if !is_wanted => continue,
                Some(Ok(message)) => self.backlog.push(Input::new(
                    &self.spec.topic,
                    &message,
                    self.spec.is_plaintext,
                )),
                Some(Err(KafkaError::PartitionEOF(partition))) => self.reach_end_of(partition),
                Some(Err(KafkaError::MessageConsumptionFatal(code))) => {
                    self.apply(Event::Revoked);
                    return self.member.check_fatal(code).map(|()| false);
                }
                // librdkafka looks for a coordinator even for a consumer that joins no group.
                Some(Err(KafkaError::MessageConsumption(Code::GroupAuthorizationFailed)))
                    if is_fetcher && self.separate_fetcher.is_some() => {}
                Some(Err(error)) => {
                    match self.error(&error) {
                        transient @ Error::Unavailable(_) => self.warning.warn(transient),
                        permanent => return Err(permanent),
                    }
                    continue;
                }
                // A log event also ends a poll, and in an outage every other event is one.
                None if std::mem::take(&mut consumer.context().recorded().has_logged) => continue,
                None => return Ok(true),
            }
            self.recheck_topics();
            if self.backlog.is_full() {
                return Ok(true);
            }
        }
    }

    fn reach_end_of(&mut self, partition: i32) {
        let positions = self.fetcher().position().unwrap_or_default();
        let position = positions.find_partition(&self.spec.topic, partition);
        let next = match position.map(|position| position.offset()) {
            Some(Offset::Offset(next)) => next,
            _ => 0,
        };
        let eof_offset = self.fetcher().context().recorded().eof_offset;
        self.backlog.reach_eof(partition, next, eof_offset);
    }

    fn apply_backpressure(&mut self) -> Result<(), Error> {
        let fetcher = self.fetcher().shared();
        let result = match self.backlog.backpressure() {
            Backpressure::Pause if self.paused.is_none() => {
                fetcher.assignment().and_then(|all| fetcher.pause(self.paused.insert(all)))
            }
            Backpressure::Resume => self.paused.take().map_or(Ok(()), |all| fetcher.resume(&all)),
            _ => Ok(()),
        };
        result.map_err(|error| Error::Kafka(error.to_string()))
    }

    fn handle_callbacks(&mut self) -> Result<(), Error> {
        if let Some(event) = self.member.take_rebalance() {
            self.apply(event);
            if self.assignment.mode == Mode::Anchored {
                // The anchor is only assigned, never read.
                let member = &self.member.consumer;
                let paused = member.assignment().and_then(|all| member.pause(&all));
                paused.map_err(|error| self.error(&error))?;
            }
        }
        let mut log = self.fetcher().context().recorded();
        let (resets, ends) = (std::mem::take(&mut log.resets), std::mem::take(&mut log.ends));
        drop(log);
        for reset in resets {
            let place = reset.partition_and_offset();
            if place
                .is_none_or(|(partition, offset)| self.reported.insert((partition, Some(offset))))
            {
                self.report_loss(reset.message);
            }
        }
        for ends in ends.iter().filter(|_| self.assignment.reading().is_some()) {
            if let Some(finished) = self.backlog.finished.get(&ends.partition) {
                self.lag.update(ends, *finished, Instant::now());
            }
        }
        Ok(())
    }
}
