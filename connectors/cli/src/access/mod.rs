//! Access as code: one file that says who may read what, and who may write.

pub(crate) mod file;
pub(crate) mod plan;
