//! Sealed records in a byte stream, with a trailer so that truncation shows.

use std::io::{self, BufRead, Read, Write};

use super::codec::require;
use super::{FormatError, Kind, PREFIX_BYTES, Version};
use crate::wire::section::GrantId;

/// Why a file of records could not be read further.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RecordFileError {
    /// Reading failed.
    #[error(transparent)]
    Io(io::Error),
    /// The file is not whole, or not a file of records.
    #[error(transparent)]
    Format(#[from] FormatError),
    /// A record's stated size exceeds the limit.
    #[error("the record claims {0} bytes, and the limit is {1} (max-record-bytes)")]
    TooLarge(usize, usize),
}

impl From<io::Error> for RecordFileError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => FormatError::Truncated.into(),
            _ => Self::Io(error),
        }
    }
}

/// A record with what a selector knows about it, as a subscriber receives it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Forwarded {
    /// The sealed record.
    pub record: Vec<u8>,
    /// The grant that it was selected for, if it passed a selector.
    pub grant: Option<GrantId>,
}

impl Forwarded {
    /// Pairs a record with its grant.
    pub fn new(record: Vec<u8>, grant: Option<GrantId>) -> Self {
        Self { record, grant }
    }
}

impl AsRef<[u8]> for Forwarded {
    fn as_ref(&self) -> &[u8] {
        &self.record
    }
}

/// Writes a file of records. Without [`finish`](Self::finish), readers refuse it as cut short.
#[derive(Debug)]
pub struct RecordWriter<W> {
    out: W,
    count: u64,
}

impl<W: Write> RecordWriter<W> {
    /// Starts the file.
    pub fn new(mut out: W) -> io::Result<Self> {
        out.write_all(&Kind::RecordFile.prefix(Version::One))?;
        Ok(Self { out, count: 0 })
    }

    /// Appends a record.
    pub fn write(&mut self, record: &[u8], grant: Option<GrantId>) -> io::Result<()> {
        let length = u32::try_from(record.len()).ok().filter(|length| *length > 0);
        self.frame(length.ok_or(io::ErrorKind::InvalidInput)?, grant.map_or(0, |grant| grant.0))?;
        self.count += 1;
        self.out.write_all(record)
    }

    /// Passes on what is buffered.
    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    /// Writes the trailer, and returns the output.
    pub fn finish(mut self) -> io::Result<W> {
        self.frame(0, self.count)?;
        self.out.flush()?;
        Ok(self.out)
    }

    fn frame(&mut self, length: u32, number: u64) -> io::Result<()> {
        self.out.write_all(&frame(length, number))
    }
}

/// Reads a file of records, or several joined end to end. It ends after the first error.
#[derive(Debug)]
pub struct RecordReader<R> {
    input: Option<R>,
    max_record_bytes: usize,
    count: u64,
}

impl<R: BufRead> RecordReader<R> {
    /// Checks the start of the file.
    pub fn new(mut input: R, max_record_bytes: usize) -> Result<Self, RecordFileError> {
        read_prefix(&mut input)?;
        Ok(Self { input: Some(input), max_record_bytes, count: 0 })
    }

    fn read(&mut self, input: &mut R) -> Result<Option<Forwarded>, RecordFileError> {
        loop {
            let length = u32::from_be_bytes(read_array(input)?) as usize;
            let number = u64::from_be_bytes(read_array(input)?);
            let checksum: [u8; 4] = read_array(input)?;
            if length > self.max_record_bytes {
                return Err(RecordFileError::TooLarge(length, self.max_record_bytes));
            }
            require(
                frame(length as u32, number).ends_with(&checksum),
                "its frame's checksum is wrong",
            )?;
            if length > 0 {
                let mut record = vec![0; length];
                input.read_exact(&mut record)?;
                self.count += 1;
                return Ok(Some(Forwarded::new(record, (number > 0).then_some(GrantId(number)))));
            }
            require(number == std::mem::take(&mut self.count), "its trailer counts other records")?;
            if input.fill_buf()?.is_empty() {
                return Ok(None);
            }
            read_prefix(input)?;
        }
    }
}

impl<R: BufRead> Iterator for RecordReader<R> {
    type Item = Result<Forwarded, RecordFileError>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut input = self.input.take()?;
        let item = self.read(&mut input).transpose()?;
        self.input = item.is_ok().then_some(input);
        Some(item)
    }
}

/// Without the checksum, a flipped bit in a grant's number could pass a row off as cover.
fn frame(length: u32, number: u64) -> Vec<u8> {
    let fields = [&length.to_be_bytes()[..], &number.to_be_bytes()].concat();
    [&fields[..], &crc32fast::hash(&fields).to_be_bytes()].concat()
}

fn read_array<const N: usize>(input: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).map(|()| bytes)
}

fn read_prefix(input: &mut impl Read) -> Result<(), RecordFileError> {
    Ok(Kind::RecordFile.check(&read_array::<PREFIX_BYTES>(input)?)?)
}
