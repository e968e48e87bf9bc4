//! What a file's first bytes say: compression is undone, and other formats are refused by name.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use crate::bytes::{Input, codec};
use crate::error::{Problem, ReadError};

pub(super) const BUFFER_BYTES: usize = 64 << 10;
const GZIP: &[u8] = b"\x1f\x8b";
const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";

/// Files that people pass by mistake.
const NOT_TEXT: [(&[u8], &str); 10] = [
    (b"PK\x03\x04", "a zip file or a spreadsheet (save it as CSV)"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet (save it as CSV)"),
    (GZIP, "compressed twice (pipe it through zcat)"),
    (ZSTD, "compressed twice (pipe it through zstdcat)"),
    (b"\xfd7zX", "compressed with xz (pipe it through xzcat)"),
    (b"ARROW1\0\0", "an Arrow or Feather file (write it as Parquet)"),
    (b"%PDF", "a PDF file"),
    (b"\x89BSV", "one of blindsieve's own files"),
    (b"\xff\xfe\0\0", "UTF-32 (save it as UTF-8)"),
    (b"\0\0\xfe\xff", "UTF-32 (save it as UTF-8)"),
];

/// The first bytes of the content, at least four if it has them, and the rest of it.
pub(super) fn open<'a>(input: impl Read + Send + 'a) -> Result<(Vec<u8>, Input<'a>), ReadError> {
    let (mut start, mut rest) = split(input)?;
    if start.starts_with(GZIP) {
        (start, rest) = split(codec::Gzip::new(join(start, rest)))?;
    } else if start.starts_with(ZSTD) {
        (start, rest) = split(codec::Zstd::new(join(start, rest)))?;
    }
    if let [b'B', b'Z', b'h', b'1'..=b'9', ..] = start[..] {
        return Err(Problem::NotText("compressed with bzip2 (pipe it through bzcat)").into());
    }
    match NOT_TEXT.iter().find(|(magic, _)| start.starts_with(magic)) {
        Some((_, what)) => Err(Problem::NotText(what).into()),
        None => Ok((start, rest)),
    }
}

/// Text that would pass for a table, by its first line.
pub(super) fn other_text(line: &[u8]) -> Option<&'static str> {
    const XML: [&str; 4] = ["<?xml", "<!doctype ", "<html>", "<html "];
    const SQL: [&str; 7] = [
        "insert into ",
        "create table ",
        "begin transaction;",
        "pragma foreign_keys",
        "-- mysql dump",
        "-- mariadb dump",
        "/*m!999999",
    ];
    let line = line.trim_ascii_start();
    let opens = |start: &&str| {
        line.get(..start.len()).is_some_and(|prefix| prefix.eq_ignore_ascii_case(start.as_bytes()))
    };
    let xml = XML.iter().any(opens).then_some("XML or HTML");
    xml.or(SQL.iter().any(opens).then_some("an SQL dump (export the table as CSV)"))
}

pub(super) fn join<'a>(start: Vec<u8>, rest: Input<'a>) -> Input<'a> {
    Box::new(Cursor::new(start).chain(rest))
}

fn split<'a>(input: impl Read + Send + 'a) -> io::Result<(Vec<u8>, Input<'a>)> {
    let mut input = BufReader::with_capacity(BUFFER_BYTES, input);
    let mut start = Vec::new();
    input.by_ref().take(4).read_to_end(&mut start)?;
    start.extend_from_slice(input.buffer());
    input.consume(input.buffer().len());
    Ok((start, Box::new(input)))
}
