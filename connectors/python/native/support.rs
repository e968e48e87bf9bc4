//! Exceptions, warnings, arguments and batches, which both classes have.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use blindsieve::ColumnType;
use blindsieve_binding::{Error, Fault, Source};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyBytes, PyDict, PyTuple};

/// Python handles signals only between native calls, so one takes about this long at most.
const CALL_TIME: Duration = Duration::from_millis(200);

pub(crate) fn raise(py: Python<'_>, error: Error) -> PyErr {
    let class = match error.fault {
        Fault::Setup => "SetupError",
        Fault::Row | Fault::NoRow => "RowError",
        Fault::NeedsNewerToken => "NeedsNewerToken",
        Fault::Withdrawn => "WithdrawnGrant",
        Fault::Unreadable => "UnreadableRecord",
        Fault::Internal => "Error",
    };
    let made =
        py.import("blindsieve._errors").and_then(|it| it.call_method1(class, (error.message,)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

fn warn(py: Python<'_>, warning: &str) -> PyResult<()> {
    let logger = py.import("logging")?.call_method1("getLogger", ("blindsieve",))?;
    logger.call_method1("warning", ("%s", warning)).map(drop)
}

/// Runs `work` without the GIL, and logs its warnings.
pub(crate) fn detached<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&mut Vec<String>) -> T + Send,
) -> PyResult<T> {
    let mut warnings = Vec::new();
    let result = py.detach(|| work(&mut warnings));
    warnings.iter().try_for_each(|warning| warn(py, warning))?;
    Ok(result)
}

/// Gives `work` the items in chunks, each with the index of its first, and lets signals in between.
/// Each is copied before the next is asked for, since a generator may refill one object.
pub(crate) fn in_chunks<'py, C, T>(
    items: &Bound<'py, PyAny>,
    copy: impl Fn(usize, &Bound<'py, PyAny>) -> PyResult<C>,
    mut work: impl FnMut(usize, Vec<C>) -> PyResult<Vec<T>>,
) -> PyResult<Vec<T>> {
    let mut rest = items.try_iter()?.fuse().enumerate().map(|(at, item)| copy(at, &item?));
    let (mut results, mut size) = (Vec::new(), 64);
    loop {
        let chunk = rest.by_ref().take(size).collect::<PyResult<Vec<_>>>()?;
        if chunk.is_empty() {
            return Ok(results);
        }
        let start = Instant::now();
        results.extend(work(results.len(), chunk)?);
        items.py().check_signals()?;
        size *= if 2 * start.elapsed() < CALL_TIME { 2 } else { 1 };
    }
}

pub(crate) fn schema_dict(
    py: Python<'_>,
    columns: Vec<(String, ColumnType)>,
) -> PyResult<Bound<'_, PyDict>> {
    columns.into_iter().map(|(name, kind)| (name, kind.to_string())).into_py_dict(py)
}

/// A constructor's arguments, kept so that the object can be pickled.
pub(crate) struct Arguments(Py<PyDict>);

impl Arguments {
    pub(crate) fn new(py: Python<'_>) -> Self {
        Self(PyDict::new(py).unbind())
    }

    pub(crate) fn keep<'py, T: IntoPyObject<'py> + Clone>(
        &self,
        py: Python<'py>,
        name: &str,
        value: T,
    ) -> PyResult<T> {
        self.0.bind(py).set_item(name, value.clone()).map(|()| value)
    }

    /// A path is made absolute, so that a change of folder does not end the reloading.
    pub(crate) fn source(&self, name: &str, given: &Bound<'_, PyAny>) -> PyResult<Source> {
        if let Ok(bytes) = given.cast::<PyBytes>() {
            self.keep(given.py(), name, bytes)?;
            return Ok(Source::Bytes(bytes.as_bytes().to_vec().into()));
        }
        let path: PathBuf = given.extract()?;
        let path = std::path::absolute(&path).unwrap_or(path);
        self.keep(given.py(), name, path.as_os_str())?;
        Ok(Source::File(path))
    }

    /// What `__getnewargs_ex__` returns.
    pub(crate) fn for_pickle<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyTuple>, Bound<'py, PyDict>)> {
        let keywords = self.0.bind(py).copy()?;
        for secret in ["token", "identity", "signer"] {
            if keywords.get_item(secret)?.is_some_and(|value| value.is_instance_of::<PyBytes>()) {
                warn(
                    py,
                    &format!(
                        "the pickle holds the secret {secret}; give its path, so that only the path travels"
                    ),
                )?;
            }
        }
        Ok((PyTuple::empty(py), keywords))
    }
}
