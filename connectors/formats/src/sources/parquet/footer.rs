//! The description at a Parquet file's end.

use blindsieve::limits::COLUMNS;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use super::store::Store;
use super::thrift;
use crate::bytes::cursor::Cursor;
use crate::bytes::guard::guarded;
use crate::error::Problem;

pub(super) const BROKEN: Problem = Problem::Damaged("its footer is not valid");
const FOOTER_BYTES: usize = 64 << 20;
const DEPTH: usize = 24;
/// Each takes up to 500 bytes in memory.
const CHUNKS: usize = 500_000;

pub(super) fn read(store: &Store) -> Result<ParquetMetaData, Problem> {
    let no_footer = Problem::Damaged("it does not end as Parquet does; is it cut short?");
    let end = store.length().saturating_sub(8);
    let length = match store.read(end, 8).unwrap_or_default()[..] {
        [a, b, c, d, b'P', b'A', b'R', b'1'] => u32::from_le_bytes([a, b, c, d]) as usize,
        _ => return Err(no_footer),
    };
    if length > FOOTER_BYTES {
        return Err(Problem::TooLarge("the footer", FOOTER_BYTES));
    }
    let bytes = store.read(end.checked_sub(length as u64).ok_or(BROKEN)?, length)?;
    check(&bytes)?;
    guarded(|| ParquetMetaDataReader::decode_metadata(&bytes).ok()).flatten().ok_or(BROKEN)
}

/// The crate makes room for whole lists at once, and recurses into the schema without a bound.
fn check(bytes: &[u8]) -> Result<(), Problem> {
    let (mut children, mut elements, mut chunks) = (0, 0, 0);
    // How many children each open group still lacks.
    let mut open: Vec<i64> = Vec::new();
    thrift::walk(&mut Cursor(bytes), &mut |path, number| {
        match (path, number) {
            // Each column gets a copy of the names above it.
            ([2, 4], Some(1025..)) => return Err(Problem::TooLarge("a name", 1024)),
            ([2, 5], Some(count)) => children = count,
            ([2], None) => {
                elements += 1;
                open.last_mut().into_iter().for_each(|lacking| *lacking -= 1);
                open.push(std::mem::take(&mut children));
                while open.pop_if(|lacking| *lacking <= 0).is_some() {}
            }
            ([_] | [4, _], _) => chunks += 1,
            _ => {}
        }
        match () {
            () if open.len() > DEPTH => {
                Err(Problem::bad_schema(format!("it is nested more than {DEPTH} deep")))
            }
            () if elements > 8 * COLUMNS => Err(Problem::TooManyColumns),
            () if chunks > CHUNKS => Err(Problem::Damaged("it has too many row groups")),
            () => Ok(()),
        }
    })
}
