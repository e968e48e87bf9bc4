//! Counting lines, and reading them within a bound.

use std::io::{BufRead, Cursor, Read};

use super::Input;
use crate::error::{Problem, ReadError};

/// The current line, where LF, CRLF and a lone CR each end one.
#[derive(Clone, Copy)]
pub(crate) struct LineCounter {
    pub(crate) line: u64,
    after_cr: bool,
}

impl LineCounter {
    pub(crate) const START: Self = Self { line: 1, after_cr: false };

    pub(crate) fn pass(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.line += u64::from(byte == b'\r' || (byte == b'\n' && !self.after_cr));
            self.after_cr = byte == b'\r';
        }
    }
}

pub(crate) fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

/// Appends input up to and including the first byte that `ends` accepts, and tells whether there
/// was one. `out` may grow to `limit` bytes.
pub(crate) fn read_through(
    input: &mut impl BufRead,
    out: &mut Vec<u8>,
    limit: usize,
    mut ends: impl FnMut(&u8) -> bool,
) -> Result<bool, Problem> {
    loop {
        let bytes = input.fill_buf()?;
        let end = bytes.iter().position(&mut ends);
        let length = end.map_or(bytes.len(), |at| at + 1);
        if out.len() + length > limit {
            return Err(Problem::TooLong(limit));
        }
        out.extend_from_slice(&bytes[..length]);
        input.consume(length);
        if end.is_some() || length == 0 {
            return Ok(end.is_some());
        }
    }
}

/// Input whose start can be examined before it is read.
pub(crate) struct Lookahead<'a> {
    pub(crate) seen: Vec<u8>,
    rest: Input<'a>,
    limit: usize,
}

impl<'a> Lookahead<'a> {
    pub(crate) fn new(rest: Input<'a>, limit: usize) -> Self {
        Self { seen: Vec::new(), rest, limit }
    }

    /// Looks as far as the next byte that `wanted` accepts.
    pub(crate) fn look_for(&mut self, wanted: fn(&u8) -> bool) -> Result<Option<u8>, ReadError> {
        let mut lines = LineCounter::START;
        match read_through(&mut self.rest, &mut self.seen, self.limit, wanted) {
            Ok(is_found) => Ok(self.seen.last().copied().filter(|_| is_found)),
            Err(problem) => {
                lines.pass(&self.seen);
                Err(problem.on(lines.line))
            }
        }
    }

    /// Looks at one more line that is not empty. It is false at the end of the input.
    pub(crate) fn extend(&mut self) -> Result<bool, ReadError> {
        let has_text = self.look_for(|byte| !byte.is_ascii_whitespace())?.is_some();
        self.look_for(is_line_end).map(|_| has_text)
    }

    /// The whole lines seen once one more has arrived. A file brings a buffer's worth with it, and
    /// a slow pipe is not held up.
    pub(crate) fn sample(&mut self) -> Result<&[u8], ReadError> {
        let mut has_text = false;
        while self.seen.len() < self.limit {
            let bytes = self.rest.fill_buf()?;
            let has_line = bytes.iter().any(|byte| {
                has_text |= !byte.is_ascii_whitespace();
                has_text && is_line_end(byte)
            });
            let length = bytes.len();
            self.seen.extend_from_slice(bytes);
            self.rest.consume(length);
            match (length, has_line) {
                (0, _) => return Ok(&self.seen),
                (_, true) => break,
                _ => {}
            }
        }
        Ok(&self.seen[..self.seen.iter().rposition(is_line_end).unwrap_or(0)])
    }

    pub(crate) fn rewind(self) -> Input<'a> {
        Box::new(Cursor::new(self.seen).chain(self.rest))
    }
}
