use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Result, ensure};
use blindsieve_kafka::{ClientConfig, Options, OtherCluster, Reload, canonical_setting};
use clap::Args;

use crate::monitor::Monitor;
use crate::settings::{KafkaSettings, Settings, UsageError};
use crate::{hints, oauth};

/// Picks the settings of one cluster.
type Table = fn(&KafkaSettings) -> &Settings;

#[derive(Args)]
#[command(next_help_heading = "Kafka")]
pub(crate) struct KafkaArgs {
    /// The brokers to start from, as HOST:PORT,HOST:PORT
    #[arg(long, value_name = "LIST")]
    pub(crate) brokers: Option<String>,
    /// Any librdkafka setting; one that would void a guarantee is refused
    #[arg(short = 'X', value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Put this before the name of each topic, group and transactional id of the stream
    #[arg(long, value_name = "PREFIX")]
    topic_prefix: Option<String>,
    /// Authenticate with the bearer token that this shell command prints; it is run again in time
    #[arg(long, value_name = "CMD", hide_default_value = true)]
    oauth_command: Option<String>,
}

impl KafkaArgs {
    pub(crate) fn options(&self, base: &KafkaSettings) -> Result<Options> {
        let flags = overrides(&self.brokers, ("-X", &self.settings))?;
        let mut options = Options::from(with_brokers(merged(&base.stream, &flags), "--brokers")?);
        options.reload = reload(base, |base| &base.stream, flags);
        options.topic_prefix = self.topic_prefix.clone().unwrap_or_default();
        options.login = self.oauth_command.as_deref().map(oauth::login);
        options.option_name = hints::kafka::flag;
        Ok(options)
    }

    /// Whether a flag or a setting names any.
    pub(crate) fn has_brokers(&self, base: &KafkaSettings) -> bool {
        let flags = overrides(&self.brokers, ("-X", &self.settings));
        !flags.is_ok_and(|flags| with_brokers(merged(&base.stream, &flags), "--brokers").is_err())
    }

    /// Also drops what only a real cluster would need.
    pub(crate) fn use_mock(&mut self, brokers: String) {
        (self.brokers, self.topic_prefix, self.oauth_command) = (Some(brokers), None, None);
    }
}

/// The cluster of a bridge's plaintext topic, from the flags `--SIDE-brokers`, `--SIDE-setting`
/// and `--SIDE-oauth-command`.
///
/// Settings with no brokers are refused, or plaintext would go to the stream's own by mistake.
pub(crate) fn other_cluster(
    side: &str,
    (base, table): (&KafkaSettings, Table),
    (brokers, settings, oauth_command): (&Option<String>, &[String], &Option<String>),
) -> Result<Option<OtherCluster>> {
    let flags = overrides(brokers, (&format!("--{side}-setting"), settings))?;
    let config = merged(table(base), &flags);
    if config.config_map().is_empty() && oauth_command.is_none() {
        return Ok(None);
    }
    let mut other = OtherCluster::from(with_brokers(config, &format!("--{side}-brokers"))?);
    other.reload = reload(base, table, flags);
    other.login = oauth_command.as_deref().map(oauth::login);
    Ok(Some(other))
}

/// Splits each `KEY=VALUE` of a flag.
pub(crate) fn pairs(flag: &str, settings: &[String]) -> Result<BTreeMap<String, String>> {
    let pair = |setting: &String| {
        // The text is not repeated, since it may be a password.
        let (key, value) =
            setting.split_once('=').ok_or_else(|| UsageError(format!("{flag} needs KEY=VALUE")))?;
        Ok((key.trim().to_owned(), value.to_owned()))
    };
    settings.iter().map(pair).collect()
}

/// Splits each `NAME=COLUMN` of a flag.
pub(crate) fn header_columns(flag: &str, given: &[String]) -> Result<BTreeMap<String, String>> {
    let headers =
        pairs(flag, given).map_err(|_| UsageError(format!("{flag} needs NAME=COLUMN")))?;
    ensure!(headers.len() == given.len(), UsageError(format!("{flag} names a header twice")));
    Ok(headers)
}

/// What the flags set, each under its canonical name, so that it overrides any alias.
fn overrides(brokers: &Option<String>, (flag, settings): (&str, &[String])) -> Result<Settings> {
    let mut all =
        Settings::from_iter(brokers.clone().map(|list| ("bootstrap.servers".into(), list)));
    // One at a time, so that the last of two aliases counts.
    for setting in settings.chunks(1) {
        all.extend(
            pairs(flag, setting)?
                .into_iter()
                .map(|(key, value)| (canonical_setting(&key).into(), value)),
        );
    }
    Ok(all)
}

fn merged(base: &Settings, flags: &Settings) -> ClientConfig {
    base.clone().into_iter().chain(flags.clone()).collect()
}

fn reload(base: &KafkaSettings, table: Table, flags: Settings) -> Option<Reload> {
    let reread = base.rereader()?;
    Some(Reload::new(move || Ok(merged(table(&reread()?), &flags))))
}

fn with_brokers(config: ClientConfig, flag: &str) -> Result<ClientConfig> {
    match config.get("bootstrap.servers") {
        Some(_) => Ok(config),
        None => Err(UsageError(format!("give the brokers with {flag} HOST:PORT")).into()),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Monitoring")]
pub(crate) struct ServiceArgs {
    /// Serve /metrics, /healthz and /readyz at HOST:PORT; a port alone means loopback
    #[arg(long, value_name = "ADDR")]
    metrics: Option<String>,
    /// /healthz fails once the loop has made no progress for this long
    #[arg(long, value_name = "N", default_value_t = 60)]
    stall_seconds: u64,
}

impl ServiceArgs {
    pub(crate) fn start(&self, options: &mut Options) -> Result<Monitor> {
        let monitor = Monitor::new()?;
        options.metrics = Some(monitor.metrics.clone());
        if let Some(address) = &self.metrics {
            monitor.serve(address, Duration::from_secs(self.stall_seconds))?;
        }
        Ok(monitor)
    }
}
