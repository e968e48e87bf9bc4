//! Putting the owner's state on Kafka.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use blindsieve::limits::DEFAULT_RECORD_BYTES;
use blindsieve::{Entry, Ledger, Owner, OwnerError, PToken, SubscriberName};
use futures::executor::block_on;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::error::RDKafkaErrorCode as Code;

use super::state::{Ignored, State};
use crate::client::{self, Cluster, Events, Output, PATIENCE, RECORD_OVERHEAD, Scanner};
use crate::error::Error;
use crate::names::{Names, Topic};
use crate::options::Options;
use crate::stage::Transactor;
use crate::worker::{self, Stop, Worker};

/// Room for the largest public keys, and for P-tokens over many generations.
const ENTRY_BYTES: usize = 32 << 20;
const DEFAULT_PARTITIONS: i32 = 4;

/// An owner's signed state, ready to be published. It holds no master key and no M-token.
pub struct Publication {
    ledger: Ledger,
    /// By topic and Kafka key.
    entries: BTreeMap<(Topic, String), Vec<u8>>,
}

/// What [`publish`] had to do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Published {
    /// The topics that it created.
    pub topics: Vec<String>,
    /// How many entries it wrote. With none, all was published already.
    pub entries: usize,
}

impl Publication {
    /// Signs the owner's state. `stored` may give a subscriber's P-token, to save making it again.
    pub fn new(
        owner: &Owner,
        mut stored: impl FnMut(&SubscriberName) -> Option<PToken>,
    ) -> Result<Self, OwnerError> {
        let ledger = owner.ledger().clone();
        let keys = owner.master_keys().iter().map(|key| Entry::Key(key.public_key().clone()));
        let mut entries: Vec<_> = keys.chain([Entry::Summary(ledger.summary())]).collect();
        for (name, subscription) in ledger.subscribers() {
            entries.push(match subscription.live() {
                Some(_) => Entry::Grant(owner.authorize_sel(name, stored(name).as_ref())?),
                None => Entry::Revocation(name.clone(), subscription.serial()),
            });
        }
        let names = Names(ledger.stream().name().clone());
        let entries = entries.iter().map(|entry| (place_of(entry, &names), owner.sign(entry)));
        Ok(Self { entries: entries.collect(), ledger })
    }
}

impl fmt::Debug for Publication {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Publication").field("serial", &self.ledger.serial()).finish_non_exhaustive()
    }
}

/// Every version has a key of its own, so compaction never prefers an old one that is sent again.
fn place_of(entry: &Entry, names: &Names) -> (Topic, String) {
    let subscriber = |name, serial| (names.subscriptions(), format!("subscriber/{name}/{serial}"));
    match entry {
        Entry::Key(key) => (names.keys(), format!("key/{}", key.id().generation())),
        Entry::Grant(token) => subscriber(token.subscriber(), token.serial()),
        Entry::Revocation(name, serial) => subscriber(name, *serial),
        Entry::Summary(summary) => (names.subscriptions(), format!("summary/{}", summary.serial)),
        _ => (names.subscriptions(), "unknown".into()),
    }
}

/// Creates the stream's topics, and writes what they lack in one transaction.
///
/// Every row produced after it returns is judged by this state. It is idempotent, and it refuses
/// a state that does not descend from the published one.
pub async fn publish(
    publication: Publication,
    options: impl Into<Options>,
) -> Result<Published, Error> {
    let options = options.into();
    Worker::spawn(move |stop| run(&publication, &options, &stop))?
        .join(std::future::pending::<()>())
        .await
}

fn run(publication: &Publication, options: &Options, stop: &Stop) -> Result<Published, Error> {
    let names = Names(publication.ledger.stream().name().clone());
    let cluster = Cluster::connect(&options.kafka, &names.keys(), stop)?;
    let control = [names.subscriptions(), names.keys()];
    let largest = ENTRY_BYTES.to_string();
    let settings = [("cleanup.policy", "compact"), ("max.message.bytes", &largest)];
    let mut topics = create_missing(&cluster, &control, 1, &settings, stop)?;

    // Fencing comes before reading, so no other publish can slip in between.
    let mut transactor =
        Transactor::new(&cluster.config, &names.with("publish"), ENTRY_BYTES, stop);
    transactor.start()?;
    let present = read_present(&cluster, &publication.ledger, &names, stop)?;

    let live = publication.ledger.live_subscribers();
    let data: Vec<_> =
        [names.sealed(), names.dead()].into_iter().chain(live.map(|name| names.to(name))).collect();
    let existing = || cluster.partitions(&names.sealed()).ok();
    let partitions =
        options.partitions.map(i32::from).or_else(existing).unwrap_or(DEFAULT_PARTITIONS);
    let largest = options.budget.record_bytes.saturating_add(RECORD_OVERHEAD).to_string();
    let raised = [("max.message.bytes", &largest[..])];
    let settings =
        if options.budget.record_bytes > DEFAULT_RECORD_BYTES { &raised[..] } else { &[] };
    topics.extend(create_missing(&cluster, &data, partitions, settings, stop)?);

    let output = |(topic, key): &(Topic, String), entry: Option<&[u8]>| Output {
        key: Some(key.clone()),
        lane: Some(0),
        ..Output::new(topic.clone(), entry.map(Into::into))
    };
    let lacking = publication.entries.iter().filter(|(place, _)| !present.contains(*place));
    let mut outputs: Vec<_> = lacking.map(|(place, entry)| output(place, Some(entry))).collect();
    let entries = outputs.len();
    let superseded = present.iter().filter(|place| !publication.entries.contains_key(*place));
    outputs.extend(superseded.map(|place| output(place, None)));
    if !outputs.is_empty() {
        transactor.commit(&outputs, None)?;
    }
    Ok(Published { topics, entries })
}

/// The places whose last record is the owner's own entry, which compaction will therefore keep.
fn read_present(
    cluster: &Cluster,
    ledger: &Ledger,
    names: &Names,
    stop: &Stop,
) -> Result<BTreeSet<(Topic, String)>, Error> {
    let scanner = Scanner::new(cluster, names, stop)?;
    let mut state = State::new(ledger.stream().clone());
    let (mut present, mut has_other_owner) = (BTreeSet::new(), false);
    for topic in [names.subscriptions(), names.keys()] {
        let held = worker::persist(PATIENCE, stop, || {
            cluster.extent(&topic, cluster.partitions(&topic)?)
        })?;
        scanner.scan(&topic, &scanner.settle(&topic, &held)?, |input, key| {
            let place =
                (topic.clone(), String::from_utf8_lossy(key.unwrap_or_default()).into_owned());
            present.remove(&place);
            match input.payload().map(|bytes| state.verify(bytes)) {
                Some(Ok(entry)) => {
                    present.extend(Some(place_of(&entry, names)).filter(|own| *own == place));
                    let _ = state.accept(entry);
                }
                other => has_other_owner |= matches!(other, Some(Err(Ignored::OtherOwner))),
            }
            Ok(())
        })?;
    }
    match state.summary {
        Some(summary) if !ledger.descends_from(&summary) => Err(Error::StaleOwner(summary.serial)),
        None if has_other_owner && state.version == 0 => {
            Err(Error::OtherOwner(names.keys().to_string()))
        }
        _ => Ok(present),
    }
}

fn create_missing(
    cluster: &Cluster,
    wanted: &[Topic],
    partitions: i32,
    settings: &[(&str, &str)],
    stop: &Stop,
) -> Result<Vec<String>, Error> {
    let existing: BTreeSet<_> = cluster.topics()?.into_iter().collect();
    let missing: Vec<_> = wanted.iter().filter(|topic| !existing.contains(&***topic)).collect();
    let mut created = Vec::new();
    for chunk in missing.chunks(256) {
        let admin: AdminClient<Events> = client::create(&cluster.config.plain())?;
        let new = chunk.iter().map(|topic| {
            // -1 leaves the number of replicas to the broker's default.
            let topic = NewTopic::new(topic, partitions, TopicReplication::Fixed(-1));
            settings.iter().fold(topic, |topic, (key, value)| topic.set(key, value))
        });
        let options = AdminOptions::new().operation_timeout(Some(PATIENCE / 2));
        let results = block_on(admin.create_topics(&new.collect::<Vec<_>>(), &options));
        for result in results.map_err(|error| Error::kafka(&error, "creating topics"))? {
            match result {
                Ok(topic) => created.push(topic),
                Err((_, Code::TopicAlreadyExists)) => {}
                Err((topic, code @ Code::TopicAuthorizationFailed)) => {
                    return Err(Error::Denied(format!("creating topic {topic}: {code}")));
                }
                Err((topic, code)) => {
                    return Err(Error::Kafka(format!("creating topic {topic}: {code}")));
                }
            }
        }
    }
    // Brokers learn of a topic a moment after the controller has made it.
    let start = std::time::Instant::now();
    for topic in &created {
        while let Err(error) = cluster.partitions(topic) {
            if start.elapsed() > PATIENCE {
                return Err(error);
            }
            stop.sleep(20)?;
        }
    }
    Ok(created)
}
