//! A user's rows on their way to be sealed.

use std::fs::{File, OpenOptions, Permissions};
use std::io::{self, Seek, SeekFrom, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, anyhow};
use blindsieve::Schema;
use blindsieve_formats::{Fitter, RawRow, ReadError, ReadOptions, RowReader};

use crate::files::{self, SECRET};
use crate::terminal::{count, say};

/// Each rejected row is in the file, so only the first few are explained.
const EXPLAINED: u64 = 20;

pub(crate) struct RowInput {
    pub(crate) name: String,
    pub(crate) rows: Rows,
    /// The good rows of a regular file, which has been checked whole.
    pub(crate) total: Option<u64>,
    pub(crate) rejects: Option<Rejects>,
}

/// Tells the user what the reader concludes.
pub(crate) struct Rows {
    reader: RowReader<'static>,
    name: String,
}

impl RowInput {
    pub(crate) fn open(
        (file, name): (File, String),
        schema: &Schema,
        options: &ReadOptions,
        record_bytes: usize,
        skip_bad: Option<&Path>,
    ) -> Result<Self> {
        let mut rejects = skip_bad.map(|path| Rejects::open(path, &file, &name)).transpose()?;
        let refusal = |error| anyhow!("{name}: {}. No row was sealed.", options.explain(&error));
        let mut total = None;
        if file.metadata()?.is_file() {
            let start = (&file).stream_position()?;
            let checked = check(&file, schema, options, record_bytes, rejects.is_some());
            total = Some(checked.map_err(refusal)?);
            (&file).seek(SeekFrom::Start(start))?;
        }
        let reader = RowReader::of_file(file, schema, options).map_err(refusal)?;
        rejects.iter_mut().for_each(|it| it.header = reader.header_source().map(<[u8]>::to_vec));
        Ok(Self { rows: Rows { reader, name: name.clone() }, name, total, rejects })
    }
}

fn check(
    file: &File,
    schema: &Schema,
    options: &ReadOptions,
    record_bytes: usize,
    skips_bad: bool,
) -> Result<u64, ReadError> {
    let mut fitter = Fitter::new(schema.clone(), options);
    RowReader::of_file(file.try_clone()?, schema, options)?.try_fold(0, |good, raw| {
        match fitter.fit_within(&raw?, record_bytes) {
            Err(_) if skips_bad => Ok(good),
            fitted => fitted.map(|_| good + 1),
        }
    })
}

impl Iterator for Rows {
    type Item = Result<RawRow, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        let item = self.reader.next();
        self.reader.take_notices().iter().for_each(|notice| say!("note: {}: {notice}", self.name));
        item
    }
}

/// Where `--skip-bad` keeps rows. It is appended to, so an earlier run's rows are not lost.
pub(crate) struct Rejects {
    file: File,
    input: String,
    header: Option<Vec<u8>>,
    pub(crate) tally: RejectTally,
}

#[derive(Clone)]
pub(crate) struct RejectTally {
    path: PathBuf,
    count: Arc<AtomicU64>,
}

impl Rejects {
    pub(crate) fn open(path: &Path, input: &File, input_name: &str) -> Result<Self> {
        files::check_output(path, input)?;
        let file = OpenOptions::new().create(true).append(true).mode(SECRET).open(path);
        let file = file.with_context(|| path.display().to_string())?;
        if file.metadata()?.is_file() {
            file.set_permissions(Permissions::from_mode(SECRET))
                .with_context(|| path.display().to_string())?;
        }
        let tally = RejectTally { path: path.into(), count: Arc::default() };
        Ok(Self { file, input: input_name.into(), header: None, tally })
    }

    pub(crate) fn keep(&mut self, text: &[u8], why: impl std::fmt::Display) -> io::Result<()> {
        if self.tally.count.fetch_add(1, Ordering::Relaxed) < EXPLAINED {
            say!("skipped: {}: {why}", self.input);
        }
        let header = self.header.take();
        let lines = header.as_deref().into_iter().chain([text]);
        self.file.write_all(&lines.flat_map(|line| [line, b"\n"]).collect::<Vec<_>>().concat())
    }
}

impl RejectTally {
    pub(crate) fn report(&self) {
        let skipped = count(self.count.load(Ordering::Relaxed), "bad row");
        say!("Skipped {skipped}; see {}.", self.path.display());
    }
}
