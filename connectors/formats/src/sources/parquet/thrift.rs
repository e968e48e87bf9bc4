//! A walk over Thrift's compact encoding, which allocates nothing for what a length claims.

use crate::bytes::cursor::{CUT_SHORT, Cursor};
use crate::error::Problem;

const DEPTH: usize = 16;

/// Gets the ids of the fields that lead to a number, boolean or string, and its value or length. At
/// the end of a struct it gets none.
pub(super) type Visit<'a> = dyn FnMut(&[i16], Option<i64>) -> Result<(), Problem> + 'a;

pub(super) fn walk(input: &mut Cursor<'_>, visit: &mut Visit<'_>) -> Result<(), Problem> {
    value(input, 12, &mut Vec::new(), DEPTH, visit)
}

fn value(
    input: &mut Cursor<'_>,
    kind: u8,
    path: &mut Vec<i16>,
    depth: usize,
    visit: &mut Visit<'_>,
) -> Result<(), Problem> {
    let depth = depth.checked_sub(1).ok_or(Problem::DecodedTooDeep)?;
    match kind {
        // A byte, or a boolean in a list.
        1..=3 => drop(input.take(1)?),
        4..=6 => visit(path, Some(input.zigzag()?))?,
        7 => drop(input.take(8)?),
        8 => {
            let length = input.varint()?.try_into().map_err(|_| CUT_SHORT)?;
            visit(path, Some(input.take(length)?.len() as i64))?;
        }
        9 | 10 => {
            let [head] = input.array()?;
            let count = if head >> 4 == 15 { input.varint()? } else { (head >> 4).into() };
            (0..count).try_for_each(|_| value(input, head & 15, path, depth, visit))?;
        }
        12 => {
            let mut id = 0i16;
            while let [head @ 1..=255] = input.array()? {
                id = match head >> 4 {
                    0 => input.zigzag()? as i16,
                    step => id.wrapping_add(step.into()),
                };
                path.push(id);
                match head & 15 {
                    truth @ (1 | 2) => visit(path, Some((truth == 1).into()))?,
                    kind => value(input, kind, path, depth, visit)?,
                }
                path.pop();
            }
            visit(path, None)?;
        }
        _ => return Err(Problem::Damaged("its description of itself is not valid")),
    }
    Ok(())
}
