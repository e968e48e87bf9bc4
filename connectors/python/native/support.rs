//! Exceptions, warnings and arguments that both classes have.

use blindsieve_binding::{Error, Fault, Source};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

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

/// Runs `work` without the GIL, and logs its warnings.
pub(crate) fn detached<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&mut Vec<String>) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let mut warnings = Vec::new();
    let result = py.detach(|| work(&mut warnings));
    for warning in warnings {
        let logger = py.import("logging")?.call_method1("getLogger", ("blindsieve",))?;
        logger.call_method1("warning", ("%s", warning))?;
    }
    result.map_err(|error| raise(py, error))
}

/// A path is made absolute, so that a change of folder does not end the reloading.
pub(crate) fn source(given: &Bound<'_, PyAny>) -> PyResult<Source> {
    if let Ok(bytes) = given.cast::<PyBytes>() {
        return Ok(Source::Bytes(bytes.as_bytes().to_vec().into()));
    }
    let path: std::path::PathBuf = given.extract()?;
    if path.to_string_lossy().contains("AGE-SECRET-KEY-") {
        return Err(raise(
            given.py(),
            Fault::Setup.because("give an identity as a path, or as bytes"),
        ));
    }
    Ok(Source::File(std::path::absolute(&path).unwrap_or(path)))
}
