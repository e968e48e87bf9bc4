//! Settings of librdkafka and of the schema registry, and where each came from.

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};

use blindsieve_kafka::canonical_setting;
use toml::{Table, Value};

use super::text_of;

pub(crate) type Settings = BTreeMap<String, String>;

/// Each table of the file, with the flag that overrides its settings.
pub(super) const TABLES: [(&str, &str); 4] = [
    ("kafka", "-X"),
    ("from-kafka", "--from-setting"),
    ("to-kafka", "--to-setting"),
    ("registry", "--registry-setting"),
];

/// What the file and the environment have.
#[derive(Default)]
pub(crate) struct KafkaSettings {
    pub(crate) stream: Settings,
    /// For the other cluster of `--from-topic`.
    pub(crate) from: Settings,
    /// For the other cluster of `--to-topic`.
    pub(crate) to: Settings,
    pub(crate) registry: Settings,
    pub(super) file: Option<PathBuf>,
    /// By table and setting, or by flag under the table "".
    origins: BTreeMap<(&'static str, String), String>,
}

impl KafkaSettings {
    pub(super) fn new(table: &Table, file: Option<&Path>) -> Self {
        let mut origins = BTreeMap::new();
        let [stream, from, to, registry] = TABLES.map(|(name, _)| {
            let mut in_file = Vec::new();
            table.get(name).iter().for_each(|value| flatten("", value, &mut in_file));
            let place = format!("[{name}] in {}", file.unwrap_or("".as_ref()).display());
            let in_file = in_file.into_iter().map(|(key, value)| (key, value, place.clone()));
            let all = in_file.chain(variables(name)).map(|(key, value, origin)| {
                let key = canonical_setting(&key).to_owned();
                origins.insert((name, key.clone()), origin);
                (key, value)
            });
            all.collect()
        });
        Self { stream, from, to, registry, file: file.map(Into::into), origins }
    }

    /// Notes where a flag's values came from.
    pub(super) fn note_flag(&mut self, flag: &str, values: &[String], origin: &str) {
        if let Some((table, _)) = TABLES.iter().find(|(_, overriding)| *overriding == flag) {
            for (key, _) in values.iter().filter_map(|pair| pair.split_once('=')) {
                self.origins.insert((table, canonical_setting(key.trim()).into()), origin.into());
            }
        } else if origin != flag {
            self.origins.insert(("", flag.into()), origin.into());
        }
    }

    /// Where the settings that a message names came from, as words to append to it.
    pub(crate) fn origins_in(&self, message: &str) -> String {
        let words = message.split(|c: char| !c.is_ascii_alphanumeric() && !".-_".contains(c));
        let named: Vec<_> =
            words.map(|word| canonical_setting(word.trim_end_matches('.'))).collect();
        // A setting such as "debug" or "url" is also a word, so it counts only as the subject.
        let is_named = |key: &str| match key.contains(['.', '-']) {
            true => named.contains(&key),
            false => named
                .windows(2)
                .any(|pair| pair[0] == "setting" && pair[1].eq_ignore_ascii_case(key)),
        };
        let found = self.origins.iter().filter(|((_, key), _)| is_named(key));
        found.map(|((_, key), origin)| format!(" ({key} is set by {origin})")).collect()
    }
}

/// The key, value and name of each environment variable that is named after a table.
fn variables(table: &str) -> impl Iterator<Item = (String, String, String)> {
    let prefix = format!("BLINDSIEVE_{}_", table.to_uppercase().replace('-', "_"));
    env::vars_os().filter_map(move |(name, value)| {
        let name = name.into_string().ok().filter(|name| !is_from_kubernetes(name))?;
        let key = name.strip_prefix(&prefix)?.to_lowercase().replace('_', ".");
        Some((key, value.to_string_lossy().into_owned(), name))
    })
}

/// Each Service gives a pod `NAME_SERVICE_HOST`, `NAME_SERVICE_PORT…` and `NAME_PORT…`. No setting
/// of librdkafka or the registry has the word "port".
fn is_from_kubernetes(name: &str) -> bool {
    name.ends_with("_SERVICE_HOST") || name.split('_').any(|word| word == "PORT")
}

/// TOML reads `sasl.username = …` as a nested table.
fn flatten(key: &str, value: &Value, out: &mut Vec<(String, String)>) {
    match value {
        Value::Table(table) => {
            table.iter().for_each(|(inner, value)| flatten(&format!("{key}.{inner}"), value, out))
        }
        other => out.push((key.trim_start_matches('.').to_owned(), text_of(other))),
    }
}
