//! A value's canonical text reads back as the same value, or a subscriber could not open it.
#![no_main]

use blindsieve::ColumnType::*;
use blindsieve::Value;

libfuzzer_sys::fuzz_target!(|text: &str| {
    for kind in [Text, Integer, Decimal, Boolean, Date, Timestamp, Json] {
        let Ok(value) = Value::parse(kind, text) else { continue };
        assert_eq!(Value::parse(kind, value.as_str().unwrap_or("null")), Ok(value));
    }
});
