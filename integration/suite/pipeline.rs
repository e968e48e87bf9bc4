//! One published stream, and the commands that most tests run on it.

use std::collections::HashMap;
use std::io::Write;
use std::ops::{Deref, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use blindsieve::{Owner, Reach, RecordReader, Schema};
use blindsieve_harness::visits::{self, Subscriber, assert_same};
use blindsieve_harness::{Broker, Process, Site, Stored, Topics, eventually};
use blindsieve_kafka::{Options, Publication, Published};

pub(crate) const KEY: &str = "--key owner/stream.pub";
/// So that a test need not wait long for Kafka to give up on a process.
pub(crate) const IMPATIENT: &str = "-X session.timeout.ms=4000 -X transaction.timeout.ms=6000";

pub(crate) struct Pipeline {
    site: Site,
    pub(crate) topics: Topics,
    stream: String,
}

impl Deref for Pipeline {
    type Target = Site;

    fn deref(&self) -> &Site {
        &self.site
    }
}

pub(crate) fn site(broker: &Broker) -> Site {
    let binary = std::env::var("TESTED_BINARY");
    Site::new(binary.as_deref().unwrap_or(env!("CARGO_BIN_EXE_blindsieve")))
        .with("BLINDSIEVE_BROKERS", &broker.address)
}

impl Pipeline {
    pub(crate) fn new(broker: &Broker, stream: &str, grants: &[(&str, &str)]) -> Self {
        let pipeline = Self::unpublished(broker, stream, "", grants);
        pipeline.ok("publish --owner owner --partitions 3");
        pipeline
    }

    pub(crate) fn unpublished(
        broker: &Broker,
        stream: &str,
        settings: &str,
        grants: &[(&str, &str)],
    ) -> Self {
        let site = site(broker);
        site.init(&visits::schema(stream, settings), grants);
        Self::in_site(broker, site, stream)
    }

    pub(crate) fn in_site(broker: &Broker, site: Site, stream: &str) -> Self {
        Self { site, topics: Topics::at(&broker.address), stream: stream.into() }
    }

    /// An owner that lives in memory, since thousands of `grant` commands would take long. Only its
    /// public key is in the folder.
    pub(crate) fn crowd(
        broker: &Broker,
        stream: &str,
        policies: impl IntoIterator<Item = String>,
    ) -> (Self, Owner) {
        let mut owner =
            Owner::init(Schema::from_toml(&visits::schema(stream, "")).unwrap()).unwrap();
        for (at, policy) in policies.into_iter().enumerate() {
            owner.grant(&format!("s{at}").parse().unwrap(), &policy, Reach::Onwards).unwrap();
        }
        let site = site(broker);
        std::fs::create_dir(site.path("owner")).unwrap();
        site.write("owner/stream.pub", owner.public_key().as_bytes());
        (Self::in_site(broker, site, stream), owner)
    }

    pub(crate) fn publish(&self, owner: &Owner, subscriber_partitions: u16) -> Published {
        let mut options = Options::from(&self.topics.config);
        options.subscriber_partitions = Some(subscriber_partitions);
        let publication = Publication::new(owner, |_| None).unwrap();
        futures::executor::block_on(blindsieve_kafka::publish(publication, options)).unwrap()
    }

    pub(crate) fn topic(&self, suffix: &str) -> String {
        format!("{}.{suffix}", self.stream)
    }

    pub(crate) fn stored(&self, suffix: &str) -> Vec<Stored> {
        self.topics.read(&self.topic(suffix))
    }

    /// Spreads the rows over the partitions.
    pub(crate) fn produce(&self, ids: Range<u64>) {
        self.write("rows.csv", visits::csv(ids));
        self.ok(&format!("produce rows.csv {KEY} --partition-by id"));
    }

    /// Sealed records, for a test to write with its own client.
    pub(crate) fn seal(&self, ids: Range<u64>) -> Vec<Vec<u8>> {
        self.write("rows.csv", visits::csv(ids));
        self.ok(&format!("encrypt rows.csv {KEY} --out rows.sealed"));
        let file = self.read("rows.sealed");
        RecordReader::new(&file[..], usize::MAX).unwrap().map(|it| it.unwrap().record).collect()
    }

    /// Starts a command that serves metrics, and waits until it is ready.
    pub(crate) fn start(&self, arguments: &str) -> Process {
        let process = self.spawn(&format!("{arguments} --metrics 0"));
        process.await_metric("ready", "", 1);
        process
    }

    pub(crate) fn select_all(&self) {
        self.ok(&format!("selector {KEY} --until-end"));
    }

    pub(crate) fn consume_command(name: &str) -> String {
        format!("consume --token owner/grants/{name}.mtoken")
    }

    /// All that a subscriber's topic holds, opened.
    pub(crate) fn received(&self, name: &str) -> Vec<String> {
        let group = rand::random::<u64>();
        let output =
            self.ok(&format!("{} --until-end -X group.id={group}", Self::consume_command(name)));
        output.stdout.lines().map(String::from).collect()
    }

    pub(crate) fn await_forwarded(&self, subscriber: &Subscriber, ids: Range<u64>) {
        let (suffix, count) = (format!("to.{}", subscriber.name), subscriber.expects(ids).len());
        eventually(&format!("{suffix} holds {count} records"), || {
            self.stored(&suffix).len() >= count
        });
    }

    /// Nothing lost, nothing repeated, and each source partition's order kept.
    #[track_caller]
    pub(crate) fn assert_exactly_once(
        &self,
        subscriber: &Subscriber,
        ids: impl IntoIterator<Item = u64>,
    ) {
        assert_same(self.received(subscriber.name), subscriber.expects(ids));
        let mut latest = HashMap::new();
        for record in self.stored(&format!("to.{}", subscriber.name)) {
            let (partition, offset) = record.source();
            if let Some((lane, before)) = latest.insert(partition, (record.partition, offset)) {
                assert!(
                    lane == record.partition && before < offset,
                    "{partition}: {offset} after {before}"
                );
            }
            assert_eq!(record.key, None);
        }
    }
}

/// Rows as the records of a source topic.
pub(crate) fn objects(ids: Range<u64>) -> Vec<String> {
    ids.map(visits::json).collect()
}

/// The values of a topic that holds text.
pub(crate) fn texts(topics: &Topics, topic: &str) -> Vec<String> {
    let records = topics.read(topic).into_iter();
    records.map(|record| String::from_utf8(record.payload.unwrap()).unwrap()).collect()
}

/// Producers that are fed rows with rising ids until they are stopped.
pub(crate) struct Load {
    pub(crate) producers: Vec<Process>,
    next: Arc<AtomicU64>,
    is_over: Arc<AtomicBool>,
    feeder: JoinHandle<()>,
}

impl Load {
    pub(crate) fn start(pipeline: &Pipeline, producers: usize, rows_a_second: u64) -> Self {
        let start = |_| pipeline.start(&format!("produce {KEY} --partition-by id"));
        Self::feeding((0..producers).map(start).collect(), rows_a_second)
    }

    pub(crate) fn feeding(mut producers: Vec<Process>, rows_a_second: u64) -> Self {
        let mut inputs: Vec<_> = producers.iter_mut().map(Process::take_stdin).collect();
        let (next, is_over) = (Arc::new(AtomicU64::new(0)), Arc::new(AtomicBool::new(false)));
        let (counter, flag) = (next.clone(), is_over.clone());
        let feeder = std::thread::spawn(move || {
            while !flag.load(Ordering::SeqCst) {
                let id = counter.fetch_add(1, Ordering::SeqCst);
                let count = inputs.len();
                inputs[id as usize % count]
                    .write_all(visits::jsonl(id..id + 1).as_bytes())
                    .unwrap();
                std::thread::sleep(Duration::from_micros(1_000_000 / rows_a_second));
            }
        });
        Self { producers, next, is_over, feeder }
    }

    /// No row with this id or a higher one has reached a producer yet.
    pub(crate) fn mark(&self) -> u64 {
        self.next.load(Ordering::SeqCst)
    }

    /// Lets some more rows flow.
    pub(crate) fn run_for(&self, rows: u64) {
        let end = self.mark() + rows;
        eventually("more rows are fed", || self.mark() >= end);
    }

    /// Checks that every row was acknowledged, and returns how many there were.
    pub(crate) fn stop(self) -> u64 {
        self.is_over.store(true, Ordering::SeqCst);
        self.feeder.join().unwrap();
        self.producers.into_iter().for_each(|producer| drop(producer.finish().succeeded()));
        self.next.load(Ordering::SeqCst)
    }
}
