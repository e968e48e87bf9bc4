//! Settings come from flags, then `BLINDSIEVE_*` environment variables, then the `--config` file.

mod kafka;

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use blindsieve::Suggestion;
use clap::builder::BoolishValueParser;
use clap::error::ContextKind;
use clap::{Arg, ArgAction, Command, Parser};
pub(crate) use kafka::{KafkaSettings, Settings};
use toml::{Table, Value};

use crate::files;

/// A mistake in how the command was called. It exits with 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct UsageError(pub(crate) String);

/// The file's values become the flags' defaults, so all three sources are checked alike.
pub(crate) fn parse<C: Parser>() -> Result<(C, KafkaSettings)> {
    let mut command = C::command();
    let mut table = Table::new();
    if let Some(path) = config_path() {
        table = read(&path, &command)
            .map_err(|why| UsageError(format!("{}: {why}", path.display())))?;
    }
    command = command.mut_args(|arg| with_sources(arg, &[&table])).mut_subcommands(|subcommand| {
        let own = table.get(subcommand.get_name()).and_then(Value::as_table);
        let tables: Vec<_> = own.into_iter().chain([&table]).collect();
        subcommand.mut_args(|arg| with_sources(arg, &tables))
    });
    let matches = command.try_get_matches_from_mut(env::args_os());
    let parsed = matches.and_then(|matches| Ok((C::from_arg_matches(&matches)?, matches)));
    let (parsed, matches) =
        parsed.map_err(|error| blame(&error, &table).unwrap_or_else(|| error.exit()))?;
    let mut kafka = KafkaSettings::new(&table, config_path().as_deref());
    if let Some((name, matches)) = matches.subcommand() {
        for arg in command.find_subcommand(name).into_iter().flat_map(Command::get_arguments) {
            let short = arg.get_short().map(|letter| format!("-{letter}"));
            let Some(flag) = arg.get_long().map(|long| format!("--{long}")).or(short) else {
                continue;
            };
            let Ok(Some(values)) = matches.try_get_raw(arg.get_id().as_str()) else { continue };
            let values: Vec<_> = values.map(|value| value.to_string_lossy().into_owned()).collect();
            kafka.note_flag(&flag, &values, origin(&flag, &table).as_deref().unwrap_or(&flag));
        }
    }
    Ok((parsed, kafka))
}

impl KafkaSettings {
    /// What reads the settings file again, unless there is none or it was a pipe.
    pub(crate) fn rereader(&self) -> Option<impl Fn() -> Result<Self> + Send + Sync + use<>> {
        let path = self.file.clone().filter(|path| path.is_file())?;
        Some(move || {
            let table = read_table(&path).map_err(|why| anyhow!("{}: {why}", path.display()))?;
            Ok(Self::new(&table, Some(&path)))
        })
    }
}

/// The error for a refused value that did not come from the command line.
fn blame(error: &clap::Error, file: &Table) -> Option<UsageError> {
    error.get(ContextKind::InvalidValue)?;
    let flag = error.get(ContextKind::InvalidArg)?.to_string();
    let flag = flag.split([' ', '=']).next()?;
    let why = std::error::Error::source(error).map(ToString::to_string);
    let why = why.unwrap_or_else(|| format!("its value is not one that {flag} takes"));
    Some(UsageError(format!(
        "{}: setting {:?}: {why}",
        origin(flag, file)?,
        flag.strip_prefix("--")?
    )))
}

/// The environment variable or the file that a flag's value came from, if either.
fn origin(flag: &str, file: &Table) -> Option<String> {
    let is_given =
        env::args_os().any(|word| word.to_string_lossy().split('=').next() == Some(flag));
    let key = flag.strip_prefix("--").filter(|_| !is_given)?;
    let snake = key.replace('-', "_");
    let variable = format!("BLINDSIEVE_{}", snake.to_uppercase());
    let mut tables = file.values().filter_map(Value::as_table).chain([file]);
    let is_in_file = tables.any(|table| table.contains_key(key) || table.contains_key(&snake));
    let path = config_path().filter(|_| is_in_file).map(|path| path.display().to_string());
    env::var_os(&variable).map(|_| variable).or(path)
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

fn read_table(path: &Path) -> Result<Table, String> {
    let text = files::read_text(path).map_err(|error| error.root_cause().to_string())?;
    // The parser's own report quotes the line, which may hold a password.
    text.parse().map_err(|error: toml::de::Error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        format!("line {}: {}", before.split('\n').count(), error.message())
    })
}

fn read(path: &Path, command: &Command) -> Result<Table, String> {
    let (table, kafka_tables) = (read_table(path)?, kafka::TABLES.map(|(name, _)| name));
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
            (Some(_), _) if kafka_tables.contains(&&key[..]) => {}
            (Some(own), Some(subcommand)) => {
                let known: Vec<_> = flags(subcommand).collect();
                own.keys().try_for_each(|key| check(key, &known))?;
            }
            (Some(_), None) => {
                let known = command.get_subcommands().map(Command::get_name).chain(kafka_tables);
                return Err(format!("there is no table [{key}]{}", Suggestion::new(key, known)));
            }
            (None, _) => check(key, &all)?,
        }
    }
    Ok(table)
}

fn with_sources(arg: Arg, tables: &[&Table]) -> Arg {
    let Some(long) = arg.get_long().map(str::to_owned) else { return arg };
    // Such flags do something once, like adding a way of unlocking or resetting offsets.
    if arg
        .get_help_heading()
        .is_some_and(|heading| heading.ends_with(crate::args::COMMAND_LINE_ONLY))
    {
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
