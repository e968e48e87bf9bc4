//! Any encoding in, UTF-8 out.

use std::io::{self, BufRead, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE};

use super::compression::{BUFFER_BYTES, join};
use crate::bytes::Input;
use crate::bytes::guess::Guess;
use crate::options::Encoding;

/// Transcodes input whose encoding is marked or stated. Other input is left to [`Guess`].
pub(super) fn open<'a>(
    (mut start, input): (Vec<u8>, Input<'a>),
    stated: Option<Encoding>,
) -> (Input<'a>, Guess) {
    let marked = encoding_rs::Encoding::for_bom(&start);
    let unmarked = match start[..] {
        [1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    };
    let encoding = marked.map(|(marked, _)| marked).or(stated.map(|stated| stated.0)).or(unmarked);
    start.drain(..marked.map_or(0, |(_, length)| length));
    let input = join(start, input);
    match encoding {
        None => (input, Guess::Open),
        Some(encoding) if encoding == UTF_8 => (input, Guess::Utf8),
        Some(encoding) => {
            let decoder = Some(encoding.new_decoder_without_bom_handling());
            (Box::new(Transcoder { input, decoder, output: Cursor::default() }), Guess::Utf8)
        }
    }
}

struct Transcoder<R> {
    input: R,
    /// `None` once the input has ended.
    decoder: Option<Decoder>,
    output: Cursor<Vec<u8>>,
}

impl<R: BufRead> BufRead for Transcoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.output.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let bytes = self.input.fill_buf()?;
            let is_last = bytes.is_empty();
            let mut text = std::mem::take(&mut self.output).into_inner();
            text.resize(BUFFER_BYTES, 0);
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(bytes, &mut text, is_last);
            text.truncate(written);
            if let DecoderResult::Malformed(..) = result {
                // Never valid in UTF-8, so the row that holds it is refused by its line.
                text.push(0xff);
            }
            self.input.consume(read);
            self.output = Cursor::new(text);
            self.decoder.take_if(|_| is_last);
        }
        self.output.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.output.consume(amount);
    }
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.output.read(buffer)
    }
}
