use std::time::Duration;

use blindsieve_binding::{Fault, Hint, Sealing, SealingOptions};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::support::{detached, raise, source};
use crate::values::Values;

/// Seals rows with a stream's public key. A key file is read again whenever it changes.
#[pyclass(frozen, module = "blindsieve")]
pub(crate) struct Sealer(Sealing);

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
        let (signer, reuse) =
            (signer.map(source).transpose()?, (reuse_header, Duration::from_secs(reuse_seconds)));
        let options =
            SealingOptions { signer, reuse, time_zone, record_bytes: max_record_bytes, advice };
        let (py, key) = (key.py(), source(key)?);
        detached(py, |_| Sealing::new(key, options)).map(Self)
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
        let json = Values::new(py)?.to_json(row, &self.0.schema());
        Ok(self.seal(py, vec![json.map_err(|why| raise(py, Fault::Row.because(why)))?])?.pop())
    }

    /// Seals dicts, a pandas frame or an Arrow table on all cores: every row, or none.
    fn seal_many<'py>(&self, rows: &Bound<'py, PyAny>) -> PyResult<Vec<Bound<'py, PyBytes>>> {
        let py = rows.py();
        let (values, schema) = (Values::new(py)?, self.0.schema());
        let rows = values.helpers.call_method1("rows", (rows,))?.try_iter()?.enumerate().map(
            |(at, row)| {
                let unfit =
                    |why| raise(py, Fault::Row.because(format!("the row at index {at}: {why}")));
                values.to_json(&row?, &schema).map_err(unfit)
            },
        );
        self.seal(py, rows.collect::<PyResult<_>>()?)
    }
}

impl Sealer {
    fn seal<'py>(&self, py: Python<'py>, rows: Vec<Vec<u8>>) -> PyResult<Vec<Bound<'py, PyBytes>>> {
        let records = detached(py, |warnings| self.0.seal(rows, warnings))?;
        Ok(records.into_iter().map(|record| PyBytes::new(py, &record)).collect())
    }
}

fn advice(hint: Hint) -> String {
    match hint {
        Hint::TimeZone => "; set the time zone with time_zone".into(),
        Hint::Offset => " in time_zone; give the timestamp its offset".into(),
        _ => String::new(),
    }
}
