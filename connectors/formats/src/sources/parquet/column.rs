//! One column's values, each with the levels that place it in its row.

use std::sync::{Arc, Mutex};

use blindsieve::ColumnType;
use parquet::basic::{self, ConvertedType, LogicalType, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::pages::{Account, Pages, lock};
use crate::bytes::guard::guarded;
use crate::error::{Problem, ReadError};
use crate::json::out::{JsonOut, Unreadable};
use crate::options::TimeUnit::{Micros, Millis, Nanos};
use crate::types::logical::{DAY, Logical};
use crate::types::shape::Shape;

const ROWS_AT_ONCE: usize = 32;
const JULIAN_DAY_OF_1970: i128 = 2_440_588;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    Plain(ColumnType),
    Unsigned(ColumnType),
    Logical(Logical),
    Binary,
    AlwaysNull,
    Float16,
    /// With the name of its type.
    Unsupported(&'static str),
}

impl Meaning {
    pub(super) fn of(column: &ColumnDescriptor, binary_as_text: bool) -> Self {
        use ConvertedType as Old;

        let unit = |unit: &basic::TimeUnit| match unit {
            basic::TimeUnit::MILLIS => Millis,
            basic::TimeUnit::MICROS => Micros,
            basic::TimeUnit::NANOS => Nanos,
        };
        Self::Logical(match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(it)), _) if it.is_adjusted_to_u_t_c => {
                Logical::Instant(unit(&it.unit))
            }
            (Some(LogicalType::Timestamp(it)), _) => Logical::Local(unit(&it.unit)),
            (Some(LogicalType::Time(it)), _) => Logical::Time(unit(&it.unit)),
            (Some(LogicalType::Uuid), _) => Logical::Uuid,
            (Some(LogicalType::Unknown), _) => return Self::AlwaysNull,
            (Some(LogicalType::Float16), _) => return Self::Float16,
            (Some(LogicalType::Geometry(_)), _) => return Self::Unsupported("GEOMETRY"),
            (Some(LogicalType::Geography(_)), _) => return Self::Unsupported("GEOGRAPHY"),
            (Some(LogicalType::Bson), _) => return Self::Unsupported("BSON"),
            (_, Old::UTF8 | Old::ENUM) => Logical::Text(ColumnType::Text),
            (_, Old::JSON) => Logical::Json,
            (_, Old::DECIMAL) => Logical::Decimal(column.type_scale()),
            (_, Old::DATE) => Logical::Date,
            (_, Old::TIME_MILLIS) => Logical::Time(Millis),
            (_, Old::TIME_MICROS) => Logical::Time(Micros),
            (_, Old::TIMESTAMP_MILLIS) => Logical::Instant(Millis),
            (_, Old::TIMESTAMP_MICROS) => Logical::Instant(Micros),
            (_, Old::INTERVAL) => Logical::Duration,
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32) => {
                return Self::Unsigned(ColumnType::Integer);
            }
            (_, Old::UINT_64) => return Self::Unsigned(ColumnType::Decimal),
            (None | Some(LogicalType::Integer(_)), _) => match column.physical_type() {
                Physical::BOOLEAN => return Self::Plain(ColumnType::Boolean),
                Physical::INT32 | Physical::INT64 => return Self::Plain(ColumnType::Integer),
                Physical::FLOAT | Physical::DOUBLE => return Self::Plain(ColumnType::Decimal),
                // Spark means UTC by it, and Impala the wall clock.
                Physical::INT96 => Logical::Local(Nanos),
                _ if binary_as_text => Logical::Text(ColumnType::Text),
                _ => return Self::Binary,
            },
            (Some(_), _) => return Self::Unsupported("unknown"),
        })
    }

    pub(super) fn shape(self) -> Shape {
        match self {
            Self::Plain(kind) | Self::Unsigned(kind) => Shape::Plain(kind),
            Self::Logical(logical) => Shape::Plain(logical.column_type()),
            Self::Float16 => Shape::Plain(ColumnType::Decimal),
            Self::Binary | Self::Unsupported(_) => Shape::Plain(ColumnType::Text),
            Self::AlwaysNull => Shape::Unknown,
        }
    }

    fn write_number(self, signed: i128, unsigned: u64, out: &mut JsonOut) {
        match self {
            Self::Logical(logical) => logical.write_number(signed, out),
            Self::Unsigned(_) => out.integer(unsigned),
            Self::Plain(_) => out.integer(signed),
            Self::Unsupported(name) => out.unreadable(Unreadable::Unsupported, name),
            _ => out.unreadable(Unreadable::Malformed, signed),
        }
    }

    fn write_bytes(self, bytes: &[u8], out: &mut JsonOut) {
        match self {
            Self::Logical(logical) => logical.write_bytes(bytes, out),
            Self::Binary => out.base64(bytes),
            Self::Float16 if let [low, high] = *bytes => {
                out.float(half(u16::from_le_bytes([low, high])))
            }
            Self::Unsupported(name) => out.unreadable(Unreadable::Unsupported, name),
            _ => out.unreadable_bytes(Unreadable::Malformed, bytes),
        }
    }
}

/// The number with the fewest digits that rounds to this 16-bit float.
fn half(bits: u16) -> f64 {
    let exact = |bits: u16| match (i32::from(bits >> 10), f64::from(bits & 0x3ff)) {
        (0, fraction) => fraction * 2f64.powi(-24),
        (exponent, fraction) => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    let magnitude = match bits & 0x7fff {
        0 => 0.0,
        0x7c00 => f64::INFINITY,
        0x7c01.. => f64::NAN,
        own => {
            let [low, high] =
                [own - 1, own + 1].map(|neighbour| exact(own).midpoint(exact(neighbour)));
            let mut rounded =
                (0..5).filter_map(|digits| format!("{:.digits$e}", exact(own)).parse().ok());
            rounded.find(|number| low < *number && *number < high).unwrap_or(exact(own))
        }
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// Hides the physical type.
trait Values: Send {
    /// Reads some rows, and returns how many levels they have.
    fn fill(&mut self, defined: &mut Vec<i16>, repeated: &mut Vec<i16>) -> Option<usize>;

    fn write(&self, at: usize, meaning: Meaning, out: &mut JsonOut) -> Option<()>;
}

struct Typed<T: DataType> {
    reader: ColumnReaderImpl<T>,
    values: Vec<T::T>,
    write: fn(&T::T, Meaning, &mut JsonOut),
}

impl<T: DataType> Values for Typed<T> {
    fn fill(&mut self, defined: &mut Vec<i16>, repeated: &mut Vec<i16>) -> Option<usize> {
        self.values.clear();
        let read =
            self.reader.read_records(ROWS_AT_ONCE, Some(defined), Some(repeated), &mut self.values);
        read.ok().map(|(_, _, levels)| levels)
    }

    fn write(&self, at: usize, meaning: Meaning, out: &mut JsonOut) -> Option<()> {
        self.values.get(at).map(|value| (self.write)(value, meaning, out))
    }
}

fn typed<T: DataType>(
    reader: ColumnReaderImpl<T>,
    write: fn(&T::T, Meaning, &mut JsonOut),
) -> Box<dyn Values> {
    Box::new(Typed { reader, values: Vec::new(), write })
}

/// How much of a value's path is defined, and at which depth it repeats.
#[derive(Clone, Copy)]
pub(super) struct Levels {
    pub(super) defined: i16,
    pub(super) repeated: i16,
}

pub(super) struct Column {
    descriptor: ColumnDescPtr,
    meaning: Meaning,
    values: Box<dyn Values>,
    account: Arc<Mutex<Account>>,
    /// Each is empty where the column has only level 0.
    defined: Vec<i16>,
    repeated: Vec<i16>,
    unread: std::ops::Range<usize>,
    next_value: usize,
}

impl Column {
    pub(super) fn new(descriptor: ColumnDescPtr, pages: Pages, meaning: Meaning) -> Self {
        use ColumnReader::*;

        let account = pages.account.clone();
        let values = match get_column_reader(descriptor.clone(), Box::new(pages)) {
            BoolColumnReader(it) => typed(it, |value, _, out| out.bare(value)),
            FloatColumnReader(it) => typed(it, |value, _, out| out.float(*value)),
            DoubleColumnReader(it) => typed(it, |value, _, out| out.float(*value)),
            Int32ColumnReader(it) => typed(it, |&value, meaning, out| {
                meaning.write_number(value.into(), value.cast_unsigned().into(), out);
            }),
            Int64ColumnReader(it) => typed(it, |&value, meaning, out| {
                meaning.write_number(value.into(), value.cast_unsigned(), out);
            }),
            Int96ColumnReader(it) => typed(it, |value, meaning, out| {
                let [low, high, day] = std::array::from_fn(|at| value.data()[at]);
                let nanos = i128::from(high.cast_signed()) << 32 | i128::from(low);
                meaning.write_number((i128::from(day) - JULIAN_DAY_OF_1970) * DAY + nanos, 0, out);
            }),
            ByteArrayColumnReader(it) => {
                typed(it, |value, meaning, out| meaning.write_bytes(value.data(), out))
            }
            FixedLenByteArrayColumnReader(it) => {
                typed(it, |value, meaning, out| meaning.write_bytes(value.data(), out))
            }
        };
        let (defined, repeated) = (Vec::new(), Vec::new());
        Self {
            descriptor,
            meaning,
            values,
            account,
            defined,
            repeated,
            unread: 0..0,
            next_value: 0,
        }
    }

    /// Those of the next value, or `None` at the end of the row group.
    pub(super) fn levels(&mut self) -> Result<Option<Levels>, ReadError> {
        if self.unread.is_empty() {
            lock(&self.account).release();
            self.defined.clear();
            self.repeated.clear();
            let count =
                guarded(|| self.values.fill(&mut self.defined, &mut self.repeated)).flatten();
            (self.unread, self.next_value) = (0..count.ok_or_else(|| self.failure())?, 0);
        }
        let level = |all: &[i16]| all.get(self.unread.start).copied().unwrap_or(0);
        let levels = Levels { defined: level(&self.defined), repeated: level(&self.repeated) };
        Ok((!self.unread.is_empty()).then_some(levels))
    }

    pub(super) fn expect(&mut self) -> Result<Levels, ReadError> {
        self.levels()?.ok_or_else(|| self.unequal())
    }

    /// Passes the place of a value that is not there, since nothing is defined at this level.
    pub(super) fn pass(&mut self, level: i16) -> Result<(), ReadError> {
        if self.expect()?.defined != level - 1 {
            return Err(self.unequal());
        }
        self.unread.start += 1;
        Ok(())
    }

    pub(super) fn write(&mut self, out: &mut JsonOut) -> Result<(), ReadError> {
        if self.expect()?.defined != self.descriptor.max_def_level() {
            return Err(self.unequal());
        }
        let written = guarded(|| self.values.write(self.next_value, self.meaning, out));
        written.flatten().ok_or_else(|| self.failure())?;
        (self.unread.start, self.next_value) = (self.unread.start + 1, self.next_value + 1);
        Ok(())
    }

    pub(super) fn unequal(&self) -> ReadError {
        self.blame(Problem::Damaged("the column's rows do not line up with the others"))
    }

    fn failure(&self) -> ReadError {
        let failure = lock(&self.account).failure.take();
        self.blame(failure.unwrap_or(Problem::Damaged("a page cannot be decoded")))
    }

    fn blame(&self, problem: Problem) -> ReadError {
        problem.in_column(&self.descriptor.path().string())
    }
}
