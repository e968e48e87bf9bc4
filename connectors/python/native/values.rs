//! Rows between Python's objects and the text that the core reads and writes.

use std::io::Write;

use blindsieve::limits::JSON_DEPTH;
use blindsieve::{ColumnType, Row, Schema};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

/// From here on, not every integer is a float.
const EXACT_FLOATS: f64 = (1u64 << 53) as f64;

pub(crate) struct Values<'py> {
    pub(crate) helpers: Bound<'py, PyModule>,
    decimal: Bound<'py, PyAny>,
}

/// Why a value has no JSON. Python's own errors are left out, since they may quote it.
type Refusal = &'static str;

impl<'py> Values<'py> {
    pub(crate) fn new(py: Python<'py>) -> PyResult<Self> {
        let helpers = py.import("blindsieve._values")?;
        Ok(Self { decimal: helpers.getattr("Decimal")?, helpers })
    }

    /// The error names the column, if it is one of the schema's.
    pub(crate) fn to_json(
        &self,
        row: &Bound<'py, PyAny>,
        schema: &Schema,
    ) -> Result<Vec<u8>, String> {
        let simpler =
            || self.helpers.call_method1("simpler", (row,)).ok()?.cast_into::<PyDict>().ok();
        let row = row.cast::<PyDict>().ok().cloned().or_else(simpler).ok_or("expected a dict")?;
        let mut out = Vec::with_capacity(512);
        let written = self.write_members(&row, &mut out, |key, value, out| {
            let column = || schema.columns().iter().find(|it| it.name() == key);
            let is_rounded =
                value.cast::<PyFloat>().is_ok_and(|it| it.value().abs() >= EXACT_FLOATS)
                    && column().is_none_or(|it| it.column_type() == ColumnType::Integer);
            let written = match is_rounded {
                true => Err("so large a float may have lost digits; in pandas, use the type Int64"),
                false => self.write(value, 1, out),
            };
            written.map_err(|why| {
                column().map_or(why.into(), |it| format!("column {:?}: {why}", it.name()))
            })
        });
        written.map(|()| out)
    }

    fn write_members<E: From<Refusal>>(
        &self,
        dict: &Bound<'py, PyDict>,
        out: &mut Vec<u8>,
        write: impl Fn(&str, &Bound<'py, PyAny>, &mut Vec<u8>) -> Result<(), E>,
    ) -> Result<(), E> {
        out.push(b'{');
        // A copy, since another thread may change it meanwhile.
        for (at, (key, value)) in dict.copy().map_err(|_| "there is no memory")?.iter().enumerate()
        {
            let key = key
                .cast::<PyString>()
                .ok()
                .and_then(|it| it.to_str().ok())
                .ok_or("a key is not text")?;
            out.extend((at > 0).then_some(b','));
            let _ = serde_json::to_writer(&mut *out, key);
            out.push(b':');
            write(key, &value, out)?;
        }
        out.push(b'}');
        Ok(())
    }

    fn write(
        &self,
        value: &Bound<'py, PyAny>,
        depth: usize,
        out: &mut Vec<u8>,
    ) -> Result<(), Refusal> {
        const UNKNOWN: Refusal = "the value's type has no place in a row";

        // Writing to memory cannot fail.
        let _ = if depth > 2 * JSON_DEPTH {
            return Err("the value is nested too deep");
        } else if value.is_none() {
            write!(out, "null")
        } else if let Ok(text) = value.cast::<PyString>() {
            serde_json::to_writer(out, text.to_str().map_err(|_| "the text has a lone surrogate")?)
                .map_err(Into::into)
        } else if let Ok(truth) = value.cast::<PyBool>() {
            write!(out, "{}", truth.is_true())
        } else if let Ok(float) = value.cast::<PyFloat>() {
            match float.value() {
                missing if missing.is_nan() => write!(out, "null"),
                // Its shortest digits may be those of another integer.
                whole if whole.fract() == 0.0 && whole.abs() < i64::MAX as f64 => {
                    write!(out, "{whole:.1}")
                }
                float if float.is_finite() => write!(out, "{float:?}"),
                _ => return Err("the number is infinite"),
            }
        } else if value.is_instance_of::<PyInt>()
            && let Ok(integer) = value.extract::<i64>()
        {
            write!(out, "{integer}")
        } else if value.is_instance_of::<PyInt>()
            || value.is_instance(&self.decimal).unwrap_or(false)
        {
            match self
                .decimal
                .call1((value,))
                .and_then(|it| it.str())
                .map_err(|_| UNKNOWN)?
                .to_string()
            {
                missing if missing.contains("NaN") => write!(out, "null"),
                infinite if infinite.contains("Inf") => return Err("the number is infinite"),
                digits => write!(out, "{digits}"),
            }
        } else if let Ok(dict) = value.cast::<PyDict>() {
            return self
                .write_members(dict, out, |_, value, out| self.write(value, depth + 1, out));
        } else if let Ok(list) = value.cast::<PyList>() {
            out.push(b'[');
            for (at, element) in list.iter().enumerate() {
                out.extend((at > 0).then_some(b','));
                self.write(&element, depth + 1, out)?;
            }
            write!(out, "]")
        } else {
            let simpler = self.helpers.call_method1("simpler", (value,)).ok();
            let simpler =
                simpler.filter(|it| !it.is(value.py().NotImplemented())).ok_or(UNKNOWN)?;
            return self.write(&simpler, depth + 1, out);
        };
        Ok(())
    }

    /// The error names a column whose value Python cannot hold, such as a date of the year 0.
    pub(crate) fn to_dict(&self, row: &Row) -> Result<Bound<'py, PyDict>, String> {
        let dict = PyDict::new(self.helpers.py());
        for (name, value) in row.names().iter().zip(row.values()) {
            let set = match value.column_type().zip(value.as_str()) {
                None => dict.set_item(name, None::<bool>),
                Some((ColumnType::Text, text)) => dict.set_item(name, text),
                Some((ColumnType::Boolean, text)) => dict.set_item(name, text == "true"),
                Some((ColumnType::Integer, text)) if let Ok(it) = text.parse::<i64>() => {
                    dict.set_item(name, it)
                }
                Some((kind, text)) => self
                    .helpers
                    .call_method1("parse", (kind.to_string(), text))
                    .and_then(|it| dict.set_item(name, it)),
            };
            set.map_err(|_| format!("column {name:?}: Python has no such value"))?;
        }
        Ok(dict)
    }
}
