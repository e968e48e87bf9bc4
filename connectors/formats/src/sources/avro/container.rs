//! Avro's container files, a block at a time.

use std::collections::HashMap;
use std::io::{BufRead, Read};
use std::sync::Arc;

use super::schema::Schema;
use crate::bytes::Input;
use crate::bytes::codec;
use crate::bytes::cursor::{self, CUT_SHORT, Cursor};
use crate::error::{Problem, ReadError};
use crate::hint::Hint;
use crate::raw::{Content, RawRow};
use crate::sources::{Findings, Source};
use crate::types::shape::Shape;

const HEADER_BYTES: usize = 4 << 20;
/// Writers aim at 64 KB.
const BLOCK_BYTES: usize = 64 << 20;

type Decompress = fn(Vec<u8>, usize) -> Result<Vec<u8>, Problem>;

pub(crate) struct Container<'a> {
    input: Input<'a>,
    schema: Schema,
    decompress: Decompress,
    marker: Vec<u8>,
    block: Vec<u8>,
    read_bytes: usize,
    rows_left: usize,
    row_bytes: usize,
}

impl<'a> Container<'a> {
    pub(crate) fn open(mut input: Input<'a>, row_bytes: usize) -> Result<Self, Problem> {
        if exactly(&mut input, 4)? != b"Obj\x01" {
            return Err(Problem::NotAsStated("an Avro container file", Hint::OtherFormat));
        }
        let header = read_header(&mut input)?;
        let get =
            |key: &str| header.get(key.as_bytes()).map(|value| String::from_utf8_lossy(value));
        let schema = Schema::parse(&get("avro.schema").unwrap_or_default(), &[])?;
        let decompress: Decompress = match get("avro.codec").as_deref() {
            None | Some("null") => |bytes, _| Ok(bytes),
            Some("deflate") => {
                |bytes, limit| codec::drain(flate2::bufread::DeflateDecoder::new(&bytes[..]), limit)
            }
            Some("zstandard") => {
                |bytes, limit| codec::drain(codec::Zstd::new(Box::new(&bytes[..])), limit)
            }
            Some("snappy") => snappy,
            Some(_) => return Err(Problem::Codec("deflate, snappy or zstandard")),
        };
        let (marker, block) = (exactly(&mut input, 16)?, Vec::new());
        Ok(Self {
            input,
            schema,
            decompress,
            marker,
            block,
            read_bytes: 0,
            rows_left: 0,
            row_bytes,
        })
    }

    fn read_block(&mut self) -> Result<(), Problem> {
        let limit = BLOCK_BYTES.max(self.row_bytes);
        self.rows_left = long(&mut self.input)?.try_into().map_err(|_| CUT_SHORT)?;
        let stored = counted(&mut self.input, "a block", limit)?;
        if exactly(&mut self.input, 16)? != self.marker {
            return Err(Problem::Damaged("a block does not end in the file's marker"));
        }
        (self.block, self.read_bytes) = ((self.decompress)(stored, limit)?, 0);
        // Rows of no bytes could go on for ever.
        if self.rows_left > self.block.len() { Err(CUT_SHORT) } else { Ok(()) }
    }
}

impl Source for Container<'_> {
    fn shape(&self) -> Option<&Arc<Shape>> {
        Some(&self.schema.shape)
    }

    fn read(&mut self, _: &mut Findings) -> Result<Option<RawRow>, ReadError> {
        while self.rows_left == 0 {
            if self.read_bytes < self.block.len() {
                return Err(Problem::Damaged("a block holds more than its rows").into());
            } else if self.input.fill_buf()?.is_empty() {
                return Ok(None);
            }
            self.read_block()?;
        }
        let mut rest = Cursor(&self.block[self.read_bytes..]);
        let json = self.schema.decode(&mut rest, self.row_bytes)?;
        (self.read_bytes, self.rows_left) = (self.block.len() - rest.0.len(), self.rows_left - 1);
        Ok(Some(RawRow::new(None, json, Content::Typed(self.schema.shape.clone()))))
    }
}

fn read_header(input: &mut Input<'_>) -> Result<HashMap<Vec<u8>, Vec<u8>>, Problem> {
    let (mut header, mut room) = (HashMap::new(), HEADER_BYTES);
    while let count @ (..=-1 | 1..) = long(input)? {
        if count < 0 {
            long(input)?;
        }
        for _ in 0..count.unsigned_abs() {
            let key = counted(input, "the header", HEADER_BYTES)?;
            let value = counted(input, "the header", HEADER_BYTES)?;
            let too_large = Problem::TooLarge("the header", HEADER_BYTES);
            room = room.checked_sub(64 + key.len() + value.len()).ok_or(too_large)?;
            header.insert(key, value);
        }
    }
    Ok(header)
}

fn snappy(stored: Vec<u8>, limit: usize) -> Result<Vec<u8>, Problem> {
    let (stored, checksum) = stored.split_last_chunk().ok_or(CUT_SHORT)?;
    let bytes = codec::snappy(stored, limit)?;
    let is_whole = crc32fast::hash(&bytes) == u32::from_be_bytes(*checksum);
    is_whole.then_some(bytes).ok_or(Problem::Damaged("a block's checksum is wrong"))
}

fn exactly(input: &mut Input<'_>, count: usize) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    input.take(count as u64).read_to_end(&mut bytes)?;
    if bytes.len() == count { Ok(bytes) } else { Err(CUT_SHORT) }
}

fn long(input: &mut Input<'_>) -> Result<i64, Problem> {
    cursor::varint(|| Ok(exactly(input, 1)?[0])).map(cursor::unzigzag)
}

fn counted(input: &mut Input<'_>, what: &'static str, limit: usize) -> Result<Vec<u8>, Problem> {
    match usize::try_from(long(input)?).map_err(|_| CUT_SHORT)? {
        count if count > limit => Err(Problem::TooLarge(what, limit)),
        count => exactly(input, count),
    }
}
