//! Choosing a source: for a file by its first bytes, and for a record by its framing.

mod compression;
pub(crate) mod dataset;
mod encoding;
pub(crate) mod framing;
mod partition;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use self::dataset::Part;
use self::partition::Partition;
use crate::bytes::guess::Guess;
use crate::bytes::lines::Lookahead;
use crate::error::{NoRow, Problem, ReadError};
use crate::hint::Hint;
use crate::names::Wanted;
use crate::options::{InputFormat, ReadOptions};
use crate::raw::{Header, Origin, RawRow};
#[cfg(feature = "avro")]
use crate::sources::avro;
use crate::sources::changes::Expecting;
#[cfg(feature = "parquet")]
use crate::sources::parquet::{self, store::Store};
use crate::sources::{Findings, Source, csv, json};

/// The rows of one file, in any format. It ends at the first error.
pub(crate) struct Rows<'a> {
    pub(crate) source: Box<dyn Source + 'a>,
    pub(crate) findings: Findings,
    /// With it, what holds no row is counted and passed over.
    pub(crate) expecting: Option<Expecting>,
    options: ReadOptions,
    origin: Option<Arc<Origin>>,
    partition: Option<Partition>,
    no_rows: BTreeMap<NoRow, u64>,
    count: u64,
    has_noted_encoding: bool,
    has_ended: bool,
}

impl<'a> Rows<'a> {
    pub(crate) fn of_part(
        part: &Part,
        mut wanted: Option<Wanted>,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        if let Some(wanted) = wanted.as_mut().filter(|_| options.no_header) {
            let is_in_folder = |name: &str| {
                part.partition.iter().any(|value| value.is_inside && value.key == name)
            };
            wanted.columns.retain(|(name, _)| !is_in_folder(name));
        }
        let rows = part.rows(wanted.as_ref(), options);
        let mut rows = rows.map_err(|error| error.in_file(part.name.as_deref()))?;
        rows.partition = Partition::new(&part.partition, &*rows.source, wanted);
        let header = rows.header().and_then(|header| header.source.clone());
        rows.origin = part.name.clone().map(|name| Origin { name, header }.into());
        Ok(rows)
    }

    /// Parquet is read where it lies, and anything else as a stream.
    pub(crate) fn of_file(
        file: File,
        wanted: Option<&Wanted>,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        #[cfg(feature = "parquet")]
        if let Some(store) = Store::of_file(&file)? {
            let mut findings = Findings::default();
            let source = parquet::Rows::open(store, wanted, options, &mut findings)?;
            return Ok(Self::new(Box::new(source), findings, options));
        }
        Self::of_stream(file, wanted, options)
    }

    pub(crate) fn of_stream(
        input: impl Read + Send + 'a,
        wanted: Option<&Wanted>,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let ((start, rest), mut findings) = (compression::open(input)?, Findings::default());
        let format = match start[..] {
            [b'O', b'b', b'j', 1, ..] => Some(InputFormat::Avro),
            [b'P', b'A', b'R', b'1', ..] => Some(InputFormat::Parquet),
            _ => options.format,
        };
        let limit = options.max_row_bytes;
        let source: Box<dyn Source> = match format {
            #[cfg(feature = "avro")]
            Some(InputFormat::Avro) => {
                Box::new(avro::container::Container::open(compression::join(start, rest), limit)?)
            }
            #[cfg(feature = "parquet")]
            Some(InputFormat::Parquet) => {
                let store = Store::of_stream(compression::join(start, rest))?;
                Box::new(parquet::Rows::open(store, wanted, options, &mut findings)?)
            }
            #[cfg(not(all(feature = "avro", feature = "parquet")))]
            Some(format) if matches!(format, InputFormat::Avro | InputFormat::Parquet) => {
                Err(Problem::NotText("Avro or Parquet, which this build leaves out"))?
            }
            _ => {
                let (text, guess) = encoding::open((start, rest), options.encoding);
                findings.encoding = guess;
                text_source(Lookahead::new(text, limit), wanted, options, &mut findings)?
            }
        };
        Ok(Self::new(source, findings, options))
    }

    fn new(source: Box<dyn Source + 'a>, findings: Findings, options: &ReadOptions) -> Self {
        let (expecting, no_rows, count, has_noted_encoding, has_ended) = Default::default();
        let options = options.clone();
        let (origin, partition) = (None, None);
        Self {
            source,
            findings,
            expecting,
            options,
            origin,
            partition,
            no_rows,
            count,
            has_noted_encoding,
            has_ended,
        }
    }

    /// That of a table, with the columns of its folders.
    pub(crate) fn header(&self) -> Option<&Arc<Header>> {
        match &self.partition {
            Some(Partition::Table { header, .. }) => Some(header),
            _ => self.source.header(),
        }
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.origin.as_ref().map(|origin| &origin.name[..])
    }

    fn read(&mut self) -> Result<Option<RawRow>, ReadError> {
        loop {
            self.count += 1;
            // A binary file has rows, and no lines.
            let number = self.source.shape().map(|_| self.count);
            let locate =
                |error: ReadError| if number.is_some() { error.in_row(number) } else { error };
            let Some(mut row) = self.source.read(&mut self.findings).map_err(locate)? else {
                return Ok(None);
            };
            row.line = row.line.or(number);
            match self
                .expecting
                .and_then(|expecting| expecting.screen(&mut row, self.options.duplicates))
            {
                Some(what) => *self.no_rows.entry(what).or_default() += 1,
                None => {
                    self.partition
                        .iter()
                        .for_each(|partition| partition.add_to(&mut row, &self.options));
                    row.origin.clone_from(&self.origin);
                    return Ok(Some(row));
                }
            }
        }
    }
}

fn text_source<'a>(
    mut text: Lookahead<'a>,
    wanted: Option<&Wanted>,
    options: &ReadOptions,
    findings: &mut Findings,
) -> Result<Box<dyn Source + 'a>, ReadError> {
    let format = options.rows_at.as_ref().map(|_| InputFormat::Json).or(options.format);
    let state = json::first_state(&mut text, format)?;
    if let Some(what) = compression::other_text(&text.seen).filter(|_| format.is_none()) {
        return Err(Problem::NotText(what).into());
    }
    Ok(match state {
        Some(state) => Box::new(json::Objects::new(text.rewind(), state, options)),
        None => Box::new(csv::Table::open(text, wanted, options, findings)?),
    })
}

impl Iterator for Rows<'_> {
    type Item = Result<RawRow, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        let row =
            (!self.has_ended).then(|| self.read().map_err(|error| error.in_file(self.name())))?;
        let Findings { encoding, notices, skipped } = &mut self.findings;
        if *encoding == Guess::Windows1252 && !std::mem::replace(&mut self.has_noted_encoding, true)
        {
            let advice = (self.options.advice)(Hint::GuessedEncoding);
            notices.push(format!("not UTF-8, so read as Windows-1252{advice}"));
        }
        self.has_ended = !matches!(row, Ok(Some(_)));
        if self.has_ended {
            let no_rows = self.no_rows.iter();
            notices
                .extend(no_rows.map(|(what, count)| format!("skipped {}s: {count}", what.name())));
            notices.extend(skipped.iter().map(|(what, count)| format!("skipped {what}: {count}")));
        }
        row.transpose()
    }
}

/// The notices of any number of files. Each names its file.
#[derive(Default)]
pub(crate) struct Notices {
    pub(crate) pending: Vec<String>,
    /// A table's parts all have the same ones at their start, so those are given once.
    at_starts: std::collections::HashSet<String>,
}

impl Notices {
    pub(crate) fn of(dataset: &dataset::Dataset) -> Self {
        let mut notices = Self::default();
        if dataset.markers > 0 {
            let notice = format!("skipped markers and hidden files: {}", dataset.markers);
            notices.add(dataset.name.as_deref(), notice);
        }
        notices
    }

    pub(crate) fn add(&mut self, name: Option<&str>, notice: String) {
        self.pending.push(name.map(|name| format!("{name}: {notice}")).unwrap_or(notice));
    }

    pub(crate) fn take_from(&mut self, rows: &mut Rows<'_>) {
        for notice in std::mem::take(&mut rows.findings.notices) {
            if rows.count > 0 || self.at_starts.insert(notice.clone()) {
                self.add(rows.name(), notice);
            }
        }
    }
}
