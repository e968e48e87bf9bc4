use std::num::NonZeroU64;

use blindsieve_formats::*;
use clap::Args;

#[derive(Args)]
#[command(next_help_heading = "Reading, where the input leaves it open")]
pub(crate) struct ReadArgs {
    /// What the input is
    #[arg(long, value_name = "csv|tsv|jsonl|json|avro|parquet")]
    input_format: Option<InputFormat>,
    /// Its encoding, such as windows-1250
    #[arg(long, value_name = "LABEL")]
    encoding: Option<Encoding>,
    /// What separates its fields: one character, or tab
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<Delimiter>,
    /// How its fields are quoted or escaped
    #[arg(long, value_name = "double|none|backslash", default_value = "double")]
    quotes: Quotes,
    /// The line of its header
    #[arg(long, value_name = "N")]
    header_line: Option<NonZeroU64>,
    /// It has no header: its fields are the schema's columns, in order
    #[arg(long, conflicts_with = "header_line")]
    no_header: bool,
    /// The keys under which its JSON holds the array of rows, such as data.items
    #[arg(long, value_name = "PATH")]
    rows_at: Option<String>,
    /// What comes before a fraction, which decides 1,234 and 1.234
    #[arg(long, value_name = "point|comma")]
    decimal_mark: Option<DecimalMark>,
    /// Whether day or month comes first, which decides 03/04/2026
    #[arg(long, value_name = "dmy|mdy")]
    date_order: Option<DateOrder>,
    /// The zone of timestamps that state none: UTC, Europe/Rome, +02:00
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    time_zone: Option<TimeZone>,
    /// Which of two columns or keys of one name counts
    #[arg(long, value_name = "refuse|first|last", default_value = "refuse")]
    duplicates: Duplicates,
    /// With fill, fields missing at a row's end are null, and empty ones past it are ignored
    #[arg(long, value_name = "refuse|fill", default_value = "refuse")]
    ragged_rows: RaggedRows,
    /// The longest row, as text
    #[arg(long, value_name = "BYTES", default_value_t = ReadOptions::default().max_row_bytes)]
    max_row_bytes: usize,
    /// Read Parquet's untyped bytes as UTF-8 text, not as base64
    #[arg(long)]
    binary_as_text: bool,
    /// Memory for a Parquet file's pages [default: 256, and up to 8 for each column]
    #[arg(long, value_name = "MIB")]
    parquet_memory: Option<u32>,
    /// Seal null where an Avro or Parquet part lacks a selectable partition column
    #[arg(long)]
    allow_missing_columns: bool,
}

impl ReadArgs {
    pub(crate) fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.format = self.input_format;
        options.encoding = self.encoding;
        options.delimiter = self.delimiter;
        options.quotes = self.quotes;
        options.header_line = self.header_line.map(NonZeroU64::get);
        options.no_header = self.no_header;
        options.rows_at = self.rows_at.clone();
        options.decimal_mark = self.decimal_mark;
        options.date_order = self.date_order;
        options.time_zone = self.time_zone.clone();
        options.duplicates = self.duplicates;
        options.ragged_rows = self.ragged_rows;
        options.max_row_bytes = self.max_row_bytes;
        options.binary_as_text = self.binary_as_text;
        options.max_parquet_bytes = self.parquet_memory.map(|mib| (mib as usize) << 20);
        options.allow_missing_columns = self.allow_missing_columns;
        options.advice = crate::hints::formats::advice;
        options
    }
}
