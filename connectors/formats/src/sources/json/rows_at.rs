//! Finding the array of rows inside a JSON object, without keeping what lies around it.

use blindsieve::limits::JSON_DEPTH;

use crate::error::Problem;
use crate::hint::Hint;
use crate::json::scan::Nesting;

/// A character takes up to six bytes when it is escaped.
const ESCAPED_BYTES: usize = 6;

pub(super) struct RowsAt {
    keys: Vec<String>,
    /// How many of them lead to the object that is being read.
    entered: usize,
    nesting: Nesting,
    depth: usize,
    /// The latest string with its quotes, as far as it could be one of the keys.
    string: Vec<u8>,
    longest: usize,
    follows_key: bool,
    has_rows: bool,
}

impl RowsAt {
    pub(super) fn new(path: &str) -> Self {
        Self {
            keys: path.trim_start_matches("$.").split('.').map(Into::into).collect(),
            entered: 0,
            nesting: Nesting::default(),
            depth: 0,
            string: Vec::new(),
            longest: ESCAPED_BYTES * path.len() + 2,
            follows_key: false,
            has_rows: false,
        }
    }

    /// Whether the input may end here.
    pub(super) fn is_closed(&self) -> bool {
        self.depth == 0
    }

    /// Whether this byte opens the rows. The caller then reads them, up to their closing bracket.
    pub(super) fn pass(&mut self, byte: u8) -> Result<bool, Problem> {
        let was_in_string = self.nesting.is_in_string();
        if !was_in_string && byte.is_ascii_whitespace() {
            return Ok(false);
        }
        if std::mem::take(&mut self.follows_key) {
            match (self.entered + 1 == self.keys.len(), byte) {
                (true, b'[') => {
                    self.has_rows = true;
                    return Ok(true);
                }
                (false, b'{') => self.entered += 1,
                _ => return Err(Problem::NoRowsThere),
            }
        }
        if self.is_closed() && byte != b'{' {
            return Err(Problem::NotAsStated("a JSON object", Hint::NeedlessRowsAt));
        }
        self.depth = self.nesting.pass(byte);
        self.entered = self.entered.min(self.depth.saturating_sub(1));
        match byte {
            _ if was_in_string && self.string.len() < self.longest => self.string.push(byte),
            _ if was_in_string => {}
            b'"' => self.string = vec![byte],
            b':' if self.depth == self.entered + 1 => {
                let key = serde_json::from_slice::<String>(&self.string);
                self.follows_key = key.is_ok_and(|key| key == self.keys[self.entered]);
            }
            _ if self.depth > JSON_DEPTH => return Err(Problem::TooDeep),
            _ if self.is_closed() && !std::mem::take(&mut self.has_rows) => {
                return Err(Problem::NoRowsThere);
            }
            _ => {}
        }
        Ok(false)
    }
}
