use blindsieve::Forwarded;
use blindsieve_binding::{Error, Fault, Opening, OpeningOptions, grant_in};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyDict, PyTuple};

use crate::support::{Arguments, detached, in_chunks, raise, schema_dict};
use crate::values::{Failure, Values};

type Outcome<'py> = Result<Option<Bound<'py, PyDict>>, Error>;

/// Opens a subscriber's records. A token file is read again whenever it changes.
#[pyclass(frozen, module = "blindsieve")]
pub(crate) struct Opener {
    opening: Opening,
    arguments: Arguments,
}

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
        let (py, arguments) = (token.py(), Arguments::new(token.py()));
        let options = OpeningOptions {
            key: key.map(|key| arguments.source("key", key)).transpose()?,
            identity: identity
                .map(|identity| arguments.source("identity", identity))
                .transpose()?,
            requires_signatures: arguments.keep(py, "require_signed", require_signed)?,
            producer_column: arguments.keep(py, "producer_column", producer_column)?,
            id_column: arguments.keep(py, "id_column", id_column)?,
            record_bytes: arguments.keep(py, "max_record_bytes", max_record_bytes)?,
        };
        let token = arguments.source("token", token)?;
        let opening = detached(py, |_| Opening::new(token, options))?;
        Ok(Self { opening: opening.map_err(|error| raise(py, error))?, arguments })
    }

    /// The granted columns of a message or its value. None for cover, and for a tombstone.
    #[pyo3(signature = (record, ctx=None))]
    fn __call__<'py>(
        &self,
        record: Bound<'py, PyAny>,
        ctx: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Option<Bound<'py, PyDict>>> {
        let (py, values) = (record.py(), Values::new(record.py())?);
        self.open(&values, vec![forwarded(&values, &record, ctx)?])?
            .remove(0)
            .map_err(|error| raise(py, error))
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
        let item = |(at, outcome): (usize, Outcome<'_>)| match outcome {
            Ok(row) => Ok(row.map_or_else(|| py.None(), |row| row.into_any().unbind())),
            Err(error) if return_errors => {
                // Making the exception can itself be interrupted.
                let made = raise(py, error);
                let ours = py.import("blindsieve._errors")?.getattr("Error")?;
                if made.is_instance(py, &ours) {
                    Ok(made.into_value(py).into_any())
                } else {
                    Err(made)
                }
            }
            Err(error) => {
                Err(raise(py, error.fault.because(format!("the record at index {at}: {error}"))))
            }
        };
        let values = Values::new(py)?;
        in_chunks(
            records,
            |_, record| forwarded(&values, record, None),
            |first, chunk| (first..).zip(self.open(&values, chunk)?).map(item).collect(),
        )
    }

    /// The type of each column of the rows of the token's latest grant.
    #[getter]
    fn schema<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.open(&Values::new(py)?, Vec::new())?;
        schema_dict(py, self.opening.columns())
    }

    /// The latest generation that the token reaches.
    #[getter]
    fn generation(&self, py: Python<'_>) -> PyResult<u32> {
        self.open(&Values::new(py)?, Vec::new()).map(|_| self.opening.generation())
    }

    fn __getnewargs_ex__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyTuple>, Bound<'py, PyDict>)> {
        self.arguments.for_pickle(py)
    }
}

/// None for a tombstone.
fn forwarded<'py>(
    values: &Values<'py>,
    record: &Bound<'py, PyAny>,
    context: Option<&Bound<'py, PyAny>>,
) -> PyResult<Option<Forwarded>> {
    let (value, header): (Option<PyBackedBytes>, Option<PyBackedBytes>) =
        values.helpers.call_method1("parts", (record, context))?.extract()?;
    Ok(value.map(|value| Forwarded::new(value.to_vec(), header.and_then(|it| grant_in(&it)))))
}

impl Opener {
    fn open<'py>(
        &self,
        values: &Values<'py>,
        records: Vec<Option<Forwarded>>,
    ) -> PyResult<Vec<Outcome<'py>>> {
        let (py, mut outcomes) = (values.helpers.py(), vec![Ok(None); records.len()]);
        let present =
            records.into_iter().enumerate().filter_map(|(at, record)| Some((at, record?)));
        let (places, sealed): (Vec<_>, Vec<_>) = present.unzip();
        let opened = detached(py, |warnings| self.opening.open(&sealed, warnings))?;
        for (at, row) in places.into_iter().zip(opened.map_err(|error| raise(py, error))?) {
            outcomes[at] = match row.map(|row| row.map(|row| values.to_dict(&row)).transpose()) {
                Ok(Ok(dict)) => Ok(dict),
                Ok(Err(Failure::Raised(error))) => return Err(error),
                Ok(Err(Failure::Refused(why))) => Err(Fault::Unreadable.because(why)),
                Err(error) => Err(error),
            };
        }
        Ok(outcomes)
    }
}
