/// The setting that may cure an error. Messages name no setting, so that each program can word the
/// hint for its own users. Those named here are fields of [`ReadOptions`](crate::ReadOptions).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hint {
    /// Set `encoding`.
    Encoding,
    /// Check the guessed encoding, and set `encoding` if it is wrong.
    GuessedEncoding,
    /// Raise `max_row_bytes`.
    RowBytes,
    /// Raise `max_row_bytes`, unless a quote or bracket is left open.
    RowBytesOrOpenQuote,
    /// Set `quotes`, for a quote that is never closed.
    OpenQuote,
    /// Set `quotes`, for a quote inside a field.
    StrayQuote,
    /// Set `quotes`, if backslashes are escapes.
    Backslashes,
    /// Set `header_line`, `no_header`, `delimiter` or `format`.
    NoHeader,
    /// Set `header_line`, to this line if the header is known to be there.
    HeaderLine(Option<u64>),
    /// Set `rows_at`.
    RowsAt,
    /// Check `rows_at`.
    OtherRowsAt,
    /// Check whether `rows_at` should be set at all.
    NeedlessRowsAt,
    /// Set `duplicates`.
    Duplicates,
    /// Set `ragged_rows`, or check `header_line`.
    RaggedRows,
    /// Set `format`, unless JSON rows are one to a line.
    Format,
    /// Check `format`.
    OtherFormat,
    /// Set `decimal_mark`.
    DecimalMark,
    /// Set `decimal_mark` to a comma, unless the value is a list.
    DecimalComma,
    /// Check `decimal_mark`.
    OtherDecimalMark,
    /// Set `date_order`.
    DateOrder,
    /// Check `date_order`.
    OtherDateOrder,
    /// Set `time_zone`.
    TimeZone,
    /// Write the timestamp with its offset, since `time_zone` leaves it ambiguous.
    Offset,
    /// Set `binary_as_text`, if the bytes are text.
    BinaryAsText,
    /// Raise `max_parquet_bytes`.
    ParquetBytes,
    /// Read the whole folder, or set `allow_missing_columns`.
    MissingColumns,
    /// Go on past the rows that are refused.
    SkipBad,
    /// Write JSON Lines in place of CSV.
    JsonLines,
    /// Raise the precision or scale of `AvroTypes`.
    AvroDecimal,
    /// Choose another time unit in `AvroTypes`.
    AvroTime,
}
