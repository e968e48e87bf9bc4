//! The settings that decide what a file alone leaves open.

use std::str::FromStr;

use crate::error::ReadError;
use crate::hint::Hint;

/// How to read a file. Where a field is `None`, the file must settle the matter by itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What it holds. Avro and Parquet are known by their first bytes, whatever this says.
    pub format: Option<InputFormat>,
    /// The text's encoding. A byte-order mark overrides it.
    pub encoding: Option<Encoding>,
    /// What separates a table's fields.
    pub delimiter: Option<Delimiter>,
    /// Whether a table's fields may be quoted.
    pub quotes: Quotes,
    /// The line of a table's header, counted from 1.
    pub header_line: Option<u64>,
    /// A table has no header. Its fields are the schema's columns, in their order.
    pub no_header: bool,
    /// The keys, joined by dots, under which JSON holds its array of rows.
    pub rows_at: Option<String>,
    /// What `1,234` and `1.234` mean.
    pub decimal_mark: Option<DecimalMark>,
    /// What `03/04/2026` means.
    pub date_order: Option<DateOrder>,
    /// The zone of timestamps that state none.
    pub time_zone: Option<TimeZone>,
    /// What to do with a repeated column or key.
    pub duplicates: Duplicates,
    /// What to do with a row that is shorter or longer than its header.
    pub ragged_rows: RaggedRows,
    /// The most bytes that one row may take in the input.
    pub max_row_bytes: usize,
    /// The most bytes of a Parquet file's pages and dictionaries to hold at once. By default it is
    /// 256 MiB, and up to 8 MiB more for each column that is read.
    pub max_parquet_bytes: Option<usize>,
    /// Parquet's bytes that state no type are UTF-8 text, and not read as base64.
    pub binary_as_text: bool,
    /// A part may lack a selectable column that the table is partitioned by, which is then null.
    pub allow_missing_columns: bool,
    /// Your words for a hint, appended to its cause wherever finished text is handed out: in
    /// notices, an inferred schema's comments and dead letters. By default there are none.
    pub advice: fn(Hint) -> String,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            format: None,
            encoding: None,
            delimiter: None,
            quotes: Quotes::Double,
            header_line: None,
            no_header: false,
            rows_at: None,
            decimal_mark: None,
            date_order: None,
            time_zone: None,
            duplicates: Duplicates::Refuse,
            ragged_rows: RaggedRows::Refuse,
            // Escapes and dropped fields make a row longer as text than it is sealed.
            max_row_bytes: 8 * blindsieve::limits::DEFAULT_RECORD_BYTES,
            max_parquet_bytes: None,
            binary_as_text: false,
            allow_missing_columns: false,
            advice: |_| String::new(),
        }
    }
}

impl ReadOptions {
    /// An error's message, and then the [`advice`](Self::advice) for its hint.
    pub fn explain(&self, error: &ReadError) -> String {
        error.to_string() + &error.hint().map(self.advice).unwrap_or_default()
    }
}

/// Text that is not a value of a setting.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected {0}")]
pub struct OptionError(String);

macro_rules! choices {
    ($(#[$doc:meta])* $name:ident { $($(#[$what:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$what])* $variant,)*
        }

        impl FromStr for $name {
            type Err = OptionError;

            fn from_str(text: &str) -> Result<Self, OptionError> {
                match text {
                    $($text => Ok(Self::$variant),)*
                    _ => Err(OptionError([$($text),*].join(" or "))),
                }
            }
        }
    };
}

choices! {
    /// What a file holds.
    InputFormat {
        /// A table with a header, with any delimiter.
        Csv = "csv",
        /// A table with a header, delimited by tabs.
        Tsv = "tsv",
        /// One JSON object on each line.
        JsonLines = "jsonl",
        /// A JSON array of objects, or objects one after another.
        Json = "json",
        /// An Avro container file.
        Avro = "avro",
        /// A Parquet file.
        Parquet = "parquet",
    }
}

choices! {
    /// How opened rows are written.
    OutputFormat {
        /// One JSON object on each line.
        JsonLines = "jsonl",
        /// Comma-separated, with a header.
        Csv = "csv",
    }
}

choices! {
    /// Whether a table's fields may be quoted.
    Quotes {
        /// As in RFC 4180.
        Double = "double",
        /// A quote is a character like any other.
        None = "none",
        /// A backslash escapes, as in PostgreSQL's `COPY` and MySQL's `INTO OUTFILE`. Fields may
        /// also be quoted, unless tabs delimit them.
        Backslash = "backslash",
    }
}

choices! {
    /// What comes before a number's fraction. The other mark may then group thousands.
    DecimalMark {
        /// `1,234.5`
        Point = "point",
        /// `1.234,5`
        Comma = "comma",
    }
}

choices! {
    /// The order of day and month in a date that ends with its year.
    DateOrder {
        /// The day comes first.
        DayFirst = "dmy",
        /// The month comes first.
        MonthFirst = "mdy",
    }
}

choices! {
    /// What to do with a repeated column or key.
    Duplicates {
        /// It is an error.
        Refuse = "refuse",
        /// The first one counts.
        First = "first",
        /// The last one counts.
        Last = "last",
    }
}

choices! {
    /// What to do with a row that is shorter or longer than its header.
    RaggedRows {
        /// It is an error.
        Refuse = "refuse",
        /// Missing fields are null, and empty ones past the header are ignored.
        Fill = "fill",
    }
}

choices! {
    /// What a time is counted in.
    TimeUnit {
        /// Milliseconds.
        Millis = "millis",
        /// Microseconds.
        Micros = "micros",
        /// Nanoseconds.
        Nanos = "nanos",
    }
}

/// One ASCII character that separates fields. It parses from that character, or from `tab`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delimiter(pub(crate) u8);

impl FromStr for Delimiter {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        match text.as_bytes() {
            b"tab" | b"\\t" => Ok(Self(b'\t')),
            [byte] if !b"\"\r\n".contains(byte) => Ok(Self(*byte)),
            _ => Err(OptionError("one ASCII character, or tab".into())),
        }
    }
}

/// A text encoding. It parses from a label such as `windows-1250` or `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = OptionError;

    fn from_str(label: &str) -> Result<Self, OptionError> {
        let find = |label: &str| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        // Python's spellings: `latin-1`, `utf_16_le`, `utf-8-sig`.
        let plain = label.to_ascii_lowercase().replace('_', "-");
        let plain = plain.trim_end_matches("-sig").replace("-le", "le").replace("-be", "be");
        let known = find(label).or_else(|| find(&plain)).or_else(|| find(&plain.replace('-', "")));
        known.map(Self).ok_or_else(|| OptionError("a label such as utf-8 or windows-1250".into()))
    }
}

/// A time zone. It parses from `UTC`, a name such as `Europe/Rome`, or an offset such as `+02:00`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TimeZone(pub(crate) jiff::tz::TimeZone);

impl FromStr for TimeZone {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(text);
        zone.map(Self).map_err(|_| OptionError("UTC, a zone such as Europe/Rome, or +02:00".into()))
    }
}
