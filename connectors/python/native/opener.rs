use blindsieve::Forwarded;
use blindsieve_binding::{Error, Fault, Opening, OpeningOptions, grant_in};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;

use crate::support::{detached, raise, source};
use crate::values::Values;

type Outcome<'py> = Result<Option<Bound<'py, PyDict>>, Error>;

/// Opens a subscriber's records. A token file is read again whenever it changes.
#[pyclass(frozen, module = "blindsieve")]
pub(crate) struct Opener(Opening);

#[pymethods]
impl Opener {
    #[new]
    #[pyo3(signature = (
        token, *, key=None, identity=None, require_signed=false, producer_column=None,
        id_column=None, max_record_bytes=None
    ))]
    fn new(
        token: &Bound<'_, PyAny>,
        key: Option<&Bound<'_, PyAny>>,
        identity: Option<&Bound<'_, PyAny>>,
        require_signed: bool,
        producer_column: Option<String>,
        id_column: Option<String>,
        max_record_bytes: Option<usize>,
    ) -> PyResult<Self> {
        let identity = identity.map(source).transpose()?;
        let options = OpeningOptions {
            key: key.map(source).transpose()?,
            identity,
            requires_signatures: require_signed,
            producer_column,
            id_column,
            record_bytes: max_record_bytes,
        };
        let (py, token) = (token.py(), source(token)?);
        detached(py, |_| Opening::new(token, options)).map(Self)
    }

    /// The granted columns of a message or its value. None for cover, and for a tombstone.
    #[pyo3(signature = (record, ctx=None))]
    fn __call__<'py>(
        &self,
        record: Bound<'py, PyAny>,
        ctx: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Option<Bound<'py, PyDict>>> {
        let py = record.py();
        self.open(py, &[record], ctx)?.remove(0).map_err(|error| raise(py, error))
    }

    /// Opens many on all cores. With `return_errors`, an error takes its record's place in the
    /// list; without, the first one is raised.
    #[pyo3(signature = (records, *, return_errors=false))]
    fn open_many(
        &self,
        records: &Bound<'_, PyAny>,
        return_errors: bool,
    ) -> PyResult<Vec<Py<PyAny>>> {
        let py = records.py();
        let outcomes = self.open(py, &records.try_iter()?.collect::<PyResult<Vec<_>>>()?, None)?;
        let item = |(at, outcome): (usize, Outcome<'_>)| match outcome {
            Ok(row) => Ok(row.map_or_else(|| py.None(), |row| row.into_any().unbind())),
            Err(error) if return_errors => Ok(raise(py, error).into_value(py).into_any()),
            Err(error) => {
                Err(raise(py, error.fault.because(format!("the record at index {at}: {error}"))))
            }
        };
        outcomes.into_iter().enumerate().map(item).collect()
    }
}

impl Opener {
    fn open<'py>(
        &self,
        py: Python<'py>,
        records: &[Bound<'py, PyAny>],
        context: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Vec<Outcome<'py>>> {
        let values = Values::new(py)?;
        let (mut outcomes, mut places, mut sealed) =
            (vec![Ok(None); records.len()], Vec::new(), Vec::new());
        for (at, record) in records.iter().enumerate() {
            let (value, header): (Option<PyBackedBytes>, Option<PyBackedBytes>) =
                values.helpers.call_method1("parts", (record, context))?.extract()?;
            if let Some(value) = value {
                places.push(at);
                sealed.push(Forwarded::new(value.to_vec(), header.and_then(|it| grant_in(&it))));
            }
        }
        for (at, row) in
            places.into_iter().zip(detached(py, |warnings| self.0.open(&sealed, warnings))?)
        {
            let to_dict = |row| values.to_dict(&row).map_err(|why| Fault::Unreadable.because(why));
            outcomes[at] = row.and_then(|row| row.map(to_dict).transpose());
        }
        Ok(outcomes)
    }
}
