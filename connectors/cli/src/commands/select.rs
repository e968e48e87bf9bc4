use std::collections::{BTreeMap, HashSet};
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Context, Result, anyhow, bail, ensure};
use blindsieve::{KeyId, Kind, PToken, RecordError, RecordWriter, Selector};
use clap::Args;
use rayon::prelude::*;

use crate::args::WorkArgs;
use crate::terminal::{count, say};
use crate::{files, record_input};

/// What all outputs together may hold in memory.
const SPOOL_BYTES: usize = 16 << 20;
/// With thousands of outputs they hold more, or opening them would cost more than routing does.
const SPOOL_BYTES_EACH: usize = 8 << 10;

/// Split a file of sealed rows among subscribers
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve select visits.sealed --token owner/grants/*.ptoken --out-dir selected")]
pub(crate) struct Select {
    /// The sealed records [default: stdin]
    file: Option<PathBuf>,
    /// Each subscriber's P-token
    #[arg(long, value_name = "FILE", required = true, num_args = 1..)]
    token: Vec<PathBuf>,
    /// Where to write NAME.sealed for each subscriber, even if it is empty
    #[arg(long, value_name = "DIR")]
    out_dir: PathBuf,
    /// Count and pass over records that cannot be tested, rather than stop
    #[arg(long)]
    skip_unreadable: bool,
    #[command(flatten)]
    work: WorkArgs,
}

impl Select {
    pub(crate) fn run(mut self) -> Result<()> {
        let budget = self.work.start()?;
        // `--token` takes any number of files, and so would swallow an input that follows it.
        if self.file.is_none() && self.token.len() > 1 {
            self.file = self
                .token
                .pop_if(|last| last == "-" || files::kind_of(last) == Some(Kind::RecordFile));
        }
        let tokens = self.load_tokens()?;
        let mut selector = Selector::new(tokens[0].stream().clone(), budget);
        selector.set_time(SystemTime::now())?;
        selector.subscribe(tokens.clone())?;

        let folder = || self.out_dir.display().to_string();
        fs::create_dir_all(&self.out_dir).with_context(folder)?;
        let drafts = tempfile::Builder::new()
            .prefix(".draft-")
            .tempdir_in(&self.out_dir)
            .with_context(folder)?;
        let file_name = |token: &PToken| format!("{}.sealed", token.subscriber());
        let spool = |token| {
            RecordWriter::new(Spool {
                path: drafts.path().join(file_name(token)),
                held: Vec::new(),
            })
        };
        let mut writers = tokens.iter().map(spool).collect::<io::Result<Vec<_>>>()?;
        let (mut matches, mut held, mut skipped) = (vec![0u64; tokens.len()], 0, 0u64);
        let is_signed = tokens.iter().any(PToken::is_signed);
        let mut by_key = BTreeMap::<KeyId, u64>::new();

        let read = record_input::for_each_batch(
            self.file.as_deref(),
            budget.record_bytes,
            true,
            |records, place| {
                selector.set_time(SystemTime::now())?;
                for (at, (record, verdict)) in
                    records.iter().zip(selector.select(records)).enumerate()
                {
                    let key = match &verdict {
                        Ok(selection) => selection.key(),
                        Err(RecordError::UnknownKey(key)) => *key,
                        Err(error)
                            if self.skip_unreadable || is_signed && blames_producer(error) =>
                        {
                            tracing::warn!("{}: {error}; skipped", place.of(at));
                            skipped += 1;
                            continue;
                        }
                        Err(error) => {
                            bail!("{}: {error}; --skip-unreadable skips such records", place.of(at))
                        }
                    };
                    if !by_key.contains_key(&key) && !self.skip_unreadable {
                        check_current(&tokens, key).with_context(|| place.of(at))?;
                    }
                    *by_key.entry(key).or_default() += 1;
                    for found in verdict.iter().flat_map(|selection| selection.matches()) {
                        writers[found.token].write(&record.record, Some(found.grant))?;
                        matches[found.token] += 1;
                        held += record.record.len();
                        if held > SPOOL_BYTES.max(SPOOL_BYTES_EACH * tokens.len()) {
                            held = 0;
                            writers
                                .iter_mut()
                                .try_for_each(RecordWriter::flush)
                                .with_context(folder)?;
                        }
                    }
                }
                Ok(())
            },
        )?;

        say!("Read {}.", count(read, "record"));
        for ((token, writer), matches) in tokens.iter().zip(writers).zip(matches) {
            let path = self.out_dir.join(file_name(token));
            writer.finish().and_then(|spool| fs::rename(spool.path, &path)).with_context(folder)?;
            say!("  {}: {matches}", path.display());
            if let Some(until) = token.until().filter(|until| *until <= SystemTime::now()) {
                say!("    its grant ended at {}", crate::terminal::time(until));
            }
            for (key, rows) in by_key.iter().filter(|(key, _)| !covers(token, **key)) {
                say!(
                    "    not tested: {rows} of generation {}, which its token does not cover",
                    key.generation()
                );
            }
        }
        if skipped > 0 {
            say!("Skipped {}.", count(skipped, "unreadable record"));
        }
        Ok(())
    }

    fn load_tokens(&self) -> Result<Vec<PToken>> {
        let tokens =
            self.token.par_iter().map(|path| files::load(path, Kind::PToken, PToken::from_bytes));
        let tokens = tokens.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?;
        let mut seen = HashSet::new();
        for (path, token) in self.token.iter().map(|path| path.display()).zip(&tokens) {
            ensure!(
                token.stream() == tokens[0].stream(),
                "{path}: it is for another stream than the first token"
            );
            ensure!(
                seen.insert(token.subscriber()),
                "{path}: this is a second token for {}",
                token.subscriber()
            );
        }
        ensure!(!tokens.is_empty(), "give at least one --token");
        Ok(tokens)
    }
}

/// These do not stop a signed stream. The others may as well mean a mistaken token or setting.
fn blames_producer(error: &RecordError) -> bool {
    use RecordError::{Forged, Format, RemovedProducer, Unsigned};

    matches!(error, Unsigned | Forged | RemovedProducer | Format(_))
}

fn covers(token: &PToken, key: KeyId) -> bool {
    token.grants().any(|(covered, _)| covered == key)
}

/// A grant may start after a generation. One that ends before it is out of date, and would miss rows.
fn check_current(tokens: &[PToken], key: KeyId) -> Result<()> {
    let is_later =
        |token: &PToken| token.grants().any(|(it, _)| it.generation() > key.generation());
    match tokens.iter().find(|token| !covers(token, key) && !is_later(token)) {
        Some(stale) => Err(anyhow!(
            "it is of generation {}, which the P-token of {} lacks; get the current one from the owner",
            key.generation(),
            stale.subscriber()
        )),
        None => Ok(()),
    }
}

/// A file that is open only while it is flushed, since there may be ten thousand.
struct Spool {
    path: PathBuf,
    held: Vec<u8>,
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.held.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.held.is_empty() {
            OpenOptions::new().create(true).append(true).open(&self.path)?.write_all(&self.held)?;
        }
        // Memory that is given back must be faulted in again, which costs as much as the selecting.
        self.held.clear();
        self.held.shrink_to(2 * SPOOL_BYTES_EACH);
        Ok(())
    }
}
