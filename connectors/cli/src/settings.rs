//! Settings come from flags, then `BLINDSIEVE_*` variables, then the `--config` file.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::Result;
use blindsieve::Suggestion;
use clap::builder::BoolishValueParser;
use clap::error::ContextKind;
use clap::{Arg, ArgAction, Command, Parser};
use toml::{Table, Value};

use crate::files;

const KAFKA_TABLES: [&str; 4] = ["kafka", "from-kafka", "to-kafka", "registry"];

/// A mistake in how the command was called. It exits with 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct UsageError(pub(crate) String);

/// Settings of librdkafka and of the schema registry, from the file and the environment.
#[derive(Default)]
pub(crate) struct KafkaSettings {
    pub(crate) stream: BTreeMap<String, String>,
    /// For the other cluster of `--from-topic`.
    pub(crate) from: BTreeMap<String, String>,
    /// For the other cluster of `--to-topic`.
    pub(crate) to: BTreeMap<String, String>,
    pub(crate) registry: BTreeMap<String, String>,
}

/// The file's values become the flags' defaults, so all three sources are checked alike.
pub(crate) fn parse<C: Parser>() -> Result<(C, KafkaSettings)> {
    let mut command = C::command();
    let mut table = Table::new();
    if let Some(path) = config_path() {
        table = read(&path, &command)
            .map_err(|why| UsageError(format!("{}: {why}", path.display())))?;
    }
    let [stream, from, to, registry] = KAFKA_TABLES.map(|name| kafka_settings(&table, name));
    command = command.mut_args(|arg| with_sources(arg, &[&table])).mut_subcommands(|subcommand| {
        let own = table.get(subcommand.get_name()).and_then(Value::as_table);
        let tables: Vec<_> = own.into_iter().chain([&table]).collect();
        subcommand.mut_args(|arg| with_sources(arg, &tables))
    });
    let parsed = command.try_get_matches().and_then(|matches| C::from_arg_matches(&matches));
    let parsed = parsed.map_err(|error| match config_path().zip(blamed_key(&error, &table)) {
        Some((path, key)) => {
            let why = std::error::Error::source(&error).map(ToString::to_string);
            let why = why.unwrap_or_else(|| format!("its value is not one that --{key} takes"));
            UsageError(format!("{}: setting {key:?}: {why}", path.display()))
        }
        None => error.exit(),
    })?;
    Ok((parsed, KafkaSettings { stream, from, to, registry }))
}

/// The setting of the file that a value was refused for, unless a flag or variable overrides it.
fn blamed_key(error: &clap::Error, file: &Table) -> Option<String> {
    error.get(ContextKind::InvalidValue)?;
    let flag = error.get(ContextKind::InvalidArg)?.to_string();
    let flag = flag.split([' ', '=']).next()?;
    let (key, snake) = (flag.strip_prefix("--")?, flag.strip_prefix("--")?.replace('-', "_"));
    let is_overridden = env::args_os()
        .any(|word| word.to_string_lossy().split('=').next() == Some(flag))
        || env::var_os(format!("BLINDSIEVE_{}", snake.to_uppercase())).is_some();
    let mut tables = file.values().filter_map(Value::as_table).chain([file]);
    (!is_overridden && tables.any(|it| it.contains_key(key) || it.contains_key(&snake)))
        .then(|| key.into())
}

/// The table of this name, overridden by the variables that are named after it.
fn kafka_settings(file: &Table, name: &str) -> BTreeMap<String, String> {
    let mut settings = BTreeMap::new();
    file.get(name).iter().for_each(|value| flatten("", value, &mut settings));
    let prefix = format!("BLINDSIEVE_{}_", name.to_uppercase().replace('-', "_"));
    for (name, value) in env::vars_os() {
        if let Some(key) = name.to_str().and_then(|name| name.strip_prefix(&prefix)) {
            let key = key.to_lowercase().replace('_', ".");
            settings.insert(key, value.to_string_lossy().into_owned());
        }
    }
    settings
}

/// It is needed before the flags can be parsed.
fn config_path() -> Option<PathBuf> {
    let mut words = env::args_os().take_while(|word| word != "--");
    while let Some(word) = words.next() {
        match word.to_str().map(|word| word.strip_prefix("--config")) {
            Some(Some("")) => return words.next().map(PathBuf::from),
            Some(Some(rest)) if rest.starts_with('=') => return Some(rest[1..].into()),
            _ => {}
        }
    }
    env::var_os("BLINDSIEVE_CONFIG").map(PathBuf::from)
}

fn read(path: &Path, command: &Command) -> Result<Table, String> {
    let text = files::read_text(path).map_err(|error| error.root_cause().to_string())?;
    // The parser's own report quotes the line, which may hold a password.
    let table: Table = text.parse().map_err(|error: toml::de::Error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        format!("line {}: {}", before.split('\n').count(), error.message())
    })?;
    fn flags(command: &Command) -> impl Iterator<Item = &str> {
        command.get_arguments().filter_map(Arg::get_long)
    }
    let check = |key: &str, known: &[&str]| match known.contains(&&*key.replace('_', "-")) {
        true => Ok(()),
        false => {
            Err(format!("there is no setting {key:?}{}", Suggestion::new(key, known.to_vec())))
        }
    };
    let all: Vec<_> = flags(command).chain(command.get_subcommands().flat_map(flags)).collect();
    for (key, value) in &table {
        match (value.as_table(), command.find_subcommand(key)) {
            (Some(_), _) if KAFKA_TABLES.contains(&&key[..]) => {}
            (Some(own), Some(subcommand)) => {
                let known: Vec<_> = flags(subcommand).collect();
                own.keys().try_for_each(|key| check(key, &known))?;
            }
            (Some(_), None) => {
                let known = command.get_subcommands().map(Command::get_name).chain(KAFKA_TABLES);
                return Err(format!("there is no table [{key}]{}", Suggestion::new(key, known)));
            }
            (None, _) => check(key, &all)?,
        }
    }
    Ok(table)
}

fn with_sources(arg: Arg, tables: &[&Table]) -> Arg {
    let Some(long) = arg.get_long().map(str::to_owned) else { return arg };
    // A variable that unlocks the folder must not become one of its new ways unseen.
    if arg.get_help_heading() == Some(crate::args::WAYS_HEADING) {
        return arg;
    }
    let snake = long.replace('-', "_");
    let mut arg =
        arg.env(OsString::from(format!("BLINDSIEVE_{}", snake.to_uppercase()))).hide_env(true);
    if matches!(arg.get_action(), ArgAction::SetTrue) {
        arg = arg.value_parser(BoolishValueParser::new());
    }
    match tables.iter().find_map(|table| table.get(&long).or_else(|| table.get(&snake))) {
        Some(Value::Array(values)) if matches!(arg.get_action(), ArgAction::Append) => {
            arg.required(false).default_values(values.iter().map(text_of))
        }
        Some(value) => arg.required(false).default_value(text_of(value)),
        None => arg,
    }
}

fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(values) => values.iter().map(text_of).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

/// TOML reads `sasl.username = …` as a nested table.
fn flatten(key: &str, value: &Value, out: &mut BTreeMap<String, String>) {
    match value {
        Value::Table(table) => {
            table.iter().for_each(|(inner, value)| flatten(&format!("{key}.{inner}"), value, out))
        }
        other => drop(out.insert(key.trim_start_matches('.').to_owned(), text_of(other))),
    }
}
