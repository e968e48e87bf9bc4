//! A selector that is kept in step with the control topics.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use blindsieve::{
    KeyId, Match, PToken, Record, RecordError, Selector, StreamId, SubscribeError, SubscriberName,
};

use crate::client::cluster::Cluster;
use crate::client::record::{Input, Output};
use crate::control::follower::Follower;
use crate::error::Error;
use crate::metrics::Meter;
use crate::names::{self, Names, Topic};
use crate::options::Options;

pub(super) struct Judge {
    pub(super) control: Follower,
    selector: Selector,
    /// The one subscriber to judge for, in a replay.
    only: Option<SubscriberName>,
    version: u64,
    /// One for each token.
    pub(super) topics: Vec<Topic>,
    /// Likewise. Each is empty unless there is cover.
    conditions: Vec<HashMap<KeyId, u64>>,
    names: Names,
    meter: Meter,
}

impl Judge {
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
            control: Follower::new(cluster, (stream, names), true, meter)?,
            selector: Selector::new(stream.clone(), options.budget),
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
        if !self.control.state.is_whole() {
            // A `publish` may have come between the reading of the two topics.
            self.control.catch_up()?;
        }
        let unusable = |error: SubscribeError| Error::Kafka(error.to_string());
        self.selector.set_time(SystemTime::now()).map_err(unusable)?;
        let state = &self.control.state;
        if !state.is_whole() {
            let what =
                if state.version == 0 { "this owner's stream" } else { "part of the stream" };
            self.control.rewind();
            return Err(Error::NotPublished(format!("{what} {}", self.names.stream)));
        }
        if self.version == state.version {
            return Ok(false);
        }
        let is_wanted =
            |token: &&PToken| self.only.as_ref().is_none_or(|it| it == token.subscriber());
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

    /// Each input's matches. What holds no payload has none.
    pub(super) fn verdicts(&mut self, inputs: &[Input]) -> Vec<Result<Vec<Match>, RecordError>> {
        let verdicts = self.selector.select(inputs);
        self.meter.work(self.selector.take_counts());
        let matches = |(input, verdict): (&Input, Result<blindsieve::Selection, _>)| match verdict {
            _ if input.payload().is_none() => Ok(Vec::new()),
            Err(RecordError::UnknownKey(key))
                if self.control.state.keys.contains(&key)
                    && !self.control.state.is_retired(key) =>
            {
                Ok(Vec::new())
            }
            other => other.map(|selection| selection.matches().to_vec()),
        };
        inputs.iter().zip(verdicts).map(matches).collect()
    }

    pub(super) fn forward(&self, input: &Input, to: Match) -> Output {
        let output = Output::new(self.topics[to.token].clone(), input.payload().cloned());
        let output = output
            .in_lane_of(&input.position)
            .naming(&input.position)
            .header(names::GRANT, to.grant);
        self.condition(to.token, input)
            .into_iter()
            .fold(output, |output, it| output.header(names::CONDITION, it))
    }

    /// What this token tests the record for, if it could match as cover.
    pub(super) fn condition(&self, token: usize, input: &Input) -> Option<u64> {
        let conditions = self.conditions.get(token).filter(|conditions| !conditions.is_empty())?;
        conditions.get(&Record::parse(input.as_ref()).ok()?.key()).copied()
    }
}
