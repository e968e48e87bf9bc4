//! Cutting JSON into rows. Their syntax is checked when they are fitted.

use std::io::BufRead;

use blindsieve::limits::JSON_DEPTH;

use super::encoding::{Guess, Input};
use super::lines::{LineCounter, is_line_end, read_through};
use super::wrapper::Wrapper;
use crate::error::Problem;
use crate::fit::Nesting;
use crate::raw::Content;
use crate::{RawRow, ReadError, ReadOptions};

/// What may come next.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    /// JSON Lines: a broken line costs only itself.
    Lines,
    /// An object or an array of them, on any number of lines.
    Outside,
    ArrayStart,
    AfterElement,
    AfterComma,
}

pub(super) struct Objects<'a> {
    input: Input<'a>,
    state: State,
    wrapper: Option<Wrapper>,
    limit: usize,
    lines: LineCounter,
    /// Lines that say `null`, as a dump of a topic has for its tombstones.
    pub(super) nulls: u64,
}

impl<'a> Objects<'a> {
    pub(super) fn new(input: Input<'a>, state: State, options: &ReadOptions) -> Self {
        let (wrapper, limit) =
            (options.rows_at.as_deref().map(Wrapper::new), options.max_row_bytes);
        Self { input, state, wrapper, limit, lines: LineCounter::START, nulls: 0 }
    }

    pub(super) fn read(&mut self, guess: &mut Guess) -> Result<Option<RawRow>, ReadError> {
        let (line, mut source) = loop {
            let mut source = Vec::new();
            let result = self.cut(&mut source);
            let line = self.lines.line;
            if !result.map_err(|problem| problem.on(line))? {
                return Ok(None);
            }
            self.lines.pass(&source);
            match source.trim_ascii() {
                b"null" => self.nulls += 1,
                _ => break (line, source),
            }
        };
        source.pop_if(|last| is_line_end(last));
        let (source, content) = match guess.decode(&source) {
            // Files that were joined each bring their byte-order mark.
            Some(text) => (text.trim_start_matches('\u{feff}').into(), Content::Json),
            None => (source, Content::BadEncoding),
        };
        Ok(Some(RawRow { line: Some(line), source, content }))
    }

    /// False at the end of the input.
    fn cut(&mut self, out: &mut Vec<u8>) -> Result<bool, Problem> {
        use State::*;

        loop {
            if self.state == Outside && !self.enter_wrapper()? {
                return Ok(false);
            }
            self.state = match (self.state, self.skip_space()?) {
                (Lines | Outside, None) => return Ok(false),
                (_, None) => return Err(Problem::JsonCutShort),
                (Lines, _) => {
                    return read_through(&mut self.input, out, self.limit, is_line_end)
                        .map(|_| true);
                }
                (Outside | ArrayStart | AfterComma, Some(b'{')) => {
                    self.state = if self.state == Outside { Outside } else { AfterElement };
                    return self.cut_object(out).map(|()| true);
                }
                (Outside, Some(b'[')) => ArrayStart,
                (ArrayStart | AfterElement, Some(b']')) => Outside,
                (AfterElement, Some(b',')) => AfterComma,
                (AfterElement, _) => {
                    return Err(Problem::Expected("a comma or ] after the object"));
                }
                _ => return Err(Problem::Expected("a JSON object")),
            };
            self.input.consume(1);
        }
    }

    /// Goes on to the wrapper's next array of rows, if there is a wrapper. False at the input's end.
    fn enter_wrapper(&mut self) -> Result<bool, Problem> {
        let Some(wrapper) = &mut self.wrapper else { return Ok(true) };
        while let Some(&byte) = self.input.fill_buf()?.first() {
            self.lines.pass(&[byte]);
            self.input.consume(1);
            if wrapper.pass(byte)? {
                self.state = State::ArrayStart;
                return Ok(true);
            }
        }
        if wrapper.is_closed() { Ok(false) } else { Err(Problem::JsonCutShort) }
    }

    fn cut_object(&mut self, out: &mut Vec<u8>) -> Result<(), Problem> {
        let (mut nesting, mut depth) = (Nesting::default(), 0);
        read_through(&mut self.input, out, self.limit, |byte| {
            depth = nesting.pass(*byte);
            !(1..=JSON_DEPTH).contains(&depth)
        })?;
        match depth {
            0 => Ok(()),
            1..=JSON_DEPTH => Err(Problem::JsonCutShort),
            _ => Err(Problem::TooDeep),
        }
    }

    fn skip_space(&mut self) -> Result<Option<u8>, Problem> {
        loop {
            let bytes = self.input.fill_buf()?;
            match bytes.len() - bytes.trim_ascii_start().len() {
                0 => return Ok(bytes.first().copied()),
                count => {
                    self.lines.pass(&bytes[..count]);
                    self.input.consume(count);
                }
            }
        }
    }
}
