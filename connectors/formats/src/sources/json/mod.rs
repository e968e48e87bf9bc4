//! Cutting JSON into rows. Their syntax is checked when they are fitted.

mod rows_at;
pub(crate) mod schema;

use std::io::BufRead;

use blindsieve::limits::JSON_DEPTH;

use self::rows_at::RowsAt;
use super::{Findings, Source};
use crate::bytes::Input;
use crate::bytes::lines::{LineCounter, Lookahead, is_line_end, read_through};
use crate::error::{Problem, ReadError};
use crate::json::scan::Nesting;
use crate::options::{InputFormat, ReadOptions};
use crate::raw::{Content, RawRow};

/// What may come next.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum State {
    /// JSON Lines: a broken line costs only itself.
    Lines,
    /// An object or an array of them, on any number of lines.
    Outside,
    ArrayStart,
    AfterElement,
    AfterComma,
}

pub(crate) struct Objects<'a> {
    input: Input<'a>,
    state: State,
    rows_at: Option<RowsAt>,
    limit: usize,
    lines: LineCounter,
}

impl Source for Objects<'_> {
    fn read(&mut self, findings: &mut Findings) -> Result<Option<RawRow>, ReadError> {
        let (line, mut source) = loop {
            let mut source = Vec::new();
            let result = self.cut(&mut source);
            let line = self.lines.line;
            if !result.map_err(|problem| problem.on(line))? {
                return Ok(None);
            }
            self.lines.pass(&source);
            match source.trim_ascii() {
                // A dump of a topic has these for its tombstones.
                b"null" => findings.skip("lines that are null", 1),
                _ => break (line, source),
            }
        };
        source.pop_if(|last| is_line_end(last));
        let (source, content) = match findings.encoding.decode(&source) {
            // Files that were joined each bring their byte-order mark.
            Some(text) => (text.trim_start_matches('\u{feff}').into(), Content::Json),
            None => (source, Content::BadEncoding),
        };
        Ok(Some(RawRow::new(Some(line), source, content)))
    }
}

impl<'a> Objects<'a> {
    pub(crate) fn new(input: Input<'a>, state: State, options: &ReadOptions) -> Self {
        let rows_at = options.rows_at.as_deref().map(RowsAt::new);
        Self { input, state, rows_at, limit: options.max_row_bytes, lines: LineCounter::START }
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
        let Some(wrapper) = &mut self.rows_at else { return Ok(true) };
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

/// How the input starts as JSON, or `None` for a table. Empty input is JSON with no rows.
pub(crate) fn first_state(
    input: &mut Lookahead<'_>,
    format: Option<InputFormat>,
) -> Result<Option<State>, ReadError> {
    let has_text = |byte: &u8| !byte.is_ascii_whitespace();
    let Some(first) = input.look_for(has_text)? else { return Ok(Some(State::Lines)) };
    Ok(match (format, first) {
        (Some(InputFormat::JsonLines), _) => Some(State::Lines),
        (Some(InputFormat::Json), _) => Some(State::Outside),
        // A heading such as `[id]` also starts with a bracket.
        (None, b'[') if matches!(input.look_for(has_text)?, Some(b'{' | b']' | b'[') | None) => {
            Some(State::Outside)
        }
        (None, b'{') => {
            input.look_for(is_line_end)?;
            let goes_on = matches!(input.seen.trim_ascii_end().last(), Some(b'{' | b'[' | b','));
            Some(if goes_on { State::Outside } else { State::Lines })
        }
        _ => {
            input.look_for(is_line_end)?;
            (format.is_none() && input.seen.trim_ascii() == b"null").then_some(State::Lines)
        }
    })
}
