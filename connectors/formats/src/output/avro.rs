//! Opened rows as Avro. Nothing is rounded: a value that its type cannot hold is refused.

use blindsieve::{ColumnType, Row, StreamName};
use jiff::civil::DateTime;
use num_bigint::BigInt;
use serde_json::json;

use crate::hint::Hint;
use crate::options::TimeUnit;
use crate::types::logical::{DAY, EPOCH};

/// What Avro needs to know, and a column's type does not say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AvroTypes {
    /// The digits of a decimal in all; 38 by default.
    pub precision: u16,
    /// How many of them follow the point; 9 by default.
    pub scale: u16,
    /// What timestamps count; microseconds by default.
    pub time_unit: TimeUnit,
}

impl Default for AvroTypes {
    fn default() -> Self {
        Self { precision: 38, scale: 9, time_unit: TimeUnit::Micros }
    }
}

/// A value does not fit its Avro type. It never repeats the value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("column {column:?}: {cause}")]
pub struct AvroError {
    column: String,
    cause: &'static str,
    hint: Option<Hint>,
}

impl AvroError {
    /// The setting that may cure it, which the message does not name.
    pub fn hint(&self) -> Option<Hint> {
        self.hint
    }
}

impl AvroTypes {
    /// The schema of rows with this one's columns.
    ///
    /// Each field may be null and is so by default, which makes the schema of a changed grant
    /// compatible both ways. In a name, what Avro does not allow is escaped: a space is `_x20_`.
    pub fn schema(&self, stream: &StreamName, row: &Row) -> String {
        let field = |(column, kind): (&String, &ColumnType)| {
            let name = avro_name(column);
            json!({ "name": name, "type": ["null", self.type_of(*kind)], "default": null })
        };
        let fields: Vec<_> = row.names().iter().zip(row.types()).map(field).collect();
        let namespace = format!("blindsieve.{}", avro_name(&stream.as_str().replace('-', "_")));
        json!({ "type": "record", "name": "Row", "namespace": namespace, "fields": fields })
            .to_string()
    }

    fn type_of(&self, kind: ColumnType) -> serde_json::Value {
        match kind {
            ColumnType::Integer => json!("long"),
            ColumnType::Boolean => json!("boolean"),
            ColumnType::Date => json!({ "type": "int", "logicalType": "date" }),
            ColumnType::Decimal => json!({
                "type": "bytes",
                "logicalType": "decimal",
                "precision": self.precision,
                "scale": self.scale,
            }),
            ColumnType::Timestamp => json!({
                "type": "long",
                "logicalType": match self.time_unit {
                    TimeUnit::Millis => "timestamp-millis",
                    TimeUnit::Micros => "timestamp-micros",
                    TimeUnit::Nanos => "timestamp-nanos",
                },
            }),
            _ => json!("string"),
        }
    }

    /// The row under its [`schema`](Self::schema), with no framing.
    ///
    /// # Errors
    /// If a value would have to be rounded, or two columns have one name in Avro.
    pub fn encode(&self, row: &Row) -> Result<Vec<u8>, AvroError> {
        let mut out = Vec::new();
        for (column, value) in row.names().iter().zip(row.values()) {
            let refusal = |cause, hint| AvroError { column: column.clone(), cause, hint };
            if avro_name(column) != *column && row.names().contains(&avro_name(column)) {
                return Err(refusal("in Avro it has another column's name", None));
            }
            put_long(value.as_str().is_some().into(), &mut out);
            if let Some((kind, text)) = value.column_type().zip(value.as_str()) {
                self.put(kind, text, &mut out).ok_or_else(|| match kind {
                    ColumnType::Decimal => {
                        refusal("it has too many digits", Some(Hint::AvroDecimal))
                    }
                    _ => refusal("it cannot be counted exactly in the unit", Some(Hint::AvroTime)),
                })?;
            }
        }
        Ok(out)
    }

    fn put(&self, kind: ColumnType, text: &str, out: &mut Vec<u8>) -> Option<()> {
        let since_epoch = |unit: i128| {
            let time: DateTime = text.trim_end_matches('Z').parse().ok()?;
            let nanos =
                Some(time.duration_since(EPOCH).as_nanos()).filter(|nanos| nanos % unit == 0)?;
            i64::try_from(nanos / unit).ok()
        };
        match kind {
            ColumnType::Integer => put_long(text.parse().ok()?, out),
            ColumnType::Boolean => out.push((text == "true").into()),
            ColumnType::Date => put_long(since_epoch(DAY)?, out),
            ColumnType::Timestamp => put_long(since_epoch(self.time_unit.nanos())?, out),
            ColumnType::Decimal => {
                let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
                let zeros = "0".repeat(usize::from(self.scale).checked_sub(fraction.len())?);
                let digits = [whole, fraction, &zeros].concat();
                let fits = digits.trim_start_matches(['-', '0']).len() <= self.precision.into();
                put_bytes(
                    &digits.parse::<BigInt>().ok().filter(|_| fits)?.to_signed_bytes_be(),
                    out,
                );
            }
            _ => put_bytes(text.as_bytes(), out),
        }
        Some(())
    }
}

/// It follows from this name alone, so a field never passes from one column to another.
fn avro_name(name: &str) -> String {
    let escape = |(at, c): (usize, char)| match c {
        _ if c.is_ascii_alphabetic() || c == '_' || c.is_ascii_digit() && at > 0 => c.to_string(),
        _ => format!("_x{:X}_", u32::from(c)),
    };
    name.chars().enumerate().map(escape).collect()
}

fn put_long(number: i64, out: &mut Vec<u8>) {
    let mut rest = (number << 1 ^ number >> 63).cast_unsigned();
    while rest >= 0x80 {
        out.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    out.push(rest as u8);
}

fn put_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    put_long(bytes.len() as i64, out);
    out.extend_from_slice(bytes);
}
