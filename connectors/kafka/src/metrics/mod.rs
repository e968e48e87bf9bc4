//! Prometheus metrics. Labels hold names of streams, roles, topics, subscribers and columns,
//! never values.

mod meter;

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

pub(crate) use meter::{Meter, Role};
use prometheus::core::Collector;
use prometheus::{
    GaugeVec, HistogramOpts, HistogramVec, IntCounterVec, Opts, Registry, exponential_buckets,
};

/// The metrics of any number of roles in one process. Clones share them.
#[derive(Clone)]
pub struct Metrics {
    families: Arc<Families>,
    commit: &'static str,
}

macro_rules! families {
    ($($name:ident: $make:ident $kind:ident $labels:expr, $help:literal;)*) => {
        struct Families {
            $($name: $kind,)*
        }

        impl Families {
            fn register(registry: &Registry) -> prometheus::Result<Self> {
                Ok(Self {$($name: {
                    let opts = Opts::new(concat!("blindsieve_", stringify!($name)), $help);
                    let family = $kind::new($make(opts)?, &[&["stream", "role"][..], &$labels].concat())?;
                    registry.register(Box::new(family.clone()))?;
                    family
                },)*})
            }
        }
    };
}

families! {
    rows_in_total: plain IntCounterVec [], "Rows or records taken in and finished.";
    rows_out_total: plain IntCounterVec [], "Records acknowledged, or rows handed to the subscriber.";
    rows_skipped_total: plain IntCounterVec ["reason"], "Records passed over.";
    rows_missing_column_total: plain IntCounterVec ["column"], "Rows that lacked the key of a column, and so had null in it.";
    rows_by_generation_total: plain IntCounterVec ["generation"], "Records that a selector finished, by the generation that sealed them.";
    matches_total: plain IntCounterVec ["subscriber"], "Records forwarded to a subscriber.";
    token_tests_total: plain IntCounterVec [], "Tokens applied, each one product of pairings.";
    header_cache_lookups_total: plain IntCounterVec ["result"], "Lookups of reusable headers.";
    transactions_total: plain IntCounterVec ["outcome"], "Kafka transactions.";
    dead_letters_total: plain IntCounterVec ["reason"], "Records written to the dead-letter topic.";
    undelivered_total: plain IntCounterVec ["subscriber"], "Matches that a subscriber's topic did not take.";
    control_entries_ignored_total: plain IntCounterVec ["reason"], "Entries of control topics that changed nothing.";
    offset_resets_total: plain IntCounterVec [], "Times that the next offset to read was gone.";
    batch_duration_seconds: seconds HistogramVec [], "Time from taking a batch to finishing it.";
    batch_rows: rows HistogramVec [], "Rows in a batch.";
    encrypt_duration_seconds: seconds HistogramVec [], "Time to seal a batch.";
    decrypt_duration_seconds: seconds HistogramVec [], "Time to open a batch.";
    lag_records: plain GaugeVec ["topic", "partition"], "Offsets of an owned partition not yet finished.";
    held_up_seconds: plain GaugeVec ["topic", "partition"], "How long one open transaction has kept later records from being read.";
    subscriptions: plain GaugeVec [], "Live subscriptions.";
    subscriber_topic_up: plain GaugeVec ["subscriber"], "0 while a subscriber's topic refuses records.";
    key_generation: plain GaugeVec [], "The latest generation in use.";
    waiting_for_token: plain GaugeVec [], "1 while a consumer lacks the M-token for its next record.";
    build_info: plain GaugeVec ["version", "engine", "commit"], "Always 1. Its labels say what runs.";
    ready: plain GaugeVec [], "1 once connected and, in a group, while a member.";
    start_timestamp_seconds: plain GaugeVec [], "When the role started, and its counters with it.";
    last_progress_timestamp_seconds: plain GaugeVec [], "When the loop last finished work or found none.";
}

fn plain(opts: Opts) -> prometheus::Result<Opts> {
    Ok(opts)
}

fn seconds(opts: Opts) -> prometheus::Result<HistogramOpts> {
    Ok(HistogramOpts::from(opts).buckets(exponential_buckets(0.001, 2.0, 16)?))
}

fn rows(opts: Opts) -> prometheus::Result<HistogramOpts> {
    Ok(HistogramOpts::from(opts).buckets(exponential_buckets(1.0, 4.0, 9)?))
}

fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

impl Metrics {
    /// Registers the metrics, whose names start with `blindsieve_`. Do so once for a registry.
    ///
    /// # Errors
    /// If the registry has them already.
    pub fn new(registry: &Registry) -> prometheus::Result<Self> {
        Families::register(registry)
            .map(|families| Self { families: Arc::new(families), commit: "" })
    }

    /// Names the program's commit in `blindsieve_build_info`.
    #[must_use]
    pub fn with_commit(self, commit: &'static str) -> Self {
        Self { commit, ..self }
    }

    /// Whether some role runs, and each one is connected and has joined its group.
    pub fn is_ready(&self) -> bool {
        lowest(&self.families.ready) == Some(1.0)
    }

    /// The longest that a running role has gone without finishing work or finding none.
    pub fn stalled_for(&self) -> Duration {
        let age = lowest(&self.families.last_progress_timestamp_seconds).map(|then| now() - then);
        age.and_then(|age| Duration::try_from_secs_f64(age).ok()).unwrap_or_default()
    }
}

fn lowest(gauges: &GaugeVec) -> Option<f64> {
    let families = gauges.collect();
    let all = families.iter().flat_map(|family| family.get_metric());
    all.map(|metric| metric.get_gauge().get_value()).min_by(f64::total_cmp)
}

impl fmt::Debug for Metrics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Metrics").finish_non_exhaustive()
    }
}
