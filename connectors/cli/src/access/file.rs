//! Reading and writing the access file.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};
use std::ops::Range;
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Error, Result, anyhow, ensure};
use blindsieve::{Ledger, ProducerName, SubscriberName, Suggestion};
use serde::Deserialize;
use toml::{Spanned, Value};

use crate::files;
use crate::terminal::{self, parse_time};

/// Room for the most subscribers, each with a post-quantum recipient.
const FILE_BYTES: u64 = 64 << 20;

pub(crate) struct AccessFile {
    name: String,
    text: String,
    pub(super) tables: Tables,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Tables {
    pub(super) subscriber: BTreeMap<SubscriberName, Subscriber>,
    pub(super) producer: BTreeMap<ProducerName, Producer>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Subscriber {
    pub(super) policy: Spanned<String>,
    pub(super) deliver_to: Option<Spanned<String>>,
    until: Option<Spanned<Value>>,
    #[serde(default)]
    pub(super) history: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Producer {
    pub(super) public_key: Option<Spanned<String>>,
}

impl AccessFile {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let (name, text) = (path.display().to_string(), files::read_text_within(path, FILE_BYTES)?);
        // A failed export leaves such a file, and --prune would take it at its word.
        ensure!(
            !text.trim().is_empty(),
            "{name} is empty. For no access at all, put a comment in it"
        );
        let parsed = toml::from_str(&text);
        let mut file = Self { name, text, tables: Tables::default() };
        file.tables = parsed.map_err(|error: toml::de::Error| {
            // serde puts the unknown word and then the known ones in backquotes.
            let (message, mut suggestion) = (error.message(), Suggestion::default());
            let mut quoted = message.split('`').skip(1).step_by(2);
            if let Some(typed) = quoted.next().filter(|_| message.starts_with("unknown")) {
                suggestion = Suggestion::new(typed, quoted);
            }
            file.mistake(error.span().unwrap_or_default(), format!("{message}{suggestion}"))
        })?;
        Ok(file)
    }

    pub(super) fn mistake(&self, place: Range<usize>, cause: impl Display) -> Error {
        let line = self.text.get(..place.start).unwrap_or_default().split('\n').count();
        anyhow!("{}: line {line}: {cause:#}. Nothing was changed.", self.name)
    }

    pub(super) fn until(&self, subscriber: &Subscriber) -> Result<Option<SystemTime>> {
        let parse = |until: &Spanned<Value>| {
            let text = match until.get_ref() {
                Value::Datetime(time) => time.to_string(),
                other => other.as_str().unwrap_or_default().into(),
            };
            parse_time(&text).map_err(|why| self.mistake(until.span(), why))
        };
        subscriber.until.as_ref().map(parse).transpose()
    }
}

/// The file that the ledger matches.
pub(crate) fn export(ledger: &Ledger) -> Result<String, std::fmt::Error> {
    let mut text =
        format!("# Access to stream {}, for `blindsieve apply`.\n", ledger.stream().name());
    for (name, subscription) in ledger.subscribers() {
        let Some(grant) = subscription.live() else { continue };
        writeln!(text, "\n[subscriber.{name}]\npolicy = {}", Value::from(grant.policy()))?;
        if let Some(recipient) = subscription.recipient() {
            writeln!(text, "deliver_to = {}", Value::from(recipient))?;
        }
        if let Some(until) = grant.until() {
            writeln!(text, "until = {}", terminal::time(until))?;
        }
        if ledger.reaches_back(name) {
            writeln!(text, "history = true")?;
        }
    }
    for name in ledger.producers() {
        writeln!(text, "\n[producer.{name}]")?;
        if let Some(key) = ledger.own_key_of(name) {
            writeln!(text, "public_key = \"{key}\"")?;
        }
    }
    Ok(text)
}
