//! One column's pages. What each will take in memory is counted before it is taken.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use parquet::basic::{Compression, Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result as CrateResult};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::schema::types::ColumnDescPtr;

use super::store::Store;
use super::{delta, thrift};
use crate::bytes::codec;
use crate::bytes::cursor::{CUT_SHORT, Cursor};
use crate::error::Problem;

/// For any one page, and for all of a narrow file's.
const BASE_BYTES: usize = 256 << 20;
/// Writers aim at 1 MiB for a page and for a dictionary, which takes a few times that once decoded.
const COLUMN_BYTES: usize = 8 << 20;
/// A file gets that much for each column only if it is too large to be a bomb.
const EXPANSION: u64 = 256;
const BROKEN: Problem = Problem::Damaged("a page's header is not valid");

/// What all the columns of a row group hold.
pub(super) struct Memory {
    held: AtomicUsize,
    page_limit: usize,
    limit: usize,
}

impl Memory {
    pub(super) fn new(stated: Option<usize>, columns: usize, file_bytes: u64) -> Self {
        let earned = file_bytes.saturating_mul(EXPANSION).min((columns * COLUMN_BYTES) as u64);
        let limit = stated.unwrap_or(BASE_BYTES + earned as usize);
        Self { held: 0.into(), page_limit: stated.unwrap_or(BASE_BYTES), limit }
    }
}

/// What a column shares with its pages, which the crate's reader owns.
pub(super) struct Account {
    memory: Arc<Memory>,
    /// The bytes of the data pages whose last values are still being written.
    earlier_pages: usize,
    latest_page: usize,
    pub(super) failure: Option<Problem>,
}

impl Account {
    fn turn_page(&mut self) {
        self.earlier_pages += std::mem::take(&mut self.latest_page);
    }

    /// Called once the values of all pages but the latest are gone.
    pub(super) fn release(&mut self) {
        self.memory.held.fetch_sub(std::mem::take(&mut self.earlier_pages), Ordering::Relaxed);
    }
}

pub(super) fn lock(account: &Mutex<Account>) -> MutexGuard<'_, Account> {
    account.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Pages {
    store: Arc<Store>,
    at: u64,
    end: u64,
    compression: Compression,
    column: ColumnDescPtr,
    pub(super) account: Arc<Mutex<Account>>,
}

/// A page header's numbers, by the ids of their fields.
struct Header(HashMap<Vec<i16>, i64>);

impl Header {
    fn get<T: TryFrom<i64>>(&self, path: &[i16]) -> Result<T, Problem> {
        self.0.get(path).and_then(|number| (*number).try_into().ok()).ok_or(BROKEN)
    }

    fn size(&self, path: &[i16]) -> Result<usize, Problem> {
        self.get::<u32>(path).map(|size| size as usize)
    }

    fn encoding(&self, path: &[i16]) -> Result<Encoding, Problem> {
        let number: i32 = self.get(path)?;
        Encoding::VARIANTS.iter().copied().find(|encoding| *encoding as i32 == number).ok_or(BROKEN)
    }
}

/// Where a column's pages lie in the file.
pub(super) fn extent(chunk: &ColumnChunkMetaData) -> Option<std::ops::Range<u64>> {
    // Some writers give 0 for a dictionary that is not there.
    let start =
        chunk.dictionary_page_offset().filter(|at| *at > 0).unwrap_or(chunk.data_page_offset());
    let (start, length) =
        (u64::try_from(start).ok()?, u64::try_from(chunk.compressed_size()).ok()?);
    chunk.file_path().is_none_or(str::is_empty).then_some(start..start + length)
}

impl Pages {
    pub(super) fn new(
        store: Arc<Store>,
        chunk: &ColumnChunkMetaData,
        memory: Arc<Memory>,
    ) -> Result<Self, Problem> {
        let extent = extent(chunk).ok_or(CUT_SHORT)?;
        let account =
            Mutex::new(Account { memory, earlier_pages: 0, latest_page: 0, failure: None }).into();
        let (compression, column) = (chunk.compression(), chunk.column_descr_ptr());
        Ok(Self { store, at: extent.start, end: extent.end, compression, column, account })
    }

    /// A dictionary is held until its row group ends.
    fn hold(&self, bytes: usize, is_dictionary: bool) -> Result<(), Problem> {
        let mut account = lock(&self.account);
        let Memory { held, page_limit, limit } = &*account.memory;
        if bytes > *page_limit {
            return Err(Problem::ParquetMemory(*page_limit));
        } else if held.fetch_add(bytes, Ordering::Relaxed) + bytes > *limit {
            return Err(Problem::ParquetMemory(*limit));
        }
        account.latest_page += if is_dictionary { 0 } else { bytes };
        Ok(())
    }

    fn header(&mut self) -> Result<Header, Problem> {
        // Only long statistics need the second try.
        for most in [1 << 10, 16 << 20] {
            let bytes = self.store.read(self.at, (self.end - self.at).min(most) as usize)?;
            let (mut rest, mut numbers) = (Cursor(&bytes), HashMap::new());
            let walked = thrift::walk(&mut rest, &mut |path, number| {
                let is_used = matches!(path, [1..=4] | [5..=8, 1..=7]);
                numbers.extend(number.filter(|_| is_used).map(|number| (path.to_vec(), number)));
                Ok(())
            });
            if walked.is_ok() {
                self.at += (bytes.len() - rest.0.len()) as u64;
                return Ok(Header(numbers));
            }
        }
        Err(BROKEN)
    }

    fn body(&mut self, header: &Header, is_dictionary: bool) -> Result<Vec<u8>, Problem> {
        let (size, stored) = (header.size(&[2])?, header.size(&[3])?);
        if stored as u64 > self.end - self.at {
            return Err(CUT_SHORT);
        }
        self.hold(size.max(stored), is_dictionary)?;
        let stored = self.store.read(self.at, stored)?;
        self.at += stored.len() as u64;
        if header.get(&[4]).is_ok_and(|crc: i32| crc.cast_unsigned() != crc32fast::hash(&stored)) {
            return Err(Problem::Damaged("a page's checksum is wrong"));
        }
        // The second kind of data page keeps its levels uncompressed.
        let levels = header.size(&[8, 5]).unwrap_or(0) + header.size(&[8, 6]).unwrap_or(0);
        let (levels, packed) = stored.split_at_checked(levels).ok_or(BROKEN)?;
        let limit = size.checked_sub(levels.len()).ok_or(BROKEN)?;
        let mut bytes = match self.compression {
            Compression::UNCOMPRESSED => return Ok(stored),
            _ if header.get(&[8, 7]).is_ok_and(|is_compressed: u8| is_compressed == 0) => {
                return Ok(stored);
            }
            _ if limit == 0 => Vec::new(),
            Compression::SNAPPY => codec::snappy(packed, limit)?,
            Compression::GZIP(_) => {
                codec::drain(flate2::bufread::MultiGzDecoder::new(packed), limit)?
            }
            Compression::ZSTD(_) => codec::drain(codec::Zstd::new(Box::new(packed)), limit)?,
            Compression::BROTLI(_) => {
                codec::drain(brotli_decompressor::Decompressor::new(packed, 4096), limit)?
            }
            Compression::LZ4_RAW => codec::lz4(packed, limit)?,
            Compression::LZ4 => codec::hadoop_lz4(packed, limit)?,
            _ => return Err(Problem::Codec("snappy, gzip, zstd, brotli or LZ4")),
        };
        bytes.splice(..0, levels.iter().copied());
        if bytes.len() == size { Ok(bytes) } else { Err(CUT_SHORT) }
    }

    fn page(&mut self) -> Result<Page, Problem> {
        let header = self.header()?;
        let kind: u8 = header.get(&[1])?;
        lock(&self.account).turn_page();
        let buf = self.body(&header, kind == 2)?.into();
        let page = match kind {
            0 => Page::DataPage {
                buf,
                num_values: header.get(&[5, 1])?,
                encoding: header.encoding(&[5, 2])?,
                def_level_encoding: header.encoding(&[5, 3])?,
                rep_level_encoding: header.encoding(&[5, 4])?,
                statistics: None,
            },
            2 => Page::DictionaryPage {
                buf,
                num_values: header.get(&[7, 1])?,
                encoding: header.encoding(&[7, 2])?,
                is_sorted: false,
            },
            3 => Page::DataPageV2 {
                buf,
                num_values: header.get(&[8, 1])?,
                num_nulls: header.get(&[8, 2])?,
                num_rows: header.get(&[8, 3])?,
                encoding: header.encoding(&[8, 4])?,
                def_levels_byte_len: header.get(&[8, 5])?,
                rep_levels_byte_len: header.get(&[8, 6])?,
                is_compressed: false,
                statistics: None,
            },
            _ => return Err(BROKEN),
        };
        // A dictionary is decoded whole, and one row of a list may be its whole page.
        let is_delta = delta::is_decoded_whole(page.encoding());
        if kind == 2 || is_delta || self.column.max_rep_level() > 0 {
            let value_bytes = match self.column.physical_type() {
                Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY => 32,
                Type::BOOLEAN | Type::INT32 | Type::FLOAT => 4,
                _ => 12,
            };
            self.hold((value_bytes + 4) * page.num_values() as usize, kind == 2)?;
        }
        if is_delta {
            self.hold(delta::copied_bytes(&page, &self.column)?, false)?;
        }
        Ok(page)
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> CrateResult<Option<Page>> {
        (self.at < self.end).then(|| self.page()).transpose().map_err(|problem| {
            lock(&self.account).failure = Some(problem);
            ParquetError::General(String::new())
        })
    }

    fn at_record_boundary(&mut self) -> CrateResult<bool> {
        Ok(self.at >= self.end)
    }

    fn peek_next_page(&mut self) -> CrateResult<Option<PageMetadata>> {
        self.skip_next_page().map(|()| None)
    }

    fn skip_next_page(&mut self) -> CrateResult<()> {
        Err(ParquetError::General("no row is ever skipped".into()))
    }
}

impl Iterator for Pages {
    type Item = CrateResult<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
