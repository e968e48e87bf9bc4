use std::fs::OpenOptions;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, anyhow, ensure};
use blindsieve::{RecordWriter, SealError, Sealer};
use blindsieve_formats::{Dataset, Fitter};
use clap::Args;

use crate::args::{KeyArg, ReadArgs, SealArgs, WorkArgs};
use crate::draft::Draft;
use crate::progress::Progress;
use crate::row_input::{self, RowInput};
use crate::terminal::{count, say};
use crate::{batches, files, hints};

/// Seal rows into a file
#[derive(Args)]
#[command(after_help = "Examples:
  blindsieve encrypt visits.csv --key stream.pub --out visits.sealed
  blindsieve encrypt lake/visits/ --key stream.pub --out visits.sealed")]
pub(crate) struct Encrypt {
    /// Files or folders of CSV, TSV, JSON, Avro or Parquet [default: stdin]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    key: KeyArg,
    /// Where to write the sealed records; - for stdout
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    seal: SealArgs,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    work: WorkArgs,
}

impl Encrypt {
    pub(crate) fn run(self) -> Result<()> {
        let (budget, key, options) = (self.work.start()?, self.key.load()?, self.read.options());
        let (input, out_name) = (Dataset::new(&self.files)?, self.out.display().to_string());
        row_input::check_output(&self.out, &input)?;
        let skip_bad = self.seal.skip_bad.as_deref();
        let input = RowInput::open(&input, key.schema(), &options, budget.record_bytes, skip_bad)?;
        let kept = skip_bad.and_then(|path| path.canonicalize().ok()).filter(|path| path.is_file());
        ensure!(
            kept.is_none() || kept != self.out.canonicalize().ok(),
            "--out and --skip-bad name the same file"
        );
        let sealer = Sealer::new(key.clone(), budget, self.seal.reuse())?;
        let sealer = match self.seal.signer()? {
            Some(signer) => sealer.with_signer(signer).context("--signer")?,
            None if key.schema().is_signed() => {
                return Err(SealError::NeedsSigner).context("--signer");
            }
            None => sealer,
        };
        let mut draft = None;
        let out: Box<dyn Write> = match std::fs::symlink_metadata(&self.out) {
            _ if self.out == *"-" => {
                ensure!(
                    !io::stdout().is_terminal(),
                    "sealed records are binary; pipe them, or name a file"
                );
                Box::new(io::stdout())
            }
            // A pipe, a device or a link must be written through, not replaced.
            Ok(existing) if !existing.is_file() => {
                let file =
                    OpenOptions::new().write(true).create(true).truncate(true).open(&self.out);
                Box::new(file.context(out_name.clone())?)
            }
            _ => Box::new(draft.insert(Draft::new(&self.out, files::PUBLIC)?).file.try_clone()?),
        };
        let tally = input.rejects.as_ref().map(|rejects| rejects.tally.clone());
        let mut job = Job {
            fitter: Fitter::new(key.schema().clone(), &options),
            sealer,
            record_bytes: budget.record_bytes,
            sealed: 0,
        };
        let mut writer = RecordWriter::new(BufWriter::with_capacity(1 << 18, out))?;
        let end = job.seal(input, &mut writer).context(out_name.clone())?;
        let sealed = count(job.sealed, "row");
        let fate = if draft.is_some() { "was not written" } else { "lacks its trailer" };
        end.map_err(|error| {
            let error = hints::describe(&error);
            anyhow!("{error}. Sealed {sealed} before that, but {out_name} {fate}.")
        })?;
        writer.finish().context(out_name.clone())?;
        draft.map(Draft::keep).transpose()?;
        say!("Sealed {sealed} into {out_name}.");
        tally.iter().for_each(|tally| tally.report());
        Ok(())
    }
}

struct Job {
    fitter: Fitter,
    sealer: Sealer,
    record_bytes: usize,
    sealed: u64,
}

impl Job {
    /// The outer error is the output's, and the inner one the input's.
    fn seal(
        &mut self,
        input: RowInput,
        writer: &mut RecordWriter<impl Write>,
    ) -> Result<Result<()>> {
        /// Padding can make a row far larger sealed than read.
        const SEALED_AT_ONCE: usize = 16 << 20;

        let RowInput { name, rows, total, mut rejects } = input;
        let (progress, clock) = (Progress::of_rows(total), Instant::now());
        let per_call = (SEALED_AT_ONCE / self.fitter.schema().smallest_sealed_size()).max(1);
        for batch in
            batches::of(rows, |raw| raw.as_ref().map_or(0, |it| it.source().len()), total.is_none())
        {
            let mut rows = Vec::with_capacity(batch.len());
            let end: Result<()> = batch.into_iter().try_for_each(|raw| {
                let raw = raw?;
                match (self.fitter.fit_within(&raw, self.record_bytes), &mut rejects) {
                    (Err(why), Some(rejects)) => {
                        rejects.keep_row(&raw, &why).context("--skip-bad")?
                    }
                    (fitted, _) => rows.push(fitted?),
                }
                Ok(())
            });
            for rows in rows.chunks(per_call) {
                let records = self.sealer.encrypt(rows, clock.elapsed())?;
                records.iter().try_for_each(|record| writer.write(record, None))?;
                self.sealed += records.len() as u64;
                progress.set(self.sealed);
            }
            writer.flush()?;
            if end.is_err() {
                return Ok(end);
            }
        }
        self.fitter.take_notices().iter().for_each(|notice| say!("note: {name}: {notice}"));
        Ok(Ok(()))
    }
}
