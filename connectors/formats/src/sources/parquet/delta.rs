//! Checking pages of text in the delta encodings, whose own counts the crate allocates by.

use parquet::basic::Encoding::{self, DELTA_BYTE_ARRAY, DELTA_LENGTH_BYTE_ARRAY, RLE};
use parquet::column::page::Page;
use parquet::schema::types::ColumnDescriptor;

use crate::bytes::cursor::{CUT_SHORT, Cursor};
use crate::error::Problem;

pub(super) fn is_decoded_whole(encoding: Encoding) -> bool {
    matches!(encoding, DELTA_BYTE_ARRAY | DELTA_LENGTH_BYTE_ARRAY)
}

/// How many bytes the page's values copy from the values before them.
pub(super) fn copied_bytes(page: &Page, column: &ColumnDescriptor) -> Result<usize, Problem> {
    let mut rest = Cursor(page.buffer());
    match *page {
        Page::DataPageV2 { def_levels_byte_len: def, rep_levels_byte_len: rep, .. } => {
            rest.take(def as usize + rep as usize)?;
        }
        Page::DataPage { def_level_encoding: def, rep_level_encoding: rep, .. } => {
            let levels = [(column.max_rep_level(), rep), (column.max_def_level(), def)];
            for (_, encoding) in levels.into_iter().filter(|(most, _)| *most > 0) {
                let length = u32::from_le_bytes(rest.array()?);
                rest.take(Some(length as usize).filter(|_| encoding == RLE).ok_or(CUT_SHORT)?)?;
            }
        }
        Page::DictionaryPage { .. } => return Err(CUT_SHORT),
    }
    let most = page.num_values().into();
    let copied = if page.encoding() == DELTA_BYTE_ARRAY { sum(&mut rest, most)? } else { 0 };
    sum(&mut rest, most).map(|_| copied)
}

/// The sum of a run of at most `most` lengths in `DELTA_BINARY_PACKED`.
fn sum(input: &mut Cursor<'_>, most: u64) -> Result<usize, Problem> {
    let (block, parts, count) = (input.varint()?, input.varint()?, input.varint()?);
    let each =
        block.checked_div(parts).filter(|each| (1..=1 << 24).contains(each) && count <= most);
    let (each, mut length) = (each.ok_or(CUT_SHORT)? as usize, input.zigzag()? as u32);
    let (mut total, mut left) = (length as usize, count.saturating_sub(1) as usize);
    while left > 0 {
        let least = input.zigzag()? as u32;
        for &width in input.take(parts as usize)? {
            let (width, count) = (usize::from(width), each.min(left));
            if count == 0 {
                break;
            }
            let packed = input
                .take(Some(each * width).filter(|_| width <= 32).ok_or(CUT_SHORT)?.div_ceil(8))?;
            for start in (0..count).map(|at| at * width) {
                let bit =
                    |at: usize| u32::from(packed[(start + at) / 8] >> ((start + at) % 8) & 1) << at;
                length = length.wrapping_add(least).wrapping_add((0..width).map(bit).sum());
                total = total.saturating_add(length as usize);
            }
            left -= count;
        }
    }
    Ok(total)
}
