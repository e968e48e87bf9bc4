//! A Parquet file's bytes. It is read from its end, and in many places at once.

use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::fs::FileExt;

use crate::bytes::cursor::CUT_SHORT;
use crate::error::Problem;

/// A pipe's rows are plaintext, so they are not put in a temporary file.
const PIPED_BYTES: u64 = 256 << 20;

pub(crate) enum Store {
    /// With its length.
    File(File, u64),
    Memory(Vec<u8>),
}

impl Store {
    /// `None` unless it is a regular file of Parquet, none of which has been read.
    pub(crate) fn of_file(mut file: &File) -> Result<Option<Self>, Problem> {
        let (metadata, mut start) = (file.metadata()?, [0; 4]);
        let is_parquet = metadata.is_file()
            && file.stream_position()? == 0
            && file.read_exact_at(&mut start, 0).is_ok()
            && start == *b"PAR1";
        Ok(is_parquet
            .then(|| file.try_clone())
            .transpose()?
            .map(|file| Self::File(file, metadata.len())))
    }

    pub(crate) fn of_stream(input: impl Read) -> Result<Self, Problem> {
        let mut bytes = Vec::new();
        let mut input = input.take(PIPED_BYTES);
        input.read_to_end(&mut bytes)?;
        if input.limit() == 0 {
            Err(Problem::PipedParquet(PIPED_BYTES >> 20))
        } else {
            Ok(Self::Memory(bytes))
        }
    }

    pub(super) fn length(&self) -> u64 {
        match self {
            Self::File(_, length) => *length,
            Self::Memory(bytes) => bytes.len() as u64,
        }
    }

    pub(super) fn read(&self, start: u64, count: usize) -> Result<Vec<u8>, Problem> {
        start.checked_add(count as u64).filter(|end| *end <= self.length()).ok_or(CUT_SHORT)?;
        match self {
            Self::File(file, _) => {
                let mut bytes = vec![0; count];
                file.read_exact_at(&mut bytes, start)?;
                Ok(bytes)
            }
            Self::Memory(bytes) => Ok(bytes[start as usize..][..count].to_vec()),
        }
    }
}
