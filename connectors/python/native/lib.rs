//! The module `blindsieve._native`.

mod opener;
mod sealer;
mod support;
mod values;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::opener::Opener;
    #[pymodule_export]
    use super::sealer::Sealer;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
