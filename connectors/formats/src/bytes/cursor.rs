//! Reading binary data whose lengths may lie.

use crate::error::Problem;

pub(crate) const CUT_SHORT: Problem =
    Problem::Damaged("it is cut short, or a length in it is wrong");

pub(crate) struct Cursor<'a>(pub(crate) &'a [u8]);

impl<'a> Cursor<'a> {
    pub(crate) fn take(&mut self, count: usize) -> Result<&'a [u8], Problem> {
        self.0.split_off(..count).ok_or(CUT_SHORT)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], Problem> {
        self.take(N)?.try_into().map_err(|_| CUT_SHORT)
    }

    pub(crate) fn varint(&mut self) -> Result<u64, Problem> {
        varint(|| Ok(self.array::<1>()?[0]))
    }

    pub(crate) fn zigzag(&mut self) -> Result<i64, Problem> {
        self.varint().map(unzigzag)
    }

    /// A zigzag number that counts or picks something.
    pub(crate) fn count(&mut self) -> Result<usize, Problem> {
        self.zigzag()?.try_into().map_err(|_| CUT_SHORT)
    }

    /// Bytes after their zigzag length.
    pub(crate) fn counted(&mut self) -> Result<&'a [u8], Problem> {
        self.count().and_then(|length| self.take(length))
    }
}

pub(crate) fn varint(mut next: impl FnMut() -> Result<u8, Problem>) -> Result<u64, Problem> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = next()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 && (shift < 63 || byte < 2) {
            return Ok(number);
        }
    }
    Err(Problem::Damaged("a number has more than 64 bits"))
}

pub(crate) fn unzigzag(number: u64) -> i64 {
    (number >> 1).cast_signed() ^ -(number & 1).cast_signed()
}
