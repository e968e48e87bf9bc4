//! Decompressing a stream, or one block within a bound.

use std::io::{self, BufRead, Read};

use zstd_safe::{DCtx, InBuffer, OutBuffer};

use super::Input;
use crate::error::Problem;

const BROKEN: Problem = Problem::Damaged("its compression cannot be undone");

pub(crate) fn drain(decoder: impl Read, limit: usize) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    decoder.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes).map_err(|_| BROKEN)?;
    if bytes.len() > limit { Err(Problem::TooLarge("a block", limit)) } else { Ok(bytes) }
}

#[cfg(any(feature = "avro", feature = "parquet"))]
pub(crate) fn snappy(bytes: &[u8], limit: usize) -> Result<Vec<u8>, Problem> {
    if snap::raw::decompress_len(bytes).map_err(|_| BROKEN)? > limit {
        return Err(Problem::TooLarge("a block", limit));
    }
    snap::raw::Decoder::new().decompress_vec(bytes).map_err(|_| BROKEN)
}

#[cfg(feature = "parquet")]
pub(crate) fn lz4(bytes: &[u8], limit: usize) -> Result<Vec<u8>, Problem> {
    let mut out = vec![0; limit];
    let length = lz4_flex::block::decompress_into(bytes, &mut out).map_err(|_| BROKEN)?;
    out.truncate(length);
    Ok(out)
}

/// The codec that Parquet calls LZ4: blocks in Hadoop's framing, or from some writers one bare block.
#[cfg(feature = "parquet")]
pub(crate) fn hadoop_lz4(bytes: &[u8], limit: usize) -> Result<Vec<u8>, Problem> {
    let framed = || {
        let (mut rest, mut out) = (super::cursor::Cursor(bytes), Vec::new());
        while !rest.0.is_empty() {
            let size = u32::from_be_bytes(rest.array().ok()?) as usize;
            let stored = u32::from_be_bytes(rest.array().ok()?) as usize;
            let block = rest.take(stored).ok().filter(|_| size <= limit - out.len())?;
            out.extend(lz4(block, size).ok().filter(|block| block.len() == size)?);
        }
        Some(out).filter(|out| out.len() == limit)
    };
    framed().map_or_else(|| lz4(bytes, limit), Ok)
}

fn broken(format: &str, why: impl std::fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("the {format} data cannot be read: {why}"))
}

pub(crate) struct Gzip<'a>(flate2::bufread::MultiGzDecoder<Input<'a>>);

impl<'a> Gzip<'a> {
    pub(crate) fn new(input: Input<'a>) -> Self {
        Self(flate2::bufread::MultiGzDecoder::new(input))
    }
}

impl Read for Gzip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => broken("gzip", "it is cut short"),
            io::ErrorKind::InvalidInput => broken("gzip", error),
            _ => error,
        })
    }
}

/// zstd itself refuses a frame that needs a window of over 128 MiB.
pub(crate) struct Zstd<'a> {
    input: Input<'a>,
    context: DCtx<'static>,
    is_in_frame: bool,
}

impl<'a> Zstd<'a> {
    pub(crate) fn new(input: Input<'a>) -> Self {
        Self { input, context: DCtx::create(), is_in_frame: false }
    }
}

impl Read for Zstd<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            let bytes = self.input.fill_buf()?;
            let is_end = bytes.is_empty();
            if is_end && !self.is_in_frame {
                break;
            }
            let (mut from, mut to) = (InBuffer::around(bytes), OutBuffer::around(buffer));
            let wanted = self.context.decompress_stream(&mut to, &mut from);
            self.is_in_frame =
                wanted.map_err(|code| broken("zstd", zstd_safe::get_error_name(code)))? > 0;
            let (read, written) = (from.pos(), to.pos());
            self.input.consume(read);
            if written > 0 {
                return Ok(written);
            } else if is_end && self.is_in_frame {
                return Err(broken("zstd", "it is cut short"));
            }
        }
        Ok(0)
    }
}

#[cfg(all(test, feature = "parquet"))]
mod tests {
    use super::*;

    #[test]
    fn lz4_is_read_in_hadoop_s_framing_or_bare() {
        let block = b"\x30icu";
        let framed = [&b"\0\0\0\x03\0\0\0\x04"[..], block].concat().repeat(2);
        assert_eq!(hadoop_lz4(block, 3).unwrap(), b"icu");
        assert_eq!(hadoop_lz4(&framed, 6).unwrap(), b"icuicu");
        assert!(hadoop_lz4(&framed, 5).is_err());
    }
}
