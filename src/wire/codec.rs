//! Big-endian fields, and lists whose stated length is never trusted with an allocation.

use std::str::FromStr;

use zeroize::Zeroizing;

use super::FormatError;

pub(crate) type Parsed<T> = Result<T, FormatError>;

pub(crate) fn require(holds: bool, otherwise: &'static str) -> Parsed<()> {
    if holds { Ok(()) } else { Err(FormatError::Damaged(otherwise)) }
}

pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl<'a> Reader<'a> {
    pub(crate) fn take(&mut self, length: usize) -> Parsed<&'a [u8]> {
        self.0.split_off(..length).ok_or(FormatError::Truncated)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Parsed<&'a [u8; N]> {
        self.take(N)?.try_into().map_err(|_| FormatError::Truncated)
    }

    pub(crate) fn arrays<const N: usize>(&mut self, count: usize) -> Parsed<&'a [[u8; N]]> {
        Ok(self.take(count.saturating_mul(N))?.as_chunks().0)
    }

    pub(crate) fn u8(&mut self) -> Parsed<u8> {
        Ok(self.array::<1>()?[0])
    }

    pub(crate) fn flag(&mut self) -> Parsed<bool> {
        let byte = self.u8()?;
        require(byte <= 1, "a flag is neither 0 nor 1").map(|()| byte == 1)
    }

    pub(crate) fn u16(&mut self) -> Parsed<u16> {
        Ok(u16::from_be_bytes(*self.array()?))
    }

    pub(crate) fn u32(&mut self) -> Parsed<u32> {
        Ok(u32::from_be_bytes(*self.array()?))
    }

    pub(crate) fn u64(&mut self) -> Parsed<u64> {
        Ok(u64::from_be_bytes(*self.array()?))
    }

    pub(crate) fn size(&mut self) -> Parsed<usize> {
        Ok(self.u32()? as usize)
    }

    pub(crate) fn bytes(&mut self) -> Parsed<&'a [u8]> {
        let length = self.size()?;
        self.take(length)
    }

    pub(crate) fn text<T: FromStr>(&mut self) -> Parsed<T> {
        let text = str::from_utf8(self.bytes()?).ok().and_then(|text| text.parse().ok());
        text.ok_or(FormatError::Damaged("a name is not valid"))
    }

    pub(crate) fn optional<T>(
        &mut self,
        item: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<Option<T>> {
        self.flag()?.then(|| item(self)).transpose()
    }

    /// Every item reads at least one byte, so a lying count runs out of input.
    pub(crate) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        (0..self.size()?).map(|_| item(self)).collect()
    }

    pub(crate) fn end(&self) -> Parsed<()> {
        require(self.0.is_empty(), "bytes follow its end")
    }
}

/// It may hold secrets, so it wipes the buffers that it outgrows.
#[derive(Default)]
pub(crate) struct Writer(pub(crate) Zeroizing<Vec<u8>>);

impl Writer {
    pub(crate) fn raw(&mut self, bytes: &[u8]) -> &mut Self {
        let needed = self.0.len() + bytes.len();
        if needed > self.0.capacity() {
            let mut larger = Zeroizing::new(Vec::with_capacity(2 * needed));
            larger.extend_from_slice(&self.0);
            self.0 = larger;
        }
        self.0.extend_from_slice(bytes);
        self
    }

    pub(crate) fn u8(&mut self, number: impl Into<u8>) -> &mut Self {
        self.raw(&[number.into()])
    }

    pub(crate) fn u32(&mut self, number: u32) -> &mut Self {
        self.raw(&number.to_be_bytes())
    }

    pub(crate) fn u64(&mut self, number: u64) -> &mut Self {
        self.raw(&number.to_be_bytes())
    }

    pub(crate) fn size(&mut self, size: usize) -> &mut Self {
        self.u32(size as u32)
    }

    pub(crate) fn bytes(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.size(bytes.as_ref().len()).raw(bytes.as_ref())
    }

    pub(crate) fn optional<T>(
        &mut self,
        item: Option<T>,
        write: impl FnOnce(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        self.u8(item.is_some());
        match item {
            Some(item) => write(self, item),
            None => self,
        }
    }

    pub(crate) fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
        mut write: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        let items = items.into_iter();
        self.size(items.len());
        for item in items {
            write(self, item);
        }
        self
    }
}
