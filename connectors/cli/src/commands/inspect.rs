use std::collections::BTreeMap;
use std::io::{BufReader, Read};
use std::path::PathBuf;

use anyhow::{Context, Result};
use blindsieve::*;
use clap::Args;

use crate::args::{IdentityArgs, RecordLimit};
use crate::files::{self, age_files};
use crate::owner_folder;
use crate::terminal::{self, count, list};

/// Say what one of blindsieve's files is; it never shows a secret
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve inspect owner/stream.pub")]
pub(crate) struct Inspect {
    /// A key, a token, a ledger, or sealed records; - for stdin
    file: PathBuf,
    #[command(flatten)]
    identity: IdentityArgs,
    #[command(flatten)]
    limit: RecordLimit,
}

impl Inspect {
    pub(crate) fn run(self) -> Result<()> {
        let (mut file, name) = files::open_secret(&self.file, "the file")?;
        let start = files::read_start(&mut file)?;
        let text_file =
            self.file.file_name().and_then(|it| owner_folder::describe_text_file(it.to_str()?));
        if let Some(what) = text_file.filter(|_| Kind::of(&start).is_err()) {
            return Ok(terminal::show(&[format!("{name} is, by its name, {what}")])?);
        }
        let (kind, lines) = if age_files::is_encrypted(&start) {
            let opened = self
                .identity
                .load()?
                .open(&files::read_rest(file, &start)?)
                .context(name.clone())?;
            let Some(bytes) = opened else {
                return Ok(terminal::show(&[format!(
                    "{name} is encrypted with age; give an --identity that opens it"
                )])?);
            };
            let kind = Kind::of(&bytes).context(name.clone())?;
            (kind, describe(kind, &bytes))
        } else {
            match Kind::of(&start).context(name.clone())? {
                kind @ Kind::RecordFile => {
                    (kind, describe_records(start.chain(file), self.limit.max_record_bytes))
                }
                kind => (
                    kind,
                    files::read_plain(file, &start, &self.file).and_then(|it| describe(kind, &it)),
                ),
            }
        };
        Ok(terminal::show(&[vec![format!("{name} is {kind}")], lines.context(name)?].concat())?)
    }
}

fn describe(kind: Kind, bytes: &[u8]) -> Result<Vec<String>> {
    let stream = |id: &StreamId| format!("stream: {id}");
    let token = |id, name| vec![stream(id), format!("subscriber: {name}")];
    let section = |key: KeyId, grant| format!("generation {}: grant {grant}", key.generation());
    Ok(match kind {
        Kind::PublicKey => describe_key(&PublicKey::from_bytes(bytes)?),
        Kind::MasterKey => describe_key(MasterKey::from_bytes(bytes)?.public_key()),
        Kind::Identity => vec![stream(Identity::from_bytes(bytes)?.stream())],
        Kind::PToken => {
            let it = PToken::from_bytes(bytes)?;
            let sections = it.grants().map(|(key, grant)| section(key, grant));
            let until = it.until().map(|it| format!("until: {}", terminal::time(it)));
            token(it.stream(), it.subscriber()).into_iter().chain(sections).chain(until).collect()
        }
        Kind::MToken => {
            let it = MToken::from_bytes(bytes)?;
            let sections = (it.openings()).map(|(key, grant, columns)| {
                format!("{}, which opens {}", section(key, grant), list(columns))
            });
            let latest = format!("columns: {}", list(it.columns()));
            token(it.stream(), it.subscriber())
                .into_iter()
                .chain(sections)
                .chain([latest])
                .collect()
        }
        Kind::Signer => {
            let it = Signer::from_bytes(bytes)?;
            vec![stream(it.stream()), format!("producer: {}", it.name())]
        }
        Kind::ProducerSecret => {
            vec![format!("public key: {}", ProducerSecret::from_bytes(bytes)?.public_key())]
        }
        Kind::Certificate => {
            let it = ProducerCertificate::from_bytes(bytes)?;
            vec![stream(it.stream()), format!("producer: {}", it.name())]
        }
        Kind::Ledger => {
            let it = Ledger::from_bytes(bytes)?;
            vec![
                stream(it.stream()),
                format!("changes: {}, of which {} published", it.serial(), it.published()),
            ]
        }
        Kind::Entry => vec![stream(&Entry::from_bytes(bytes)?.0)],
        _ => vec![describe_record(&Record::parse(bytes)?)],
    })
}

fn describe_key(key: &PublicKey) -> Vec<String> {
    let schema = key.schema();
    let mut lines = vec![
        format!("stream: {}", key.stream()),
        format!("generation: {} (key {})", key.id().generation(), key.id()),
        format!("layout: {}", schema.layout()),
        format!("cover: {}", schema.cover().unwrap_or(0)),
        format!("smallest sealed row: {} bytes", schema.smallest_sealed_size()),
    ];
    lines.extend(schema.is_signed().then(|| "signed: only enrolled producers can write".into()));
    lines.extend(schema.columns().iter().map(describe_column));
    lines
}

fn describe_column(column: &Column) -> String {
    let listed = |key, items: String| (!items.is_empty()).then(|| format!("{key} [{items}]"));
    let traits = [
        Some(column.column_type().to_string()),
        column.is_selectable().then(|| "selectable".into()),
        listed("cuts", list(column.cuts())),
        listed("prefixes", list(column.prefixes())),
        listed("excludable", list(column.excludable())),
        column.has_presence().then(|| "presence".into()),
        column.group().map(|group| format!("in group {group}")),
        column.is_routing().then(|| "for routing, and so PUBLIC to whoever sees a record".into()),
    ];
    format!("column {}: {}", column.name(), list(traits.into_iter().flatten()))
}

fn describe_record(record: &Record<'_>) -> String {
    let key = record.key();
    format!("generation {} (key {key}), {} layout", key.generation(), record.layout())
}

fn describe_records(input: impl Read, limit: usize) -> Result<Vec<String>> {
    /// A hostile file could name a new key in every record.
    const KINDS_SHOWN: usize = 1000;

    let (mut kinds, mut total) = (BTreeMap::<String, [u64; 2]>::new(), 0u64);
    for item in RecordReader::new(BufReader::new(input), limit)? {
        total += 1;
        let bytes = item.with_context(|| format!("record {total}"))?.record;
        let kind =
            Record::parse(&bytes).map_or_else(|error| error.to_string(), |it| describe_record(&it));
        let is_shown = kinds.len() < KINDS_SHOWN || kinds.contains_key(&kind);
        let [records, size] =
            kinds.entry(if is_shown { kind } else { "others".into() }).or_default();
        (*records, *size) = (*records + 1, *size + bytes.len() as u64);
    }
    let line = |(kind, [records, size]): (String, [u64; 2])| {
        format!("{} of {} bytes on average: {kind}", count(records, "record"), size / records)
    };
    Ok([format!("records: {total}")].into_iter().chain(kinds.into_iter().map(line)).collect())
}
