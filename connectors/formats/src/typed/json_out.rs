//! JSON text, built within the limit on a row.

use std::fmt::{Debug, Display};
use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::error::Problem;

/// A value that has no exact form. It is written as an object with one of these keys, so that it
/// fails its row only if a column takes it, and `--skip-bad` keeps what it was.
#[derive(Clone, Copy)]
pub(crate) enum Unreadable {
    NotUtf8,
    OutOfRange,
    Malformed,
}

impl Unreadable {
    const ALL: [Self; 3] = [Self::NotUtf8, Self::OutOfRange, Self::Malformed];

    fn opening(self) -> &'static str {
        match self {
            Self::NotUtf8 => r#"{"blindsieve:not-utf-8":"#,
            Self::OutOfRange => r#"{"blindsieve:out-of-range":"#,
            Self::Malformed => r#"{"blindsieve:malformed":"#,
        }
    }

    pub(crate) fn check(json: &str) -> Result<(), Problem> {
        let may_hold = json.starts_with(['{', '[']) && json.contains(r#"{"blindsieve:"#);
        match Self::ALL.into_iter().find(|it| may_hold && json.contains(it.opening())) {
            Some(Self::NotUtf8) => Err(Problem::Expected("text in UTF-8")),
            Some(Self::OutOfRange) => Err(Problem::OutOfRange),
            Some(Self::Malformed) => Err(Problem::UnreadableType),
            None => Ok(()),
        }
    }
}

pub(crate) struct JsonOut {
    pub(crate) text: Vec<u8>,
    limit: usize,
}

impl JsonOut {
    pub(crate) fn new(limit: usize) -> Self {
        Self { text: Vec::with_capacity(limit.min(512)), limit }
    }

    /// Called for each value, since a few bytes of input can stand for any number of them.
    pub(crate) fn check(&self) -> Result<(), Problem> {
        match self.text.len() > self.limit {
            true => Err(Problem::DecodedTooLong(self.limit)),
            false => Ok(()),
        }
    }

    pub(crate) fn raw(&mut self, json: &str) {
        self.text.extend_from_slice(json.as_bytes());
    }

    /// Goes before each member or element.
    pub(crate) fn comma(&mut self) {
        if !matches!(self.text.last(), Some(b'{' | b'[')) {
            self.text.push(b',');
        }
    }

    pub(crate) fn key(&mut self, key: &str) {
        self.comma();
        self.string(key);
        self.text.push(b':');
    }

    // Writing to memory cannot fail.

    pub(crate) fn string(&mut self, text: &str) {
        let _ = serde_json::to_writer(&mut self.text, text);
    }

    pub(crate) fn integer(&mut self, number: impl itoa::Integer) {
        self.raw(itoa::Buffer::new().format(number));
    }

    pub(crate) fn bare(&mut self, value: impl Display) {
        let _ = write!(self.text, "{value}");
    }

    /// For what needs no escapes.
    pub(crate) fn quoted(&mut self, value: impl Display) {
        let _ = write!(self.text, "\"{value}\"");
    }

    /// The shortest digits that give this very float, at its own width.
    pub(crate) fn float(&mut self, float: impl Debug + Copy + Into<f64>) {
        match float.into().is_finite() {
            true => self.bare(format_args!("{float:?}")),
            false => self.quoted(format_args!("{float:?}")),
        }
    }

    pub(crate) fn utf8(&mut self, bytes: &[u8]) {
        match str::from_utf8(bytes) {
            Ok(text) => self.string(text),
            Err(_) => self.unreadable_bytes(Unreadable::NotUtf8, bytes),
        }
    }

    pub(crate) fn base64(&mut self, bytes: &[u8]) {
        self.quoted(BASE64_STANDARD.encode(bytes));
    }

    pub(crate) fn unreadable(&mut self, why: Unreadable, raw: impl Display) {
        self.bare(format_args!("{}\"{raw}\"}}", why.opening()));
    }

    pub(crate) fn unreadable_bytes(&mut self, why: Unreadable, raw: &[u8]) {
        self.unreadable(why, BASE64_STANDARD.encode(raw));
    }
}
