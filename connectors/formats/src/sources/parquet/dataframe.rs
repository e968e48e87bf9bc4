//! What pandas and Arrow keep in a footer, because Parquet has no type for it.

use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::file::metadata::FileMetaData;
use serde_json::Value;

use crate::types::caveat;

pub(super) struct Dataframe {
    pandas: Value,
    /// Arrow's schema, as a FlatBuffers message.
    arrow: Vec<u8>,
}

/// A named index of evenly spaced numbers, which pandas stores in no column.
pub(super) struct RangeIndex {
    pub(super) name: String,
    pub(super) next: i128,
    pub(super) step: i128,
}

impl Dataframe {
    pub(super) fn of(file: &FileMetaData) -> Self {
        let get = |key| {
            let entry = file.key_value_metadata()?.iter().find(|entry| entry.key == key)?;
            entry.value.as_deref()
        };
        Self {
            pandas: get("pandas")
                .and_then(|json| serde_json::from_str(json).ok())
                .unwrap_or_default(),
            arrow: get("ARROW:schema")
                .and_then(|text| BASE64_STANDARD.decode(text).ok())
                .unwrap_or_default(),
        }
    }

    /// A tool that filters or splits the rows may copy the range unchanged, so its length is checked.
    pub(super) fn range_index(&self, rows: i64) -> Option<RangeIndex> {
        let range = &self.pandas["index_columns"][0];
        let [start, stop, step] =
            ["start", "stop", "step"].map(|key| range[key].as_i64().map(i128::from));
        let (name, start, stop, step) = (range["name"].as_str()?, start?, stop?, step?);
        let length = (stop - start + step - step.signum()).checked_div(step)?;
        (length == rows.into()).then(|| RangeIndex { name: name.into(), next: start, step })
    }

    /// The caveat for the top-level column at this place, if it holds periods.
    pub(super) fn period(&self, at: usize, name: &str) -> Option<String> {
        let column =
            Some(&self.pandas["columns"][at]).filter(|column| column["field_name"] == name)?;
        let frequency =
            column["numpy_type"].as_str()?.strip_prefix("period[")?.strip_suffix(']')?;
        let unit = match frequency.split('-').next()? {
            "Y" | "A" => "years",
            "Q" => "quarters",
            "M" => "months",
            "W" => "weeks",
            "D" => "days",
            _ => "periods",
        };
        Some(format!(
            "it is a pandas period of frequency {frequency:.20?}, read as a count of {unit} since 1970"
        ))
    }

    /// The top-level field at this place.
    pub(super) fn arrow_field(&self, at: usize) -> Option<ArrowTable<'_>> {
        // Newer messages start with a marker, and all with their length.
        let bytes = self.arrow.strip_prefix(&[0xff; 4]).unwrap_or(&self.arrow).get(4..)?;
        let message = ArrowTable { bytes, at: 0 }.follow()?;
        message.member(MESSAGE_HEADER)?.follow()?.element(SCHEMA_FIELDS, at)
    }
}

// The numbers of members in Arrow's `Message.fbs` and `Schema.fbs`.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_TYPE_KIND: usize = 2;
const FIELD_TYPE: usize = 3;
const FIELD_CHILDREN: usize = 5;
const DURATION_UNIT: usize = 0;
const KIND_DURATION: u8 = 18;

/// A place in a FlatBuffers message. Whatever lies outside the message is `None`.
#[derive(Clone, Copy)]
pub(super) struct ArrowTable<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl ArrowTable<'_> {
    pub(super) fn child(self, at: usize) -> Option<Self> {
        self.element(FIELD_CHILDREN, at)
    }

    /// The caveat for this field, if it is a duration.
    pub(super) fn duration(self) -> Option<String> {
        self.member(FIELD_TYPE_KIND)?.read().filter(|kind| *kind == [KIND_DURATION])?;
        let unit = self.member(FIELD_TYPE)?.follow()?.member(DURATION_UNIT);
        let [unit] = unit.map_or(Some([1]), Self::read)?;
        let units = ["seconds", "milliseconds", "microseconds", "nanoseconds"];
        units.get(usize::from(unit)).map(|unit| caveat::duration(unit))
    }

    fn read<const N: usize>(self) -> Option<[u8; N]> {
        self.bytes.get(self.at..)?.first_chunk().copied()
    }

    fn ahead(self, count: usize) -> Option<Self> {
        Some(Self { at: self.at.checked_add(count)?, ..self })
    }

    fn follow(self) -> Option<Self> {
        self.ahead(u32::from_le_bytes(self.read()?) as usize)
    }

    /// A table starts with the distance back to its list of members' offsets, in which 0 is none.
    fn member(self, number: usize) -> Option<Self> {
        let list = Self {
            at: self.at.checked_add_signed(-(i32::from_le_bytes(self.read()?) as isize))?,
            ..self
        };
        let short = |at| Some(usize::from(u16::from_le_bytes(list.ahead(at)?.read()?)));
        let entry = Some(4 + 2 * number).filter(|entry| Some(*entry) < short(0))?;
        self.ahead(short(entry).filter(|offset| *offset > 0)?)
    }

    fn element(self, member: usize, at: usize) -> Option<Self> {
        let vector = self.member(member)?.follow()?;
        let is_inside = at < u32::from_le_bytes(vector.read()?) as usize;
        vector.ahead(4 + 4 * at).filter(|_| is_inside)?.follow()
    }
}
