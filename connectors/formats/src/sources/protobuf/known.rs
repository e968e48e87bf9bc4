//! Messages that stand for one value.

use blindsieve::ColumnType;
use jiff::civil::{Date, Time};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use prost_reflect::prost::Message;
use prost_reflect::{DynamicMessage, MessageDescriptor, Value};

use crate::json::out::{JsonOut, Unreadable};
use crate::options::TimeUnit::Nanos;
use crate::types::logical::{Logical, SECOND};

#[derive(Clone, Copy)]
pub(super) enum WellKnown {
    /// It is its one field.
    Wrapper,
    /// It is whichever field it has.
    AnyValue,
    Timestamp,
    Duration,
    Date,
    TimeOfDay,
    DateTime,
    /// Digits in bytes, and a scale.
    ScaledDecimal,
    TextDecimal,
}

impl WellKnown {
    pub(super) fn of(message: &MessageDescriptor) -> Option<Self> {
        Some(match (message.package_name(), message.name()) {
            ("google.protobuf", "Timestamp") => Self::Timestamp,
            ("google.protobuf", "Duration") => Self::Duration,
            ("google.protobuf", "Value") => Self::AnyValue,
            ("google.protobuf", name) if name == "Struct" || name.ends_with("Value") => {
                // One that wrapped itself would have no end.
                message.get_field(1).filter(|field| {
                    field.is_list() || field.is_map() || field.kind().as_message().is_none()
                })?;
                Self::Wrapper
            }
            ("google.type", "Date") => Self::Date,
            ("google.type", "TimeOfDay") => Self::TimeOfDay,
            ("google.type", "DateTime") => Self::DateTime,
            ("google.type", "Decimal") => Self::TextDecimal,
            ("confluent.type", "Decimal") | (_, "VariableScaleDecimal") => Self::ScaledDecimal,
            _ => return None,
        })
    }

    pub(super) fn column_type(self) -> ColumnType {
        match self {
            Self::Wrapper | Self::AnyValue => ColumnType::Json,
            Self::Timestamp | Self::DateTime => ColumnType::Timestamp,
            Self::Duration | Self::ScaledDecimal | Self::TextDecimal => ColumnType::Decimal,
            Self::Date => ColumnType::Date,
            Self::TimeOfDay => ColumnType::Text,
        }
    }

    /// For those that are not just one of their fields.
    pub(super) fn write(self, message: &DynamicMessage, out: &mut JsonOut) {
        if self.try_write(message, out).is_none() {
            out.unreadable_bytes(Unreadable::Malformed, &message.encode_to_vec());
        }
    }

    fn try_write(self, message: &DynamicMessage, out: &mut JsonOut) -> Option<()> {
        let get = |name| message.get_field_by_name(name);
        let int = |name| get(name)?.as_i32();
        let small = |name| i8::try_from(int(name)?).ok();
        let nanos =
            || Some(i128::from(get("seconds")?.as_i64()?) * SECOND + i128::from(int("nanos")?));
        // A year of 0 means that it has none.
        let year = || int("year").filter(|year| *year > 0)?.try_into().ok();
        let date = || Date::new(year()?, small("month")?, small("day")?).ok();
        let time =
            || Time::new(small("hours")?, small("minutes")?, small("seconds")?, int("nanos")?).ok();
        match self {
            Self::Timestamp => Logical::Instant(Nanos).write_number(nanos()?, out),
            Self::Duration => Logical::Decimal(9).write_number(nanos()?, out),
            Self::Date => out.quoted(date()?),
            Self::TimeOfDay => out.quoted(time()?),
            Self::DateTime => {
                let local = date()?.to_datetime(time()?);
                let part =
                    |of, name| Some(get(of)?.as_message()?.get_field_by_name(name)?.into_owned());
                let offset = if message.has_field_by_name("utc_offset") {
                    Offset::from_seconds(part("utc_offset", "seconds")?.as_i64()?.try_into().ok()?)
                        .ok()?
                } else if message.has_field_by_name("time_zone") {
                    let zone = TimeZone::get(part("time_zone", "id")?.as_str()?).ok()?;
                    match zone.to_ambiguous_timestamp(local).offset() {
                        AmbiguousOffset::Unambiguous { offset } => offset,
                        _ => return None,
                    }
                } else {
                    out.quoted(local);
                    return Some(());
                };
                out.quoted(format_args!("{local}{offset}"));
            }
            Self::ScaledDecimal => match &*get("value")? {
                Value::Bytes(digits) if digits.is_empty() => out.raw("0"),
                digits => Logical::Decimal(int("scale")?).write_bytes(digits.as_bytes()?, out),
            },
            Self::TextDecimal => {
                let text = get("value")?
                    .as_str()
                    .map(|digits| if digits.is_empty() { "0" } else { digits })?
                    .to_owned();
                out.raw(blindsieve::Value::parse(ColumnType::Decimal, &text).ok()?.as_str()?);
            }
            Self::Wrapper | Self::AnyValue => return None,
        }
        Some(())
    }
}
