//! Rows between Python's objects and the text that the core reads and writes.

use std::io::Write;

use blindsieve::limits::JSON_DEPTH;
use blindsieve::{ColumnType, Row, Schema};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

/// From here on, not every integer is a float.
const EXACT_FLOATS: f64 = (1u64 << 53) as f64;

pub(crate) struct Values<'py> {
    pub(crate) helpers: Bound<'py, PyModule>,
    decimal: Bound<'py, PyAny>,
}

/// Why a value was not converted.
pub(crate) enum Failure {
    /// The value is at fault. Python's own error is left out, since it may quote the value.
    Refused(String),
    /// Something else is, such as a signal's handler. The caller must get this as it is.
    Raised(PyErr),
}

impl From<&str> for Failure {
    fn from(why: &str) -> Self {
        Self::Refused(why.into())
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Raised(error)
    }
}

impl Failure {
    fn in_column(self, name: &str) -> Self {
        match self {
            Self::Refused(why) => Self::Refused(format!("column {name:?}: {why}")),
            raised => raised,
        }
    }
}

impl<'py> Values<'py> {
    pub(crate) fn new(py: Python<'py>) -> PyResult<Self> {
        let helpers = py.import("blindsieve._values")?;
        Ok(Self { decimal: helpers.getattr("Decimal")?, helpers })
    }

    /// Runs Python code on a value. A signal's handler may raise any exception in there, but only
    /// once, while a bad value fails in the same way every time.
    fn convert<T>(&self, refusal: &str, code: impl Fn() -> PyResult<T>) -> Result<T, Failure> {
        let py = self.helpers.py();
        let first = match code() {
            Err(error) if error.is_instance_of::<PyException>(py) => error,
            result => return Ok(result?),
        };
        let is_alike = |a: &PyErr, b: &PyErr| a.get_type(py).is(b.get_type(py));
        match code().err() {
            Some(second) if is_alike(&first, &second) => Err(refusal.into()),
            Some(second) if code().is_err_and(|third| is_alike(&first, &third)) => {
                Err(second.into())
            }
            _ => Err(first.into()),
        }
    }

    /// A refusal names the column, if it is one of the schema's.
    pub(crate) fn to_json(
        &self,
        row: &Bound<'py, PyAny>,
        schema: &Schema,
    ) -> Result<Vec<u8>, Failure> {
        const NO_ROW: &str = "expected a dict, a dataclass or a pydantic model";

        let fields = match row.is_instance_of::<PyDict>() {
            true => row.clone(),
            false => self.convert(NO_ROW, || self.helpers.call_method1("fields", (row,)))?,
        };
        let mut out = Vec::with_capacity(512);
        self.write_members(fields.cast().map_err(|_| NO_ROW)?, &mut out, |key, value, out| {
            let column = || schema.columns().iter().find(|column| column.name() == key);
            let is_rounded =
                value.cast::<PyFloat>().is_ok_and(|it| it.value().abs() >= EXACT_FLOATS)
                    && column().is_none_or(|column| column.column_type() == ColumnType::Integer);
            let written = match is_rounded {
                true => {
                    Err("so large a float may have lost digits; in pandas, use the type Int64"
                        .into())
                }
                false => self.write(value, 1, out),
            };
            written.map_err(|failure| match column() {
                Some(column) => failure.in_column(column.name()),
                None => failure,
            })
        })?;
        Ok(out)
    }

    fn write_members(
        &self,
        dict: &Bound<'py, PyDict>,
        out: &mut Vec<u8>,
        write: impl Fn(&str, &Bound<'py, PyAny>, &mut Vec<u8>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        out.push(b'{');
        // A copy, since another thread may change it meanwhile.
        for (at, (key, value)) in dict.copy()?.iter().enumerate() {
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
    ) -> Result<(), Failure> {
        const UNKNOWN: &str = "the value's type has no place in a row";

        // Writing to memory cannot fail.
        let _ = if depth > 2 * JSON_DEPTH {
            return Err("the value is nested too deep".into());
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
                _ => return Err("the number is infinite".into()),
            }
        } else if value.is_instance_of::<PyInt>()
            && let Ok(integer) = value.extract::<i64>()
        {
            write!(out, "{integer}")
        } else if value.is_instance_of::<PyInt>() || value.is_instance(&self.decimal)? {
            match self.convert(UNKNOWN, || self.decimal.call1((value,))?.str())?.to_string() {
                missing if missing.contains("NaN") => write!(out, "null"),
                infinite if infinite.contains("Inf") => return Err("the number is infinite".into()),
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
            let simpler =
                self.convert(UNKNOWN, || self.helpers.call_method1("simpler", (value,)))?;
            if simpler.is(value.py().NotImplemented()) {
                return Err(UNKNOWN.into());
            }
            return self.write(&simpler, depth + 1, out);
        };
        Ok(())
    }

    /// A refusal names a column whose value Python cannot hold, such as a date of the year 0.
    pub(crate) fn to_dict(&self, row: &Row) -> Result<Bound<'py, PyDict>, Failure> {
        let dict = PyDict::new(self.helpers.py());
        for (name, value) in row.names().iter().zip(row.values()) {
            match value.column_type().zip(value.as_str()) {
                None => dict.set_item(name, None::<bool>),
                Some((ColumnType::Text, text)) => dict.set_item(name, text),
                Some((ColumnType::Boolean, text)) => dict.set_item(name, text == "true"),
                Some((ColumnType::Integer, text)) if let Ok(integer) = text.parse::<i64>() => {
                    dict.set_item(name, integer)
                }
                Some((kind, text)) => {
                    let parse = || self.helpers.call_method1("parse", (kind.to_string(), text));
                    let parsed = self.convert("Python has no such value", parse);
                    dict.set_item(name, parsed.map_err(|failure| failure.in_column(name))?)
                }
            }?;
        }
        Ok(dict)
    }
}
