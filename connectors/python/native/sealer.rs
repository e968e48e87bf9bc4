use std::time::Duration;

use blindsieve_binding::{Error, Fault, Hint, Sealing, SealingOptions};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyTuple};

use crate::support::{Arguments, detached, in_chunks, raise, schema_dict};
use crate::values::{Failure, Values};

/// Seals rows with a stream's public key. A key file is read again whenever it changes.
#[pyclass(frozen, module = "blindsieve")]
pub(crate) struct Sealer {
    sealing: Sealing,
    arguments: Arguments,
}

#[pymethods]
impl Sealer {
    #[new]
    #[pyo3(signature = (
        key, *, signer=None, reuse_header=0, reuse_seconds=60, time_zone=None, max_record_bytes=None
    ))]
    fn new(
        key: &Bound<'_, PyAny>,
        signer: Option<&Bound<'_, PyAny>>,
        reuse_header: u64,
        reuse_seconds: u64,
        time_zone: Option<String>,
        max_record_bytes: Option<usize>,
    ) -> PyResult<Self> {
        let (py, arguments) = (key.py(), Arguments::new(key.py()));
        let options = SealingOptions {
            signer: signer.map(|signer| arguments.source("signer", signer)).transpose()?,
            reuse: (
                arguments.keep(py, "reuse_header", reuse_header)?,
                Duration::from_secs(arguments.keep(py, "reuse_seconds", reuse_seconds)?),
            ),
            time_zone: arguments.keep(py, "time_zone", time_zone)?,
            record_bytes: arguments.keep(py, "max_record_bytes", max_record_bytes)?,
            advice,
        };
        let key = arguments.source("key", key)?;
        let sealing = detached(py, |_| Sealing::new(key, options))?;
        Ok(Self { sealing: sealing.map_err(|error| raise(py, error))?, arguments })
    }

    /// Seals one row. None stays None, as Kafka's serializers have it.
    #[pyo3(signature = (row, ctx=None))]
    fn __call__<'py>(
        &self,
        row: &Bound<'py, PyAny>,
        ctx: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Option<Bound<'py, PyBytes>>> {
        let (py, _) = (row.py(), ctx);
        if row.is_none() {
            return Ok(None);
        }
        let input = self.input(&Values::new(py)?, row, None)?;
        Ok(self.seal(py, vec![input], None)?.pop())
    }

    /// Seals rows, a pandas frame or any Arrow stream on all cores: every row, or none.
    fn seal_many<'py>(&self, rows: &Bound<'py, PyAny>) -> PyResult<Vec<Bound<'py, PyBytes>>> {
        let py = rows.py();
        let values = Values::new(py)?;
        in_chunks(
            &values.helpers.call_method1("rows", (rows,))?,
            |at, row| self.input(&values, row, Some(at)),
            |first, chunk| self.seal(py, chunk, Some(first)),
        )
    }

    /// The type of each column of the latest key.
    #[getter]
    fn schema<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.seal(py, Vec::new(), None)?;
        schema_dict(py, self.sealing.columns())
    }

    /// That of the latest key.
    #[getter]
    fn generation(&self, py: Python<'_>) -> PyResult<u32> {
        self.seal(py, Vec::new(), None).map(|_| self.sealing.generation())
    }

    fn __getnewargs_ex__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyTuple>, Bound<'py, PyDict>)> {
        self.arguments.for_pickle(py)
    }
}

/// A row as JSON, and the object that it came from.
type Input<'py> = (Vec<u8>, Bound<'py, PyAny>);

impl Sealer {
    fn input<'py>(
        &self,
        values: &Values<'py>,
        row: &Bound<'py, PyAny>,
        index: Option<usize>,
    ) -> PyResult<Input<'py>> {
        match values.to_json(row, &self.sealing.schema()) {
            Ok(json) => Ok((json, row.clone())),
            Err(Failure::Raised(error)) => Err(error),
            Err(Failure::Refused(why)) => {
                Err(raise(row.py(), Fault::Row.because(why).at_index(index)))
            }
        }
    }

    /// `first` is the index of the first row, if they are part of a batch.
    fn seal<'py>(
        &self,
        py: Python<'py>,
        inputs: Vec<Input<'py>>,
        first: Option<usize>,
    ) -> PyResult<Vec<Bound<'py, PyBytes>>> {
        let (json, rows): (_, Vec<_>) = inputs.into_iter().unzip();
        match detached(py, |warnings| self.sealing.seal(json, first, warnings))? {
            Ok(records) => Ok(records.iter().map(|record| PyBytes::new(py, record)).collect()),
            Err(error) => Err(raise(py, self.naming_unknown_fields(error, &rows)?)),
        }
    }

    /// A dict's keys may be data, and are never repeated. A class's fields and a table's columns are.
    fn naming_unknown_fields(
        &self,
        mut error: Error,
        rows: &[Bound<'_, PyAny>],
    ) -> PyResult<Error> {
        if let Some(row) = rows.first().filter(|_| error.fault == Fault::Row) {
            let declared: Vec<String> =
                Values::new(row.py())?.helpers.call_method1("declared_names", (row,))?.extract()?;
            let unknown = declared.iter().filter(|name| self.sealing.refuses_field(name));
            error
                .message
                .extend(unknown.map(|name| format!("; the schema has no column {name:?}")));
        }
        Ok(error)
    }
}

fn advice(hint: Hint) -> String {
    match hint {
        Hint::TimeZone => "; set the time zone with time_zone".into(),
        Hint::Offset => " in time_zone; give the timestamp its offset".into(),
        _ => String::new(),
    }
}
