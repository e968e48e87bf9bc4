//! One running role's view of the metrics.

use std::sync::Arc;
use std::time::Duration;

use blindsieve::{Backend, Counts, StreamName, SubscriberName};
use prometheus::{GaugeVec, HistogramVec, IntCounterVec};

use super::{Families, Metrics};

#[derive(Clone, Copy)]
pub(crate) enum Role {
    Producer,
    Selector,
    Consumer,
    Replay,
    Sync,
}

#[derive(Clone)]
pub(crate) struct Meter(Option<Arc<Labelled>>);

struct Labelled {
    metrics: Metrics,
    stream: String,
    role: &'static str,
}

/// A role that has ended is neither stalled nor ready.
impl Drop for Labelled {
    fn drop(&mut self) {
        for gauge in
            [&self.metrics.families.ready, &self.metrics.families.last_progress_timestamp_seconds]
        {
            let _ = gauge.remove_label_values(&[&self.stream, self.role]);
        }
    }
}

impl Meter {
    /// Series start at zero, so that Prometheus sees their first rise.
    pub(crate) fn new(metrics: Option<&Metrics>, stream: &StreamName, role: Role) -> Self {
        let (role, skips) = match role {
            Role::Producer => {
                ("producer", &["unfit", "tombstone", "heartbeat", "truncate", "message"][..])
            }
            Role::Selector => ("selector", &["tombstone"][..]),
            Role::Consumer => ("consumer", &["unopenable", "cover", "tombstone", "withdrawn"][..]),
            Role::Replay => ("replay", &[][..]),
            Role::Sync => ("sync", &[][..]),
        };
        let labelled = |metrics: &Metrics| Labelled {
            metrics: metrics.clone(),
            stream: stream.to_string(),
            role,
        };
        let meter = Self(metrics.map(labelled).map(Arc::new));
        skips.iter().for_each(|reason| meter.skipped(reason, 0));
        meter.count(|all| &all.rows_in_total, &[], 0);
        meter.count(|all| &all.rows_out_total, &[], 0);
        meter.work(Counts::default());
        meter.offset_resets(0);
        meter.ready(false);
        let commit = metrics.map_or("", |metrics| metrics.commit);
        let build = [env!("CARGO_PKG_VERSION"), Backend::current().name(), commit];
        meter.set(|all| &all.build_info, &build, Some(1.0));
        meter.set(|all| &all.start_timestamp_seconds, &[], Some(super::now()));
        meter.progress();
        meter
    }

    pub(crate) fn batch(&self, rows_in: u64, rows_out: u64, took: Duration) {
        self.count(|all| &all.rows_in_total, &[], rows_in);
        self.count(|all| &all.rows_out_total, &[], rows_out);
        if rows_in > 0 {
            self.observe(|all| &all.batch_rows, rows_in as f64);
            self.observe(|all| &all.batch_duration_seconds, took.as_secs_f64());
        }
        self.progress();
    }

    pub(crate) fn work(&self, counts: Counts) {
        self.count(|all| &all.token_tests_total, &[], counts.token_tests);
        self.count(|all| &all.header_cache_lookups_total, &["hit"], counts.cache_hits);
        self.count(|all| &all.header_cache_lookups_total, &["miss"], counts.cache_misses);
    }

    pub(crate) fn encrypted(&self, took: Duration) {
        self.observe(|all| &all.encrypt_duration_seconds, took.as_secs_f64());
    }

    pub(crate) fn decrypted(&self, took: Duration) {
        self.observe(|all| &all.decrypt_duration_seconds, took.as_secs_f64());
    }

    pub(crate) fn skipped(&self, reason: &str, count: u64) {
        self.count(|all| &all.rows_skipped_total, &[reason], count);
    }

    pub(crate) fn missing(&self, column: &str, rows: u64) {
        self.count(|all| &all.rows_missing_column_total, &[column], rows);
    }

    pub(crate) fn rows_of_generation(&self, generation: u32, count: u64) {
        self.count(|all| &all.rows_by_generation_total, &[&generation.to_string()], count);
    }

    pub(crate) fn dead_letters(&self, reason: &str, count: u64) {
        self.count(|all| &all.dead_letters_total, &[reason], count);
    }

    pub(crate) fn matches(&self, subscriber: &SubscriberName, forwarded: u64, undelivered: u64) {
        self.count(|all| &all.matches_total, &[subscriber.as_str()], forwarded);
        self.count(|all| &all.undelivered_total, &[subscriber.as_str()], undelivered);
    }

    pub(crate) fn transactions(&self, committed: u64, failed: u64) {
        self.count(|all| &all.transactions_total, &["committed"], committed);
        self.count(|all| &all.transactions_total, &["failed"], failed);
    }

    pub(crate) fn ignored_entries(&self, reason: &str, count: u64) {
        self.count(|all| &all.control_entries_ignored_total, &[reason], count);
    }

    pub(crate) fn offset_resets(&self, count: u64) {
        self.count(|all| &all.offset_resets_total, &[], count);
    }

    pub(crate) fn lag(&self, topic: &str, partition: i32, lag: Option<i64>) {
        self.set(
            |all| &all.lag_records,
            &[topic, &partition.to_string()],
            lag.map(|lag| lag as f64),
        );
    }

    pub(crate) fn held_up(&self, topic: &str, partition: i32, time: Option<Duration>) {
        let seconds = time.map(|time| time.as_secs_f64());
        self.set(|all| &all.held_up_seconds, &[topic, &partition.to_string()], seconds);
    }

    pub(crate) fn topic_up(&self, subscriber: &SubscriberName, is_up: Option<bool>) {
        self.set(|all| &all.subscriber_topic_up, &[subscriber.as_str()], is_up.map(f64::from));
    }

    pub(crate) fn subscriptions(&self, count: usize) {
        self.set(|all| &all.subscriptions, &[], Some(count as f64));
    }

    pub(crate) fn generation(&self, generation: u32) {
        self.set(|all| &all.key_generation, &[], Some(generation.into()));
    }

    pub(crate) fn waiting_for_token(&self, is_waiting: bool) {
        self.set(|all| &all.waiting_for_token, &[], Some(is_waiting.into()));
    }

    pub(crate) fn ready(&self, is_ready: bool) {
        self.set(|all| &all.ready, &[], Some(is_ready.into()));
    }

    pub(crate) fn progress(&self) {
        self.set(|all| &all.last_progress_timestamp_seconds, &[], Some(super::now()));
    }

    fn count(&self, family: fn(&Families) -> &IntCounterVec, labels: &[&str], by: u64) {
        self.with(labels, |all, labels| family(all).with_label_values(labels).inc_by(by));
    }

    fn observe(&self, family: fn(&Families) -> &HistogramVec, value: f64) {
        self.with(&[], |all, labels| family(all).with_label_values(labels).observe(value));
    }

    /// `None` removes the series.
    fn set(&self, family: fn(&Families) -> &GaugeVec, labels: &[&str], value: Option<f64>) {
        self.with(labels, |all, labels| match value {
            Some(value) => family(all).with_label_values(labels).set(value),
            None => drop(family(all).remove_label_values(labels)),
        });
    }

    fn with(&self, labels: &[&str], act: impl FnOnce(&Families, &[&str])) {
        if let Some(own) = &self.0 {
            act(&own.metrics.families, &[&[&own.stream, own.role], labels].concat());
        }
    }
}
