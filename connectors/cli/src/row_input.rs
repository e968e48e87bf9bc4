//! A user's rows on their way to be sealed.

use std::fs::{File, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, anyhow};
use blindsieve::Schema;
use blindsieve_formats::{Dataset, Fitter, RawRow, ReadError, ReadOptions, RowReader};

use crate::files::{self, SECRET};
use crate::hints;
use crate::terminal::{count, say};

/// Each rejected row is in the file, so only the first few are explained.
const EXPLAINED: u64 = 20;

pub(crate) struct RowInput {
    pub(crate) name: String,
    pub(crate) rows: Rows,
    /// The good rows, if all the files are regular ones, which have been checked whole.
    pub(crate) total: Option<u64>,
    pub(crate) rejects: Option<Rejects>,
}

/// Tells the user what the reader concludes.
pub(crate) struct Rows(RowReader<'static>);

impl RowInput {
    pub(crate) fn open(
        dataset: &Dataset,
        schema: &Schema,
        options: &ReadOptions,
        record_bytes: usize,
        skip_bad: Option<&Path>,
    ) -> Result<Self> {
        let rejects = skip_bad.map(|path| Rejects::open(path, dataset)).transpose()?;
        let refusal = |error| anyhow!("{}. No row was sealed.", options.explain(&error));
        let good =
            check(&dataset.without_pipes(), schema, options, record_bytes, rejects.is_some());
        let total = Some(good.map_err(refusal)?).filter(|_| dataset.is_regular());
        let rows = Rows(RowReader::of_dataset(dataset, schema, options).map_err(refusal)?);
        Ok(Self { name: dataset.name().into(), rows, total, rejects })
    }
}

fn check(
    dataset: &Dataset,
    schema: &Schema,
    options: &ReadOptions,
    record_bytes: usize,
    skips_bad: bool,
) -> Result<u64, ReadError> {
    let mut fitter = Fitter::new(schema.clone(), options);
    RowReader::of_dataset(dataset, schema, options)?.try_fold(0, |good, raw| {
        match fitter.fit_within(&raw?, record_bytes) {
            Err(_) if skips_bad => Ok(good),
            fitted => fitted.map(|_| good + 1),
        }
    })
}

/// Refuses to write over any of the inputs, or over a key or token.
pub(crate) fn check_output(path: &Path, dataset: &Dataset) -> Result<()> {
    let (stdin, _) = files::open(None)?;
    dataset.regular_files().chain([stdin]).try_for_each(|input| files::check_output(path, &input))
}

impl Iterator for Rows {
    type Item = Result<RawRow, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        let item = self.0.next();
        self.0.take_notices().iter().for_each(|notice| say!("note: {notice}"));
        item
    }
}

/// Where `--skip-bad` keeps rows. It is appended to, so an earlier run's rows are not lost.
pub(crate) struct Rejects {
    file: File,
    /// The latest that was written.
    header: Option<Vec<u8>>,
    pub(crate) tally: RejectTally,
}

#[derive(Clone)]
pub(crate) struct RejectTally {
    path: PathBuf,
    count: Arc<AtomicU64>,
}

impl Rejects {
    pub(crate) fn open(path: &Path, input: &Dataset) -> Result<Self> {
        check_output(path, input)?;
        let file = OpenOptions::new().create(true).append(true).mode(SECRET).open(path);
        let file = file.with_context(|| path.display().to_string())?;
        if file.metadata()?.is_file() {
            file.set_permissions(Permissions::from_mode(SECRET))
                .with_context(|| path.display().to_string())?;
        }
        let tally = RejectTally { path: path.into(), count: Arc::default() };
        Ok(Self { file, header: None, tally })
    }

    /// A table's row goes under its header.
    pub(crate) fn keep_row(&mut self, row: &RawRow, why: &ReadError) -> io::Result<()> {
        if let Some(header) = row.header_source()
            && self.header.as_deref() != Some(header)
        {
            self.file.write_all(&[header, b"\n"].concat())?;
            self.header = Some(header.into());
        }
        self.keep(row.source(), hints::formats::read(why))
    }

    pub(crate) fn keep(&mut self, text: &[u8], why: impl std::fmt::Display) -> io::Result<()> {
        if self.tally.count.fetch_add(1, Ordering::Relaxed) < EXPLAINED {
            say!("skipped: {why}");
        }
        self.file.write_all(&[text, b"\n"].concat())
    }
}

impl RejectTally {
    pub(crate) fn report(&self) {
        let skipped = count(self.count.load(Ordering::Relaxed), "bad row");
        say!("Skipped {skipped}; see {}.", self.path.display());
    }
}
