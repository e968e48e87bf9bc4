//! Every role on three brokers, under a seeded run of faults, and then an exact count.
//!
//! The seed fixes the faults and their order. What each one interrupts is up to the machine.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicI32, Ordering};
use std::sync::mpsc;
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use blindsieve_harness::visits::{self, ALICE, BOB, assert_same};
use blindsieve_harness::{Broker, Process, Signal, Topics, eventually};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::pipeline::{Load, Pipeline, texts};

/// The source topics, and the first id in each.
const SOURCES: [(&str, u64); 2] = [("near-in", 1_000_000), ("far-in", 2_000_000)];
/// A role that starts between a rotation and its publishing would refuse the newest key.
const KEY: &str = "--key first.pub";
const TIMEOUTS: [&str; 2] = ["session.timeout.ms=5000", "transaction.timeout.ms=8000"];
/// One fault in this many is the cluster's. It has one at a time, while the roles get theirs.
const CLUSTER_EVERY: u64 = 20;
const CHANGE_EVERY: u64 = 25;
/// The cluster's faults come in a shuffled order, each once before any comes again.
const CLUSTER_FAULTS: [&str; 7] = [
    "broker killed",
    "broker rolled",
    "broker frozen",
    "leaders moved",
    "controller killed",
    "certificate renewed",
    "partitions added",
];

/// A role that is started again whenever it has ended.
struct Supervised {
    command: String,
    process: Process,
    is_ending: bool,
    frozen_until: Option<Instant>,
}

impl Supervised {
    /// Gives the last words of a process that ended by itself.
    fn tend(&mut self, pipeline: &Pipeline) -> Option<String> {
        if self.frozen_until.take_if(|until| *until <= Instant::now()).is_some() {
            self.process.signal(Signal::CONT);
        }
        if !self.process.has_exited() {
            return None;
        }
        let end = std::mem::replace(&mut self.process, pipeline.spawn(&self.command)).finish();
        assert!(
            !end.stderr.contains("panicked") && !end.stderr.contains("deleted before"),
            "{end:?}"
        );
        let last_words =
            format!("{:?} {}", end.code, end.stderr.lines().last().unwrap_or_default());
        (!std::mem::take(&mut self.is_ending)).then_some(last_words)
    }

    fn suffer(&mut self, fault: &str, millis: u64) {
        match fault {
            "role frozen" => {
                self.process.signal(Signal::STOP);
                self.frozen_until = Some(Instant::now() + Duration::from_millis(millis));
            }
            _ => {
                self.process.signal(if fault == "role killed" {
                    Signal::KILL
                } else {
                    Signal::TERM
                });
                self.is_ending = true;
            }
        }
    }
}

/// `partitions` is how many the stream and each source have.
fn harm_cluster(
    cluster: &Broker,
    pipeline: &Pipeline,
    partitions: &AtomicI32,
    (fault, node, millis): (&str, usize, u64),
) {
    match fault {
        "broker killed" => cluster.act_on(node, "kill"),
        "broker rolled" => cluster.act_on(node, "stop"),
        "controller killed" => cluster.act_on(0, "kill"),
        "certificate renewed" => {
            cluster.renew_certificate();
            cluster.act_on(node, "stop");
        }
        "partitions added" => {
            let count = partitions.load(Ordering::SeqCst) + 1;
            ["soak.sealed", "near-in", "far-in"]
                .iter()
                .for_each(|topic| pipeline.topics.grow(topic, count));
            partitions.store(count, Ordering::SeqCst);
        }
        "broker frozen" => {
            cluster.act_on(node, "freeze");
            sleep(Duration::from_millis(millis));
            cluster.act_on(node, "thaw");
        }
        // Each broker that was away has lost its partitions, and this gives them back.
        _ => {
            let elect = "--election-type preferred --all-topic-partitions";
            pipeline.shell(&format!("{} {elect}", cluster.tool("LeaderElectionCommand")));
        }
    }
    cluster.restart();
    eventually("the stream is whole again", || {
        pipeline.topics.replicas("soak.sealed").iter().all(|(_, all, in_sync)| all == in_sync)
    });
}

/// A guest is added, changed and removed, over and over. `apply` rotates for the last two, and it
/// may meet an outage when it publishes.
fn change_access(pipeline: &Pipeline, step: u64) {
    let guest = match step % 3 {
        0 => Some(("guest", "SELECT id WHERE ward = 'er'")),
        1 => Some(("guest", "SELECT id WHERE ward = 'oncology'")),
        _ => None,
    };
    let grants = [ALICE.grant(), BOB.grant()].into_iter().chain(guest);
    let tables =
        grants.map(|(name, policy)| format!("[subscriber.{name}]\npolicy = \"{policy}\"\n"));
    pipeline.write("access.toml", tables.collect::<String>());
    let apply = "apply access.toml --owner owner --prune";
    eventually("it is applied", || pipeline.run(apply).code == Some(0));
}

pub(super) fn run() {
    let (faults, seed) = (super::setting("COUNT", 1000), super::setting("SEED", 1));
    let change_every = (faults / 4).clamp(1, CHANGE_EVERY);
    let cluster = Broker::cluster_of(3);
    let pipeline =
        Pipeline::unpublished(&cluster, "soak", "layout = 'fast'", &[ALICE.grant(), BOB.grant()]);
    let partitions = &AtomicI32::new(3);
    pipeline.ok("publish --owner owner --partitions 3");
    ["near-in", "far-in", "near-out", "far-out"]
        .iter()
        .for_each(|it| pipeline.topics.create(it, 3));
    pipeline.write("first.pub", pipeline.read("owner/stream.pub"));
    // The "far" bridges take this cluster for another, and so meet its faults on both sides.
    let (brokers, far) = (&cluster.address, TIMEOUTS.join(" --to-setting "));
    let [alice, bob] = ["alice", "bob"].map(Pipeline::consume_command);
    // One role of each kind, and the producer, use TLS and SCRAM.
    let tls = cluster.secure_flags("admin", "admin-password");
    let commands = [
        format!("produce --from-topic near-in {KEY} {tls}"),
        format!("produce --from-topic far-in --from-brokers {brokers} {KEY} -X client.rack=rack-1"),
        format!("selector {KEY} --instance a -X client.rack=rack-2"),
        format!("selector {KEY} --instance b {tls}"),
        format!("{alice} --to-topic near-out {tls}"),
        format!("{bob} --to-topic far-out --to-brokers {brokers} --to-setting {far}"),
    ]
    .map(|command| format!("{command} --threads 1 -X {}", TIMEOUTS.join(" -X ")));
    let mut roles = commands.clone().map(|command| {
        let process = pipeline.start(&command);
        Supervised { command, process, is_ending: false, frozen_until: None }
    });

    let producer = pipeline.start(&format!("produce {KEY} --partition-by id {tls}"));
    let (load, start) = (Load::feeding(vec![producer], 5), Instant::now());
    let (mut tally, mut own_exits) = (BTreeMap::<_, u64>::new(), Vec::new());
    let bridged = thread::scope(|scope| {
        let (cluster, pipeline) = (&cluster, &pipeline);
        let (harms, to_harm) = mpsc::sync_channel(0);
        let (changes, to_change) = mpsc::channel();
        let (feeding, to_feed) = mpsc::channel::<()>();
        scope.spawn(move || {
            to_harm.iter().for_each(|harm| harm_cluster(cluster, pipeline, partitions, harm))
        });
        scope.spawn(move || to_change.iter().for_each(|step| change_access(pipeline, step)));
        let feeder = scope.spawn(move || {
            let (mut producer, mut known, mut rows) = (pipeline.topics.producer(&[]), 3, 0);
            while to_feed.recv_timeout(Duration::from_millis(300))
                == Err(mpsc::RecvTimeoutError::Timeout)
            {
                let count = partitions.load(Ordering::SeqCst);
                if count > known {
                    (producer, known) = (pipeline.topics.producer(&[]), count);
                }
                for (topic, first) in SOURCES {
                    let row = visits::json(first + rows);
                    Topics::write_with(
                        &producer,
                        topic,
                        rows as i32 % known,
                        &[Some(row.as_bytes())],
                    );
                }
                rows += 1;
            }
            rows
        });
        let mut tend_until =
            |roles: &mut [Supervised], done: &mut dyn FnMut(&[Supervised]) -> bool| {
                eventually("the next fault is due", || {
                    own_exits.extend(roles.iter_mut().filter_map(|role| role.tend(pipeline)));
                    done(roles)
                });
            };
        let is_free = |role: &Supervised| !role.is_ending && role.frozen_until.is_none();
        let rng = &mut StdRng::seed_from_u64(seed);
        // A short run has them more often, so that it has each.
        let (cluster_every, mut deck) = ((faults / 7).clamp(1, CLUSTER_EVERY), Vec::new());
        for number in 1..=faults {
            let due = Instant::now() + Duration::from_millis(rng.random_range(200..1400));
            tend_until(&mut roles, &mut |_| Instant::now() >= due);
            let millis = rng.random_range(100..7000);
            let fault = if number % cluster_every == 0 {
                if deck.is_empty() {
                    deck = CLUSTER_FAULTS.to_vec();
                    deck.shuffle(rng);
                }
                let harm = (deck.pop().unwrap(), rng.random_range(1..=3), millis + 1000);
                tend_until(&mut roles, &mut |_| harms.try_send(harm).is_ok());
                harm.0
            } else {
                let kinds =
                    ["role killed", "role killed", "role killed", "role stopped", "role frozen"];
                let (fault, first) =
                    (*kinds.choose(rng).unwrap(), rng.random_range(0..roles.len()));
                tend_until(&mut roles, &mut |roles| roles.iter().any(is_free));
                let mut order = (first..roles.len()).chain(0..first);
                let victim = order.find(|at| is_free(&roles[*at])).unwrap();
                roles[victim].suffer(fault, millis);
                fault
            };
            *tally.entry(fault).or_default() += 1;
            if number % change_every == 0 {
                changes.send(number / change_every - 1).unwrap();
            }
            if number % 100 == 0 {
                println!("{number} faults in {:.0} s", start.elapsed().as_secs_f64());
            }
        }
        tend_until(&mut roles, &mut |roles| roles.iter().all(is_free));
        drop(feeding);
        feeder.join().unwrap()
    });
    let produced = load.stop();
    drop(roles);

    let ids = (0..produced).chain(SOURCES.iter().flat_map(|(_, first)| *first..first + bridged));
    let ends = commands.map(|command| pipeline.ok(&format!("{command} --until-end")).stderr);
    let left: Vec<_> = ends.iter().filter_map(|end| end.lines().last()).collect();
    println!("Seed {seed}: {tally:?}, and {} changes of access.", faults / change_every);
    println!("Left for after the faults: {left:?}\nRoles that ended by themselves: {own_exits:#?}");
    assert_same(texts(&pipeline.topics, "near-out"), ALICE.expects(ids.clone()));
    assert_same(texts(&pipeline.topics, "far-out"), BOB.expects(ids.clone()));
    pipeline.assert_exactly_once(&ALICE, ids.clone());
    pipeline.assert_exactly_once(&BOB, ids.clone());
    assert_eq!(pipeline.stored("sealed").len(), ids.clone().count());
    assert!(pipeline.stored("dead").is_empty());
    assert!(!pipeline.stored("to.guest").is_empty(), "no change of access took effect");
    // Only a role that starts during an outage may end.
    let is_outage = |words: &String| {
        ["cannot reach Kafka", "Kafka is unavailable"].iter().any(|it| words.contains(it))
    };
    assert!(own_exits.iter().all(is_outage));
    let (rows, seconds) = (ids.count(), start.elapsed().as_secs());
    println!("{faults} faults in {seconds} s. Of {rows} rows, none was lost or repeated.");
}
