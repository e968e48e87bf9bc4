//! A selector that is kept in step with the control topics.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use blindsieve::{
    FormatError, KeyId, Match, PToken, Record, RecordError, Selector, StreamId, SubscribeError,
    SubscriberName,
};
use rayon::prelude::*;

use crate::client::cluster::Cluster;
use crate::client::record::{Input, Output};
use crate::control::reader::ControlReader;
use crate::error::Error;
use crate::metrics::Meter;
use crate::names::{self, Names, Topic};
use crate::options::Options;

pub(super) struct Verdict {
    /// The key that sealed the record, if that is known.
    pub(super) key: Option<KeyId>,
    pub(super) matches: Result<Vec<Match>, RecordError>,
}

pub(super) struct Matcher {
    pub(super) control: ControlReader,
    selector: Selector,
    record_bytes: usize,
    /// The one subscriber to select for, in a replay.
    only: Option<SubscriberName>,
    version: u64,
    /// One for each token.
    pub(super) topics: Vec<Topic>,
    /// Likewise. Each is empty unless there is cover.
    conditions: Vec<HashMap<KeyId, u64>>,
    names: Names,
    meter: Meter,
}

impl Matcher {
    pub(super) fn new(
        cluster: &Arc<Cluster>,
        (stream, names): (&StreamId, &Names),
        only: Option<SubscriberName>,
        options: &Options,
        meter: &Meter,
    ) -> Result<Self, Error> {
        if options.kafka.get("group.id").is_some() {
            let why = "it is refused here: selectors in two groups would forward each row twice";
            return Err(Error::Setting("group.id".into(), why.into()));
        }
        Ok(Self {
            control: ControlReader::new(cluster, (stream, names), true, meter)?,
            selector: Selector::new(stream.clone(), options.budget),
            record_bytes: options.budget.record_bytes,
            only,
            version: 0,
            topics: Vec::new(),
            conditions: Vec::new(),
            names: names.clone(),
            meter: meter.clone(),
        })
    }

    /// Reads the control topics to their end, and tells whether the subscribers changed.
    pub(super) fn refresh(&mut self) -> Result<bool, Error> {
        self.control.catch_up()?;
        if !self.control.state.is_complete() {
            // A `publish` may have come between the reading of the two topics.
            self.control.catch_up()?;
        }
        let unusable = |error: SubscribeError| Error::Kafka(error.to_string());
        self.selector.set_time(SystemTime::now()).map_err(unusable)?;
        let state = &self.control.state;
        if !state.is_complete() {
            let what =
                if state.version == 0 { "this owner's stream" } else { "part of the stream" };
            self.control.rewind();
            return Err(Error::NotPublished(format!("{what} {}", self.names.stream)));
        }
        if self.version == state.version {
            return Ok(false);
        }
        let is_wanted =
            |token: &&PToken| self.only.as_ref().is_none_or(|name| name == token.subscriber());
        let tokens: Vec<_> = state.tokens().filter(is_wanted).cloned().collect();
        self.topics = tokens.iter().map(|token| self.names.to(token.subscriber())).collect();
        self.conditions = tokens.iter().map(|token| token.cover_conditions().collect()).collect();
        self.selector.subscribe(tokens).map_err(unusable)?;
        self.version = state.version;
        self.meter.subscriptions(self.topics.len());
        self.meter.generation(state.generation());
        Ok(true)
    }

    pub(super) fn tokens(&self) -> &[PToken] {
        self.selector.tokens()
    }

    /// A row costs pairings for each distinct conjunction, and a record for each subscriber.
    pub(super) fn pairs_per_row(&self) -> usize {
        self.selector.worst_case_pairings() + self.topics.len() / 8
    }

    /// Each input's verdict. A tombstone or a gap has no key and no matches.
    pub(super) fn verdicts(&mut self, inputs: &[Input]) -> Vec<Verdict> {
        let limit = self.record_bytes;
        let parsed: Vec<_> =
            inputs.par_iter().with_min_len(16).map(|input| Record::parse(input.as_ref())).collect();
        let fitting = inputs.iter().zip(&parsed).filter(|(input, _)| input.as_ref().len() <= limit);
        let records: Vec<_> =
            fitting.filter_map(|(_, record)| record.as_ref().ok().copied()).collect();
        let mut selections = self.selector.select_parsed(&records).into_iter();
        self.meter.work(self.selector.take_counts());
        let state = &self.control.state;
        let verdict = |(input, record): (&Input, Result<Record<'_>, FormatError>)| {
            let (key, size) = (record.as_ref().ok().map(Record::key), input.as_ref().len());
            let matches = match record {
                _ if input.payload().is_none() => Ok(Vec::new()),
                _ if size > limit => Err(RecordError::TooLarge(size, limit)),
                Err(error) => Err(error.into()),
                Ok(_) => match selections.next().unwrap_or(Err(FormatError::Truncated.into())) {
                    // The generation is published, and nobody has a token for it.
                    Err(RecordError::UnknownKey(key))
                        if state.keys.contains(&key) && !state.is_retired(key) =>
                    {
                        Ok(Vec::new())
                    }
                    other => other.map(|selection| selection.matches().to_vec()),
                },
            };
            Verdict { key: key.filter(|_| matches != Err(RecordError::OtherStream)), matches }
        };
        inputs.iter().zip(parsed).map(verdict).collect()
    }

    /// The record for a subscriber's topic. `key` is that of the input's verdict.
    pub(super) fn forward(&self, input: &Input, key: Option<KeyId>, to: Match) -> Output {
        let output = Output::new(self.topics[to.token].clone(), input.payload().cloned());
        let output = output.in_order_with(&input.position).with_source(&input.position);
        let with_condition = |output: Output, condition| output.header(names::CONDITION, condition);
        let condition = self.condition(to.token, key);
        condition.into_iter().fold(output.header(names::GRANT, to.grant), with_condition)
    }

    /// What this token tests that generation's records for, if they could match as cover.
    pub(super) fn condition(&self, token: usize, key: Option<KeyId>) -> Option<u64> {
        self.conditions.get(token)?.get(&key?).copied()
    }
}

pub(super) fn key_of(input: &Input) -> Option<KeyId> {
    Record::parse(input.as_ref()).ok().map(|record| record.key())
}
