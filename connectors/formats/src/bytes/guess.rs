use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;

/// Unmarked text is UTF-8 or Windows-1252. Its first character outside ASCII decides.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Guess {
    #[default]
    Open,
    Utf8,
    Windows1252,
}

impl Guess {
    /// `None` if the bytes contradict what came before, or fit neither encoding.
    pub(crate) fn decode<'a>(&mut self, bytes: &'a [u8]) -> Option<Cow<'a, str>> {
        let (text, seen) = match str::from_utf8(bytes) {
            Ok(ascii) if ascii.is_ascii() => return Some(ascii.into()),
            Ok(text) => (text.into(), Self::Utf8),
            Err(_) => {
                let text = WINDOWS_1252.decode_without_bom_handling(bytes).0;
                let is_part_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
                let is_unassigned = text.contains(|c| ('\u{80}'..='\u{9f}').contains(&c));
                // Western text has few accents in a row, where other scripts have little else.
                let is_other_script =
                    bytes.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii()));
                let is_western = !is_part_utf8 && !is_unassigned && !is_other_script;
                (is_western.then_some(text)?, Self::Windows1252)
            }
        };
        if *self == Self::Open {
            *self = seen;
        }
        (*self == seen).then_some(text)
    }
}
