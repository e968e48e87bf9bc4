//! What a number or some bytes stand for, spelt exactly and never by way of a float.

use blindsieve::ColumnType;
use jiff::SignedDuration;
use jiff::civil::{self, DateTime};
use num_bigint::{BigInt, Sign};
use serde::de::IgnoredAny;

use crate::bytes::cursor::Cursor;
use crate::error::Problem;
use crate::json::out::{JsonOut, Unreadable};
use crate::options::TimeUnit::{self, Micros, Millis, Nanos};

pub(crate) const EPOCH: DateTime = civil::date(1970, 1, 1).at(0, 0, 0, 0);
pub(crate) const SECOND: i128 = 1_000_000_000;
const HOUR: i128 = 3_600 * SECOND;
pub(crate) const DAY: i128 = 24 * HOUR;
/// What Debezium sends for a large value that an update left alone: as text, and as bytes in base64.
pub(crate) const PLACEHOLDERS: [&str; 2] =
    ["__debezium_unavailable_value", "X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ=="];
/// More than any decimal column holds. Turning bytes into digits takes quadratic time.
const DECIMAL_BYTES: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Logical {
    /// Big-endian two's complement, or a number, with this scale.
    Decimal(i32),
    /// With its scale beside it.
    VariableDecimal,
    /// Days since 1970.
    Date,
    /// Since midnight. No column has this type, so it becomes text.
    Time(TimeUnit),
    /// Like a time, but up to 838 hours either way, as MySQL's may be.
    LongTime(TimeUnit),
    Instant(TimeUnit),
    /// Like an instant, but on some wall clock.
    Local(TimeUnit),
    /// Months, days and milliseconds.
    Duration,
    Uuid,
    Json,
    Text(ColumnType),
    /// Debezium's text for what has no zone, which ends in `Z` all the same.
    FalselyZoned(ColumnType),
}

impl TimeUnit {
    pub(crate) fn nanos(self) -> i128 {
        match self {
            Millis => 1_000_000,
            Micros => 1_000,
            Nanos => 1,
        }
    }
}

impl Logical {
    /// By the name that Kafka Connect or Debezium gives it. `scale` is its parameter of that name.
    pub(crate) fn of_connect(
        name: &str,
        scale: &serde_json::Value,
    ) -> Result<Option<Self>, Problem> {
        let (package, name) = name.rsplit_once('.').unwrap_or_default();
        Ok(Some(match (package, name) {
            ("org.apache.kafka.connect.data", "Decimal") => Self::Decimal(
                number_in(scale).ok_or(Problem::bad_schema("a decimal has no scale"))?,
            ),
            ("org.apache.kafka.connect.data" | "io.debezium.time", "Date") => Self::Date,
            ("org.apache.kafka.connect.data", "Time") => Self::Time(Millis),
            ("io.debezium.time", "Time") => Self::LongTime(Millis),
            ("org.apache.kafka.connect.data", "Timestamp") => Self::Instant(Millis),
            ("io.debezium.time", "MicroTime") => Self::LongTime(Micros),
            ("io.debezium.time", "NanoTime") => Self::LongTime(Nanos),
            ("io.debezium.time", "Timestamp") => Self::Local(Millis),
            ("io.debezium.time", "MicroTimestamp") => Self::Local(Micros),
            ("io.debezium.time", "NanoTimestamp") => Self::Local(Nanos),
            ("io.debezium.time", "ZonedTimestamp") => Self::Text(ColumnType::Timestamp),
            ("io.debezium.time", "IsoDate") => Self::FalselyZoned(ColumnType::Date),
            ("io.debezium.time", "IsoTime") => Self::FalselyZoned(ColumnType::Text),
            ("io.debezium.time", "IsoTimestamp") => Self::FalselyZoned(ColumnType::Timestamp),
            ("io.debezium.data", "VariableScaleDecimal") => Self::VariableDecimal,
            ("io.debezium.data", "Json") => Self::Json,
            _ => return Ok(None),
        }))
    }

    pub(crate) fn column_type(self) -> ColumnType {
        match self {
            Self::Decimal(_) | Self::VariableDecimal => ColumnType::Decimal,
            Self::Date => ColumnType::Date,
            Self::Instant(_) | Self::Local(_) => ColumnType::Timestamp,
            Self::Time(_) | Self::LongTime(_) | Self::Duration | Self::Uuid => ColumnType::Text,
            Self::Json => ColumnType::Json,
            Self::Text(kind) | Self::FalselyZoned(kind) => kind,
        }
    }

    pub(crate) fn write_number(self, number: i128, out: &mut JsonOut) {
        let since_epoch = |nanos: i128| {
            let (seconds, rest) = (nanos.div_euclid(SECOND), nanos.rem_euclid(SECOND));
            let span = SignedDuration::new(seconds.try_into().ok()?, rest as i32);
            EPOCH.checked_add(span).ok().filter(|time| time.year() >= 0)
        };
        let written = match self {
            Self::Decimal(scale) => return write_decimal(&number.into(), scale, out),
            Self::Date => since_epoch(number * DAY).map(|time| out.quoted(time.date())),
            Self::Time(unit) => match number * unit.nanos() {
                DAY => return out.quoted("24:00:00"),
                nanos @ 0..DAY => since_epoch(nanos).map(|time| out.quoted(time.time())),
                _ => None,
            },
            Self::LongTime(unit) => {
                let (nanos, sign) =
                    ((number * unit.nanos()).abs(), if number < 0 { "-" } else { "" });
                since_epoch(nanos % HOUR).filter(|_| nanos < 839 * HOUR).map(|within_hour| {
                    let minutes_on = &within_hour.time().to_string()["00".len()..];
                    out.quoted(format_args!("{sign}{:02}{minutes_on}", nanos / HOUR));
                })
            }
            Self::Instant(unit) => {
                since_epoch(number * unit.nanos()).map(|time| out.quoted(format_args!("{time}Z")))
            }
            Self::Local(unit) => since_epoch(number * unit.nanos()).map(|time| out.quoted(time)),
            _ => return out.unreadable(Unreadable::Malformed, number),
        };
        written.unwrap_or_else(|| match self.infinity(number) {
            Some(infinity) => out.quoted(infinity),
            None => out.unreadable(Unreadable::OutOfRange, number),
        });
    }

    /// DuckDB writes an infinite date or timestamp as the largest number of its width. Debezium writes
    /// PostgreSQL's as one close to that, which it may then divide by 1,000 or let overflow.
    fn infinity(self, number: i128) -> Option<&'static str> {
        let is_positive = match (self, number, number.abs()) {
            (Self::Date, 2_147_483_647 | -2_147_472_692 | -622_191_234, _) => true,
            (Self::Date, -2_147_483_648 | -2_147_483_647 | -2_147_472_691 | -625_821_272, _) => {
                false
            }
            (
                Self::Instant(_) | Self::Local(_),
                _,
                9_223_372_036_825_200_000..=9_223_372_036_854_775_808
                | 9_223_372_036_825_200
                | 9_223_372_036_832_400,
            ) => number > 0,
            _ => return None,
        };
        Some(if is_positive { "infinity" } else { "-infinity" })
    }

    pub(crate) fn write_bytes(self, bytes: &[u8], out: &mut JsonOut) {
        match (self, bytes.len()) {
            (Self::Decimal(scale), 1..=DECIMAL_BYTES) => {
                write_decimal(&BigInt::from_signed_bytes_be(bytes), scale, out);
            }
            (Self::VariableDecimal, _) => match split_big_decimal(Cursor(bytes)) {
                Some((digits, scale)) => Self::Decimal(scale).write_bytes(digits, out),
                None => out.unreadable_bytes(Unreadable::Malformed, bytes),
            },
            (Self::Duration, 12) => {
                let [months, days, millis] =
                    std::array::from_fn(|at| u32::from_le_bytes(bytes.as_chunks().0[at]));
                let (seconds, millis) = (millis / 1000, millis % 1000);
                out.quoted(format_args!("P{months}M{days}DT{seconds}.{millis:03}S"));
            }
            (Self::Uuid, 16) => out.quoted(uuid(bytes)),
            (Self::Json, _) if is_json(bytes) => {
                // Outside its strings only, so that a row stays on one line.
                out.text.extend(bytes.iter().filter(|byte| !b"\r\n".contains(byte)));
            }
            (Self::Json, _) if bytes == PLACEHOLDERS[0].as_bytes() => out.utf8(bytes),
            (Self::Text(_), _) => out.utf8(bytes),
            (Self::FalselyZoned(_), _) => out.utf8(bytes.strip_suffix(b"Z").unwrap_or(bytes)),
            _ => out.unreadable_bytes(Unreadable::Malformed, bytes),
        }
    }
}

/// Connect writes its parameters as strings.
pub(crate) fn number_in(value: &serde_json::Value) -> Option<i32> {
    value.as_str().map_or_else(|| value.as_i64()?.try_into().ok(), |text| text.parse().ok())
}

pub(crate) fn uuid(bytes: &[u8]) -> String {
    let dash = |at| if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" };
    bytes.iter().enumerate().map(|(at, byte)| format!("{}{byte:02x}", dash(at))).collect()
}

fn is_json(bytes: &[u8]) -> bool {
    str::from_utf8(bytes).is_ok_and(|text| serde_json::from_str::<IgnoredAny>(text).is_ok())
}

/// Avro's `big-decimal`.
fn split_big_decimal(mut bytes: Cursor<'_>) -> Option<(&[u8], i32)> {
    let parts = (bytes.counted().ok()?, bytes.zigzag().ok()?.try_into().ok()?);
    bytes.0.is_empty().then_some(parts)
}

/// It keeps the zeros of its scale, as the same value has them in a database's export.
fn write_decimal(unscaled: &BigInt, scale: i32, out: &mut JsonOut) {
    match usize::try_from(scale) {
        Ok(0) => out.bare(unscaled),
        Ok(scale @ ..=DECIMAL_BYTES) => {
            let digits = format!("{:0>1$}", unscaled.magnitude().to_string(), scale + 1);
            let (whole, fraction) = digits.split_at(digits.len() - scale);
            let sign = if unscaled.sign() == Sign::Minus { "-" } else { "" };
            out.bare(format_args!("{sign}{whole}.{fraction}"));
        }
        _ => out.bare(format_args!("{unscaled}e{}", -i64::from(scale))),
    }
}
