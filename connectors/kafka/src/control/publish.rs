//! Putting the owner's state on Kafka.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use blindsieve::limits::DEFAULT_RECORD_BYTES;
use blindsieve::{EncryptedToken, Entry, Ledger, Owner, OwnerError, PToken, SubscriberName};

use super::audit::{Audit, BATCH_BYTES, CLEANUP_POLICY, MAX_MESSAGE_BYTES};
use super::state::{ControlState, Ignored};
use super::topics::{self, Settings};
use crate::client::RETRY_TIMEOUT;
use crate::client::cluster::Cluster;
use crate::client::config::RECORD_OVERHEAD;
use crate::client::record::Output;
use crate::client::scanner::Scanner;
use crate::error::Error;
use crate::hint::Hint;
use crate::names::{Names, Topic, token_key_prefix};
use crate::options::Options;
use crate::stage::transactor::Transactor;
use crate::worker::{self, Stop, Worker};

/// Room in the client for the largest public keys, and for P-tokens over many generations.
const ENTRY_BYTES: usize = 32 << 20;
/// Room in a batch for an entry's key and framing.
const ENTRY_OVERHEAD: usize = 512;
const DEFAULT_PARTITIONS: u16 = 4;

/// A control topic, and a Kafka key in it.
type Place = (ControlTopic, String);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum ControlTopic {
    Tokens,
    Keys,
    Subscriptions,
}

impl ControlTopic {
    fn topic(self, names: &Names) -> Topic {
        match self {
            Self::Tokens => names.tokens(),
            Self::Keys => names.keys(),
            Self::Subscriptions => names.subscriptions(),
        }
    }
}

/// An owner's signed state, ready to be published. It holds no master key and no plain M-token.
pub struct Publication {
    ledger: Ledger,
    /// In the order in which they are read.
    topics: Vec<ControlTopic>,
    entries: BTreeMap<Place, Vec<u8>>,
    former_partitions: BTreeMap<String, u16>,
}

/// What [`publish`] had to do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Published {
    /// The topics that it created.
    pub topics: Vec<String>,
    /// How many entries it wrote. With none, all was published already.
    pub entries: usize,
    /// What is amiss with the topics' settings, each with its remedy.
    pub warnings: Vec<String>,
    /// The partitions of each topic that holds rows. See [`Publication::with_former_partitions`].
    pub partitions: BTreeMap<String, u16>,
}

impl Publication {
    /// Signs the owner's state. `stored` may give a subscriber's P-token, to save making it again.
    ///
    /// # Errors
    /// Those of [`Owner::authorize_sel`].
    pub fn new(
        owner: &Owner,
        mut stored: impl FnMut(&SubscriberName) -> Option<PToken>,
    ) -> Result<Self, OwnerError> {
        let ledger = owner.ledger().clone();
        let keys = owner.master_keys().iter().map(|key| Entry::Key(key.public_key().clone()));
        let mut entries: Vec<_> =
            keys.chain(owner.retirement()).chain([Entry::Summary(ledger.summary())]).collect();
        for (name, subscription) in ledger.subscribers() {
            entries.push(match subscription.live() {
                Some(_) => Entry::Grant(owner.authorize_sel(name, stored(name).as_ref())?),
                None => Entry::Revocation(name.clone(), subscription.serial()),
            });
        }
        let entries = entries.iter().map(|entry| (place_of(entry), owner.sign(entry)));
        let topics = vec![ControlTopic::Subscriptions, ControlTopic::Keys];
        Ok(Self { entries: entries.collect(), topics, ledger, former_partitions: BTreeMap::new() })
    }

    /// Also makes these the contents of the topic of M-tokens, in the same transaction. Give the
    /// current token of every subscriber that takes it from there.
    #[must_use]
    pub fn with_tokens(
        mut self,
        owner: &Owner,
        tokens: impl IntoIterator<Item = EncryptedToken>,
    ) -> Self {
        let entries = tokens.into_iter().map(Entry::Token);
        self.entries.extend(entries.map(|entry| (place_of(&entry), owner.sign(&entry))));
        self.topics.retain(|topic| *topic != ControlTopic::Tokens);
        self.topics.push(ControlTopic::Tokens);
        self
    }

    fn topic_names(&self, names: &Names) -> Vec<Topic> {
        self.topics.iter().map(|control| control.topic(names)).collect()
    }

    /// Takes an earlier [`Published::partitions`], so that a topic that was deleted since is
    /// recreated as it was. Kafka itself keeps no trace of it.
    #[must_use]
    pub fn with_former_partitions(self, former_partitions: BTreeMap<String, u16>) -> Self {
        Self { former_partitions, ..self }
    }
}

impl fmt::Debug for Publication {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Publication").field("serial", &self.ledger.serial()).finish_non_exhaustive()
    }
}

/// Every version has a key of its own, so compaction never prefers an old one that is sent again.
fn place_of(entry: &Entry) -> Place {
    let subscriber =
        |name, serial| (ControlTopic::Subscriptions, format!("subscriber/{name}/{serial}"));
    match entry {
        Entry::Key(key) => (ControlTopic::Keys, format!("key/{}", key.id().generation())),
        Entry::Grant(token) => subscriber(token.subscriber(), token.serial()),
        Entry::Revocation(name, serial) => subscriber(name, *serial),
        Entry::Summary(summary) => {
            (ControlTopic::Subscriptions, format!("summary/{}", summary.serial))
        }
        Entry::Retirement(_, serial) => {
            (ControlTopic::Subscriptions, format!("retirement/{serial}"))
        }
        Entry::Token(token) => (
            ControlTopic::Tokens,
            format!("{}{}", token_key_prefix(token.subscriber()), token.serial()),
        ),
        _ => (ControlTopic::Subscriptions, "unknown".into()),
    }
}

/// Creates the stream's topics, and writes what they lack in one transaction.
///
/// Every row produced after it returns is judged by this state. It is idempotent, and it refuses
/// a state that does not descend from the published one. A topic that cannot be created holds back
/// no revocation, replaced grant or rotation.
///
/// # Errors
/// Those of [connecting](crate#errors), [`Error::StaleOwner`], [`Error::OtherOwner`],
/// [`Error::PartlyPublished`], and [`Error::Refused`] for entries that outgrow their topic.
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
    let names = Names::new(publication.ledger.stream().name(), &options.topic_prefix)?;
    check_topic_config(&options.topic_config)?;
    let cluster = Cluster::of_stream(options, &names.keys(), stop)?;
    let mut shared = options.topic_config.clone();
    shared.retain(|key, _| {
        !key.contains("retention.") && ![CLEANUP_POLICY, MAX_MESSAGE_BYTES].contains(&&key[..])
    });
    let mut created =
        create_control_topics(&cluster, publication, &names, options.replicas, &shared)?;

    // Fencing comes before reading, so no other publish can slip in between.
    let mut transactor = Transactor::new(&cluster, names.with("publish"), ENTRY_BYTES);
    transactor.start()?;
    let present = read_present(&cluster, publication, &names)?;
    let lacking: Vec<_> =
        publication.entries.iter().filter(|(place, _)| !present.contains(place)).collect();
    let superseded: Vec<_> =
        present.iter().filter(|place| !publication.entries.contains_key(*place)).collect();

    let live = publication.ledger.live_subscribers();
    let data: Vec<_> =
        [names.sealed(), names.dead()].into_iter().chain(live.map(|name| names.to(name))).collect();
    let withdraws = superseded.iter().any(|(_, key)| !key.starts_with("summary/"))
        || !present.is_empty()
            && lacking.iter().any(|((control, _), _)| *control == ControlTopic::Keys);
    let uncreated = match create_data_topics(&cluster, publication, &data, options) {
        Ok(topics) => {
            created.extend(topics);
            None
        }
        Err(error) if withdraws => Some(error),
        Err(error) => return Err(error),
    };

    let mut audit = Audit::new(&cluster, &names.keys())?;
    for &control in &publication.topics {
        let needed = batch_bytes(lacking.iter().copied(), control);
        audit.check_control(&control.topic(&names), needed, &shared)?;
    }
    let output = |(control, key): &Place, entry: Option<&[u8]>| Output {
        key: Some(key.clone()),
        partition_hash: Some(0),
        ..Output::new(control.topic(&names), entry.map(Into::into))
    };
    let new = lacking.iter().map(|(place, entry)| output(place, Some(entry)));
    let outputs: Vec<_> = new.chain(superseded.iter().map(|place| output(place, None))).collect();
    if !outputs.is_empty() {
        transactor.commit(&outputs, None).map_err(|failure| audit.explain(failure))?;
    }
    if let Some(error) = uncreated {
        return Err(Error::PartlyPublished(error.into()));
    }

    let mut found = topics::existing(&cluster, &data)?;
    let count = |partitions: usize| partitions.try_into().unwrap_or(u16::MAX);
    let partitions = found
        .iter()
        .map(|(topic, found)| (topic.to_string(), count(found.partitions.len())))
        .collect();
    audit.check_data(&data, options.budget.record_bytes, &options.topic_config);
    found.extend(topics::existing(&cluster, &publication.topic_names(&names))?);
    audit.check_replicas(&found);
    Ok(Published {
        topics: created,
        entries: lacking.len(),
        warnings: audit.into_warnings(),
        partitions,
    })
}

fn check_topic_config(settings: &Settings) -> Result<(), Error> {
    let refused = |key: &str, why: &str| Err(Error::Setting(key.into(), why.into()));
    settings.iter().try_for_each(|(key, value)| match &key[..] {
        _ if key.contains('\0') || value.contains('\0') => {
            refused(Hint::TopicConfig.field(), "it holds a NUL")
        }
        CLEANUP_POLICY if value.contains("compact") => {
            refused(key, "rows have no key, so a compacted topic refuses them")
        }
        _ => Ok(()),
    })
}

/// The largest batch that these entries make in one topic.
fn batch_bytes<'a>(
    entries: impl Iterator<Item = (&'a Place, &'a Vec<u8>)>,
    control: ControlTopic,
) -> usize {
    let sizes = entries
        .filter(|(place, _)| place.0 == control)
        .map(|(_, entry)| entry.len() + ENTRY_OVERHEAD);
    let (sum, largest) = sizes.fold((0, 0), |(sum, largest), size| (sum + size, size.max(largest)));
    largest.max(sum.min(BATCH_BYTES))
}

fn create_control_topics(
    cluster: &Cluster,
    publication: &Publication,
    names: &Names,
    replicas: Option<u16>,
    shared: &Settings,
) -> Result<Vec<String>, Error> {
    let existing = topics::existing(cluster, &publication.topic_names(names))?;
    let mut created = Vec::new();
    for &control in
        publication.topics.iter().filter(|control| !existing.contains_key(&control.topic(names)))
    {
        let mut settings = shared.clone();
        settings.insert(CLEANUP_POLICY.into(), "compact".into());
        // Hosted clusters cap this, so it is asked for only if the usual limit is too low.
        let needed = batch_bytes(publication.entries.iter(), control);
        settings
            .extend((needed > BATCH_BYTES).then(|| (MAX_MESSAGE_BYTES.into(), needed.to_string())));
        created.extend(topics::create(cluster, &[(control.topic(names), 1)], replicas, &settings)?);
    }
    Ok(created)
}

/// `data` has the stream's own two topics first, and then the subscribers'.
fn create_data_topics(
    cluster: &Cluster,
    publication: &Publication,
    data: &[Topic],
    options: &Options,
) -> Result<Vec<String>, Error> {
    let existing = topics::existing(cluster, data)?;
    let known = |topic: &Topic| match existing.get(topic) {
        Some(found) => found.partitions.len().try_into().ok(),
        None => publication.former_partitions.get(&**topic).copied(),
    };
    let usual = data.iter().take(2).find_map(known).unwrap_or(DEFAULT_PARTITIONS);
    let missing = data.iter().enumerate().filter(|(_, topic)| !existing.contains_key(*topic));
    let wanted = missing.map(|(at, topic)| {
        let given = options.subscriber_partitions.filter(|_| at >= 2).or(options.partitions);
        (topic.clone(), given.or_else(|| known(topic)).unwrap_or(usual))
    });
    let mut settings = options.topic_config.clone();
    if options.budget.record_bytes > DEFAULT_RECORD_BYTES {
        let largest = options.budget.record_bytes.saturating_add(RECORD_OVERHEAD);
        settings.entry(MAX_MESSAGE_BYTES.into()).or_insert(largest.to_string());
    }
    topics::create(cluster, &wanted.collect::<Vec<_>>(), options.replicas, &settings)
}

/// The places whose last record is the owner's own entry, which compaction will therefore keep.
fn read_present(
    cluster: &Cluster,
    publication: &Publication,
    names: &Names,
) -> Result<BTreeSet<Place>, Error> {
    let ledger = &publication.ledger;
    let scanner = Scanner::new(cluster, names)?;
    let mut state = ControlState::new(ledger.stream().clone());
    let (mut present, mut has_other_owner) = (BTreeSet::new(), false);
    for &control in &publication.topics {
        let topic = control.topic(names);
        let stable = worker::retry_for(RETRY_TIMEOUT, &cluster.stop, || {
            scanner.await_stable(&topic, &cluster.describe_with_watermarks(&topic)?.1)
        })?;
        scanner.scan(&topic, &stable, |input, key| {
            let place = (control, String::from_utf8_lossy(key.unwrap_or_default()).into_owned());
            present.remove(&place);
            match input.payload().map(|bytes| state.verify(bytes)) {
                Some(Ok(entry)) => {
                    present.extend(Some(place_of(&entry)).filter(|own| *own == place));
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
