//! Fields with backslash escapes, as PostgreSQL's `COPY` and MySQL's `INTO OUTFILE` write them.

use crate::bytes::lines::is_line_end;

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Start,
    Bare,
    Quoted,
    AfterQuote,
}

/// Splits one record, byte by byte.
pub(super) struct Splitter {
    delimiter: u8,
    place: Place,
    is_escaped: bool,
    field: Vec<u8>,
    pub(super) fields: Vec<Vec<u8>>,
    pub(super) has_stray_quote: bool,
}

impl Splitter {
    pub(super) fn new(delimiter: u8) -> Self {
        let (field, fields) = Default::default();
        let place = Place::Start;
        Self { delimiter, place, is_escaped: false, field, fields, has_stray_quote: false }
    }

    /// Whether this byte ends the record.
    pub(super) fn pass(&mut self, byte: u8) -> bool {
        if std::mem::take(&mut self.is_escaped) {
            self.unescape(byte);
            return false;
        }
        self.place = match (self.place, byte) {
            (Place::Quoted, b'"') => Place::AfterQuote,
            // Between tabs, both databases write a quote as it is.
            (Place::Start, b'"') if self.delimiter != b'\t' => Place::Quoted,
            (Place::Quoted, _) => self.take(byte, Place::Quoted),
            _ if byte == self.delimiter || is_line_end(&byte) => {
                self.fields.push(std::mem::take(&mut self.field));
                self.place = Place::Start;
                return is_line_end(&byte);
            }
            (before, _) => {
                self.has_stray_quote |= before == Place::AfterQuote;
                self.take(byte, Place::Bare)
            }
        };
        false
    }

    fn take(&mut self, byte: u8, place: Place) -> Place {
        match byte {
            b'\\' => self.is_escaped = true,
            _ => self.field.push(byte),
        }
        place
    }

    fn unescape(&mut self, byte: u8) {
        let meant = match byte {
            b'0' => 0,
            b'b' => 0x08,
            b't' => b'\t',
            b'n' => b'\n',
            b'v' => 0x0b,
            b'f' => 0x0c,
            b'r' => b'\r',
            b'Z' => 0x1a,
            // The schema's `null_values` decide about it.
            b'N' => return self.field.extend_from_slice(b"\\N"),
            other => other,
        };
        self.field.push(meant);
    }
}
