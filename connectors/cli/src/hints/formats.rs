//! The flags for the hints of `blindsieve-formats`.

use blindsieve_formats::{Hint, InferError, ReadError};

pub(crate) fn read(error: &ReadError) -> String {
    with_advice(error, error.hint())
}

pub(crate) fn infer(error: &InferError) -> String {
    if let InferError::Read(error) = error { read(error) } else { error.to_string() }
}

pub(crate) fn with_advice(cause: impl ToString, hint: Option<Hint>) -> String {
    cause.to_string() + &hint.map(advice).unwrap_or_default()
}

/// It continues the sentence that gives the cause.
pub(crate) fn advice(hint: Hint) -> String {
    const QUOTES: &str =
        "pass --quotes backslash, and if they are plain text in this file, --quotes none";
    let words = match hint {
        Hint::Encoding => "; name it with --encoding",
        Hint::GuessedEncoding => "; --encoding names another",
        Hint::RowBytes => " (--max-row-bytes)",
        Hint::RowBytesOrOpenQuote => " (--max-row-bytes); is a quote or bracket left open?",
        Hint::OpenQuote => &format!("; if a backslash escapes quotes, {QUOTES}"),
        Hint::StrayQuote => &format!("; if a backslash escapes them, {QUOTES}"),
        Hint::Backslashes => "; if they escape, pass --quotes backslash",
        Hint::NoHeader => {
            "; if the first line does, pass --header-line 1, and otherwise see --no-header, \
             --delimiter and --input-format"
        }
        Hint::HeaderLine(None) => "; say which is the header with --header-line",
        Hint::HeaderLine(Some(line)) => &format!("; if so, pass --header-line {line}"),
        Hint::RowsAt => "; if those are the rows, name its key with --rows-at",
        Hint::OtherRowsAt => " of --rows-at",
        Hint::NeedlessRowsAt => ", as --rows-at says",
        Hint::Duplicates => "; choose one with --duplicates first or --duplicates last",
        Hint::RaggedRows => {
            "; quote any field that holds the delimiter, check --header-line, or pass \
             --ragged-rows fill if only empty fields at the end differ"
        }
        Hint::Format => "; unless rows are one to a line, see --input-format",
        Hint::OtherFormat => ", as --input-format says",
        Hint::DecimalMark => {
            "; say which marks decimals with --decimal-mark point or --decimal-mark comma"
        }
        Hint::DecimalComma => "; if it marks decimals, pass --decimal-mark comma",
        Hint::OtherDecimalMark => " than --decimal-mark says",
        Hint::DateOrder => "; pass --date-order dmy or --date-order mdy",
        Hint::OtherDateOrder => " from --date-order",
        Hint::TimeZone => "; give its zone with --time-zone, such as --time-zone UTC",
        Hint::Offset => " in the --time-zone; write the timestamp with its offset",
        Hint::BinaryAsText => "; if it holds text, pass --binary-as-text",
        Hint::ParquetBytes => "; raise --parquet-memory, or leave columns out of the schema",
        Hint::MissingColumns => "; name the table's folder, or pass --allow-missing-columns",
        Hint::SkipBad => " with --skip-bad",
        Hint::JsonLines => "; use --format jsonl",
        Hint::AvroDecimal => " for --avro-decimal",
        Hint::AvroTime => " of --avro-time",
        _ => "",
    };
    words.into()
}
