//! Undoing the compression of one block or page, within a bound.

use std::io::Read;

use crate::error::Problem;

const BROKEN: Problem = Problem::Damaged("its compression cannot be undone");

pub(crate) fn drain(decoder: impl Read, limit: usize) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    decoder.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes).map_err(|_| BROKEN)?;
    if bytes.len() > limit { Err(Problem::TooLarge("a block", limit)) } else { Ok(bytes) }
}

pub(crate) fn zstd(bytes: &[u8], limit: usize) -> Result<Vec<u8>, Problem> {
    drain(crate::read::unpack::zstd(Box::new(bytes)), limit)
}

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
