//! A file of sealed records, in batches.

use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result};
use blindsieve::{Forwarded, RecordReader};

use crate::progress::Progress;
use crate::{batches, files};

/// Where a batch starts in its file.
pub(crate) struct Place<'a> {
    name: &'a str,
    before: usize,
}

impl Place<'_> {
    /// Names the batch's record at this index.
    pub(crate) fn of(&self, index: usize) -> String {
        format!("{}: record {}", self.name, self.before + index + 1)
    }
}

/// Hands over every record up to any damage to the file, and returns how many there were.
pub(crate) fn for_each_batch(
    path: Option<&Path>,
    record_bytes: usize,
    shows_progress: bool,
    mut visit: impl FnMut(&[Forwarded], &Place<'_>) -> Result<()>,
) -> Result<usize> {
    let (file, name) = files::open(path)?;
    let length = Some(file.metadata()?).filter(|it| it.is_file()).map(|it| it.len());
    let reader = RecordReader::new(BufReader::with_capacity(1 << 18, file), record_bytes);
    let size = |item: &Result<Forwarded, _>| item.as_ref().map_or(0, |it| it.record.len());
    let (progress, mut bytes) = (Progress::of_bytes(length), 0);
    let mut place = Place { name: &name, before: 0 };
    for batch in batches::of(reader.context(name.clone())?, size, length.is_none()) {
        bytes += batch.iter().map(size).sum::<usize>() as u64;
        let mut records = Vec::with_capacity(batch.len());
        let end = batch.into_iter().try_for_each(|item| item.map(|record| records.push(record)));
        visit(&records, &place)?;
        end.with_context(|| place.of(records.len()))?;
        place.before += records.len();
        if shows_progress {
            progress.set(bytes);
        }
    }
    Ok(place.before)
}
