//! Following the owner's public keys, and one subscriber's encrypted M-tokens.

use std::io;

use blindsieve::{EncryptedToken, PublicKey, StreamId, SubscriberName};

use super::reader::ControlReader;
use crate::client::RETRY_TIMEOUT;
use crate::client::cluster::Cluster;
use crate::error::Error;
use crate::metrics::{Meter, Role};
use crate::names::Names;
use crate::options::Options;
use crate::worker::{self, Stop, ThrottledWarning, Worker};

pub(crate) const POLL_MILLIS: u64 = 1000;

/// Something newer that the owner has published, with its signature checked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Update {
    /// The subscriber's M-token.
    Token(EncryptedToken),
    /// The latest generation's public key.
    Key(PublicKey),
}

/// Passes `store` each public key later than `key`, and the subscriber's current and later M-tokens,
/// until `shutdown`. It never goes back. With `until_end` it stops at what is published now.
///
/// # Errors
/// Those of [connecting](crate#errors), [`Error::Io`] if `store` fails, and with `until_end`
/// [`Error::NoToken`] or [`Error::NotPublished`]. Without it, a token is waited for.
pub async fn follow(
    key: &PublicKey,
    subscriber: Option<&SubscriberName>,
    options: impl Into<Options>,
    mut store: impl FnMut(Update) -> io::Result<()> + Send + 'static,
    shutdown: impl Future,
) -> Result<(), Error> {
    let (key, subscriber, options) = (key.clone(), subscriber.cloned(), options.into());
    let work = move |stop: Stop| {
        let mut store =
            |update| store(update).map_err(|error| Error::io("storing an update", error));
        match run(&key, subscriber, &options, &mut store, &stop) {
            Err(Error::Stopped) if !options.until_end => Ok(()),
            result => result,
        }
    };
    Worker::spawn(work)?.join(shutdown).await
}

fn run(
    key: &PublicKey,
    subscriber: Option<SubscriberName>,
    options: &Options,
    store: &mut dyn FnMut(Update) -> Result<(), Error>,
    stop: &Stop,
) -> Result<(), Error> {
    let names = Names::new(key.stream().name(), &options.topic_prefix)?;
    let meter = Meter::new(options.metrics.as_ref(), &names.stream, Role::Sync);
    let cluster = Cluster::of_stream(options, &names.keys(), stop)?;
    let mut keys = ControlReader::new(&cluster, (key.stream(), &names), false, &meter)?;
    let mut tokens = (subscriber
        .map(|name| TokenFollower::new(&cluster, key.stream(), &names, name, &meter)))
    .transpose()?;
    let (mut generation, mut warning) = (key.id().generation(), ThrottledWarning::default());
    let mut step = || {
        // The key is read first and stored last, so that it never comes before its token.
        keys.catch_up()?;
        let token = tokens.as_mut().map_or(Ok(None), TokenFollower::newer);
        if let Ok(Some(token)) = &token {
            store(Update::Token(token.clone()))?;
        }
        let latest = keys.state.latest_key.as_ref();
        let latest = latest
            .ok_or_else(|| Error::NotPublished(format!("a key of stream {}", key.stream())))?;
        if latest.id().generation() > generation {
            store(Update::Key(latest.clone()))?;
            generation = latest.id().generation();
        }
        meter.generation(generation);
        meter.waiting_for_token(matches!(token, Err(Error::NoToken(_))));
        token.map(drop)
    };
    if options.until_end {
        return worker::retry_for(RETRY_TIMEOUT, stop, step);
    }
    loop {
        match step() {
            Err(error @ (Error::NoToken(_) | Error::NotPublished(_))) => {
                warning.warn(format_args!("{error}; waiting"));
                meter.progress();
            }
            result => {
                if warning.tolerate_outage(result, stop)?.is_some() {
                    meter.ready(true);
                    meter.progress();
                }
            }
        }
        stop.sleep(POLL_MILLIS)?;
    }
}

/// One subscriber's entries in the topic of M-tokens.
pub(crate) struct TokenFollower {
    reader: ControlReader,
    name: SubscriberName,
    /// Of the last token that it gave.
    serial: u64,
}

impl TokenFollower {
    pub(crate) fn new(
        cluster: &std::sync::Arc<Cluster>,
        stream: &StreamId,
        names: &Names,
        name: SubscriberName,
        meter: &Meter,
    ) -> Result<Self, Error> {
        let reader = ControlReader::of_tokens(cluster, (stream, names), &name, meter)?;
        Ok(Self { reader, name, serial: 0 })
    }

    /// The latest token, unless it has given that one before.
    pub(crate) fn newer(&mut self) -> Result<Option<EncryptedToken>, Error> {
        match self.reader.catch_up() {
            // The first `publish` with tokens creates it.
            Err(Error::MissingTopic(_)) => {}
            result => result?,
        }
        let latest =
            self.reader.state.m_token.as_ref().ok_or_else(|| Error::NoToken(self.name.clone()))?;
        let is_new = std::mem::replace(&mut self.serial, latest.serial()) < latest.serial();
        Ok(is_new.then(|| latest.clone()))
    }
}
