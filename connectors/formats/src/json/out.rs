//! JSON text, built within the limit on a row.

use std::borrow::Cow;
use std::fmt::{Debug, Display, Write as _};
use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::error::Problem;

/// A value that has no exact form. It is written as an object with one of these keys, so that it
/// fails its row only if a column takes it, and a row that is set aside keeps what it was.
#[derive(Clone, Copy)]
pub(crate) enum Unreadable {
    NotUtf8,
    OutOfRange,
    Malformed,
    /// It holds the name of its type, one of [`Self::TYPES`].
    Unsupported,
}

impl Unreadable {
    const ALL: [Self; 4] = [Self::NotUtf8, Self::OutOfRange, Self::Malformed, Self::Unsupported];
    const TYPES: [&str; 4] = ["VARIANT", "BSON", "GEOMETRY", "GEOGRAPHY"];

    pub(crate) fn opening(self) -> &'static str {
        match self {
            Self::NotUtf8 => r#"{"blindsieve:not-utf-8":"#,
            Self::OutOfRange => r#"{"blindsieve:out-of-range":"#,
            Self::Malformed => r#"{"blindsieve:malformed":"#,
            Self::Unsupported => r#"{"blindsieve:unsupported":"#,
        }
    }

    pub(crate) fn check(json: &str) -> Result<(), Problem> {
        let may_hold = json.starts_with(['{', '[']) && json.contains(r#"{"blindsieve:"#);
        match Self::ALL.into_iter().find(|kind| may_hold && json.contains(kind.opening())) {
            Some(Self::NotUtf8) => Err(Problem::Expected("text in UTF-8")),
            Some(Self::OutOfRange) => Err(Problem::OutOfRange),
            Some(Self::Malformed) => Err(Problem::UnreadableType),
            Some(Self::Unsupported) => {
                Err(Self::unsupported_in(json).unwrap_or(Problem::UnreadableType))
            }
            None => Ok(()),
        }
    }

    pub(crate) fn unsupported_in(json: &str) -> Option<Problem> {
        let (_, name) = json.split_once(Self::Unsupported.opening())?;
        let known =
            Self::TYPES.into_iter().find(|known| name.trim_start_matches('"').starts_with(known));
        Some(known.map_or(Problem::UnreadableType, Problem::UnsupportedType))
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

/// Escapes what could steer a terminal or reorder its text, as JSON would write it.
pub(crate) fn escape_controls(text: &str, is_kept: impl Fn(char) -> bool) -> Cow<'_, str> {
    let is_control = |c: char| {
        (c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}'))
            && !is_kept(c)
    };
    if !text.contains(is_control) {
        return text.into();
    }
    let mut escaped = String::new();
    for c in text.chars() {
        let _ = match is_control(c) {
            true => write!(escaped, "\\u{:04x}", u32::from(c)),
            false => escaped.write_char(c),
        };
    }
    escaped.into()
}
