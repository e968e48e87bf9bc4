//! The description at a Parquet file's end.

use blindsieve::limits::COLUMNS;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use super::store::Store;
use super::{pages, thrift};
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
    let start = end.checked_sub(length as u64).ok_or(BROKEN)?;
    let bytes = store.read(start, length)?;
    check(&bytes)?;
    let footer =
        guarded(|| ParquetMetaDataReader::decode_metadata(&bytes).ok()).flatten().ok_or(BROKEN)?;
    check_is_one_file(store, &footer, start).map(|()| footer)
}

/// Where files were joined, the last one's footer points into the first, and may well decode. All
/// before the last file then shows as a gap under the footer, so the seam is no further in than that.
fn check_is_one_file(
    store: &Store,
    footer: &ParquetMetaData,
    footer_start: u64,
) -> Result<(), Problem> {
    const SEAM: &[u8] = b"PAR1PAR1";
    const STEP: usize = 1 << 20;

    let chunks = footer.row_groups().iter().flat_map(|group| group.columns());
    let data_end = chunks.filter_map(pages::extent).map(|extent| extent.end).max();
    let searched = (footer_start.saturating_sub(data_end.unwrap_or(4)) + 4).min(footer_start);
    for start in (0..searched).step_by(STEP) {
        let bytes =
            store.read(start, (searched - start).min((STEP + SEAM.len()) as u64) as usize)?;
        if bytes.windows(SEAM.len()).any(|window| window == SEAM) {
            return Err(Problem::Damaged(
                "it is several Parquet files joined; name each, or their folder",
            ));
        }
    }
    Ok(())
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
